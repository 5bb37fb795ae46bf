"""Draw a fit: its coefficients over the quantiles, or its path over the rows."""

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

if TYPE_CHECKING:
    import pandas as pd

_BLUE = "#1f5fa8"


def coefficients(table: "pd.DataFrame", title: str) -> Figure:
    figure, panels = _panels(table, title, r"Quantile $\tau$")
    for axes, rows in panels:
        rows = rows.sort_values("tau")
        if len(rows) > 1:
            axes.fill_between(rows.tau, rows.conf_low, rows.conf_high, color=_BLUE, alpha=0.2, lw=0)
        else:
            axes.vlines(rows.tau, rows.conf_low, rows.conf_high, color=_BLUE)
        axes.plot(rows.tau, rows.estimate, color=_BLUE, marker="o", markersize=3.5)
        axes.set_xlim(0, 1)
        if rows.conf_low.min() < 0 < rows.conf_high.max():
            axes.axhline(0, color="0.4", linewidth=0.7)
    return figure


def path(table: "pd.DataFrame", title: str) -> Figure:
    figure, panels = _panels(table, title, "Rows seen")
    quantiles = table.tau.unique()
    colours = plt.get_cmap("viridis")(np.linspace(0.15, 0.85, len(quantiles)))
    for axes, rows in panels:
        # The first intervals are erratic and would set the scale.
        rows = rows[rows.row >= 0.05 * rows.row.max()]
        for tau, colour in zip(quantiles, colours, strict=True):
            one = rows[rows.tau == tau]
            axes.fill_between(one.row, one.conf_low, one.conf_high, color=colour, alpha=0.2, lw=0)
            axes.plot(one.row, one.estimate, color=colour, label=rf"$\tau$ = {tau:g}")
        axes.ticklabel_format(axis="x", scilimits=(0, 4), useMathText=True)
    handles = panels[0][0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside right center", frameon=False)
    return figure


def _panels(table: "pd.DataFrame", title: str, xlabel: str) -> tuple[Figure, list[tuple[Any, Any]]]:
    terms = list(table.groupby("term", sort=False))
    columns = 2 if len(terms) == 4 else min(3, len(terms))
    rows = -(-len(terms) // columns)
    size = (max(6.0, 3.2 * columns + 0.6), 2.5 * rows + 0.8)
    figure = plt.figure(figsize=size, layout="constrained")
    figure.suptitle(title, fontsize=10)
    panels = []
    for place, (term, part) in enumerate(terms, 1):
        axes = figure.add_subplot(rows, columns, place, xlabel=xlabel)
        axes.set_title(term, fontsize=10, parse_math=False)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.spines[["top", "right"]].set_visible(False)
        panels.append((axes, part))
    return figure, panels
