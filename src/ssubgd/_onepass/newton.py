"""The check of a pass's answer, and Newton steps to a better start when it fails.

Scores and steps are in whitened coordinates, where the columns' scores are about independent.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ssubgd._base.types import Floats, Ints
from ssubgd._design.compact import stored_totals
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import sum_over_blocks
from ssubgd._design.whitening import Whitening
from ssubgd._onepass.blocks import add_to_gram, as_stored, compact_views, stored_fits, whitened

MOST_READINGS = 15
# How often chance alone may fail a check.
_RARELY = 0.005
# A cell is small if it has about this many rows beyond the quantile.
_FEW = 12
_DIRECTIONS = 24


class Hessian:
    """That of the mean loss."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix
        self._factor = linalg.cho_factor(matrix, lower=True, check_finite=False)

    def solve(self, right: Floats) -> Floats:
        return np.asarray(linalg.cho_solve(self._factor, right, check_finite=False))

    @cached_property
    def sketch(self) -> Floats:
        """S with |z'S| about |H^-1 z|, at less than the cost of a full product for each row."""
        d = len(self.matrix)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (d, _DIRECTIONS))
        return self.solve(np.eye(d) if d <= _DIRECTIONS else signs / np.sqrt(_DIRECTIONS))


@dataclass(frozen=True)
class Point:
    """One quantile's coefficients, and the Hessian near them."""

    tau: float
    bandwidth: float
    coef: Floats
    hessian: Hessian
    variance: float  # of one row's score


class Check(NamedTuple):
    score: Floats  # the mean over the rows
    is_sound: bool


def check(
    source: RowSource, whitening: Whitening, points: list[Point], targets: Ints, errors: Floats
) -> list[Check]:
    """Whether the score at each point is small, as a whole and for each target. One reading.

    `errors` holds the targets' standard errors, with a row for each point.
    """
    coefs = [point.coef @ whitening.matrix for point in points]

    def part(block: Rows) -> tuple[Floats, Floats]:
        totals, squares = np.empty((len(points), block.d)), np.empty(len(points))
        for k, point in enumerate(points):
            scores = _scores(point, block.y - stored_fits(block, coefs[k]), block.weights)
            totals[k], squares[k] = stored_totals(block, scores) @ block.X, scores @ scores
        return totals, squares

    def judge(point: Point, total: Floats, square: float, error: Floats) -> Check:
        score = whitening.matrix @ total
        step = point.hessian.solve(score / source.n) @ whitening.matrix[:, targets]
        # In squared standard errors. A smoothed fit may be further off, as it then takes the step.
        slack = 1.0 if point.bandwidth else 0.1
        most = slack + _by_chance(point, source.n) * special.chdtri(1, _RARELY / len(targets))
        is_short = score @ score / square <= slack + _chance_length(point, source.n)
        return Check(score / source.n, bool(is_short and (step**2 <= most * error**2).all()))

    sums = sum_over_blocks(part, as_stored(source), compact_views)
    return list(map(judge, points, *sums, errors))


def _by_chance(point: Point, n: int) -> float:
    """A sound estimate's squared distance from the solution, in standard errors, per column.

    It comes from the rows between the path and the solution, and smoothing shrinks it.
    """
    tail = point.tau * (1 - point.tau)
    between = np.sqrt(tail * len(point.coef) / n)
    between *= between / (between + point.bandwidth * np.median(point.hessian.matrix.diagonal()))
    return float(1.8 * between / tail)


def _chance_length(point: Point, n: int) -> float:
    return float(_by_chance(point, n) * special.chdtri(len(point.coef), _RARELY))


class Search:
    """Damped Newton steps at one quantile. `trial` is where the next reading should look."""

    def __init__(self, start: Point, n: int) -> None:
        self.trial = self.best = start
        self.first_sketch = start.hessian.sketch
        self.settled, self._was_close = False, False
        self._loss, self._slope, self._n = np.inf, 0.0, n

    def learn(self, loss: float, score: Floats, hessian: Floats, variance: float) -> None:
        """Take in the means over the rows at `trial`."""
        old, step = self.trial, self.trial.coef - self.best.coef
        length, enough = self._n * (score @ score) / variance, 0.5 + _chance_length(old, self._n)
        # A row with leverage keeps the score large on both sides of the solution.
        moved = self._n * np.sum((old.hessian.matrix @ step) ** 2) / variance
        is_close = bool(length < enough or 0 < moved < 0.25)
        if loss > self._loss + is_close * self._slope:
            fall = max(self._slope - float(score @ step), 1e-300)
            shorter = float(np.clip(self._slope / fall, 0.1, 0.6))
            self.trial = replace(old, coef=self.best.coef + shorter * step)
            self._slope *= shorter
            return
        # Far from the solution a window can be empty, so the curvature may fall only so fast.
        hessian = np.tril(hessian) + np.tril(hessian, -1).T + 0.002 * old.hessian.matrix
        self.best = new = replace(old, hessian=Hessian(hessian), variance=variance)
        step = new.hessian.solve(score)
        if is_close and length > enough:
            step *= np.sqrt(enough / length)
        self.trial = replace(new, coef=new.coef + step)
        self._loss, self._slope = loss, float(score @ step)
        # The windows came from the old Hessian. If they do not suit the new one, measure again.
        change = np.log(_lengths(new.hessian.sketch) / _lengths(old.hessian.sketch))
        self.settled = is_close and (self._was_close or float(np.abs(change).max()) < 0.7)
        self._was_close = is_close


