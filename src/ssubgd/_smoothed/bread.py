"""The sandwich's Hessian, for fits whose own error is wider than the bandwidth in some rows.

That happens where the spread of y is large or a cell is small. The few rows within the bandwidth
there are those that drew the fit to them, so they overstate the density and shorten the intervals.
Each such row's kernel is widened to the standard error of its fitted value, and a target whose
curvature still rests on a few rows gets the longer interval of Student's law.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ssubgd._base.types import Floats
from ssubgd._design.compact import stored_totals, weighted_gram
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import in_threads, sum_over_blocks
from ssubgd._smoothed.coordinates import Coordinates
from ssubgd._smoothed.loss import Point, row_scores, weights_of
from ssubgd._smoothed.newton import Search

_DIRECTIONS = 24
# It is worth a pass if this share of the rows have an error of so many bandwidths.
_SHARE, _BANDWIDTHS = 0.01, 1.3


def find_breads(
    source: RowSource,
    coordinates: Coordinates,
    searches: list[Search],
    pilot: Rows,
    selectors: Floats,
) -> tuple[Floats, int]:
    """H^-1 times `selectors`, quantile by quantile, and the number of passes that it took."""
    pilot = coordinates.prepared(pilot)

    def errors(search: Search) -> Floats | None:
        """Directions along which a row's squares add up to its fitted value's variance."""
        bandwidth, scores = search.point.bandwidth, row_scores([search.point], pilot)[0]
        root = _gram_root(pilot, scores * weights_of(pilot))
        directions = search.solve(root) * np.sqrt(source.n / pilot.n)
        is_wide = _lengths(pilot.X[:5000] @ directions) > _BANDWIDTHS * bandwidth
        return directions if is_wide.mean() > _SHARE else None

    breads = list(in_threads(lambda search: search.solve(selectors), searches))
    found = enumerate(in_threads(errors, searches))
    wide = {k: directions for k, directions in found if directions is not None}
    if wide:
        tasks = [(searches[k].point, directions, breads[k]) for k, directions in wide.items()]
        sums = sum_over_blocks(partial(_hessians, tasks), source, coordinates.blocks)
        for k, hessian, (total, squares) in zip(wide, sums[::2], sums[1::2], strict=True):
            searches[k].hessian = hessian
            # A standard error from m rows is as noisy as one with m / 2 degrees of freedom.
            degrees = np.maximum(total**2 / np.maximum(squares, 1e-300) / 2, 3)
            longer = special.stdtrit(degrees, 0.975) / special.ndtri(0.975)
            breads[k] = searches[k].solve(selectors) * longer
    return np.hstack(breads), int(bool(wide))


def _gram_root(pilot: Rows, weights: Floats) -> Floats:
    """An R with R R' = X' W^2 X: exactly for a few columns, and otherwise on average."""
    if pilot.d <= _DIRECTIONS:
        X = pilot.X.toarray() if pilot.is_sparse else pilot.X
        return np.asarray(np.linalg.qr(X * weights[:, None], mode="r")).T
    signs = np.random.default_rng(0).integers(0, 2, (pilot.n, _DIRECTIONS), dtype=np.int8) - 0.5
    return np.asarray(pilot.X.T @ (signs * weights[:, None])) * 2 / np.sqrt(_DIRECTIONS)


def _hessians(tasks: list[tuple[Point, Floats, Floats]], block: Rows) -> tuple[Any, ...]:
    """For each task the Hessian, then sums of the rows' parts in each target's curvature."""
    index, sums = block.positions(), []
    for point, directions, bread in tasks:
        width = np.maximum(_lengths(block.X @ directions), point.bandwidth)[index]
        u = (block.y - (block.X @ point.coef)[index]) / width
        density = np.exp(-np.minimum(u * u, 100) / 2) * (np.abs(u) < 5) / width
        density *= weights_of(block) / np.sqrt(2 * np.pi)
        totals, squares = stored_totals(block, density), stored_totals(block, density**2)
        near, parts = np.flatnonzero(totals), np.zeros((2, bread.shape[1]))
        for rows in np.array_split(near, len(near) * bread.shape[1] // 2**18 + 1):
            bearing = (block.X[rows] @ bread) ** 2
            parts += np.array([totals[rows] @ bearing, squares[rows] @ bearing**2])
        sums += [weighted_gram(block.X, totals), parts]
    return tuple(sums)


def _lengths(rows: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))
