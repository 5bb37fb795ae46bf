"""Store each distinct row of a sparse design once. A design of dummies has few."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from numba import int32, int64, uint64
from numpy.typing import NDArray

from ssubgd._base.types import Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._design.rows import Rows

_MOST_DISTINCT = 2**18


def merge_equal_rows(rows: Rows) -> Rows:
    """Sparse rows with an index into the distinct ones, if that halves them."""
    if rows.X.shape[0] * 4 <= rows.n:
        return rows
    X, index = distinct_rows(rows.design(), 2)
    return replace(rows, X=X, index=index)


def distinct_rows(X: Any, copies: int) -> tuple[Any, Ints | None]:
    """A CSR array's distinct rows and an index, if they average so many `copies`; else X."""
    n = X.shape[0]
    most = min(n // copies, _MOST_DISTINCT)
    index, examples = np.empty(n, dtype=np.int64), np.empty(most, dtype=np.int64)
    table = np.full(2 ** (2 * most + 1).bit_length(), -1, dtype=np.int32)
    # Columns of either width are read in place, by their low 32 bits.
    words, step = np.ascontiguousarray(X.indices).view(np.int32), X.indices.itemsize // 4
    words = words[step - 1 :] if sys.byteorder == "big" else words
    bits = np.ascontiguousarray(X.data, dtype=np.float64).view(np.uint64)
    count = _number_rows(X.indptr.astype(np.uint64), words, step, bits, table, examples, index)
    # A bad value must stay in its own row, where it can be reported.
    if count < 0 or not np.isfinite((distinct := X[examples[:count]]).data).all():
        return X, None
    return distinct, index


@kernel(reads(uint64), reads(int32), uint64, reads(uint64), int32[::1], int64[::1], int64[::1])
def _number_rows(
    indptr: NDArray[np.uint64],
    columns: NDArray[np.int32],
    step: int,
    bits: NDArray[np.uint64],
    table: NDArray[np.int32],
    examples: Ints,
    index: Ints,
) -> int:
    """Number the rows through a hash table. Return their count, or -1 if there are too many."""
    count, mask, multiplier = 0, np.uint64(len(table) - 1), np.uint64(0x9E3779B97F4A7C15)
    for i in range(len(index)):
        first, last, key = indptr[i], indptr[i + 1], np.uint64(0)
        for p in range(first, last):
            entry = (
                bits[p] + (bits[p] >> np.uint64(32)) + np.uint64(columns[p * step])
            ) * multiplier
            key += (entry ^ (entry >> np.uint64(29))) * multiplier
        slot = (key >> np.uint64(36)) & mask
        while table[slot] >= 0:
            example = examples[table[slot]]
            other = indptr[example]
            is_same = indptr[example + 1] - other == last - first
            if is_same:
                for p in range(last - first):
                    is_same &= columns[(first + p) * step] == columns[(other + p) * step]
                    is_same &= bits[first + p] == bits[other + p]
            if is_same:
                break
            slot = (slot + np.uint64(1)) & mask
        if table[slot] < 0:
            if count == len(examples):
                return -1
            table[slot], examples[count] = count, i
            count += 1
        index[i] = table[slot]
    return count
