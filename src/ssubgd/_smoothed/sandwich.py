"""The smoothed fit's covariance H^-1 M H^-1, jointly over quantiles. Only M depends on the design.

A row's influence is its score times the targets' columns of H^-1. Influences are totalled by
cluster or by replicate, so that memory follows the targets and not the columns.
"""

from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numba import float64, int64

from ssubgd._base.errors import InputError
from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._design.compact import stored_totals, weighted_gram
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import Cutter, sum_over_blocks
from ssubgd._smoothed.coordinates import Coordinates
from ssubgd._smoothed.loss import Point, row_scores, weights_of

_BLOCK_VALUES = 2**20


@dataclass(frozen=True)
class Influence:
    """`breads` has the targets' columns of H^-1, quantile by quantile."""

    points: list[Point]
    breads: Floats
    diagonal: bool

    @property
    def width(self) -> int:
        return int(self.breads.shape[1])

    @property
    def targets(self) -> int:
        return self.width // len(self.points)

    def totals(self, block: Rows, weights: Floats, groups: Ints, count: int) -> Floats:
        """Each group's influences, then how much its regressors bear on each target."""
        totals = np.zeros((count, self.width + self.targets))
        projected = np.ascontiguousarray(block.X @ self.breads)
        scores = row_scores(self.points, block)
        _add_influences(scores, weights, projected, block.positions(), groups, totals)
        return totals

    def squares(self, totals: Floats) -> Floats:
        totals = totals[:, : self.width]
        return np.asarray(
            np.einsum("ij,ij->j", totals, totals) if self.diagonal else totals.T @ totals
        )


def cutter(coordinates: Coordinates, width: int) -> Cutter:
    """Blocks short enough that their influences take little memory."""
    return partial(coordinates.blocks, most_rows=max(_BLOCK_VALUES // width, 256))


def independent(
    source: RowSource, coordinates: Coordinates, influence: Influence, is_sparse: bool
) -> Floats:
    count, targets = len(influence.points), influence.targets
    if influence.width <= 16 if is_sparse else 4 * targets <= len(influence.breads):
        cut = cutter(coordinates, influence.width)
        return sum_over_blocks(partial(_row_squares, influence), source, cut)[0]
    pairs = list(combinations_with_replacement(range(count), 2))
    pairs = [(j, k) for j, k in pairs if j == k or not influence.diagonal]
    meats = sum_over_blocks(partial(_meats, influence.points, pairs), source, coordinates.blocks)
    breads = np.split(influence.breads, count, axis=1)
    if influence.diagonal:
        return np.concatenate(
            [(b * (m @ b)).sum(axis=0) for b, m in zip(breads, meats, strict=True)]
        )
    covariance = np.zeros((count, targets, count, targets))
    for (j, k), meat in zip(pairs, meats, strict=True):
        covariance[k, :, j] = breads[k].T @ (meat @ breads[j])
    lower = np.tril(covariance.reshape(influence.width, -1))
    return lower + np.tril(lower, -1).T


def _row_squares(influence: Influence, block: Rows) -> tuple[Floats]:
    totals = influence.totals(block, weights_of(block), np.arange(block.n), block.n)
    return (influence.squares(totals),)


def _meats(points: list[Point], pairs: list[tuple[int, int]], block: Rows) -> tuple[Any, ...]:
    scores = row_scores(points, block) * weights_of(block)
    return tuple(
        weighted_gram(block.X, stored_totals(block, scores[j] * scores[k])) for j, k in pairs
    )


def replicated(source: RowSource, cut: Cutter, influence: Influence, scale: Floats) -> Floats:
    """Each replicate moves the estimate by one Newton step from the full sample's."""
    shifts, masses, mass = sum_over_blocks(partial(_replicate_shifts, influence), source, cut)
    if not 0.5 < (ratio := masses.mean() / mass) < 2:
        raise InputError(
            f"The replicate weights average {ratio:.3g} times the weights. They must be whole "
            "weights: multiply replicate factors by the weights first."
        )
    if not shifts.any():
        raise InputError("The replicate weights all equal the weights, so they show no variance.")
    return influence.squares(shifts * np.sqrt(scale)[:, None])


def _replicate_shifts(influence: Influence, block: Rows) -> tuple[Floats, Floats, float]:
    assert block.replicates is not None
    weights = weights_of(block)
    rows = influence.totals(block, np.ones(block.n), np.arange(block.n), block.n)
    shifts = (block.replicates - weights[:, None]).T @ rows[:, : influence.width]
    return shifts, block.replicates.sum(axis=0, dtype=np.float64), weights.sum()


@kernel(
    reads(float64, 2),
    reads(float64),
    reads(float64, 2),
    reads(int64),
    reads(int64),
    float64[:, ::1],
)
def _add_influences(
    scores: Floats, weights: Floats, projected: Floats, index: Ints, groups: Ints, totals: Floats
) -> None:
    count, width = len(scores), projected.shape[1]
    targets = width // count
    for i in range(len(index)):
        row, group = projected[index[i]], totals[groups[i]]
        for k in range(count):
            score = weights[i] * scores[k, i]
            for j in range(np.uint64(k * targets), np.uint64((k + 1) * targets)):
                group[j] += score * row[j]
        for j in range(targets):
            group[np.uint64(width + j)] += (weights[i] * row[count // 2 * targets + j]) ** 2
