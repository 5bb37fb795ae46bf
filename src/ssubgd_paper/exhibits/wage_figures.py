"""Figures 3-8: the premiums over the years and over the step exponent."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ssubgd_paper.exhibits.canvas import canvas, printable, save_figures
from ssubgd_paper.exhibits.estimates import (
    Record,
    WageStudy,
    marked_label,
    read_estimates,
    sample_warnings,
)

_LINES: dict[str, dict[str, Any]] = {
    "male": {"color": "#1f4fd1", "ls": "-", "marker": "o", "label": "Male"},
    "female": {"color": "#d62020", "ls": "-.", "marker": "^", "label": "Female"},
    "difference": {"color": "black", "marker": "o", "label": "Female \N{MINUS SIGN} male"},
}
_OURS: dict[str, Any] = {"markersize": 3.2, "linewidth": 1.2}
_PUBLISHED: dict[str, Any] = {"marker": "D", "markersize": 4, "fillstyle": "none", "ls": "none"}
_PLANTED: dict[str, Any] = {"marker": "x", "markersize": 5, "ls": "none"}
_BAND = "0.8"
_LEVELS = ["male", "female"]
_DIFFERENCE = ["difference"]


def write_wage_figures(
    summary: Path,
    premiums: Path,
    sensitivity: Path,
    pdf: list[Path],
    png: list[Path],
    weighted: bool,
) -> None:
    study = WageStudy.read(summary, premiums, weighted)
    save_figures(wage_figures(study, read_estimates(sensitivity)), pdf, png)


def wage_figures(
    study: WageStudy, sensitivity: pd.DataFrame, paper: WageStudy | None = None
) -> Iterator[Figure]:
    """Figures 3 to 8. With `paper`, they also show its values and any planted truth."""
    for first, grouping in [(3, "five_year"), (5, "single_year")]:
        subtitle = study.subtitle(grouping)
        title = f"Figure {first}. College Wage Premium: {subtitle}"
        yield _over_years(title, study, grouping, _LEVELS, paper)
        title = f"Figure {first + 1}. Female-Male College Premium Difference: {subtitle}"
        yield _over_years(title, study, grouping, _DIFFERENCE, paper)
    title = "Sensitivity Analysis: Female-Male College Premium"
    yield _over_exponents(f"Figure 7. {title}", study, sensitivity, _LEVELS, paper)
    yield _over_exponents(f"Figure 8. {title} Differences", study, sensitivity, _DIFFERENCE, paper)


def _over_years(
    title: str, study: WageStudy, grouping: str, premiums: list[str], paper: WageStudy | None
) -> Figure:
    samples = study.samples(grouping)
    if not samples:
        notes = "No single-year samples are configured."
        return canvas(title, 0, 1, notes=notes, synthetic=study.synthetic)[0]
    labels = [textwrap.fill(printable(marked_label(sample)), 24) for sample in samples]
    lines = [line for label in labels for line in label.splitlines()]
    columns = 3 if len(lines) <= 11 else 2 if len(lines) <= 20 else 1
    crowded = len(labels) * max(map(len, lines)) > 100 / columns
    upright = crowded and len(lines) > len(labels)
    figure, axes = canvas(
        title,
        len(study.quantiles),
        columns,
        legend=_legend(study, premiums, paper),
        notes=_notes(study, premiums),
        warnings=sample_warnings(samples),
        synthetic=study.synthetic,
        panel_height=1.9 + 0.05 * crowded * max(0, max(map(len, lines)) - 6),
    )
    ours = _side_by_side([study.fits(sample) for sample in samples])
    published = _side_by_side([_published(paper, sample) for sample in samples])
    for panel, tau in zip(axes, study.quantiles, strict=True):
        at_tau = ours[ours["tau"] == tau]
        _draw(panel, at_tau, premiums)
        if paper is not None:
            _overlay(panel, published[published["tau"] == tau], at_tau, premiums)
        panel.set_title(f"τ = {tau:g}")
        slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        panel.set_xticks(range(len(labels)), labels, **({"rotation": 90} if upright else slant))
        panel.set_xlim(-0.4, len(labels) - 0.6)
    _share_scale(axes, columns, premiums)
    return figure


def _over_exponents(
    title: str,
    study: WageStudy,
    sensitivity: pd.DataFrame,
    premiums: list[str],
    paper: WageStudy | None,
) -> Figure:
    samples = study.samples("five_year")
    tau, exponents = sensitivity["tau"].iloc[0], sorted(set(sensitivity["a"]))
    grid = (
        f"{len(exponents)} values of the step exponent a in [{exponents[0]:g}, {exponents[-1]:g}]"
    )
    figure, axes = canvas(
        title,
        len(samples),
        2,
        legend=_legend(study, premiums, paper, planted=False),
        notes=f"{_notes(study, premiums)} Estimated at τ = {tau:g} for {grid}.",
        warnings=sample_warnings(samples),
        synthetic=study.synthetic,
    )
    for panel, sample in zip(axes, samples, strict=True):
        fits = sensitivity[sensitivity["sample"] == sample["sample"]].sort_values("a")
        _draw(panel, fits.assign(x=fits["a"]), premiums)
        if paper is not None:
            published = _published(paper, sample).assign(x=0.501)
            _overlay(panel, published[published["tau"] == tau], None, premiums)
        panel.set_title(textwrap.fill(printable(marked_label(sample)), 36))
        panel.set_xlabel("a")
    _share_scale(axes, 2, premiums)
    return figure


def _side_by_side(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([frame.assign(x=x) for x, frame in enumerate(frames)])


def _published(paper: WageStudy | None, sample: Record) -> pd.DataFrame:
    match = paper.same_years(sample) if paper else None
    if paper is None or match is None:
        numbers = ["tau", "estimate", "conf_low", "conf_high"]
        return pd.DataFrame(columns=numbers, dtype=float).assign(premium="")
    return paper.fits(match)


def _draw(panel: Axes, fits: pd.DataFrame, premiums: list[str]) -> None:
    for premium in premiums:
        line = fits[fits["premium"] == premium]
        panel.plot(line["x"], line["estimate"], **_LINES[premium], **_OURS)
        if premium != "difference":
            continue
        panel.axhline(0, color="0.3", linewidth=0.8, linestyle=":")
        if len(line) > 1:
            panel.fill_between(line["x"], line["conf_low"], line["conf_high"], fc=_BAND, zorder=0.8)
        else:
            panel.vlines(line["x"], line["conf_low"], line["conf_high"], _BAND, lw=12, zorder=0.8)


def _overlay(
    panel: Axes, published: pd.DataFrame, ours: pd.DataFrame | None, premiums: list[str]
) -> None:
    for premium in premiums:
        colour = _LINES[premium]["color"]
        points = published[published["premium"] == premium]
        panel.plot(points["x"], points["estimate"], color=colour, mew=0.8, **_PUBLISHED)
        if premium == "difference":
            panel.vlines(points["x"], points["conf_low"], points["conf_high"], colour, lw=0.7)
        if ours is not None:
            truth = ours[ours["premium"] == premium]
            panel.plot(truth["x"], truth["planted"], color=colour, mew=0.8, **_PLANTED)


def _share_scale(axes: Sequence[Axes], columns: int, premiums: list[str]) -> None:
    low = min(panel.dataLim.ymin for panel in axes)
    high = max(panel.dataLim.ymax for panel in axes)
    if low > high:  # no premium could be estimated
        low, high = 0, 1
    margin = max(0.07 * (high - low), 0.001)
    for index, panel in enumerate(axes):
        panel.set_ylim(low - margin, high + margin)
        if index % columns == 0:
            panel.set_ylabel("Difference" if premiums == _DIFFERENCE else "Premium")


def _legend(
    study: WageStudy, premiums: list[str], paper: WageStudy | None, planted: bool = True
) -> list[Artist]:
    entries: list[Artist] = [Line2D([], [], **_LINES[name], **_OURS) for name in premiums]
    if premiums == _DIFFERENCE:
        entries.append(Patch(color=_BAND, label=f"Pointwise {study.level} interval"))
    if paper is not None:
        entries.append(Line2D([], [], color="0.2", label="Published", **_PUBLISHED))
        if planted and study.synthetic:
            entries.append(Line2D([], [], color="0.2", label="Planted truth", **_PLANTED))
    return entries


def _notes(study: WageStudy, premiums: list[str]) -> str:
    if premiums == _DIFFERENCE:
        meaning = "Above zero, the female premium exceeds the male one (β₃, in log weekly wage)."
    else:
        meaning = "The male premium is β₂ and the female premium β₂ + β₃, in log weekly wage."
    return f"Notes. {meaning}" + (" Workers are weighted by PERWT." if study.weighted else "")
