"""The smoothed fit's covariance H^-1 M H^-1, jointly over quantiles. Only M depends on the design.

A row's influence is its score times the targets' columns of H^-1. Influences are totalled by
cluster or by replicate, so that memory follows the targets and not the columns.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ssubgd._base.errors import InputError
from ssubgd._base.types import Floats
from ssubgd._design.compact import pieces, stored_totals, weighted_gram
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import sum_over_blocks
from ssubgd._smoothed.coordinates import Coordinates
from ssubgd._smoothed.loss import Point, row_scores, weights_of

_BLOCK_VALUES, _REPLICATE_ROWS = 2**20, 2**11


@dataclass(frozen=True)
class Influence:
    """`breads` has the targets' columns of H^-1, quantile by quantile."""

    coordinates: Coordinates
    points: list[Point]
    breads: Floats
    diagonal: bool

    @property
    def width(self) -> int:
        return int(self.breads.shape[1])

    @property
    def targets(self) -> int:
        return self.width // len(self.points)

    def pieces(self, source: RowSource) -> Iterator[Rows]:
        """Short enough that their influences take little memory."""
        return pieces(source, max(_BLOCK_VALUES // max(self.width, 8), 256))

    def blocks(self, source: RowSource) -> Iterator[Rows]:
        return map(self.coordinates.prepared, self.pieces(source))

    def projected(self, block: Rows) -> Floats:
        return np.ascontiguousarray(block.X @ self.breads)

    def of_rows(self, block: Rows) -> Floats:
        """Each observation's influences, before its weight."""
        projected = self.projected(block)
        projected = projected if block.index is None else projected.take(block.index, axis=0)
        by_quantile = projected.reshape(block.n, len(self.points), self.targets)
        by_quantile *= row_scores(self.points, block).T[:, :, None]
        return projected

    def squares(self, totals: Floats) -> Floats:
        return np.asarray(
            np.einsum("ij,ij->j", totals, totals) if self.diagonal else totals.T @ totals
        )


def independent(source: RowSource, influence: Influence, is_sparse: bool) -> Floats:
    count, targets = len(influence.points), influence.targets
    if influence.width <= 16 if is_sparse else 4 * targets <= len(influence.breads):
        return sum_over_blocks(partial(_row_squares, influence), source, influence.blocks)[0]
    pairs = list(combinations_with_replacement(range(count), 2))
    pairs = [(j, k) for j, k in pairs if j == k or not influence.diagonal]
    meats = sum_over_blocks(
        partial(_meats, influence.points, pairs), source, influence.coordinates.blocks
    )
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
    rows = influence.of_rows(block)
    return (influence.squares(rows if block.weights is None else rows * block.weights[:, None]),)


def _meats(points: list[Point], pairs: list[tuple[int, int]], block: Rows) -> tuple[Any, ...]:
    scores = row_scores(points, block) * weights_of(block)
    return tuple(
        weighted_gram(block.X, stored_totals(block, scores[j] * scores[k])) for j, k in pairs
    )


def replicated(source: RowSource, influence: Influence, scale: Floats) -> Floats:
    """Each replicate moves the estimate by one Newton step from the full sample's."""
    shifts, masses, mass = sum_over_blocks(
        partial(_replicate_shifts, influence), source, influence.blocks
    )
    ratios = masses / mass
    odd = np.flatnonzero((ratios < 0.5) | (ratios > 2))
    if len(odd) == 1 and not 0.1 < ratios[odd[0]] < 10:
        raise InputError(
            f"Replicate weight {odd[0] + 1} of {len(ratios)} adds up to {ratios[odd[0]]:.3g} times "
            "the weights, unlike all the others. Is it another variable, such as IPUMS's flag "
            "REPWTP? Leave it out."
        )
    if not 0.5 < (ratio := ratios.mean()) < 2:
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
    rows, shifts = influence.of_rows(block), np.zeros((block.replicates.shape[1], influence.width))
    for at in range(0, block.n, _REPLICATE_ROWS):
        some = slice(at, at + _REPLICATE_ROWS)
        shifts += (block.replicates[some] - weights[some, None]).T @ rows[some]
    return shifts, block.replicates.sum(axis=0, dtype=np.float64), weights.sum()
