"""Number the distinct rows of a table, and give ids in text their keys, at the speed of memory."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numba import int32, int64, uint8
from numpy.typing import NDArray

from ssubgd._base.types import Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._design.ids import id_keys

_ODD = np.uint64(0x9E3779B97F4A7C15)


class DistinctRows:
    """Up to `limit` different rows of 8-byte words, numbered as they first appear."""

    def __init__(self, width: int, limit: int) -> None:
        self._slots = np.zeros(2 ** int(2 * limit).bit_length(), dtype=np.int32)
        self._rows = np.empty((limit, width), dtype=np.int64)
        self._firsts = np.empty(limit, dtype=np.int64)
        self._count = 0

    @property
    def rows(self) -> Ints:
        return self._rows[: self._count]

    @property
    def firsts(self) -> Ints:
        """Where each row first appeared, in the call that brought it."""
        return self._firsts[: self._count]

    def number(self, columns: Ints) -> Ints | None:
        """Each row's number, from a table with its columns first. None once there are too many."""
        index = np.empty(columns.shape[1], dtype=np.int64)
        tables = self._slots, self._rows, self._firsts
        self._count = _number_rows(np.ascontiguousarray(columns), *tables, self._count, index)
        return index if self._count >= 0 else None


def words(arrays: list[pa.Array]) -> Ints:
    """Columns without nulls, as words that are equal where the values are.

    Codes and counts share a word, as the digits of one number.
    """
    table, filled, room = np.empty((len(arrays), len(arrays[0])), dtype=np.int64), 0, 0
    for array in arrays:
        values = getattr(array, "indices", array).to_numpy(zero_copy_only=False)
        values = values if values.dtype.kind in "bi" else values.view(f"i{values.itemsize}")
        span = int(values.max()) - int(values.min()) + 1
        if span <= room:
            table[filled - 1] *= span
            table[filled - 1] += values
            room //= span
        else:
            table[filled], filled, room = values, filled + 1, 2**62 // span
    return table[:filled]


def keys(name: str, ids: pa.Array) -> Ints:
    """`id_keys` for a column without nulls. The text "12" is the id 12, but "012" is another."""
    if pa.types.is_dictionary(ids.type):
        return np.asarray(keys(name, ids.dictionary)[ids.indices.to_numpy()])
    if pa.types.is_timestamp(ids.type):  # as a text file has them, whatever their unit
        ids = pc.replace_substring_regex(ids.cast(pa.string()), r"\.0+\b|(\.\d*[1-9])0+", r"\1")
        ids = pc.replace_substring(ids, " 00:00:00", "")
    if not (pa.types.is_string(ids.type) or pa.types.is_large_string(ids.type)):
        return id_keys(name, ids.to_numpy(zero_copy_only=False))
    ids = ids.cast(pa.large_string())
    _, ends, text = ids.buffers()
    found = np.empty(len(ids), dtype=np.int64)
    _text_keys(
        np.frombuffer(text or b"", np.uint8), np.frombuffer(ends, np.int64)[ids.offset :], found
    )
    return found


@kernel(reads(int64, 2), int32[::1], int64[:, ::1], int64[::1], int64, int64[::1])
def _number_rows(
    columns: Ints, slots: NDArray[np.int32], rows: Ints, firsts: Ints, count: int, index: Ints
) -> int:
    """A hash table with open addressing. A slot holds a row's number plus one."""
    width, mask, half = len(columns), len(slots) - 1, np.uint64(32)
    index[:] = 0
    for column in columns:
        for i in range(len(index)):
            mixed = np.uint64(index[i] ^ column[i])
            mixed = (mixed ^ (mixed >> half)) * _ODD
            index[i] = mixed ^ (mixed >> half)
    for i in range(len(index)):
        slot = index[i] & mask
        while True:
            number = slots[slot] - 1
            if number < 0:
                if count == len(rows):
                    return -1
                for j in range(width):
                    rows[count, j] = columns[j, i]
                number, firsts[count], slots[slot] = count, i, count + 1
                count += 1
                break
            difference = 0
            for j in range(width):
                difference |= rows[number, j] ^ columns[j, i]
            if difference == 0:
                break
            slot = (slot + 1) & mask
        index[i] = number
    return count


@kernel(reads(uint8), reads(int64), int64[::1])
def _text_keys(text: NDArray[np.uint8], ends: Ints, out: Ints) -> None:
    """A whole number of up to 19 digits, as in 12 or 12.0, is its own key. Other text is hashed."""
    minus, point, zero, ten, half = 45, 46, 48, np.uint64(10), np.uint64(32)
    for i in range(len(out)):
        start, end = ends[i], ends[i + 1]
        first = at = start + (end > start and text[start] == minus)
        key = np.uint64(0)
        while at < end and zero <= text[at] <= zero + 9:
            key = key * ten + np.uint64(text[at] - zero)
            at += 1
        is_whole = at - first == 1 or (1 < at - first < 20 and text[first] != zero)
        if is_whole and (
            at == end or (at + 2 == end and text[at] == point and text[at + 1] == zero)
        ):
            out[i] = np.int64(key) if first == start else -np.int64(key)
            continue
        key = _ODD
        for at in range(start, end):
            key = (key ^ np.uint64(text[at])) * _ODD
            key ^= key >> half
        out[i] = np.int64(key)
