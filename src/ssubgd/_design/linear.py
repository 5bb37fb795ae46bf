"""Products with the design that never copy it whole, however it is stored."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numba import float64, int32, int64
from numpy.typing import NDArray

from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._compile.lanes import (
    WIDTH,
    load,
    load_first,
    multiply_add,
    padded_zeros,
    prefetch,
    repeat,
    store,
    total,
)
from ssubgd._design.rows import Rows, RowSource

_BLOCK_VALUES = 2**18


def kernel_ready(rows: Rows) -> Iterator[Rows]:
    """The rows in order, as the kernels need them: sparse, or C-contiguous float64.

    Any other array is converted a 24th of its bytes at a time.
    """
    X = rows.X
    if rows.is_sparse or (X.flags.c_contiguous and X.flags.aligned and X.dtype == np.float64):
        yield rows
        return
    length = min(rows.n, max(_BLOCK_VALUES, X.nbytes // 192) // rows.d + 1)
    buffer = np.empty((length, rows.d))
    for first in range(0, rows.n, length):
        part = rows.take(slice(first, first + length))
        # Reading in storage order keeps a shuffle from missing the cache at every element.
        wanted, index = np.unique(part.positions(), return_inverse=True)
        piece = _BLOCK_VALUES // 8 // rows.d + 1
        for at in range(0, len(wanted), piece):
            some = wanted[at : at + piece]
            consecutive = some[-1] - some[0] == len(some) - 1
            buffer[at : at + len(some)] = X[some[0] : some[-1] + 1] if consecutive else X[some]
        yield replace(part, X=buffer, index=index)


def blocks(source: RowSource) -> Iterator[Rows]:
    """Kernel-ready pieces of a source. Dense ones fit in cache, so a second look is cheap."""
    for chunk in source.chunks():
        for part in kernel_ready(chunk):
            length = 2**20 if part.is_sparse else max(1024, _BLOCK_VALUES // part.d)
            if part.n <= length:
                yield part
            else:
                yield from (part.take(slice(at, at + length)) for at in range(0, part.n, length))


def gathered(rows: Rows) -> Rows:
    """The rows with their own compact design, unless many of them share rows of X."""
    if rows.is_sparse:
        return rows if _shares_rows(rows) else replace(rows, X=rows.design(), index=None)
    X, done = np.empty((rows.n, rows.d)), 0
    for block in blocks(rows):
        np.take(block.X, block.positions(), axis=0, out=X[done : done + block.n], mode="clip")
        done += block.n
    return replace(rows, X=X, index=None)


def fitted(rows: Rows, coef: Floats) -> Floats:
    """X @ coef."""
    if rows.is_sparse:
        if rows.index is not None and _shares_rows(rows):
            return np.asarray(rows.X @ coef)[rows.index]
        return np.asarray(rows.design() @ coef)
    padded, out, done = padded_zeros(1, rows.d)[0], np.empty(rows.n), 0
    padded[: rows.d] = coef
    for part in kernel_ready(rows):
        _dense_fitted(part.X, part.positions(), padded, out[done : done + part.n])
        done += part.n
    return out


def combination(rows: Rows, multiples: Floats) -> Floats:
    """X' @ multiples."""
    if rows.is_sparse:
        if _shares_rows(rows):
            return np.asarray(_per_stored_row(rows, multiples) @ rows.X)
        return np.asarray(multiples @ rows.design())
    out, done = padded_zeros(1, rows.d)[0], 0
    for part in kernel_ready(rows):
        _dense_combination(part.X, part.positions(), multiples[done : done + part.n], out)
        done += part.n
    return out[: rows.d]


def gram(rows: Rows, weights: Floats | None) -> Floats:
    """X' diag(weights) X, of which only the lower triangle is to be used."""
    lower = np.zeros((rows.d, rows.d))
    add_gram(rows, weights, lower)
    return lower


def add_gram(rows: Rows, weights: Floats | None, gram: Floats) -> None:
    """Add X' diag(weights) X to the lower triangle of `gram`. The upper one is not to be used."""
    if rows.is_sparse:
        weights, positions = np.ones(rows.n) if weights is None else weights, rows.positions()
        if _shares_rows(rows):
            weights, positions = _per_stored_row(rows, weights), np.arange(rows.X.shape[0])
        _sparse_gram(rows.X.indptr, rows.X.indices, rows.X.data, positions, weights, gram)
        return
    for block in blocks(replace(rows, weights=weights)):
        X = block.design()
        X = X if block.weights is None else X * np.sqrt(block.weights)[:, None]
        gram += X.T @ X


def constant_columns(rows: Rows) -> Ints:
    """The columns that hold one non-zero value throughout."""
    first = rows.take(slice(1)).design()
    first = (first.toarray() if rows.is_sparse else first)[0]
    candidates = np.flatnonzero(first)
    for count in (64, 100_000):
        X = rows.X[np.ix_(rows.take(slice(count)).positions(), candidates)]
        candidates = candidates[
            ((X.toarray() if rows.is_sparse else X) == first[candidates]).all(0)
        ]
    return candidates


def _shares_rows(rows: Rows) -> bool:
    """Whether working through all of X once is no more than working through the observations."""
    return bool(rows.X.shape[0] <= rows.n)


def _per_stored_row(rows: Rows, values: Floats) -> Floats:
    if rows.index is None:
        return values
    return np.asarray(np.bincount(rows.index, values, rows.X.shape[0]), dtype=np.float64)


# BLAS would do these two, but it cannot follow an index, and its sums vary with its threads.
@kernel(reads(float64, 2), reads(int64), reads(float64), float64[::1])
def _dense_fitted(X: Floats, rows: Ints, coef: Floats, out: Floats) -> None:
    d, last = X.shape[1], len(rows) - 1
    ahead = 2 + 512 // d
    for t in range(len(rows)):
        row, later, dot = rows[t] * d, rows[min(t + ahead, last)] * d, repeat(0.0)
        for j in range(0, d, WIDTH):
            prefetch(X, later + j)
            dot = multiply_add(load_first(X, row + j, d - j), load(coef, j), dot)
        out[t] = total(dot)


@kernel(reads(float64, 2), reads(int64), reads(float64), float64[::1])
def _dense_combination(X: Floats, rows: Ints, multiples: Floats, out: Floats) -> None:
    d = X.shape[1]
    for t in range(len(rows)):
        row, multiple = rows[t] * d, repeat(multiples[t])
        for j in range(0, d, WIDTH):
            store(out, j, multiply_add(multiple, load_first(X, row + j, d - j), load(out, j)))


@kernel(reads(int32), reads(int32), reads(float64), reads(int64), reads(float64), float64[:, ::1])
def _sparse_gram(
    indptr: NDArray[np.int32],
    indices: NDArray[np.int32],
    values: Floats,
    rows: Ints,
    weights: Floats,
    gram: Floats,
) -> None:
    for t in range(len(rows)):
        if weights[t] == 0:
            continue
        first = np.uint64(indptr[rows[t]])
        for p in range(first, np.uint64(indptr[rows[t] + 1])):
            j, weighted = np.uint32(indices[p]), weights[t] * values[p]
            for q in range(first, p + np.uint64(1)):
                k = np.uint32(indices[q])
                gram[max(j, k), min(j, k)] += weighted * values[q]
