"""Solve with a positive semi-definite matrix plus a diagonal, dense or sparse."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ssubgd._base.errors import NonFiniteError
from ssubgd._base.types import Floats

Solver = Callable[[Floats], Floats]

_SPARSE_SHARE, _SPARSE_COLUMNS = 0.05, 256


def solver(matrix: Any, ridge: Floats) -> Solver:
    """For a whole symmetric matrix."""
    if not sparse.issparse(matrix):
        return cholesky_solver(matrix, ridge)
    diagonal = matrix.diagonal() + ridge
    if matrix.nnz < _SPARSE_SHARE * len(ridge) ** 2 and np.isfinite(diagonal).all():
        # Eliminating the least connected columns first keeps the factors sparse.
        order = np.argsort(np.diff(matrix.indptr), kind="stable")
        shifted = matrix + sparse.diags_array(ridge + 1e-13 * diagonal + (diagonal == 0))
        with suppress(RuntimeError):  # it is singular
            factors = splu(shifted[order][:, order].tocsc(), "NATURAL", diag_pivot_thresh=0)
            if factors.U.diagonal().min() > 0:
                return lambda right: factors.solve(right[order])[np.argsort(order)]
    return cholesky_solver(matrix.toarray(), ridge)


def lower_solver(lower: Floats, ridge: Floats) -> Solver:
    """For a matrix given by its lower triangle, which may be mostly zero."""
    if len(lower) > _SPARSE_COLUMNS:
        places = np.flatnonzero(lower != 0)
        if 2 * len(places) < _SPARSE_SHARE * lower.size:
            entries = sparse.coo_array(
                (lower.flat[places], divmod(places, len(lower))), lower.shape
            )
            return solver((sparse.tril(entries) + sparse.tril(entries, -1).T).tocsr(), ridge)
    return cholesky_solver(lower, ridge)


def cholesky_solver(lower: Floats, ridge: Floats) -> Solver:
    """Solve with a symmetric matrix, given by its lower triangle, plus a diagonal."""
    diagonal = lower.diagonal() + ridge
    if not np.isfinite(diagonal).all():
        raise NonFiniteError
    jitter = 1e-14
    while True:
        matrix = lower.copy()
        np.fill_diagonal(matrix, diagonal * (1 + jitter) + (diagonal == 0))
        try:
            factor = linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        except linalg.LinAlgError:
            jitter *= 100
        else:
            return lambda vector: linalg.cho_solve(factor, vector, check_finite=False)
