"""What the figures draw, and that nothing falls off them."""

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from study import fake_run

from ssubgd_paper.exhibits.canvas import save_figures
from ssubgd_paper.exhibits.estimates import WageStudy
from ssubgd_paper.exhibits.simulation_figures import simulation_figures, with_reference
from ssubgd_paper.exhibits.wage_figures import wage_figures

pytestmark = pytest.mark.filterwarnings("error")


def figures(frames, paper=None):
    study = WageStudy(frames["summary"], frames["premiums"])
    return wage_figures(study, frames["sensitivity"], paper)


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_panels_draw_each_premium_in_the_papers_style_with_the_published_values():
    frames = fake_run.estimates()
    figure = next(figures(frames, fake_run.PAPER.study))
    assert [panel.get_title() for panel in figure.axes] == [f"τ = 0.{k}" for k in range(1, 10)]
    male, female, published_male, *_ = figure.axes[4].lines
    medians = frames["premiums"].query("grouping == 'five_year' and tau == 0.5")
    for line, premium, style in [(male, "male", "-"), (female, "female", "-.")]:
        assert list(line.get_ydata()) == list(medians[medians["premium"] == premium]["estimate"])
        assert line.get_linestyle() == style
        assert list(line.get_xdata()) == [1980, 1990, 2000, 2003, 2008, 2013]
    assert list(published_male.get_ydata()) == [0.1993, 0.2940, 0.3331, 0.3732, 0.4135, 0.4383]
    assert "synthetic" not in words(figure).lower()


def test_awkward_labels_and_warnings_stay_text_and_inside_every_figure():
    drawn = list(figures(fake_run.awkward()))
    assert [len(figure.axes) for figure in drawn] == [2, 2, 0, 0, 6, 6]
    for figure in drawn:
        assert "SYNTHETIC DATA" in words(figure)
        if not figure.axes:
            assert "No single-year samples" in words(figure)
            continue
        for expected in ["R&D_50% <b>†", r"$x$ \input{a}", "Łódź", "[U+6771]", "3,609 rows"]:
            assert expected in words(figure)
    for figure in (drawn[0], drawn[5]):
        FigureCanvasAgg(figure).draw()
        extent = figure.get_tightbbox()
        assert figure.bbox_inches.contains(*extent.min) and figure.bbox_inches.contains(*extent.max)


def test_one_sample_at_one_quantile_still_shows_its_interval(tmp_path):
    frames = fake_run.restrict(fake_run.estimates(), "sample == '2001-2005'")
    frames = fake_run.restrict(frames, "tau == 0.5")
    figure = list(figures(frames))[1]
    fit = frames["premiums"].query("premium == 'difference'").iloc[0]
    (bar,) = figure.axes[0].collections[0].get_segments()
    assert list(bar[:, 1]) == [fit["conf_low"], fit["conf_high"]]
    low, high = figure.axes[0].get_ylim()
    assert low < fit["conf_low"] and fit["conf_high"] < high
    save_figures([figure], [tmp_path / "a.pdf"], [tmp_path / "a.png"])
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_reference_run_fills_only_cells_that_were_not_run_and_is_marked(tmp_path):
    cells = fake_run.estimates()["simulation"]
    cells.assign(seconds=7.0).to_csv(tmp_path / "simulation.csv", index=False)
    cells.loc[cells["d"].eq(80), ["seconds", "status"]] = float("nan"), "not run"
    figure = next(simulation_figures(with_reference(cells, [tmp_path / "simulation.csv"])))
    for panel, count in zip(figure.axes[:3], [0, 18, 0], strict=True):
        pale = [line.get_ydata()[0] for line in panel.lines if (line.get_alpha() or 1) < 1]
        assert pale == [7.0] * count
    assert "Reference run (pale)" in words(figure) and "not this run's" in words(figure)


def test_simulation_panels_name_their_gaps_and_borrow_nothing_from_the_paper():
    cells = fake_run.estimates()["simulation"]
    skipped = cells["d"].eq(80)
    cells.loc[skipped, ["seconds", "relative_time", "coverage", "ci_length"]] = float("nan")
    cells.loc[skipped, "status"] = "not run"
    for figure in simulation_figures(cells):
        gaps = [[text.get_text() for text in panel.texts] for panel in figure.axes]
        assert gaps == [["NA"] * 2, ["not run"] * 18, ["NA"] * 4] * 2
        assert [line for line in figure.axes[1].lines if line.get_marker() != "None"] == []
