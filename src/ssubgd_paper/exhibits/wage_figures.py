"""Figures 3-8: the premiums over the years and over the step exponent."""

import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ssubgd_paper.exhibits.canvas import canvas, printable, save_figures, share_scale, year_axis
from ssubgd_paper.exhibits.estimates import (
    Record,
    WageStudy,
    marked_label,
    middle_year,
    read_estimates,
)

LINES: dict[str, dict[str, Any]] = {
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
    manifest: Path | None = None,
) -> None:
    study = WageStudy.read(summary, premiums, weighted, manifest)
    save_figures(wage_figures(study, read_estimates(sensitivity)), pdf, png)


def wage_figures(
    study: WageStudy,
    sensitivity: pd.DataFrame,
    paper: WageStudy | None = None,
    numbers: Iterable[int] = range(3, 9),
) -> Iterator[Figure]:
    """Figures 3 to 8. With `paper`, they also show its values and any planted truth."""
    for number in numbers:
        premiums = _LEVELS if number % 2 else _DIFFERENCE
        subject = "College Wage Premium" if number % 2 else "Female-Male College Premium Difference"
        if number >= 7:
            title = f"Figure {number}. Sensitivity Analysis: {subject}"
            yield _over_exponents(title, study, sensitivity, premiums, paper)
        else:
            grouping = "five_year" if number < 5 else "single_year"
            title = f"Figure {number}. {subject}: {study.subtitle(grouping)}"
            yield _over_years(title, study, grouping, premiums, paper)


def _over_years(
    title: str, study: WageStudy, grouping: str, premiums: list[str], paper: WageStudy | None
) -> Figure:
    samples = study.samples(grouping)
    if not samples:
        notes = "No single-year samples are configured."
        return canvas(title, 0, 1, notes=notes, synthetic=study.synthetic)[0]
    if len(samples) == 1:
        return _over_quantiles(title, study, samples[0], premiums, paper)
    samples = sorted(samples, key=middle_year)
    pooled = " A sample that pools years is drawn at their middle."
    figure, axes = canvas(
        title,
        len(study.quantiles),
        3,
        legend=_legend(study, premiums, paper),
        notes=f"{_notes(study, premiums)} Samples: {', '.join(map(marked_label, samples))}."
        + (pooled if any(" " in sample["years"] for sample in samples) else ""),
        warnings=study.warnings(samples),
        synthetic=study.synthetic,
        panel_height=1.9,
    )
    ours = pd.concat(study.fits(sample).assign(x=middle_year(sample)) for sample in samples)
    published = pd.concat(_published(paper, s).assign(x=middle_year(s)) for s in samples)
    for panel, tau in zip(axes, study.quantiles, strict=True):
        at_tau = ours[ours["tau"] == tau]
        _draw(panel, at_tau, premiums)
        if paper is not None:
            _overlay(panel, published[published["tau"] == tau], at_tau, premiums)
        panel.set_title(f"τ = {tau:g}")
    year_axis(axes, list(map(middle_year, samples)), most_ticks=6)
    share_scale(axes, _axis_label(premiums))
    return figure


def _over_quantiles(
    title: str, study: WageStudy, sample: Record, premiums: list[str], paper: WageStudy | None
) -> Figure:
    """One sample makes no time series, so a single panel runs over its quantiles."""
    label = textwrap.fill(printable(marked_label(sample)), 80)
    figure, (panel,) = canvas(
        title,
        1,
        1,
        legend=_legend(study, premiums, paper),
        notes=_notes(study, premiums),
        warnings=study.warnings([sample]),
        synthetic=study.synthetic,
        title_lines=1 + label.count("\n"),
        x_label="Quantile τ",
    )
    fits, published = study.fits(sample).sort_values("tau"), _published(paper, sample)
    _draw(panel, fits.assign(x=fits["tau"]), premiums)
    if paper is not None:
        _overlay(panel, published.assign(x=published["tau"]), fits.assign(x=fits["tau"]), premiums)
    panel.set(title=label, xlim=(0, 1))
    share_scale([panel], _axis_label(premiums))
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
    titles = [textwrap.fill(printable(marked_label(sample)), 36) for sample in samples]
    figure, axes = canvas(
        title,
        len(samples),
        2,
        legend=_legend(study, premiums, paper, planted=False),
        notes=f"{_notes(study, premiums)} Estimated at τ = {tau:g} for {grid}.",
        warnings=study.warnings(samples),
        synthetic=study.synthetic,
        title_lines=1 + max(text.count("\n") for text in titles),
        x_label="a",
    )
    for panel, sample, text in zip(axes, samples, titles, strict=True):
        fits = sensitivity[sensitivity["sample"] == sample["sample"]].sort_values("a")
        _draw(panel, fits.assign(x=fits["a"]), premiums)
        if paper is not None:
            published = _published(paper, sample).assign(x=0.501)
            _overlay(panel, published[published["tau"] == tau], None, premiums)
        panel.set_title(text)
    share_scale(axes, _axis_label(premiums))
    return figure


def _published(paper: WageStudy | None, sample: Record) -> pd.DataFrame:
    match = paper.same_years(sample) if paper else None
    if paper is None or match is None:
        numbers = ["tau", "estimate", "conf_low", "conf_high"]
        return pd.DataFrame(columns=numbers, dtype=float).assign(premium="")
    return paper.fits(match)


def _draw(panel: Axes, fits: pd.DataFrame, premiums: list[str]) -> None:
    for premium in premiums:
        line = fits[fits["premium"] == premium]
        panel.plot(line["x"], line["estimate"], **LINES[premium], **_OURS)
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
        colour = LINES[premium]["color"]
        points = published[published["premium"] == premium]
        panel.plot(points["x"], points["estimate"], color=colour, mew=0.8, **_PUBLISHED)
        if premium == "difference":
            panel.vlines(points["x"], points["conf_low"], points["conf_high"], colour, lw=0.7)
        if ours is not None:
            truth = ours[ours["premium"] == premium]
            panel.plot(truth["x"], truth["planted"], color=colour, mew=0.8, **_PLANTED)


def _axis_label(premiums: list[str]) -> str:
    return "Difference" if premiums == _DIFFERENCE else "Premium"


def _legend(
    study: WageStudy, premiums: list[str], paper: WageStudy | None, planted: bool = True
) -> list[Artist]:
    entries: list[Artist] = [Line2D([], [], **LINES[name], **_OURS) for name in premiums]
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
    return f"Notes. {meaning}" + (" Workers carry their person weights." if study.weighted else "")
