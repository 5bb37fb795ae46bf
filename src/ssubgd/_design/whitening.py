"""Coordinates z = W x with uncorrelated columns of unit size, and the columns that have none."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numba import float64, int64
from scipy import linalg, sparse

from ssubgd._base.errors import InputError, NonFiniteError
from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._compile.lanes import WIDTH, prefetch
from ssubgd._design.compact import compact_blocks, stored_totals, weighted_gram
from ssubgd._design.distinct import merge_equal_rows
from ssubgd._design.linear import blocks, constant_columns, gathered
from ssubgd._design.precision import rounding
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import sum_over_blocks

MAX_COLUMNS = 5000
# A column is collinear when the others leave less than this share of its size unexplained.
_COLLINEAR = 1e-9
_SUSPECT, _MOST_NOISE = 1e4, 0.2
_SPARSE_BLOCK = 2**17


@dataclass(frozen=True)
class Whitening:
    """`matrix` has a row for each column kept, and zeros under each column omitted.

    With `scales_only`, it is diagonal but for the column `constant`, and costs O(d) per row.
    `relations` gives the earlier columns that each collinear column is a combination of.
    """

    matrix: Floats
    scales_only: bool = False
    constant: int = 0
    relations: dict[int, Ints] = field(default_factory=dict)

    @property
    def omitted(self) -> Ints:
        return np.flatnonzero(~self.matrix.any(axis=0))

    @cached_property
    def _sparse_transpose(self) -> Any:
        return sparse.csr_array(self.matrix.T)

    @cached_property
    def _scale_and_shift(self) -> tuple[Floats, Floats]:
        shift = self.matrix[:, self.constant].copy()
        shift[self.constant] = 0
        return self.matrix.diagonal().copy(), shift

    def apply(self, rows: Rows) -> Rows:
        """Rows in the new coordinates. Sparse rows stay sparse."""
        if rows.is_sparse:
            return self.apply_to_stored(merge_equal_rows(rows))
        plain = np.ones(rows.d), np.zeros(rows.d)
        scale, shift = self._scale_and_shift if self.scales_only else plain
        Z, done = np.empty((rows.n, len(self.matrix))), 0
        for block in blocks(rows):
            out = Z[done : done + block.n]
            scaled = out if self.scales_only else np.empty((block.n, block.d))
            _rescale(block.X, block.positions(), scale, shift, self.constant, scaled)
            if not self.scales_only:
                np.matmul(scaled, self.matrix.T, out=out)
            done += block.n
        return replace(rows, X=Z, index=None)

    def apply_to_stored(self, rows: Rows) -> Rows:
        """The same, for rows that use all of X, keeping their index."""
        Z = rows.X @ (self._sparse_transpose if rows.is_sparse else self.matrix.T)
        if rows.is_sparse:
            # Rounding must not make a cell that these rows lack look present, with tiny values.
            is_absent = np.bincount(Z.indices, np.abs(Z.data), Z.shape[1]) < 1e-10 * Z.shape[0]
            Z.data[is_absent[Z.indices]] = 0
            Z.eliminate_zeros()
            Z.indptr, Z.indices = Z.indptr.astype(np.int32), Z.indices.astype(np.int32)
        return replace(rows, X=Z)

    def blocks(self, source: RowSource) -> Iterator[Rows]:
        for block in blocks(source):
            few_distinct = not block.is_sparse or block.X.shape[0] <= _SPARSE_BLOCK
            length = block.n if few_distinct else _SPARSE_BLOCK
            for at in range(0, block.n, length):
                yield self.apply(block.take(slice(at, at + length)))


def find_whitening(source: RowSource, pilot: Rows) -> Whitening:
    """Centre and scale if the pilot shows that to be enough; otherwise use all the rows."""
    if source.d > MAX_COLUMNS:
        raise InputError(
            f"The design has {source.d:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Merge rare levels, or drop an interaction."
        )
    rescaling = None if pilot.is_sparse else _rescaling(pilot)
    return rescaling or whiten(source, pilot.is_sparse)


def _rescaling(pilot: Rows) -> Whitening | None:
    head = gathered(pilot.take(slice(max(4000, 16 * pilot.d))))
    X = head.X
    constants = constant_columns(head)
    constant = int(constants[0]) if len(constants) else 0
    centre = np.average(X, axis=0, weights=head.weights) * bool(len(constants))
    centre[constants] = 0
    Z = X - centre
    Z = Z if head.weights is None else Z * np.sqrt(head.weights)[:, None]
    gram = Z.T @ Z / head.n
    if not (np.isfinite(gram).all() and gram.diagonal().all()):
        return None
    scale = gram.diagonal() ** -0.5
    Z *= scale
    Z *= Z
    # A rare or heavy-tailed column has no reliable scale in so few rows.
    if np.einsum("ij,ij->j", Z, Z).max() / head.n > head.n / 100:
        return None
    eigenvalues = linalg.eigvalsh(gram * np.outer(scale, scale))
    noise = min(0.3, np.sqrt(head.d / head.n))
    if eigenvalues[0] < 0.6 * (1 - noise) ** 2 or eigenvalues[-1] > 1.6 * (1 + noise) ** 2:
        return None
    matrix = np.diag(scale)
    if len(constants):
        matrix[:, constant] -= centre * scale / X[0, constant]
    return Whitening(matrix, True, constant)


def whiten(source: RowSource, is_sparse: bool) -> Whitening:
    """The Gram matrix's inverse Cholesky factor, without the later of any collinear columns."""
    gram = _gram(source)
    size = np.sqrt(gram.diagonal())
    kept = np.flatnonzero(size)
    if not len(kept):
        raise InputError("Every column of X is zero.")
    # Eliminating the least connected columns first keeps the factor, and so z, sparse.
    connections = np.count_nonzero(gram, axis=0) * is_sparse
    found: dict[int, Ints] = {}
    while True:
        order = kept[np.argsort(connections[kept], kind="stable")]
        matrix, relations = _factor(source, gram, order)
        if not len(relations):
            break
        found |= _last_columns(relations * size)
        kept = np.setdiff1d(kept, list(found))
    if is_sparse:
        matrix[np.abs(matrix) * size < 1e-7] = 0  # cancellations that rounding left behind
    return Whitening(matrix, relations=found)


