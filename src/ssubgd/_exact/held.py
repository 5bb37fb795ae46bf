"""The exact fit to rows that are all held in memory: few rows, or few distinct ones."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ssubgd._base.types import Floats, Ints
from ssubgd._design.distinct import distinct_rows
from ssubgd._design.linear import fitted
from ssubgd._design.rows import Rows
from ssubgd._design.sums import Sums
from ssubgd._exact.basis import Basis, as_csr
from ssubgd._exact.cells import Cells
from ssubgd._exact.interior import interior_point
from ssubgd._exact.problem import ExactProblem, ExactSolution, least_squares, thinned
from ssubgd._smoothed.loss import weights_of

# With fewer observations for each distinct row, working on cells does not pay.
_ROWS_PER_CELL = 4


class HeldProblem(ExactProblem):
    """For rows from `in_cells`, of which only the `columns` are fitted. They may be dependent."""

    def __init__(self, rows: Rows, columns: Ints) -> None:
        X = rows.X if len(columns) == rows.d else rows.X[:, columns]
        basis = Basis(as_csr(X) if rows.is_sparse else np.ascontiguousarray(X, dtype=np.float64))
        transform = sparse.eye_array(rows.d, format="csr")[:, columns] @ basis.transform
        self._rows = rows = Rows(
            basis.X, np.ascontiguousarray(rows.y), weights_of(rows), rows.index
        )
        self._normal, self._gram = basis.normal, copy.deepcopy(basis.normal)
        self._least_squares, self._constant = least_squares(rows, self._gram)
        self._cells = None if rows.index is None else Cells(rows, basis.normal)
        super().__init__(rows, thinned(rows), transform, self._least_squares)

    def solve(self, tau: float, steps: Sequence[float] = ()) -> list[ExactSolution]:
        shift = np.quantile(self.pilot.y - fitted(self.pilot, self._least_squares), tau)
        first = self._solve(tau, self._least_squares + shift * self._constant)
        return [first, *(self._solve(tau + step, first.coef) for step in steps)]

    def total(self, function: Callable[[Rows], Sums]) -> Sums:
        # One block, so that work on the distinct rows is done once.
        return function(self._rows)

    def _solve(self, tau: float, start: Floats) -> ExactSolution:
        rows, scale = self._rows, self.spread * self.mass
        if self._cells is None:
            optimum = interior_point(rows, tau, start, self._normal, scale)
        else:
            optimum = self._cells.solve(tau, start, scale)
        return self.certified(tau, optimum, *self.loss_and_ties(rows, rows.X @ optimum.coef, tau))

    def _dual_change(self, imbalance: Floats) -> float:
        return float(np.sqrt(abs(imbalance @ self._gram.solve(imbalance)) / self.mass))


def in_cells(rows: Rows) -> Rows:
    """The rows of positive weight, with an index if and only if they have few distinct rows of X.

    Every row of X is then in use.
    """
    if rows.weights is not None and not rows.weights.all():
        rows = rows.take(np.flatnonzero(rows.weights))
    if rows.index is not None:
        used = np.bincount(rows.index, minlength=rows.X.shape[0]) > 0
        if np.count_nonzero(used) * _ROWS_PER_CELL <= rows.n:
            X = rows.X if used.all() else rows.X[np.flatnonzero(used)]
            return replace(rows, X=X, index=(used.cumsum() - 1)[rows.index])
        rows = rows.stored_apart()
    X, index = distinct_rows(as_csr(rows.X), _ROWS_PER_CELL) if rows.is_sparse else _cells(rows.X)
    return replace(rows, X=X, index=index)


@np.errstate(invalid="ignore")  # the solver reports values that are not finite
def _cells(X: Any) -> tuple[Any, Ints | None]:
    """A dense design's distinct rows and an index into them if they are few, else X and None."""
    n, d = X.shape
    sample = X[:: max(1, n // 2000) | 1]
    sizes = np.abs(sample).sum(0)
    mixer = np.random.default_rng(0).uniform(1, 2, d) / (sizes + (sizes == 0))
    if len(np.unique(sample @ mixer)) > 0.9 * len(sample):
        return X, None
    # Unlike BLAS, einsum adds up every row in the same order, so equal rows get equal keys.
    keys = np.einsum("ij,j->i", X, mixer)
    distinct = np.unique(keys)
    if len(distinct) * _ROWS_PER_CELL > n or not np.isfinite(distinct).all():
        return X, None
    index, examples = np.searchsorted(distinct, keys), np.empty(len(distinct), dtype=np.int64)
    examples[index] = np.arange(n)
    cells, length = X[examples], 2**16
    for at in range(0, n, length):
        if (cells[index[at : at + length]] != X[at : at + length]).any():
            return X, None
    return cells, index
