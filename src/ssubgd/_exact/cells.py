"""Preprocessing for designs with few distinct rows, or cells.

Neighbouring outcomes of a cell merge into one row at their mean. That can only lower the loss,
and leaves it alone where all of them lie on one side of the fit. So bins are split around the
fit until it cuts through none. Heaped outcomes only make the problem smaller.
"""

from itertools import pairwise

import numpy as np
from numba import float64, int64

from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._design.rows import Rows
from ssubgd._exact.interior import Optimum, interior_point
from ssubgd._exact.normal import Normal

# Bins end this many distinct outcomes to either side of a cell's fitted value.
_ROUGH = np.array([1, 4, 10, 24, 60, 150, 400, 1000, 3000, 10**4, 10**5, 10**6])
_FINE = np.array([0, 1, 2, 3, 4, 6, 12, 50, 1000])


class Cells:
    """Each cell's distinct outcomes in order, with their weights."""

    def __init__(self, rows: Rows, normal: Normal) -> None:
        assert rows.index is not None and rows.weights is not None
        self._X, self._normal = rows.X, normal
        ends = np.bincount(rows.index, minlength=rows.X.shape[0]).cumsum()
        y, weights = np.empty((2, rows.n))
        _group(rows.index, rows.y, rows.weights, ends.copy(), y, weights)
        # Sorting cell by cell stays in cache.
        for first, end in pairwise([0, *ends.tolist()]):
            order = y[first:end].argsort()
            y[first:end], weights[first:end] = y[first:end][order], weights[first:end][order]
        is_new = np.append(True, y[1:] != y[:-1])
        is_new[ends[:-1]] = True
        distinct = np.flatnonzero(is_new)
        self._y, self._weights = y[distinct], np.add.reduceat(weights, distinct)
        self._moments = self._y * self._weights
        self._cumulative = np.append(0, self._weights.cumsum())
        self._edges = np.searchsorted(distinct, np.append(0, ends))

    def solve(self, tau: float, start: Floats, scale: float) -> Optimum:
        below, through = self._cumulative[self._edges[:-1]], self._cumulative[self._edges[1:]]
        quantiles = np.searchsorted(self._cumulative, below + tau * (through - below))
        bins = self._bins(self._split(self._edges, quantiles, _ROUGH))
        coef = interior_point(bins, tau, start, self._normal, scale, tolerance=1e-5).coef
        cuts = self._split(self._edges, self._places(coef, 0), _FINE)
        margin = 1e-10 * scale / self._cumulative[-1]
        while True:
            optimum = interior_point(self._bins(cuts), tau, coef, self._normal, scale)
            coef = optimum.coef
            low, high = self._places(coef, -margin), self._places(coef, margin)
            if (cuts[np.searchsorted(cuts, low)] <= high).all():
                return optimum
            cuts = self._split(cuts, low, _FINE)

    def _places(self, coef: Floats, shift: float) -> Ints:
        """Where each cell's fitted value falls among its outcomes."""
        places = np.empty(len(self._edges) - 1, dtype=np.int64)
        _search(self._y, self._edges, self._X @ coef + shift, places)
        return places

    def _split(self, cuts: Ints, places: Ints, offsets: Ints) -> Ints:
        is_cut = np.zeros(len(self._y) + 1, dtype=bool)
        is_cut[cuts] = True
        for offset in (*offsets, *-offsets):
            is_cut[np.clip(places + offset, self._edges[:-1], self._edges[1:])] = True
        return np.flatnonzero(is_cut)

    def _bins(self, cuts: Ints) -> Rows:
        weights = np.add.reduceat(self._weights, cuts[:-1])
        means = np.add.reduceat(self._moments, cuts[:-1]) / weights
        counts = np.diff(np.searchsorted(cuts, self._edges))
        return Rows(self._X, means, weights, np.repeat(np.arange(len(counts)), counts))


@kernel(reads(int64), reads(float64), reads(float64), int64[::1], float64[::1], float64[::1])
def _group(
    index: Ints, y: Floats, weights: Floats, ends: Ints, new_y: Floats, new_weights: Floats
) -> None:
    """A counting sort by cell."""
    for i in range(len(y) - 1, -1, -1):
        ends[index[i]] -= 1
        new_y[ends[index[i]]], new_weights[ends[index[i]]] = y[i], weights[i]


@kernel(reads(float64), reads(int64), reads(float64), int64[::1])
def _search(y: Floats, edges: Ints, values: Floats, places: Ints) -> None:
    for cell in range(len(values)):
        low, high = edges[cell], edges[cell + 1]
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if y[middle] < values[cell] else (low, middle)
        places[cell] = low
