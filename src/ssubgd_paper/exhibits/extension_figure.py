"""The paper's series of premiums, continued with the years after it: the figure, and the step."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ssubgd_paper.exhibits.canvas import canvas, save_figures, share_scale, year_axis
from ssubgd_paper.exhibits.estimates import WageStudy, published_study
from ssubgd_paper.exhibits.extension import TITLE, Extension, extend, extension_table
from ssubgd_paper.exhibits.latex import write_tables
from ssubgd_paper.exhibits.wage_figures import LINES
from ssubgd_paper.published_settings import Settings, published_settings

_MOST_COLUMNS = 9
_PAY = {0.1: "Low pay", 0.5: "Median pay", 0.9: "High pay"}
_NEW = "#fdf3d8"


def write_extension(
    summaries: Sequence[Path],
    premiums: Sequence[Path],
    manifests: Sequence[Path],
    published: Sequence[Path],
    csv: Path,
    tex: Path,
    pdf: Path,
    png: Path,
    settings: Settings,
) -> None:
    """The first three lists have a file for each study, the preferred study first."""
    studies = [
        WageStudy.read(summary, fits, settings["weights"], manifest)
        for summary, fits, manifest in zip(summaries, premiums, manifests, strict=True)
    ]
    extension = extend(published_study(published), studies, settings, published_settings(published))
    write_tables([extension_table(extension)], [csv], [tex])
    save_figures([extension_figure(extension)], [pdf], [png])


def extension_figure(extension: Extension, with_notes: bool = True) -> Figure:
    """A column for each quantile, with the premiums above and their difference below."""
    quantiles = extension.quantiles
    shown = quantiles
    if len(quantiles) > _MOST_COLUMNS:
        step = (len(quantiles) - 1) / (_MOST_COLUMNS - 1)
        shown = [quantiles[round(index * step)] for index in range(_MOST_COLUMNS)]
    notes = (
        f"Notes. {extension.meaning()} {extension.sources()} Bars are {extension.levels()} "
        "intervals, often shorter than their marker. A sample that pools years is drawn at their "
        "middle."
    )
    notes += " The table has the other quantiles." if shown != quantiles else ""
    figure, axes = canvas(
        TITLE,
        2 * len(shown),
        len(shown),
        legend=_legend(extension),
        notes=notes if with_notes else "",
        warnings=extension.warnings if with_notes else [],
        panel_height=2.2,
        width=10,
        title_lines=2,
    )
    upper, lower = axes[: len(shown)], axes[len(shown) :]
    for tau, above, below in zip(shown, upper, lower, strict=True):
        fits = extension.fits[extension.fits["tau"] == tau]
        for panel, premium in [(above, "male"), (above, "female"), (below, "difference")]:
            _draw(panel, fits[fits["premium"] == premium], premium)
        below.axhline(0, color="0.3", linewidth=0.8)
        above.set_title(f"{_PAY.get(tau, '')}\nτ = {tau:g}")
    years = [sample["year"] for sample in extension.samples]
    year_axis(axes, years, most_ticks=27 // len(shown) if len(shown) > 3 else 9)
    if extension.new:
        earlier = max(sample["year"] for sample in extension.samples if not sample["new"])
        for panel in axes:
            start = (earlier + extension.new[0]["year"]) / 2
            panel.axvspan(start, panel.get_xlim()[1], color=_NEW, linewidth=0, zorder=0)
    share_scale(upper, "College premium (log pay)")
    share_scale(lower, "Women's premium less men's")
    return figure


def _draw(panel: Axes, fits: pd.DataFrame, premium: str) -> None:
    colour, marker = LINES[premium]["color"], LINES[premium]["marker"]
    earlier, new = fits[~fits["new"]], fits[fits["new"]]
    link = pd.concat([earlier.tail(1), new.head(1)])
    for part, style in [(earlier, "-"), (link, ":"), (new, "-")]:
        panel.plot(part["year"], part["estimate"], color=colour, linestyle=style, linewidth=1)
    panel.vlines(fits["year"], fits["conf_low"], fits["conf_high"], colour, lw=1, zorder=2)
    published = fits["data"] == "published"
    for part, fill, size in [(fits[published], "white", 3.4), (fits[~published], colour, 4)]:
        panel.plot(part["year"], part["estimate"], marker, color=colour, mfc=fill, mew=0.8, ms=size)


def _legend(extension: Extension) -> list[Artist]:
    names = {"female": "Women", "male": "Men"}
    entries: list[Artist] = [
        Line2D([], [], color=LINES[sex]["color"], marker=LINES[sex]["marker"], ms=4, label=name)
        for sex, name in names.items()
    ]
    published = {sample["data"] == "published" for sample in extension.samples}
    for is_published, fill, label in [(True, "white", "Published"), (False, "0.1", "This run")]:
        if is_published in published:
            entries.append(Line2D([], [], color="0.1", mfc=fill, marker="o", ls="", label=label))
    if new := extension.new:
        span = sorted({int(year) for sample in new for year in sample["years"].split()})
        label = f"{span[0]}" + (f" to {span[-1]}" if len(span) > 1 else "")
        entries.append(Patch(color=_NEW, label=f"After the paper: {label}"))
    return entries
