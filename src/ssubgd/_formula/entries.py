"""Compute the entries that a row of the design can have, from its encoded factors."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import float64, int32, int64
from numpy.typing import NDArray
from scipy import sparse

from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import kernel, reads

_NUMBER = -1
_CACHED_VALUES = 2**12


@dataclass(frozen=True, eq=False)
class Part:
    """A factor within a term: its numbers from column `first` on, or the coding of its levels."""

    names: list[str]
    first: int
    coding: Any = None

    def entries(self) -> Ints:
        """The non-zeros that a row can have, level by level."""
        return np.array([len(self.names)]) if self.coding is None else np.diff(self.coding.indptr)


class Entries:
    """An entry takes one number from each part of a product: a column's, or a level's k-th.

    Dummies for any number of levels are thus one entry, whose column follows the row's level.
    """

    def __init__(self, products: Sequence[tuple[float, list[Part]]]) -> None:
        entries: list[tuple[int, int, int]] = []  # a column, and a range of steps
        steps: list[tuple[int, int, int]] = []  # an encoded column, its levels' start, a stride
        scales, starts = [], {}
        columns: list[np.ndarray] = [np.zeros(0, np.int64)]
        values: list[np.ndarray] = [np.zeros(0)]
        self._width = stored = 0
        for part in dict.fromkeys(part for _, parts in products for part in parts):
            if part.coding is not None:
                for found, table in zip(_padded(part), (columns, values), strict=True):
                    table.append(found.ravel())
                starts[part], stored = stored, stored + len(values[-1])
        for scale, parts in products:
            counts = [range(part.entries().max()) for part in reversed(parts)]
            for choices in itertools.product(*counts):  # in the order of their columns
                column, stride = self._width, 1
                for part, k in zip(parts, reversed(choices), strict=True):
                    if part.coding is None:
                        steps.append((part.first + k, _NUMBER, 0))
                        column += k * stride
                    else:
                        steps.append((part.first, starts[part] + k * part.coding.shape[0], stride))
                    stride *= len(part.names)
                entries.append((column, len(steps) - len(parts), len(steps)))
                scales.append(scale)
            self._width += math.prod(len(part.names) for part in parts)
        self.count = max(len(entries), 1)
        tables = (np.array(rows, dtype=np.int64).reshape(-1, 3) for rows in (entries, steps))
        self._tables = *tables, np.array(scales), np.concatenate(columns), np.concatenate(values)

    def dense(self, encoded: Floats) -> Floats:
        X, unused = np.zeros((len(encoded), self._width)), np.zeros(0, dtype=np.int32)
        _fill_rows(encoded, *self._tables, unused, unused, X.reshape(-1))
        return X

    def sparse(self, encoded: Floats) -> Any:
        n = len(encoded)
        indptr = np.zeros(n + 1, dtype=np.int32)
        indices, values = np.empty(n * self.count, dtype=np.int32), np.empty(n * self.count)
        _fill_rows(encoded, *self._tables, indptr, indices, values)
        stored = values[: indptr[-1]], indices[: indptr[-1]], indptr
        return sparse.csr_array(stored, shape=(n, self._width))


def _padded(part: Part) -> tuple[Ints, Floats]:
    """The column and value of each level's k-th non-zero, in row k. Zeros fill the gaps."""
    counts, coding = part.entries(), part.coding
    levels = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(coding.nnz) - coding.indptr[levels], levels
    values = np.zeros((counts.max(), len(counts)))
    columns = np.zeros(values.shape, dtype=np.int64)
    columns[places], values[places] = coding.indices, coding.data
    return columns, values


@kernel(
    reads(float64, 2),
    reads(int64, 2),
    reads(int64, 2),
    reads(float64),
    reads(int64),
    reads(float64),
    int32[::1],
    int32[::1],
    float64[::1],
)
def _fill_rows(
    encoded: Floats,
    entries: Ints,
    steps: Ints,
    scales: Floats,
    level_columns: Ints,
    level_values: Floats,
    indptr: NDArray[np.int32],
    indices: NDArray[np.int32],
    out: Floats,
) -> None:
    """Fill a CSR matrix or, without `indptr`, a flattened dense one. Unsigned indices are quick."""
    count, end = len(entries), np.uint64(0)
    length = max(_CACHED_VALUES // max(count, 1), 8) | 1  # odd, so that rows share no cache set
    columns, values = np.empty((count, length), np.int64), np.empty((count, length))
    for start in range(0, len(encoded), length):
        rows = encoded[start : start + length]
        for e in range(count):
            column, value = columns[e], values[e]
            for i in range(len(rows)):
                column[i], value[i] = entries[e, 0], scales[e]
            for step in range(entries[e, 1], entries[e, 2]):
                j, first, stride = np.uint64(steps[step, 0]), steps[step, 1], steps[step, 2]
                if first == _NUMBER:
                    for i in range(len(rows)):
                        value[i] *= rows[i, j]
                    continue
                for i in range(len(rows)):
                    level = np.uint64(first + int(rows[i, j]))
                    column[i] += level_columns[level] * stride
                    value[i] *= level_values[level]
        if not len(indptr):
            width = len(out) // len(encoded)
            for e in range(count):
                for i in range(len(rows)):
                    out[np.uint64((start + i) * width + columns[e, i])] += values[e, i]
            continue
        for i in range(len(rows)):
            for e in range(count):
                indices[end], out[end] = columns[e, i], values[e, i]
                end += np.uint64(values[e, i] != 0)
            indptr[start + i + 1] = end
