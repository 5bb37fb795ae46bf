"""Blocks in which a row of X that many observations share is whitened and multiplied once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ssubgd._base.types import Floats
from ssubgd._design.compact import compact_blocks, stored_totals, weighted_gram
from ssubgd._design.linear import add_gram
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.whitening import Whitening

_SHARED_BLOCK = _VIEW_VALUES = 2**18


def whitened(source: RowSource, whitening: Whitening) -> Iterator[Rows]:
    """The rows in order. A block's X has no more rows than its chunk has observations."""
    X = Z = None
    for chunk in source.chunks():
        if whitening.scales_only or 2 * chunk.X.shape[0] > chunk.n:
            yield from whitening.blocks(chunk)
        else:
            if chunk.X is not X:  # a file's chunks all refer to one table of distinct rows
                X, Z = chunk.X, whitening.apply_to_stored(chunk).X
            chunk = replace(chunk, X=Z)
            length = max(_SHARED_BLOCK, 2 * chunk.X.shape[0])
            yield from (chunk.take(slice(at, at + length)) for at in range(0, chunk.n, length))


def as_stored(source: RowSource) -> RowSource:
    """A shuffled matrix in its own order, which is much the faster to read."""
    if not isinstance(source, Rows) or source.index is None or source.X.shape[0] != source.n:
        return source
    y, weights = np.full(source.n, np.nan), source.weights
    y[source.index] = source.y
    if np.isnan(y).any():  # some rows repeat, and others are left out
        return source
    if weights is not None:
        weights = stored_totals(source, weights)
    return Rows(source.X, y, weights)


def compact_views(source: RowSource) -> Iterator[Rows]:
    """Like `compact_blocks`, but consecutive rows of a matrix are not copied."""
    for chunk in source.chunks():
        if chunk.is_sparse or (np.diff(chunk.positions()) != 1).any():
            yield from compact_blocks(chunk)
            continue
        length, first = _VIEW_VALUES // chunk.d + 1, chunk.positions()[0]
        for at in range(0, chunk.n, length):
            block = chunk.take(slice(at, at + length))
            X = np.require(chunk.X[first + at : first + at + block.n], np.float64, "A")
            yield replace(block, X=X, index=None)


def stored_fits(rows: Rows, coef: Floats) -> Floats:
    fits = np.asarray(rows.X @ coef)
    return fits if rows.index is None else fits[rows.index]


def add_to_gram(rows: Rows, weights: Floats, lower: Floats) -> None:
    if rows.is_sparse:
        add_gram(rows, weights, lower)
    else:
        lower += weighted_gram(rows.X, stored_totals(rows, weights))
