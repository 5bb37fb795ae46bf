"""Portnoy and Koenker's preprocessing, around a smoothed fit of all the rows.

Rows well above the fit merge into their mean, and so do those well below it. That can only lower
the loss, and leaves it alone if they all stay on their side. Those that do not are taken back.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ssubgd._base.types import Floats
from ssubgd._design.rows import Rows
from ssubgd._exact.basis import as_csr
from ssubgd._exact.interior import Optimum, interior_point
from ssubgd._exact.normal import DenseNormal, Normal
from ssubgd._smoothed.lbfgs import conquer, default_bandwidth

_PROJECTIONS = 16
_BLOCK_ROWS = 2**14


class Band:
    """Solves for rows without an index. `gram` is the factorised X' diag(weights) X, roughly."""

    def __init__(self, rows: Rows, normal: Normal, gram: Normal) -> None:
        self._rows, self._normal = rows, normal
        self._size = int(1.5 * np.sqrt(rows.n * rows.d)) + 4 * rows.d
        self._is_worthwhile = rows.n > max(3000, 4 * self._size)
        if self._is_worthwhile:
            self._noise = _root_leverage(rows.X, gram)

    def solve(self, tau: float, start: Floats, scale: float) -> Optimum:
        rows, size = self._rows, self._size
        assert rows.weights is not None
        if not self._is_worthwhile:
            return interior_point(rows, tau, start, self._normal, scale)
        spread = scale / rows.weights.sum()
        # A poor start costs only time.
        start = conquer(
            rows,
            tau,
            bandwidth=1.5 * spread * default_bandwidth(rows.n, rows.d),
            start=start,
            tolerance=0.1 * np.sqrt(rows.d / rows.n),
            quiet=True,
        )
        residuals = rows.y - rows.X @ start
        inside = self._nearest(residuals, size)
        while np.count_nonzero(inside) < rows.n / 2:
            above, below = ~inside & (residuals > 0), ~inside & (residuals <= 0)
            merged = _merge(rows, inside, [above, below])
            optimum = interior_point(merged, tau, start, DenseNormal(), scale)
            new = rows.y - rows.X @ optimum.coef
            crossed = (above & (new < -1e-10 * spread)) | (below & (new > 1e-10 * spread))
            if not crossed.any():
                return optimum
            if np.count_nonzero(crossed) < size / 2:
                inside |= crossed | self._nearest(new, size)
            else:
                size = 2 * int(np.count_nonzero(inside))
                inside |= self._nearest(residuals, size)
        return interior_point(rows, tau, start, self._normal, scale)

    def _nearest(self, residuals: Floats, count: int) -> NDArray[np.bool_]:
        """The rows nearest to the fit, in units of the fit's noise at each."""
        distance = np.abs(residuals) / self._noise
        count = min(count, len(distance) - 1)
        return np.asarray(distance <= np.partition(distance, count)[count])


def _root_leverage(X: Any, gram: Normal) -> Floats:
    """Proportional to the standard error of each fitted value, by random projections."""
    d = X.shape[1]
    random = np.linalg.qr(np.random.default_rng(0).normal(size=(d, min(d, _PROJECTIONS))))[0]
    directions = np.column_stack([gram.solve_root(column) for column in random.T])
    parts = (X[at : at + _BLOCK_ROWS] @ directions for at in range(0, X.shape[0], _BLOCK_ROWS))
    squares = np.concatenate([np.einsum("ij,ij->i", part, part) for part in parts])
    return np.sqrt(squares + 1e-12 * squares.mean())


def _merge(rows: Rows, inside: NDArray[np.bool_], sides: list[NDArray[np.bool_]]) -> Rows:
    """The rows inside the band, and one row for each side of it."""
    assert rows.weights is not None
    shares = np.array([rows.weights * side for side in sides if side.any()])
    masses, kept = shares.sum(1), np.flatnonzero(inside)
    means = (shares @ rows.X) / masses[:, None]
    parts = [rows.X[kept], sparse.csr_array(means) if rows.is_sparse else means]
    return Rows(
        as_csr(sparse.vstack(parts)) if rows.is_sparse else np.vstack(parts),
        np.append(rows.y[kept], shares @ rows.y / masses),
        np.append(rows.weights[kept], masses),
    )
