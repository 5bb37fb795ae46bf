"""Exact quantile regression, returned only with a duality gap that proves it on all the rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import float64, int64

from ssubgd._base.errors import InputError, NonFiniteError
from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import VECTORISE, kernel, reads
from ssubgd._design.compact import compact_blocks, stored_totals
from ssubgd._design.linear import fitted
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import Sums, sum_over_blocks
from ssubgd._exact.interior import Optimum
from ssubgd._exact.normal import Normal
from ssubgd._smoothed.loss import weights_of

LARGEST_GAP = 1e-8


class UnverifiedError(InputError):
    """The solver could not prove its answer optimal, so it gives none."""


class ExactSolution(NamedTuple):
    """A minimiser, its weighted check loss, the relative duality gap, and the rows on the fit.

    Where ties or dependent columns leave a choice, `coef` is one of the minimisers.
    """

    coef: Floats
    loss: float
    gap: float
    tied: int = 0


class ExactProblem(ABC):
    """The work that all quantiles share.

    Blocks, the `pilot` and coefficients are on independent, well-conditioned columns, and
    `transform` turns such coefficients into the design's own.
    """

    def __init__(self, source: RowSource, pilot: Rows, transform: Any, rough: Floats) -> None:
        """`rough` is any central fit. It gives `spread`, the typical size of a residual."""
        self.source, self.pilot, self.transform = source, pilot, transform
        self.n, self.d = source.n, pilot.d
        self.mass, squares, self._size = self.total(_weight_sums)
        self.effective_rows = self.mass**2 / squares
        self.rounding = 1e-14 * float(np.median(np.abs(pilot.y)) or self._size / self.mass or 1)
        residuals = pilot.y - fitted(pilot, rough)
        sizes = np.abs(residuals - np.median(residuals))
        # Never zero, even when most rows or all are fitted exactly.
        candidates = np.median(sizes), sizes.mean(), np.abs(residuals).mean()
        self.spread = float(next((s for s in candidates if s > self.rounding), self.rounding))
        # A smaller residual is a tie.
        self.tie = 1e-7 * self.spread + self.rounding

    @abstractmethod
    def solve(self, tau: float, steps: Sequence[float] = ()) -> list[ExactSolution]:
        """The fit at `tau`, then one at each small step from it. Raises `UnverifiedError`."""

    @abstractmethod
    def _dual_change(self, imbalance: Floats) -> float:
        """The root mean square change of the dual values that would balance them exactly."""

    def blocks(self, source: RowSource) -> Iterator[Rows]:
        return compact_blocks(source)

    def total(self, function: Callable[[Rows], Sums]) -> Sums:
        return sum_over_blocks(function, self.source, self.blocks)

    def loss_and_ties(self, block: Rows, fits: Floats, tau: float) -> Floats:
        """`fits` has a value for each stored row of the block."""
        return np.array(_loss(block.y, weights_of(block), fits, block.positions(), tau, self.tie))

    def certified(self, tau: float, optimum: Optimum, loss: float, tied: float) -> ExactSolution:
        """Compare the loss of all the rows with the dual bound, and check that the bound holds.

        A merged row's dual value, shared out among its members, is feasible for the full problem.
        """
        # An exact fit has a loss of zero, which rounding hides.
        floor = 1e-6 * self._size + self.rounding * self.mass / self.n
        gap = abs(loss - optimum.bound) / (loss + floor) + self._dual_change(optimum.imbalance)
        if not gap <= LARGEST_GAP:
            raise UnverifiedError(
                f"The exact solver could not prove its answer at tau = {tau:g} (duality gap "
                f"{gap:.1e}). Look for nearly collinear columns and extreme values or weights."
            )
        return ExactSolution(optimum.coef, float(loss), float(gap), int(tied))


def least_squares(rows: Rows, gram: Normal) -> tuple[Floats, Floats]:
    """The fits of y and of a constant. This leaves `gram` factorised."""

    def regress(values: Floats) -> Floats:
        return gram.solve(stored_totals(rows, weights_of(rows) * values) @ rows.X)

    gram.factor(rows.X, stored_totals(rows, weights_of(rows)))
    some = thinned(rows)
    low, high = np.quantile(some.y, [0.02, 0.98])
    # Wild outcomes would carry the fit away, but clipping spoils it if regressors explain them.
    with np.errstate(invalid="ignore"):
        fits = [regress(y) for y in (rows.y, rows.y.clip(2 * low - high, 2 * high - low))]
    if not np.isfinite(fits).all():
        raise NonFiniteError
    return min(fits, key=lambda b: np.abs(some.y - fitted(some, b)).sum()), regress(np.ones(rows.n))


def thinned(rows: Rows) -> Rows:
    return rows if rows.n < 40_000 else rows.take(np.arange(0, rows.n, rows.n // 20_000))


def _weight_sums(block: Rows) -> tuple[float, float, float]:
    weights = weights_of(block)
    return weights.sum(), float(weights @ weights), float(weights @ np.abs(block.y))


_VECTOR = reads(float64)


@kernel(_VECTOR, _VECTOR, _VECTOR, reads(int64), float64, float64, fastmath=VECTORISE)
def _loss(
    y: Floats, weights: Floats, fits: Floats, index: Ints, tau: float, tolerance: float
) -> tuple[float, int]:
    loss, tied = 0.0, 0
    for i in range(len(y)):
        residual = y[i] - fits[np.uint64(index[i])]
        loss += weights[i] * residual * (tau - (residual < 0))
        tied += abs(residual) <= tolerance
    return loss, tied
