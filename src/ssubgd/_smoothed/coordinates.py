"""The columns that Newton's method works on: the design's own, unless they are ill conditioned."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssubgd._base.types import Floats, Ints
from ssubgd._design.compact import compacted, pieces
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.whitening import Whitening
from ssubgd._smoothed.loss import weights_of
from ssubgd._smoothed.solvers import Solver, solver

# A Hessian squares the condition number, and must keep half of its sixteen digits.
_WORST_CONDITION = 3e3


@dataclass(frozen=True)
class Coordinates:
    """Blocks are whitened if there is a `whitening`. Only the columns `free` are fitted."""

    whitening: Whitening | None
    free: Ints

    @classmethod
    def choose(cls, whitening: Whitening, pilot: Rows) -> "Coordinates":
        squares = pilot.X.power(2) if pilot.is_sparse else pilot.X**2
        size = np.sqrt(weights_of(pilot) @ squares / pilot.n)
        if (np.abs(whitening.matrix) * size).max() > _WORST_CONDITION:
            return cls(whitening, np.arange(len(whitening.matrix)))
        return cls(None, np.setdiff1d(np.arange(pilot.d), whitening.omitted))

    def blocks(self, source: RowSource) -> Iterator[Rows]:
        return map(self.prepared, pieces(source))

    def prepared(self, piece: Rows) -> Rows:
        block = compacted(piece)
        return block if self.whitening is None else self.whitening.apply_to_stored(block)

    def free_columns(self, rows: Rows) -> Rows:
        """Rows in memory, with just the columns that are fitted."""
        if self.whitening is not None:
            return self.whitening.apply_to_stored(rows)
        if len(self.free) == rows.d:
            return rows
        X = rows.X[:, self.free]
        return replace(rows, X=X if rows.is_sparse else np.ascontiguousarray(X))

    def widened(self, coef: Floats, columns: int) -> Floats:
        """Rows of coefficients on the free columns, with zeros for the others."""
        if self.whitening is not None:
            return coef
        wide = np.zeros((len(coef), columns))
        wide[:, self.free] = coef
        return wide

    def of(self, coef: Floats) -> Floats:
        """Rows of the design's own coefficients on the free columns."""
        if self.whitening is not None:
            return np.asarray(np.linalg.lstsq(self.whitening.matrix.T, coef.T, rcond=1e-300)[0].T)
        return coef[:, self.free]

    def original(self, coef: Floats) -> Floats:
        """Rows of coefficients, on the design's own columns."""
        return coef if self.whitening is None else coef @ self.whitening.matrix

    def selectors(self, targets: Ints, columns: int) -> Floats:
        """Each column takes a target's coefficient out of the coefficients in these coordinates."""
        if self.whitening is not None:
            return self.whitening.matrix[:, targets]
        return np.asarray(np.arange(columns)[:, None] == targets, dtype=np.float64)

    def solver(self, hessian: Any, ridge: Floats) -> Solver:
        if len(self.free) < len(ridge):
            hessian = hessian[self.free][:, self.free]
        solve = solver(hessian, ridge[self.free])

        def on_free_columns(right: Floats) -> Floats:
            solution = np.zeros(right.shape)
            solution[self.free] = solve(right[self.free])
            return solution

        return on_free_columns
