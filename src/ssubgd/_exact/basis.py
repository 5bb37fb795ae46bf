"""Independent, well-conditioned columns that span a design, and what that design identifies."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from ssubgd._base.errors import InputError, NonFiniteError
from ssubgd._base.types import Floats
from ssubgd._exact.normal import DenseNormal, Normal, SparseNormal, elimination_order

# Relative to a column's length: a smaller distance from the other columns is rounding error.
_DEPENDENT = 1e-12
_LARGEST_DENSE_COPY = 2**26
_BLOCK_VALUES = 2**19


class Basis:
    """`self.X` is `X @ self.transform`. A sparse design stays sparse if its conditioning allows."""

    def __init__(self, X: Any) -> None:
        self.X: Any = X
        self.transform: Any = sparse.eye_array(X.shape[1], format="csr")
        self.normal: Normal = DenseNormal()
        self._lengths, self._null = np.ones(X.shape[1]), np.zeros(X.shape[1])
        if not sparse.issparse(X) and _well_conditioned(X):
            return
        squares = X.power(2).sum(0) if sparse.issparse(X) else np.einsum("ij,ij->j", X, X)
        if not np.isfinite(squares).all():
            raise NonFiniteError
        if not squares.any():
            raise InputError("Every column of the design is zero. Add an intercept.")
        self._lengths = np.sqrt(squares + (squares == 0))
        if sparse.issparse(X):
            if self._choose_sparse(X):
                return
            if X.shape[0] * X.shape[1] > _LARGEST_DENSE_COPY:
                raise InputError(
                    "Some columns of the sparse design are nearly collinear, as raw powers in "
                    "interactions are. Centre those variables, or pass a dense design."
                )
            X = X.toarray()
        self.transform, self.normal = _whitening(X), DenseNormal()
        self.X = X @ self.transform
        self._find_null(X)

    def identifies(self, contrasts: Floats) -> NDArray[np.bool_]:
        """Whether the data determine each row of `contrasts` times the coefficients."""
        return np.abs(contrasts @ self._null) <= 1e-7 * (np.abs(contrasts) @ (1 / self._lengths))

    def _choose_sparse(self, X: Any) -> bool:
        """Order and select the columns. Return False if that fails to span the design."""
        identity = self.transform
        is_full = np.bincount(X.indices, minlength=X.shape[1]) > X.shape[0] / 4
        full, rest = np.flatnonzero(is_full), np.flatnonzero(~is_full)
        if len(full) and not _well_conditioned(X[:, full]):
            whitened = identity[:, full] @ sparse.csr_array(_whitening(X[:, full]))
            self.transform = sparse.hstack([identity[:, rest], whitened], format="csr")
            self.X = as_csr(X @ self.transform)
        order = elimination_order(self.X)
        ordered = as_csr(self.X[:, order])
        probe = SparseNormal(ordered, tolerance=1e-9)
        probe.factor(ordered, np.ones(X.shape[0]))
        kept = order[probe.inverse_pivots > 0]
        self.X, self.transform = as_csr(self.X[:, kept]), self.transform[:, kept]
        normal = SparseNormal(self.X)
        self.normal = normal if normal.saves_work else DenseNormal()
        return self._find_null(X)

    def _find_null(self, X: Any) -> bool:
        """Find a random direction that moves no fitted value; False if it turns out to move some.

        An unidentified contrast is almost surely not orthogonal to it.
        """
        if self.X.shape[1] == X.shape[1]:
            return True
        self.normal.factor(self.X, np.ones(X.shape[0]))
        self._null = np.random.default_rng(0).uniform(1, 2, X.shape[1]) / self._lengths
        for _ in range(3):
            self._null -= self.transform @ self.normal.solve((X @ self._null) @ self.X)
        return bool(np.linalg.norm(X @ self._null) < 10 * _DEPENDENT)


def as_csr(X: Any) -> Any:
    """A sparse matrix in the form that the kernels take."""
    X = sparse.csr_array(X)
    X.indices, X.indptr = (part.astype(np.int32, copy=False) for part in (X.indices, X.indptr))
    return X


def _dense(X: Any) -> Floats:
    return np.asarray(X.toarray() if sparse.issparse(X) else X)


def _well_conditioned(X: Any) -> bool:
    gram = _dense(X.T @ X)
    lengths = np.sqrt(gram.diagonal())
    if not (np.isfinite(lengths).all() and lengths.all()):
        return False
    return bool(np.linalg.eigvalsh(gram / np.outer(lengths, lengths))[0] > 1e-4)


def _whitening(X: Any) -> Floats:
    """T such that X @ T has orthonormal columns with the span of X, by a blockwise QR."""
    d = X.shape[1]
    upper, length = np.empty((0, d)), max(8 * d, _BLOCK_VALUES // d)
    for first in range(0, X.shape[0], length):
        stacked = np.vstack([upper, _dense(X[first : first + length])])
        upper = np.asarray(np.linalg.qr(stacked, mode="r"))
    lengths = np.linalg.norm(upper, axis=0)
    lengths[lengths == 0] = 1
    upper, order = linalg.qr(upper / lengths, mode="r", pivoting=True)
    rank = int(np.count_nonzero(np.abs(upper.diagonal()) > _DEPENDENT))
    transform = np.zeros((d, rank))
    transform[order[:rank]] = linalg.solve_triangular(upper[:rank, :rank], np.eye(rank))
    return np.asarray(transform / lengths[:, None])
