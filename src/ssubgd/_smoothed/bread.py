"""The sandwich's Hessian, for fits whose own error is wider than the bandwidth in some rows.

That happens where the spread of y is large or a cell is small. The few rows within the bandwidth
there are those that drew the fit to them, so they overstate the density and shorten the intervals.
Each such row's kernel is widened to the standard error of its fitted value.
"""

from functools import partial
from typing import Any

import numpy as np

from ssubgd._base.types import Floats
from ssubgd._design.compact import stored_totals, weighted_gram
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import in_threads, sum_over_blocks
from ssubgd._smoothed.coordinates import Coordinates
from ssubgd._smoothed.loss import Point, weights_of
from ssubgd._smoothed.newton import Search

_DIRECTIONS = 24
# It is worth a pass if this share of the rows have an error of so many bandwidths.
_SHARE, _BANDWIDTHS = 0.01, 2.0


def widen_hessians(
    source: RowSource, coordinates: Coordinates, searches: list[Search], pilot: Rows
) -> int:
    """Replace the Hessians that need it, and return the number of passes."""
    pilot = coordinates.prepared(pilot)
    root = _gram_root(pilot) * np.sqrt(source.n / pilot.n)

    def errors(search: Search) -> Floats | None:
        """Directions along which a row's squares add up to its fitted value's variance."""
        tau, bandwidth = search.point[:2]
        directions = search.solve(root) * np.sqrt(tau * (1 - tau))
        is_wide = _lengths(pilot.X[:5000] @ directions) > _BANDWIDTHS * bandwidth
        return directions if is_wide.mean() > _SHARE else None

    found = zip(searches, in_threads(errors, searches), strict=True)
    wide = [(search, directions) for search, directions in found if directions is not None]
    if not wide:
        return 0
    tasks = [(search.point, directions) for search, directions in wide]
    hessians = sum_over_blocks(partial(_hessians, tasks), source, coordinates.blocks)
    for (search, _), hessian in zip(wide, hessians, strict=True):
        search.hessian = hessian
    return 1


def _gram_root(pilot: Rows) -> Floats:
    """An R with R R' = X' W^2 X: exactly for a few columns, and otherwise on average."""
    weights = weights_of(pilot)
    if pilot.d <= _DIRECTIONS:
        X = pilot.X.toarray() if pilot.is_sparse else pilot.X
        return np.asarray(np.linalg.qr(X * weights[:, None], mode="r").T)
    signs = np.random.default_rng(0).integers(0, 2, (pilot.n, _DIRECTIONS), dtype=np.int8) - 0.5
    return np.asarray(pilot.X.T @ (signs * weights[:, None])) * 2 / np.sqrt(_DIRECTIONS)


def _hessians(tasks: list[tuple[Point, Floats]], block: Rows) -> tuple[Any, ...]:
    index, hessians = block.positions(), []
    for point, directions in tasks:
        width = np.maximum(_lengths(block.X @ directions), point.bandwidth)
        u = (block.y - (block.X @ point.coef)[index]) / width[index]
        density = np.exp(-np.minimum(u * u, 100) / 2) * weights_of(block) / np.sqrt(2 * np.pi)
        hessians.append(weighted_gram(block.X, stored_totals(block, density) / width))
    return tuple(hessians)


def _lengths(rows: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))
