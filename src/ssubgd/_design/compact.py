"""Blocks for sums whose order does not matter, in which work is done once per stored row.

In a compact block, either X has one row per observation, or it has fewer and there is an index.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numba import float64, int64
from scipy import sparse

from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._design.linear import add_gram, fitted
from ssubgd._design.rows import Rows, RowSource

_BLOCK_VALUES = 2**18
# Beyond this many columns, a sparse design's Gram matrix is itself kept sparse.
_NARROW = 256


def compact_blocks(source: RowSource) -> Iterator[Rows]:
    return map(compacted, pieces(source))


def pieces(source: RowSource, most_rows: int = 2**30) -> Iterator[Rows]:
    """Stretches of a source that each make a block. Nothing is copied yet."""
    for chunk in source.chunks():
        length = min(most_rows, light_length(chunk))
        if not chunk.is_sparse and 2 * chunk.X.shape[0] > min(length, chunk.n):
            length = min(length, max(_BLOCK_VALUES // chunk.d, 2 * chunk.d))
        for at in range(0, chunk.n, length):
            yield chunk if chunk.n <= length else chunk.take(slice(at, at + length))


def compacted(piece: Rows) -> Rows:
    block = piece.stored_apart() if piece.X.shape[0] > piece.n else piece
    return (
        block if block.is_sparse else replace(block, X=np.require(block.X, np.float64, ["C", "A"]))
    )


def light_length(rows: Rows) -> int:
    """How many sparse or repeated rows to take at once: enough to outweigh their Gram matrix."""
    return 2**19 if rows.d > _NARROW and rows.index is not None else 2**17


def stored_totals(rows: Rows, values: Floats) -> Floats:
    """Sums over the observations that share each row of X."""
    index = rows.index
    return np.asarray(values if index is None else np.bincount(index, values, rows.X.shape[0]))


def products(X: Any, coef: Floats) -> Floats:
    """X times each row of `coef`, as rows."""
    if len(coef) == 1 and not sparse.issparse(X):  # our kernel reads ahead, and BLAS does not
        return fitted(Rows(X, np.empty(len(X))), coef[0])[None]
    return np.ascontiguousarray((X @ coef.T).T if sparse.issparse(X) else coef @ X.T)


def weighted_gram(X: Any, weights: Floats) -> Any:
    """X' diag(weights) X for weights of either sign. Rows of zero weight cost nothing."""
    if not sparse.issparse(X):
        gram = _dense_gram(X, weights, np.flatnonzero(~(weights <= 0)))
        negative = np.flatnonzero(weights < 0)
        return gram - _dense_gram(X, -weights, negative) if len(negative) else gram
    if X.shape[1] > _NARROW:
        if not weights.all():
            X, weights = X[np.flatnonzero(weights)], weights[weights != 0]
        scaled = X.data * np.repeat(weights, np.diff(X.indptr))
        return X.T.tocsr() @ sparse.csr_array((scaled, X.indices, X.indptr), X.shape)
    lower = np.zeros((X.shape[1], X.shape[1]))
    add_gram(Rows(X, weights), weights, lower)
    return lower + np.tril(lower, -1).T


def _dense_gram(X: Floats, weights: Floats, used: Ints) -> Floats:
    scaled = np.empty((len(used), X.shape[1]))
    _scale_rows(X, weights, used, scaled)
    return scaled.T @ scaled


@kernel(reads(float64, 2), reads(float64), reads(int64), float64[:, ::1])
def _scale_rows(X: Floats, weights: Floats, used: Ints, out: Floats) -> None:
    for t in range(len(used)):
        x, z, root = X[used[t]], out[t], np.sqrt(weights[used[t]])
        for j in range(len(x)):
            z[j] = root * x[j]
