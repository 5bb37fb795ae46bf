"""A sample spread evenly over rows that may be sorted."""

from functools import partial

import numpy as np
from scipy import sparse

from ssubgd._base.types import Ints
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import over_parts


def spread_sample(source: RowSource, count: int) -> Rows:
    """One row from each of `count` equal stretches, without its ids.

    The choice depends on the number of rows alone, so a table gives one sample however it is held.
    """
    if isinstance(source, Rows):
        return _copied(source, _positions(source.n, count))
    parts = over_parts(partial(_pick, source.n, count), source)
    pieces = [piece for part in parts for piece in part]
    designs = [piece.X for piece in pieces]
    X = sparse.vstack(designs, format="csr") if pieces[0].is_sparse else np.vstack(designs)
    weights = [piece.weights for piece in pieces if piece.weights is not None]
    y = np.concatenate([piece.y for piece in pieces])
    return Rows(X, y, np.concatenate(weights) if weights else None)


def _positions(n: int, count: int) -> Ints:
    edges = np.arange(count + 1) * n // count
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


def _pick(n: int, count: int, part: RowSource, before: int) -> list[Rows]:
    pieces, positions = [], _positions(n, count)
    for chunk in part.chunks():
        first, last = np.searchsorted(positions, [before, before + chunk.n])
        if last > first:
            pieces.append(_copied(chunk, positions[first:last] - before))
        before += chunk.n
    return pieces


def _copied(rows: Rows, which: Ints) -> Rows:
    chosen = Rows(rows.X, rows.y, rows.weights, rows.index).take(which)
    X = chosen.design() if rows.is_sparse else np.ascontiguousarray(chosen.design(), np.float64)
    return Rows(X, chosen.y, chosen.weights)
