"""X times a few vectors. BLAS would first copy X, which costs more than so thin a product."""

from typing import Any

import numpy as np
from numba import float64
from scipy import sparse

from ssubgd._base.types import Floats
from ssubgd._compile.jit import kernel, reads
from ssubgd._compile.lanes import WIDTH, load, multiply_add, padded_zeros, prefetch, repeat, store


def thin_products(X: Any, vectors: Floats) -> Floats:
    """X times each row of `vectors`, as rows. Equal rows of X give equal bits."""
    if sparse.issparse(X):
        return np.asarray(X @ vectors.T).T
    columns = padded_zeros(X.shape[1], len(vectors))
    columns[:, : len(vectors)] = vectors.T
    out = np.empty((len(X), columns.shape[1]))
    _multiply(np.ascontiguousarray(X), columns, out)
    return out[:, : len(vectors)].T


@kernel(reads(float64, 2), reads(float64, 2), float64[:, ::1])
def _multiply(X: Floats, columns: Floats, out: Floats) -> None:
    last, (d, width) = len(X) - 1, columns.shape
    for i in range(0, len(X), 4):
        rows = i, min(i + 1, last), min(i + 2, last), min(i + 3, last)
        x0, x1, x2, x3 = X[rows[0]], X[rows[1]], X[rows[2]], X[rows[3]]
        for k in range(0, width, WIDTH):
            a = b = c = e = repeat(0.0)
            for j in range(d):
                prefetch(X, (i + 12) * d + 4 * j)
                column = load(columns, j * width + k)
                a = multiply_add(repeat(x0[j]), column, a)
                b = multiply_add(repeat(x1[j]), column, b)
                c = multiply_add(repeat(x2[j]), column, c)
                e = multiply_add(repeat(x3[j]), column, e)
            store(out, rows[0] * width + k, a)
            store(out, rows[1] * width + k, b)
            store(out, rows[2] * width + k, c)
            store(out, rows[3] * width + k, e)
