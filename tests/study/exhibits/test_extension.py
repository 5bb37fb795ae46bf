"""The paper's series, continued: whose numbers it holds, and what it says of them."""

import pandas as pd
import pytest
from study import fake_run

from ssubgd_paper.exhibits.extension import extend, findings
from ssubgd_paper.exhibits.extension_figure import extension_figure, write_extension

PAPER = fake_run.PAPER


def extension(main, pums, **settings):
    run = fake_run.run(main, fake_run.settings(**settings), pums)
    return extend(PAPER.study, [s.wages for s in run.studies], run.settings, PAPER.settings)


def sources(found):
    return [(sample["year"], sample["data"]) for sample in found.samples]


def test_the_stand_in_never_enters_and_published_values_are_drawn_as_such():
    new = fake_run.new_year()
    found = extension(fake_run.estimates("synthetic"), new)
    years = [1980, 1990, 2000, 2003, 2008, 2013]
    assert sources(found) == [*((year, "published") for year in years), (2024, "pums")]
    median = extension_figure(found).axes[4]
    published, ours = (line for line in median.lines if line.get_marker() == "o")
    assert list(published.get_ydata()) == [0.1993, 0.2940, 0.3331, 0.3732, 0.4135, 0.4383]
    assert published.get_markerfacecolor() == "white" != ours.get_markerfacecolor()
    fit = new["premiums"].query("tau == 0.5 and premium == 'male'").iloc[0]
    assert ours.get_xydata().tolist() == [[2024, fit["estimate"]]]
    bar = median.collections[0].get_segments()[-1]
    assert bar[:, 1].tolist() == [fit["conf_low"], fit["conf_high"]]


def test_a_runs_real_samples_replace_the_papers_and_other_settings_are_named():
    main = fake_run.restrict(fake_run.estimates(), "sample in ['1990', '2011-2015']")
    found = extension(main, fake_run.new_year(), weights=True)
    assert [data for _, data in sources(found)] == [
        *("published", "ipums", "published", "published", "published", "ipums", "pums")
    ]
    assert found.caveats[0] == fake_run.CAVEAT and "(weights)" in found.caveats[1]


def test_the_sentences_are_computed_from_the_estimates():
    new = fake_run.restrict(fake_run.new_year(), "tau in [0.1, 0.5, 0.9]")
    values = [0.3, 0.2, 0.1, 0.4, 0.39, 0.01, 0.5, 0.6, -0.1]
    fits = new["premiums"].assign(estimate=values)
    new["premiums"] = fits.eval("conf_low = estimate - 0.02\nconf_high = estimate + 0.02")
    assert " ".join(findings(extension(fake_run.estimates("synthetic"), new))) == (
        "In 2024, the college premium at the median wage is 0.400 for women and 0.390 for men, in "
        "log pay. That is 49% and 48% more pay than without college, and a difference of 0.010 "
        "(95% interval \N{MINUS SIGN}0.010 to 0.030). For 2011-2015, the paper has 0.496 and "
        "0.438, a difference of 0.058. In 2024, women's premium is significantly higher than "
        "men's at 1 of the 3 quantiles, and lower at 1. From quantile 0.1 to 0.9 of wages, "
        "women's goes from 0.300 to 0.500 and men's from 0.200 to 0.600."
    )


@pytest.mark.parametrize("tau", [0.5, 0.25])
def test_the_files_label_each_row_and_carry_the_datas_limits(tmp_path, tau):
    new = fake_run.restrict(fake_run.new_year(), "tau == 0.5")
    new["premiums"]["tau"] = tau
    limits = [f"{fake_run.CAVEAT} Set `download` to mend that."]
    manifest, summary, premiums, *_ = fake_run.write_study(tmp_path, new, limits)
    outputs = [tmp_path / f"extended.{end}" for end in ("csv", "tex", "pdf", "png")]
    inputs = [summary], [premiums], [manifest], fake_run.PUBLISHED
    write_extension(*inputs, *outputs, fake_run.settings())
    table = pd.read_csv(outputs[0])
    expected = {"pums": 3} | ({"published": 18} if tau == 0.5 else {})
    assert table["data"].value_counts().to_dict() == expected
    assert set(table.query("data == 'pums'")["note"]) == {fake_run.CAVEAT}
    assert fake_run.CAVEAT in outputs[1].read_text()
