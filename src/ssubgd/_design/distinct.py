"""Store each distinct row of a sparse design once. A design of dummies has few."""

from dataclasses import replace

import numpy as np
from numba import int32, int64, uint64
from numpy.typing import NDArray

from ssubgd._base.types import Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._design.rows import Rows

_MOST_DISTINCT = 2**18


def merge_equal_rows(rows: Rows, copies: int = 2) -> Rows:
    """Sparse rows with an index into the distinct ones, if these average so many `copies`."""
    if rows.X.shape[0] * 4 <= rows.n:
        return rows
    X, most = rows.design(), min(rows.n // copies, _MOST_DISTINCT)
    index, examples = np.empty(rows.n, dtype=np.int64), np.empty(most, dtype=np.int64)
    table = np.full(2 ** (2 * most + 1).bit_length(), -1, dtype=np.int32)
    count = _number_rows(X.indptr, X.indices, X.data.view(np.uint64), table, examples, index)
    # A bad value must stay in its own row, where it can be reported.
    if count < 0 or not np.isfinite((distinct := X[examples[:count]]).data).all():
        return replace(rows, X=X, index=None)
    return replace(rows, X=distinct, index=index)


@kernel(reads(int32), reads(int32), reads(uint64), int32[::1], int64[::1], int64[::1])
def _number_rows(
    indptr: NDArray[np.int32],
    indices: NDArray[np.int32],
    bits: NDArray[np.uint64],
    table: NDArray[np.int32],
    examples: Ints,
    index: Ints,
) -> int:
    """Number the rows through a hash table. Return their count, or -1 if there are too many."""
    count, mask, multiplier = 0, np.uint64(len(table) - 1), np.uint64(0x9E3779B97F4A7C15)
    for i in range(len(index)):
        first, last, key = np.uint64(indptr[i]), np.uint64(indptr[i + 1]), np.uint64(0)
        for p in range(first, last):
            entry = (bits[p] + (bits[p] >> np.uint64(32)) + np.uint64(indices[p])) * multiplier
            key += (entry ^ (entry >> np.uint64(29))) * multiplier
        slot = (key >> np.uint64(36)) & mask
        while table[slot] >= 0:
            example = examples[table[slot]]
            other = np.uint64(indptr[example])
            is_same = np.uint64(indptr[example + 1]) - other == last - first
            if is_same:
                for p in range(last - first):
                    is_same &= indices[first + p] == indices[other + p]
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
