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

from ssubgd._base import atomic_path
from ssubgd_paper.exhibits.estimates import SYNTHETIC

_WIDTH = 7.5  # inches, like every length here
_LINE = 0.135
_ALERT = "#b3261e"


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
) -> tuple[Figure, list[Axes]]:
    """A figure of fixed width that grows in height to hold its panels and its text."""
    _use_style()
    columns = max(1, min(columns, panels))
    rows = math.ceil(panels / columns)
    alerts = [line for text in warnings for line in _wrap(f"Warning. {text}")]
    footer = [(line, _ALERT) for line in alerts] + [(line, "0.2") for line in _wrap(notes)]
    top = 0.35 + 0.3 * synthetic + 0.2 * math.ceil(len(legend) / 4)
    bottom = 0.1 + _LINE * len(footer)
    body = rows * panel_height * (1.5 if rows == 1 else 1)
    height = top + body + bottom
    figure = Figure(figsize=(_WIDTH, height))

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
            ncols=len(legend) if len(legend) <= 4 else math.ceil(len(legend) / 2),
            frameon=False,
            handlelength=3,
        )
    for index, (line, colour) in enumerate(footer, 1):
        figure.text(0.02, (bottom - _LINE * index) / height, line, size=7, color=colour)
    if not panels:
        return figure, []
    area = (0.01, bottom / height, 0.98, body / height)
    figure.set_layout_engine("constrained", rect=area, hspace=0.06)
    grid = figure.add_gridspec(rows, columns)
    axes = [figure.add_subplot(grid[index]) for index in range(panels)]
    for panel in axes if synthetic else []:
        # A panel copied into a slide takes the label with it.
        mark = {"ha": "center", "va": "center", "size": 17, "alpha": 0.13, "rotation": 20}
        panel.text(0.5, 0.5, "synthetic", mark, color=_ALERT, transform=panel.transAxes)
    return figure, axes


def _wrap(text: str) -> list[str]:
    return textwrap.wrap(printable(text), 132)


def save_figures(figures: Iterable[Figure], pdf: list[Path], png: list[Path]) -> None:
    for figure, pdf_path, png_path in zip(figures, pdf, png, strict=True):
        with atomic_path(png_path) as partial:
            figure.savefig(partial, dpi=200)
        # The layout is settled, and finding it is half the cost of a figure.
        figure.set_layout_engine(None)
        with atomic_path(pdf_path) as partial:
            figure.savefig(partial, metadata={"CreationDate": None})