def settle(source: RowSource, whitening: Whitening, searches: list[Search]) -> int:
    """Run the searches side by side, and return the number of readings that they took."""
    for readings in range(MOST_READINGS):
        if not (active := [search for search in searches if not search.settled]):
            return readings
        sums = _read(source, whitening, active)
        for search, *totals in zip(active, *sums, strict=True):
            search.learn(*(total / source.n for total in totals))
    return MOST_READINGS


def _read(source: RowSource, whitening: Whitening, searches: list[Search]) -> tuple[Floats, ...]:
    """The sums of the loss, the score, the Hessian and the squared score at each point."""
    points = [search.trial for search in searches]
    count, d = len(points), len(points[0].coef)
    sketches = [point.hessian.sketch for point in points]

    def add(rows: Rows) -> tuple[Floats, ...]:
        losses, variances = np.empty((2, count))
        totals, hessians = np.empty((count, d)), np.zeros((count, d, d))
        weights = np.ones(rows.n) if rows.weights is None else rows.weights
        stored = rows.positions()
        size = _lengths(rows.X)[stored]
        for k, point in enumerate(points):
            residuals, h = rows.y - stored_fits(rows, point.coef), point.bandwidth
            scores = _scores(point, residuals, rows.weights)
            losses[k], variances[k] = scores @ residuals, scores @ scores
            if h:
                losses[k] += h * (weights @ _density(residuals / h))
            totals[k] = stored_totals(rows, scores) @ rows.X
            reach = _lengths(rows.X @ sketches[k])[stored]
            first = _lengths(rows.X @ searches[k].first_sketch)[stored]
            densities = _densities(point, source.n, residuals, size, reach, first, weights)
            if len(near := np.flatnonzero(densities)):
                add_to_gram(rows.take(near), densities[near] * weights[near], hessians[k])
        return losses, totals, hessians, variances

    return sum_over_blocks(add, source, partial(whitened, whitening=whitening))


def _densities(
    point: Point,
    n: int,
    residuals: Floats,
    size: Floats,
    reach: Floats,
    first: Floats,
    weights: Floats,
) -> Floats:
    """Each row's part in the Hessian. `size` is its |z|, and `reach` its |H^-1 z|.

    `first` is its reach under the first pass's Hessian.

    A row's window is the standard error of its own fitted value (Brown and Wang's induced
    smoothing). One width for all rows would be too wide where y varies little, and hold too few
    rows where it varies much.
    """
    least = max(point.bandwidth, 1e-6 / np.median(point.hessian.matrix.diagonal()))
    width = np.maximum(np.sqrt(point.variance / n) * reach, least)
    densities, near = np.zeros(len(width)), np.flatnonzero(np.abs(residuals) < 4 * width)
    densities[near] = _density(residuals[near] / width[near]) / width[near]
    # The window of a small cell may be empty, so its rows keep much of their first density.
    rarity = weights * size**2 * _FEW / (n * point.tau * (1 - point.tau))
    rare = np.flatnonzero(rarity > 0.1)
    kept = 1 - 1 / (1 + rarity[rare] ** 2)
    # But a residual of r rules out a density much above 1 / r, as at an outlier with a wide spread.
    before = 1 / np.maximum(first[rare] / size[rare], 2.5 * np.abs(residuals[rare]))
    densities[rare] += kept * (before - densities[rare])
    return densities


def _scores(point: Point, residuals: Floats, weights: Floats | None) -> Floats:
    scores: Floats = point.tau - (residuals <= 0).astype(np.float64)
    if point.bandwidth:
        near = np.flatnonzero(np.abs(residuals) < 6 * point.bandwidth)
        scores[near] = point.tau - special.ndtr(-residuals[near] / point.bandwidth)
    return scores if weights is None else scores * weights


def _density(u: Floats) -> Floats:
    return np.asarray(np.exp(-np.minimum(u * u, 100) / 2) / np.sqrt(2 * np.pi))


def _lengths(rows: Floats) -> Floats:
    """Of each row of a dense or sparse matrix."""
    is_dense = isinstance(rows, np.ndarray)
    return np.sqrt(np.einsum("ij,ij->i", rows, rows) if is_dense else (rows * rows).sum(axis=1))
