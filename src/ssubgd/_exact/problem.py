"""Exact quantile regression, returned only with a duality gap that proves it on all the rows."""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numba import float64, int64

from ssubgd._base.errors import InputError, NonFiniteError
from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import VECTORISE, kernel, reads
from ssubgd._design.rows import Rows
from ssubgd._exact.band import Band
from ssubgd._exact.basis import Basis, pilot_stride
from ssubgd._exact.cells import Cells
from ssubgd._exact.interior import Optimum
from ssubgd._exact.standard import standard_form, stored_totals

LARGEST_GAP = 1e-8


class UnverifiedError(InputError):
    """The solver could not prove its answer optimal, so it gives none."""


class ExactSolution(NamedTuple):
    """A minimiser, its weighted check loss, and the relative duality gap.

    Where ties or dependent columns leave a choice, `coef` is one of the minimisers.
    """

    coef: Floats
    loss: float
    gap: float


def solve_exact(rows: Rows, tau: float) -> ExactSolution:
    """Minimise the check loss, or raise `UnverifiedError`."""
    problem = ExactProblem(rows)
    solution = problem.solve(tau)
    return solution._replace(coef=problem.basis.transform @ solution.coef)


class Problem:
    """Rows in standard form on the columns of a basis, with a least-squares fit to start from."""

    def __init__(self, rows: Rows) -> None:
        standard = standard_form(rows)
        assert standard.weights is not None
        self.weights = standard.weights
        self._weight_unit = 1.0 if rows.weights is None else rows.weights.sum() / standard.n
        self.basis = Basis(standard.X)
        self.rows = replace(standard, X=self.basis.X)
        self.gram = copy.deepcopy(self.basis.normal)
        # A start needs few rows. Only a design that `Basis` left alone is sure to be regular there.
        is_plain = self.rows.X is standard.X and standard.index is None
        stride = pilot_stride(standard.X) if is_plain else 1
        X = np.ascontiguousarray(self.rows.X[::stride]) if stride > 1 else self.rows.X
        pilot = Rows(X, self.rows.y[::stride], index=self.rows.index)
        self._fit_least_squares(pilot, self.weights[::stride] * stride)

    def residuals(self, coef: Floats) -> Floats:
        return _residuals(self.rows, coef)

    def start(self, tau: float) -> Floats:
        """The least-squares fit, moved to its residuals' quantile."""
        return self._least_squares + np.quantile(self._some_residuals, tau) * self._constant

    def _fit_least_squares(self, pilot: Rows, weights: Floats) -> None:
        def regress(values: Floats) -> Floats:
            return self.gram.solve(stored_totals(pilot, weights * values) @ pilot.X)

        self.gram.factor(pilot.X, stored_totals(pilot, weights))
        some = pilot.take(slice(0, None, max(1, pilot.n // 20_000)))
        low, high = np.quantile(some.y, [0.02, 0.98])
        self._constant = regress(np.ones(pilot.n))
        # Wild outcomes would carry the fit away, but clipping spoils it if regressors explain them.
        fits = [regress(y) for y in (pilot.y, np.clip(pilot.y, 2 * low - high, 2 * high - low))]
        self._least_squares = min(fits, key=lambda coef: np.abs(_residuals(some, coef)).sum())
        self._some_residuals = _residuals(some, self._least_squares)
        # The typical size of a residual: never zero, even when most rows or all are fitted exactly.
        sizes = np.abs(self._some_residuals - np.median(self._some_residuals))
        self.rounding = 1e-14 * float(np.median(np.abs(some.y)) or np.abs(self.rows.y).mean() or 1)
        candidates = np.median(sizes), sizes.mean(), np.abs(self._some_residuals).mean()
        self.spread = float(next((s for s in candidates if s > self.rounding), self.rounding))
        if not np.isfinite(self._least_squares).all():
            raise NonFiniteError


class ExactProblem(Problem):
    """The work that all quantiles share. Coefficients refer to the columns of `basis`."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self._solver: Band | Cells
        if self.rows.index is None:
            self._solver = Band(self.rows, self.basis.normal, self.gram)
        else:
            self._solver = Cells(self.rows, self.basis.normal)
        self._size = float(self.weights @ np.abs(self.rows.y))

    def solve(self, tau: float, start: Floats | None = None) -> ExactSolution:
        if not 0 < tau < 1:
            raise InputError(f"tau must lie strictly between 0 and 1, not {tau}.")
        start = self.start(tau) if start is None else start
        return self.verify(tau, self._solver.solve(tau, start, self.spread * self.rows.n))

    def verify(self, tau: float, optimum: Optimum) -> ExactSolution:
        """Compare the loss of every row with the dual bound, and check that the bound holds.

        A merged row's dual value, shared out among its members, is feasible for the full problem.
        """
        rows = self.rows
        loss = _loss(rows.y, self.weights, rows.X @ optimum.coef, rows.positions(), tau)
        # An exact fit has a loss of zero, which rounding hides.
        gap = abs(loss - optimum.bound) / (loss + 1e-6 * self._size + self.rounding)
        # The root mean square change of the dual values that would balance them exactly.
        gap += np.sqrt(abs(optimum.imbalance @ self.gram.solve(optimum.imbalance)) / rows.n)
        if not gap <= LARGEST_GAP:
            raise UnverifiedError(
                f"The exact solver could not prove its answer at tau = {tau:g} (duality gap "
                f"{gap:.1e}). Look for nearly collinear columns and extreme values or weights."
            )
        return ExactSolution(optimum.coef, loss * self._weight_unit, float(gap))


def _residuals(rows: Rows, coef: Floats) -> Floats:
    fitted = rows.X @ coef
    return np.asarray(rows.y - (fitted if rows.index is None else fitted[rows.index]))


@kernel(reads(float64), reads(float64), reads(float64), reads(int64), float64, fastmath=VECTORISE)
def _loss(y: Floats, weights: Floats, fitted: Floats, index: Ints, tau: float) -> float:
    loss = 0.0
    for i in range(len(y)):
        residual = y[i] - fitted[index[i]]
        loss += weights[i] * residual * (tau - (residual < 0))
    return loss
