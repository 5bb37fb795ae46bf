"""The page that every figure is drawn on: style, title, panels, legend, warnings and notes."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ssubgd._base import atomic_path
from ssubgd_paper.exhibits.estimates import SYNTHETIC

_LINE = 0.135  # inches, like every length here
# Margins are fixed, since a layout engine would double the cost of every figure.
_LEFT, _RIGHT, _BETWEEN, _UNDER_PANEL = 0.72, 0.15, 0.13, 0.27
_ALERT, _CAUTION = "#b3261e", "#8a4b00"


def printable(text: str) -> str:
    """A character that the font lacks shows as its code point, not as an empty box."""
    return "".join(
        c if ord(c) in _glyphs() else f"[U+{ord(c):04X}]" for c in " ".join(text.split())
    )


@cache
def _glyphs() -> set[int]:
    return set(font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap())


def _use_style() -> None:
    # A user's matplotlibrc must not change an exhibit, nor send its labels through TeX.
    mpl.rcdefaults()
    mpl.rcParams.update(
        {
            "text.parse_math": False,
            "font.size": 8,
            "axes.titlesize": 9,
            "axes.titley": 1,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.formatter.useoffset": False,
            "axes.axisbelow": True,
            "axes.grid": True,
            "axes.grid.axis": "y",
            "grid.color": "0.92",
            "xtick.labelsize": 7,
            "ytick.labelsize": 7,
            "pdf.fonttype": 42,
        }
    )


def canvas(
    title: str,
    panels: int,
    columns: int,
    *,
    legend: Sequence[Artist] = (),
    notes: str = "",
    warnings: Sequence[str] = (),
    synthetic: bool = False,
    panel_height: float = 2.0,
    width: float = 7.5,
    title_lines: int = 1,
    x_label: str = "",
) -> tuple[Figure, list[Axes]]:
    """A figure that grows in height to hold its panels and its text. A row shares its y axis."""
    _use_style()
    columns = max(1, min(columns, panels))
    rows = math.ceil(panels / columns)
    alerts = _wrap(f"Caution. {' '.join(warnings)}", width) if warnings else []
    footer = [(line, _CAUTION) for line in alerts] + [(line, "0.2") for line in _wrap(notes, width)]
    legend_columns = len(legend) if len(legend) <= width / 1.8 else math.ceil(len(legend) / 2)
    top = 0.35 + 0.3 * synthetic + (0.2 * math.ceil(len(legend) / legend_columns) if legend else 0)
    bottom = 0.1 + _LINE * len(footer)
    above, under = 0.1 + 0.16 * title_lines, _UNDER_PANEL + 0.16 * bool(x_label)
    row_height = panel_height * (1.5 if rows == 1 else 1) + 0.16 * (title_lines - 1)
    height = top + rows * row_height + bottom
    figure = Figure(figsize=(width, height))

    def below_top(inches: float) -> float:
        return 1 - inches / height

    figure.text(0.5, below_top(0.1), title, ha="center", va="top", size=11)
    if synthetic:
        box = {"facecolor": _ALERT, "edgecolor": "none", "pad": 3}
        style = {"ha": "center", "va": "top", "size": 9, "weight": "bold", "color": "white"}
        figure.text(0.5, below_top(0.4), SYNTHETIC, style, bbox=box)
    if legend:
        anchor = (0.5, below_top(0.27 + 0.3 * synthetic))
        figure.legend(
            handles=legend,
            loc="upper center",
            bbox_to_anchor=anchor,
            ncols=legend_columns,
            frameon=False,
            handlelength=3,
        )
    for index, (line, colour) in enumerate(footer, 1):
        figure.text(0.02, (bottom - _LINE * index) / height, line, size=7, color=colour)
    column_width = (width - _LEFT - _RIGHT + _BETWEEN) / columns
    axes = []
    for index in range(panels):
        row, column = divmod(index, columns)
        left, foot = _LEFT + column * column_width, height - top - (row + 1) * row_height + under
        size = (column_width - _BETWEEN) / width, (row_height - above - under) / height
        panel = figure.add_axes((left / width, foot / height, *size), xlabel=x_label)
        panel.tick_params(left=column == 0, labelleft=column == 0)
        # Fixed places spare Matplotlib from measuring every tick label to find them.
        panel.xaxis.set_label_coords(0.5, -0.22 / (size[1] * height))
        panel.yaxis.set_label_coords(-0.48 / (size[0] * width), 0.5)
        axes.append(panel)
    for panel in axes if synthetic else []:
        # A panel copied into a slide takes the label with it.
        mark = {"ha": "center", "va": "center", "size": 17, "alpha": 0.13, "rotation": 20}
        panel.text(0.5, 0.5, "synthetic", mark, color=_ALERT, transform=panel.transAxes)
    return figure, axes


def _wrap(text: str, width: float) -> list[str]:
    """Lines that fit the figure in 7-point type, however wide a label's letters are."""
    characters, text = int(19 * width), printable(text)
    while True:
        lines = textwrap.wrap(text, characters)
        if all(7 / 72 * sum(map(_advance, line)) < width - 0.35 for line in lines):
            return lines
        characters -= 3


@cache
def _advance(character: str) -> float:
    """A character's width, in units of the type's size."""
    font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    font.set_size(100, 72)
    return font.load_char(ord(character)).linearHoriAdvance / 2**16 / 100


def share_scale(axes: Sequence[Axes], label: str) -> None:
    low = min(panel.dataLim.ymin for panel in axes)
    high = max(panel.dataLim.ymax for panel in axes)
    if not math.isfinite(high - low):  # no premium could be estimated
        low, high = 0, 1
    margin = max(0.07 * (high - low), 0.001)
    for panel in axes:
        panel.set_ylim(low - margin, high + margin)
        panel.yaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
        if panel.get_position().x0 == axes[0].get_position().x0:
            panel.set_ylabel(label)


def year_axis(axes: Sequence[Axes], years: Sequence[float], most_ticks: int) -> None:
    """Calendar time, with ticks at round years."""
    margin = max(0.1 * (max(years) - min(years)), 0.6)
    first, last = math.ceil(min(years) - margin), math.floor(max(years) + margin)
    choices = ([y for y in range(first, last + 1) if y % k == 0] for k in (1, 2, 5, 10, 20, 50))
    ticks = next(ticks for ticks in choices if len(ticks) <= most_ticks)
    for panel in axes:
        panel.set_xlim(min(years) - margin, max(years) + margin)
        panel.set_xticks(ticks, map(str, ticks))


def save_figures(figures: Iterable[Figure], pdf: list[Path], png: list[Path]) -> None:
    for figure, pdf_path, png_path in zip(figures, pdf, png, strict=True):
        with atomic_path(png_path) as partial:
            figure.savefig(partial, dpi=200)
        with atomic_path(pdf_path) as partial:
            figure.savefig(partial, metadata={"CreationDate": None})
