"""Turn the arrays that a user passes into `Rows`, without copying a large design."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ssubgd._base.errors import InputError, NonFiniteError
from ssubgd._base.options import as_floats, listed
from ssubgd._base.types import Floats, Ints
from ssubgd._design.distinct import distinct_rows
from ssubgd._design.rows import Rows


def column_names(X: Any) -> list[str] | None:
    """A data frame's column names."""
    return [str(name) for name in X.columns] if hasattr(X, "columns") else None


def in_column_order(X: Any, names: list[str]) -> Any:
    """New data with the fit's columns. A data frame is matched by name, unless the fit had none."""
    given = column_names(X)
    if given and given != names and names != default_names(len(names)):
        if missing := [name for name in names if name not in given]:
            raise InputError(f"The new data lack these columns of the fit: {listed(missing)}.")
        return X[[X.columns[given.index(name)] for name in names]]
    if np.ndim(X) == 2 and np.shape(X)[1] != len(names):
        raise InputError(f"The fit has {len(names)} columns, the new data {np.shape(X)[1]}.")
    return X


def default_names(count: int) -> list[str]:
    return [f"x{j}" for j in range(count)]


def as_design(X: Any) -> Any:
    if np.ma.is_masked(X):
        raise InputError("X has masked entries. Drop those rows first.")
    if not sparse.issparse(X):
        X = np.asarray(X)
        X = X if X.dtype.kind in "fiub" else as_floats("X", X)
    if X.ndim != 2:
        raise InputError(
            f"X must have a row an observation and a column a regressor, not shape {X.shape}. "
            "It holds its own intercept column."
        )
    if not sparse.issparse(X):
        return X
    if X.nnz >= 2**31:
        raise InputError("X has over 2^31 non-zeros. Fit a part, then `update` with the rest.")
    X = sparse.csr_array(X)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    indices, indptr = (np.ascontiguousarray(a, dtype=np.int32) for a in (X.indices, X.indptr))
    X = sparse.csr_array((np.ascontiguousarray(as_floats("X", X.data)), indices, indptr), X.shape)
    X.indices, X.indptr = indices, indptr
    return X


def as_rows(
    X: Any,
    y: Any,
    weights: Any,
    shuffle: bool,
    seed: Any,
    cluster: Any = None,
    strata: Any = None,
    replicate_weights: Any = None,
) -> Rows:
    """Checked rows in the order of the pass. Rows of zero weight are left out."""
    design = {"cluster": cluster, "strata": strata, "replicate_weights": replicate_weights}
    for name, vector in {"y": y, "weights": weights, **design}.items():
        if hasattr(X, "loc") and hasattr(vector, "loc") and not X.index.equals(vector.index):
            raise InputError(f"X and {name} have different indexes. Align them, or pass arrays.")
    index = None
    if sparse.issparse(X) and X.ndim == 2 and X.dtype.kind in "fiub":
        # Done first, this leaves only the distinct rows to be checked and converted.
        X, index = distinct_rows(sparse.csr_array(X), 4)
    X = as_design(X)
    n = X.shape[0] if index is None else len(index)
    if 0 in X.shape:
        raise InputError(f"X is empty: it has {n} rows and {X.shape[1]} columns.")
    rows = Rows(
        X,
        _vector("y", y, n),
        index=index,
        clusters=None if cluster is None else _ids("cluster", cluster, n),
        strata=None if strata is None else _ids("strata", strata, n),
        replicates=None if replicate_weights is None else _replicates(replicate_weights, n),
    )
    if weights is not None:
        weights = _vector("weights", weights, n)
        if weights.min() < 0 or not weights.any():
            raise InputError("weights must be zero or positive, and not all zero.")
        rows = replace(rows, weights=weights)
        rows = rows if weights.all() else rows.take(np.flatnonzero(weights))
    return rows.take(np.random.default_rng(seed).permutation(rows.n)) if shuffle else rows


def zero_weight_ids(weights: Any, cluster: Any, strata: Any) -> Iterator[tuple[Ints | None, Ints]]:
    """The cluster and stratum keys of the rows that `as_rows` left out."""
    if (is_zero := as_floats("weights", weights).ravel() == 0).any():
        clusters = None if cluster is None else _ids("cluster", cluster, len(is_zero))[is_zero]
        yield clusters, _ids("strata", strata, len(is_zero))[is_zero]


def _vector(name: str, values: Any, length: int) -> Floats:
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries. Drop those rows first.")
    vector = as_floats(name, values)
    if vector.shape not in ((length,), (length, 1)):
        raise InputError(f"X has {length:,} rows, but {name} has shape {vector.shape}.")
    vector = np.ascontiguousarray(vector.reshape(-1))
    if not (finite := np.isfinite(vector)).all():
        row = int(finite.argmin())
        raise InputError(f"{name} is {vector[row]} in row {row} (counting from 0). {_REMEDY}")
    return vector


def _ids(name: str, ids: Any, length: int) -> Ints:
    from ssubgd._design.ids import id_keys  # pandas is slow to import

    if np.ma.is_masked(ids):
        raise InputError(f"{name} has masked entries. Drop those rows first.")
    if isinstance(ids, str):
        raise InputError(f"fit() takes {name} as an id for each row; quantreg() takes a name.")
    if (shape := np.shape(ids)) not in ((length,), (length, 1)):
        raise InputError(f"X has {length:,} rows, but {name} has shape {shape}. Give one id each.")
    return id_keys(name, ids if len(shape) == 1 else np.asarray(ids)[:, 0])


def _replicates(values: Any, length: int) -> Floats:
    if np.ma.is_masked(values):
        raise InputError("replicate_weights has masked entries. Drop those rows first.")
    matrix = np.asarray(values)
    matrix = matrix if matrix.dtype.kind in "fiu" else as_floats("replicate_weights", values)
    if matrix.ndim != 2 or len(matrix) != length:
        raise InputError(
            f"replicate_weights has shape {matrix.shape}, but needs X's {length:,} rows and a "
            "column for each replicate."
        )
    if not (finite := np.isfinite(matrix).all(axis=1)).all():
        row = int(finite.argmin())
        raise InputError(f"A replicate weight is missing in row {row} (counting from 0). {_REMEDY}")
    return matrix


_REMEDY = "Drop such rows, or use quantreg(), which drops missing values and counts them."


@contextmanager
def locating_bad_values(X: Any, names: list[str]) -> Iterator[None]:
    """Search X for a NaN only once one has surfaced: a search costs as much as the pass."""
    try:
        yield
    except NonFiniteError:
        for first in range(0, X.shape[0], 8192):
            block = sparse.coo_array(X[first : first + 8192].astype(np.float64))
            for at in np.flatnonzero(~np.isfinite(block.data))[:1]:
                raise InputError(
                    f"X is {block.data[at]} in row {first + block.row[at]} (counting from 0) of "
                    f"column {names[block.col[at]]!r}. {_REMEDY}"
                ) from None
        raise
