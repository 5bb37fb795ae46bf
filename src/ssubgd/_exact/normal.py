"""Weighted normal equations, factorised by LAPACK or, where that saves work, along their zeros."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import boolean, float64, int64
from numpy.typing import NDArray
from scipy import linalg, sparse

from ssubgd._base.errors import NonFiniteError
from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._design.linear import add_gram
from ssubgd._design.rows import Rows

# A pivot this far below its diagonal entry is rounding error.
_ROUNDING = 1e-14
# LAPACK does about this many operations in the time of one indexed operation.
_LAPACK_SPEED = 20


class DenseNormal:
    """After `factor`, solves with X' diag(weights) X = L L'. There is one weight a row of X."""

    def factor(self, X: Any, weights: Floats) -> None:
        gram = np.zeros((X.shape[1], X.shape[1]))
        add_gram(Rows(X, weights), weights, gram)
        diagonal, jitter = gram.diagonal().copy(), _ROUNDING / 10
        if not np.isfinite(diagonal).all():
            raise NonFiniteError
        while True:
            np.fill_diagonal(gram, diagonal * (1 + jitter) + (diagonal == 0))
            self._upper, failed = linalg.lapack.dpotrf(gram.T)
            if not failed:
                return
            jitter *= 10

    def solve(self, vector: Floats) -> Floats:
        return np.asarray(linalg.lapack.dpotrs(self._upper, vector)[0])


class SparseNormal:
    """The same for rows of the sparse `X`, whose columns should be in `elimination_order`.

    A column whose pivot falls below `tolerance` is left out: its solution is zero.
    """

    def __init__(self, X: Any, tolerance: float = _ROUNDING) -> None:
        pattern = _pattern(X)
        _fill_in(pattern)
        self._by_row, self._by_column = (_lists(part) for part in (pattern, pattern.T))
        counts = np.diff(self._by_column[0])
        self.saves_work = bool(_LAPACK_SPEED * (counts @ counts) < len(pattern) ** 3 / 3)
        self._tolerance = tolerance
        self._gram = np.zeros(pattern.shape)
        self._values = np.empty(counts.sum())
        self.inverse_pivots = np.empty(len(pattern))

    def factor(self, X: Any, weights: Floats) -> None:
        add_gram(Rows(X, weights), weights, self._gram)
        _factor(self._gram, *self._by_row, *self._factors(), self._tolerance)

    def factor_entries(self, places: tuple[Ints, Ints], entries: Floats) -> None:
        """Factorise the matrix that has these entries in its lower triangle."""
        self._gram[places] = entries
        _factor(self._gram, *self._by_row, *self._factors(), self._tolerance)

    def solve(self, vector: Floats) -> Floats:
        vector = vector.copy()
        _forward(*self._factors(), vector)
        _backward(*self._factors(), vector)
        return vector

    def _factors(self) -> tuple[Ints, Ints, Floats, Floats]:
        return *self._by_column, self._values, self.inverse_pivots


Normal = DenseNormal | SparseNormal


class PatternSolver:
    """A sparse factorisation for `conquer` on any rows of `X`. Each call replaces the last."""

    def __init__(self, X: Any) -> None:
        self._order = elimination_order(X)
        self._rank = np.argsort(self._order)
        self._normal = SparseNormal(X[:, self._order])
        self._below = np.nonzero(_pattern(X))
        diagonal = np.arange(X.shape[1])
        first, second = (self._rank[np.append(part, diagonal)] for part in self._below)
        self._places = np.maximum(first, second), np.minimum(first, second)

    def __call__(self, lower: Floats, ridge: Floats) -> Callable[[Floats], Floats]:
        entries = np.append(lower[self._below], lower.diagonal() + ridge)
        self._normal.factor_entries(self._places, entries)
        return lambda vector: self._normal.solve(vector[self._order])[self._rank]


def elimination_order(X: Any) -> Ints:
    """Columns that meet few others go first, so that eliminating them fills in little."""
    pattern = _pattern(X)
    return np.argsort(pattern.sum(0) + pattern.sum(1), kind="stable")


def _pattern(X: Any) -> NDArray[np.bool_]:
    """Where the Gram matrix has entries below its diagonal."""
    ones, gram = np.ones(X.shape[0]), np.zeros((X.shape[1], X.shape[1]))
    marks = sparse.csr_array((np.ones(X.nnz), X.indices, X.indptr), shape=X.shape)
    add_gram(Rows(marks, ones), ones, gram)
    return np.tril(gram > 0, -1)


def _lists(pattern: NDArray[np.bool_]) -> tuple[Ints, Ints]:
    """The positions in each row, as offsets into one array."""
    return np.append(0, pattern.sum(1).cumsum()), np.nonzero(pattern)[1].copy()


@kernel(boolean[:, ::1])
def _fill_in(pattern: NDArray[np.bool_]) -> None:
    """Turn the pattern of a matrix into that of its Cholesky factor, by the elimination tree."""
    parent = np.full(len(pattern), -1)
    for i in range(len(pattern)):
        for j in range(i):
            if pattern[i, j]:
                if parent[j] < 0:
                    parent[j] = i
                elif parent[j] < i:
                    pattern[i, parent[j]] = True


_FACTORS = reads(int64), reads(int64), float64[::1], float64[::1]


@kernel(float64[:, ::1], reads(int64), reads(int64), *_FACTORS, float64)
def _factor(
    gram: Floats,
    row_starts: Ints,
    columns: Ints,
    starts: Ints,
    rows: Ints,
    values: Floats,
    inverse_pivots: Floats,
    tolerance: float,
) -> None:
    """Compute L row by row, and leave `gram` zero for the next use."""
    ends = starts.copy()
    for i in range(len(gram)):
        work = gram[i]
        pivot = work[i]
        for j in columns[row_starts[i] : row_starts[i + 1]]:
            entry = work[j] * inverse_pivots[j]
            work[j] = 0.0
            for p in range(np.uint64(starts[j]), np.uint64(ends[j])):
                work[np.uint64(rows[p])] -= values[p] * entry
            values[ends[j]] = entry
            ends[j] += 1
            pivot -= entry * entry
        inverse_pivots[i] = 1 / np.sqrt(pivot) if pivot > tolerance * work[i] else 0.0
        work[i] = 0.0


@kernel(*_FACTORS, float64[::1])
def _forward(starts: Ints, rows: Ints, values: Floats, inverse_pivots: Floats, x: Floats) -> None:
    for j in range(len(x)):
        x[j] *= inverse_pivots[j]
        for p in range(starts[j], starts[j + 1]):
            x[rows[p]] -= values[p] * x[j]


@kernel(*_FACTORS, float64[::1])
def _backward(starts: Ints, rows: Ints, values: Floats, inverse_pivots: Floats, x: Floats) -> None:
    for j in range(len(x) - 1, -1, -1):
        total = x[j]
        for p in range(starts[j], starts[j + 1]):
            total -= values[p] * x[rows[p]]
        x[j] = total * inverse_pivots[j]