def _factor(source: RowSource, gram: Floats, order: Ints) -> tuple[Floats, Floats]:
    """W for these columns, and its rows that express a column by the ones before it.

    A Gram matrix squares the design's condition number, so an ill-conditioned design is
    whitened again from the data until what is left is well conditioned.
    """
    size = np.sqrt(gram.diagonal()[order])
    factor, current = None, gram[np.ix_(order, order)]
    for _ in range(4):
        scale = np.maximum(current.diagonal(), 1e-300) ** -0.5
        shifted = current * np.outer(scale, scale) + 1e-11 * np.eye(len(order))
        lower = linalg.cholesky(shifted, lower=True, check_finite=False)
        inverse = linalg.lapack.dtrtri(lower, lower=True)[0] * scale
        factor = inverse if factor is None else inverse @ factor
        matrix = np.zeros((len(order), source.d))
        matrix[:, order] = factor
        inflation = factor.diagonal() * size
        collinear = inflation > 1 / _COLLINEAR
        if inflation.max() > _SUSPECT:
            # What the other columns leave of this one may be no more than their rounding errors.
            errors, is_double = rounding(source)
            noise = np.linalg.norm(factor * (size * errors[order]), axis=1)
            collinear |= (inflation > _SUSPECT) & (noise > _MOST_NOISE) & ~is_double[order]
        if collinear.any() or lower.diagonal().min() > 1e-3:
            break
        current = _gram(source, Whitening(matrix))
    return matrix, matrix[collinear]


def _gram(source: RowSource, whitening: Whitening | None = None) -> Floats:
    (total,) = sum_over_blocks(partial(_block_gram, whitening), source, compact_blocks)
    gram = total.toarray() if sparse.issparse(total) else total
    if not np.isfinite(gram).all():
        raise NonFiniteError
    return np.asarray(gram / source.n)


def _block_gram(whitening: Whitening | None, block: Rows) -> tuple[Any]:
    with np.errstate(invalid="ignore", over="ignore"):
        block = block if whitening is None else whitening.apply_to_stored(block)
        if block.weights is None and block.index is None and not block.is_sparse:
            return (block.X.T @ block.X,)
        weights = np.ones(block.n) if block.weights is None else block.weights
        return (weighted_gram(block.X, stored_totals(block, weights)),)


def _last_columns(relations: Floats) -> dict[int, Ints]:
    """One column from each linear relation, as late as possible, and the earlier ones in it."""
    relations = relations / np.abs(relations).max(axis=1, keepdims=True)
    chosen = {}
    for j in reversed(range(relations.shape[1])):
        if len(relations) and abs(relations[row := np.abs(relations[:, j]).argmax(), j]) > 1e-5:
            pivot, relations = relations[row], np.delete(relations, row, axis=0)
            chosen[j] = pivot / pivot[j]
            relations -= np.outer(relations[:, j] / pivot[j], pivot)
    reduced: dict[int, Floats] = {}
    for j in sorted(chosen):
        earlier = [k for k in reduced if chosen[j][k]]
        reduced[j] = chosen[j] - sum(chosen[j][k] * reduced[k] for k in earlier)
    sizes = {j: np.abs(relation[:j]) for j, relation in reduced.items()}
    return {j: np.flatnonzero(size > 1e-5 * size.max(initial=1)) for j, size in sizes.items()}


@kernel(reads(float64, 2), reads(int64), reads(float64), reads(float64), int64, float64[:, ::1])
def _rescale(
    X: Floats, rows: Ints, scale: Floats, shift: Floats, constant: int, out: Floats
) -> None:
    d, last = X.shape[1], len(rows) - 1
    ahead = 2 + 512 // d
    for t in range(len(rows)):
        later = rows[min(t + ahead, last)] * d
        for j in range(0, d + WIDTH - 1, WIDTH):
            prefetch(X, later + j)
        x, z = X[rows[t]], out[t]
        level = x[constant]
        for j in range(d):
            z[j] = x[j] * scale[j] + level * shift[j]
