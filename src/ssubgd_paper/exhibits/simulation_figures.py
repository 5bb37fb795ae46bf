"""Figures 1 and 2: time, coverage and interval length by sample size and method."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ssubgd_paper.exhibits.canvas import canvas, save_figures
from ssubgd_paper.exhibits.estimates import (
    METHODS,
    PAPER_SIZES,
    Record,
    missing,
    qr_solvers,
    read_estimates,
    sample_size,
)

_KEY = ["d", "n", "method"]
_DIMENSIONS = [20, 80, 320]
# Okabe and Ito's colours, with a marker each for print in grey.
_COLOURS = ["#0072b2", "#56b4e9", "#009e73", "#e69f00", "#d55e00", "#cc79a7"]
_MARKERS = "osv^DP"
_AXES = {
    "seconds": "Time (sec., log scale)",
    "relative_time": "Time over S-subGD's (log scale)",
    "coverage": "Coverage rate",
    "ci_length": "CI length (log scale)",
}
_GAPS = "NA: over the time or memory budget, or failed. not run: outside this run's plan."
_BORROWED = (
    "Pale markers are not this run's: they come from the committed reference run "
    "(results/reference), whose times are its own machine's."
)
_PALE = 0.35


def write_simulation_figures(
    simulation: Path, pdf: list[Path], png: list[Path], reference: Sequence[Path] = ()
) -> None:
    save_figures(
        simulation_figures(with_reference(read_estimates(simulation), reference)), pdf, png
    )


def with_reference(cells: pd.DataFrame, reference: Sequence[Path]) -> pd.DataFrame:
    """Add the reference run's numbers, if its file is given, as columns `reference_...`."""
    for path in reference:
        stored = read_estimates(path).set_index(_KEY)[[*_AXES, "replications"]]
        cells = cells.join(stored.add_prefix("reference_"), on=_KEY)
    return cells


def simulation_figures(cells: pd.DataFrame, paper: pd.DataFrame | None = None) -> Iterator[Figure]:
    """Figures 1 and 2. With `paper`, its values stand beside ours as open markers."""
    borrowed = [_BORROWED] if "reference_seconds" in cells else []
    gaps = " ".join([*borrowed, _GAPS, *qr_solvers(cells)])
    yield _figure("Figure 1. Computation Time", ["seconds", "relative_time"], gaps, cells, paper)
    notes = (
        "Bars are 95% Wilson intervals for the coverage rate, and the dotted line is the nominal "
        f"0.95. Each run's Tables 7, 9 and 11 give its replications. {gaps}"
    )
    measures = ["coverage", "ci_length"]
    yield _figure("Figure 2. Coverage and CI Length", measures, notes, cells, paper)


def _figure(
    title: str, measures: list[str], notes: str, cells: pd.DataFrame, paper: pd.DataFrame | None
) -> Figure:
    legend = [
        Line2D([], [], color=colour, marker=marker, linestyle="none", label=method)
        for method, colour, marker in zip(METHODS, _COLOURS, _MARKERS, strict=True)
    ]
    if paper is not None:
        label = "Published (open)"
        legend.append(Line2D([], [], color="0.2", marker="o", mfc="none", ls="none", label=label))
    if "reference_seconds" in cells:
        label = "Reference run (pale)"
        legend.append(Line2D([], [], color="0.2", marker="o", alpha=_PALE, ls="none", label=label))
    notes = f"Notes. {notes}"
    figure, axes = canvas(title, 6, 3, legend=legend, notes=notes, panel_height=2.6, x_label="n")
    cells = cells[cells["d"].isin(_DIMENSIONS)]
    # A size that is only timed, to fit Table 2's powers, would leave its slots almost empty.
    sizes = sorted({*PAPER_SIZES, *cells.loc[cells["replications"] > 0, "n"]})
    cells = cells[cells["n"].isin(sizes)]
    for measure, row in zip(measures, [axes[:3], axes[3:]], strict=True):
        shown = []
        for panel, d in zip(row, _DIMENSIONS, strict=True):
            for cell in cells[cells["d"] == d].to_dict("records"):
                shown += _draw(panel, cell, measure, sizes)
            for cell in [] if paper is None else paper[paper["d"] == d].to_dict("records"):
                shown += _draw_published(panel, cell, measure, sizes)
            panel.set_title(f"d = {d}")
        for panel in row:
            _frame(panel, measure, sizes, shown)
        row[0].set_ylabel(_AXES[measure])
    return figure


def _slot(cell: Record, sizes: list[int]) -> tuple[float, str, str]:
    index = METHODS.index(cell["method"])
    return sizes.index(cell["n"]) + (index - 2.5) * 0.155, _COLOURS[index], _MARKERS[index]


def _draw(panel: Axes, cell: Record, measure: str, sizes: list[int]) -> list[float]:
    """Draw one of our cells, or say why it is missing. Returns the heights drawn."""
    x, colour, marker = _slot(cell, sizes)
    borrowed = pd.isna(cell[measure]) and missing(cell) == "not run"
    prefix, alpha = ("reference_", _PALE) if borrowed else ("", 1)
    value = cell.get(prefix + measure)
    if value is None or pd.isna(value):
        gap = missing(cell)
        style = {"rotation": 90, "ha": "center", "va": "bottom", "size": 6}
        shade = colour if gap == "NA" else "0.5"
        panel.text(x, 0.015, gap, style, color=shade, transform=panel.get_xaxis_transform())
        return []
    panel.plot(x, value, color=colour, marker=marker, markersize=4.5, alpha=alpha)
    if measure != "coverage":
        return [value]
    low, high = wilson(value, cell[f"{prefix}replications"])
    panel.vlines(x, low, high, colour, linewidth=0.9, alpha=alpha)
    return [value, low, high]


def _draw_published(panel: Axes, cell: Record, measure: str, sizes: list[int]) -> list[float]:
    if pd.isna(cell[measure]):
        return []
    x, _, marker = _slot(cell, sizes)
    panel.plot(x, cell[measure], color="0.2", marker=marker, ms=5.5, mfc="none", mew=0.6)
    return [cell[measure]]


def wilson(rate: float, count: float) -> tuple[float, float]:
    """A 95% interval for a proportion that stays sensible at 0 and 1."""
    pull = 1.959964**2 / count
    centre = (rate + pull / 2) / (1 + pull)
    half = np.sqrt(pull * rate * (1 - rate) + pull**2 / 4) / (1 + pull)
    return centre - half, centre + half


def _frame(panel: Axes, measure: str, sizes: list[int], shown: list[float]) -> None:
    """One scale for a row of panels, with room at the foot for the words in empty slots."""
    panel.set_xticks(range(len(sizes)), map(sample_size, sizes))
    panel.set_xlim(-0.5, len(sizes) - 0.5)
    for index in range(1, len(sizes)):
        panel.axvline(index - 0.5, color="0.8", linewidth=0.6)
    if measure == "coverage":
        low = min([*shown, 0.9])
        panel.axhline(0.95, color="0.3", linewidth=0.7, linestyle=":")
        panel.set_ylim(low - 0.27 * (1 - low), 1 + 0.04 * (1 - low))
        panel.set_yticks(
            [y for y in panel.get_yticks() if max(0, panel.get_ylim()[0]) <= y < 1.001]
        )
        return
    low, high = min(shown, default=1), max(shown, default=1)
    span = max(high / low, 4)
    panel.set_yscale("log")
    panel.set_ylim(low / span**0.27, low * span**1.06)
    panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 100 else (1,), numticks=12))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    panel.yaxis.set_minor_locator(NullLocator())
