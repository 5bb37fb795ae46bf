"""Put rows in the form that the exact solver and the sandwiches work on."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ssubgd._base.errors import InputError, NonFiniteError
from ssubgd._base.types import Floats, Ints
from ssubgd._design.rows import Rows
from ssubgd._exact.basis import as_csr

# With fewer observations for each distinct row, working on cells does not pay.
_ROWS_A_CELL = 4


def standard_form(rows: Rows) -> Rows:
    """The same problem with positive weights of mean one, and every row of X in use.

    There is an index if and only if the design has few distinct rows.
    """
    weights = np.ones(rows.n) if rows.weights is None else rows.weights
    if not (np.isfinite(rows.y).all() and np.isfinite(weights).all()):
        raise NonFiniteError
    if not weights.any() or weights.min() < 0:
        raise InputError("Weights must not be negative, and at least one row needs a positive one.")
    rows = replace(rows, weights=weights)
    if not weights.all():
        rows = rows.take(np.flatnonzero(weights))
        weights = weights[weights > 0]
    X, index = rows.X, None if rows.index is None else np.ascontiguousarray(rows.index)
    if index is not None:
        used = np.bincount(index, minlength=X.shape[0]) > 0
        if not used.all():
            X, index = X[np.flatnonzero(used)], (used.cumsum() - 1)[index]
        if X.shape[0] * _ROWS_A_CELL > rows.n:
            X, index = X[index], None
    X = as_csr(X) if rows.is_sparse else np.ascontiguousarray(X, dtype=np.float64)
    with np.errstate(invalid="ignore"):
        if not np.isfinite(X @ np.ones(rows.d)).all():
            raise NonFiniteError
    if index is None:
        X, index = _distinct_rows(X)
    return Rows(X, np.ascontiguousarray(rows.y), weights / weights.mean(), index)


def stored_totals(rows: Rows, values: Floats) -> Floats:
    """Sums over the observations that share each row of X."""
    index = rows.index
    return np.asarray(values if index is None else np.bincount(index, values, rows.X.shape[0]))


def _distinct_rows(X: Any) -> tuple[Any, Ints | None]:
    """The distinct rows and an index into them if they are few, else X and None."""
    n, d = X.shape
    sample = X[:: max(1, n // (20_000 if sparse.issparse(X) else 2000)) | 1]
    sizes = abs(sample).sum(0)
    mixer = np.random.default_rng(0).uniform(1, 2, d) / (sizes + (sizes == 0))
    if len(np.unique(sample @ mixer)) > 0.9 * sample.shape[0]:
        return X, None
    # Unlike BLAS, einsum adds up every row in the same order, so equal rows get equal keys.
    keys = X @ mixer if sparse.issparse(X) else np.einsum("ij,j->i", X, mixer)
    distinct = np.unique(keys)
    if len(distinct) * _ROWS_A_CELL > n:
        return X, None
    index, examples = np.searchsorted(distinct, keys), np.empty(len(distinct), dtype=np.int64)
    examples[index] = np.arange(n)
    cells, length = X[examples], 2**16
    for at in range(0, n, length):
        if (cells[index[at : at + length]] != X[at : at + length]).sum():
            return X, None
    return cells, index
