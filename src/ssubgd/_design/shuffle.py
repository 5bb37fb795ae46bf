"""Shuffle more rows than memory holds, with every order equally likely.

Rows go to one temporary file in runs, each shuffled in memory. Reading deals every run out to
the chunks in multinomial shares and shuffles each chunk. That is the same as sending every row to
a chunk drawn at random, but needs neither the number of rows in advance nor a file for each chunk.
"""

import math
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Lock
from typing import IO

import numpy as np
from numba import int64, uint32
from numpy.typing import NDArray

from ssubgd._base.files import scratch_file, write_scratch
from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._compile.lanes import prefetch

RUN_BYTES = 2**27
CHUNK_BYTES = 2**22
_SMALLEST_READ_BYTES = 2**15
_DRAWS, _AHEAD = 2**16, 24


class RowStore:
    """Rows of 8-byte words, in memory until they fill a run. `seed=None` keeps their order.

    The order follows from the seed, the number of rows and `full_width`, so that rows come in the
    same order whether or not they are stored in a shorter form. `capacity` rows never go to disk.
    """

    def __init__(
        self,
        seed: int | None,
        full_width: int | None = None,
        capacity: int | None = None,
        threads: int = 1,
    ) -> None:
        self.n = self._held = self._width = 0
        self._seed, self._full_width, self._capacity = seed, full_width, capacity
        self._buffer = np.empty((0, 0))
        self._runs: list[int] = []
        self._file: IO[bytes] | None = None
        self._reading = Lock()
        self._writer = ThreadPoolExecutor(1, "ssubgd-spill") if threads > 1 else None
        self._writing: Future[Floats] | None = None

    @property
    def row_bytes(self) -> int:
        return 8 * self._width

    def close(self) -> None:
        if self._writer is not None:
            self._writer.shutdown()
        if self._file is not None:
            self._file.close()
        self._buffer, self._writing = np.empty((0, 0)), None

    def append(self, rows: Floats) -> None:
        if not self._width:
            self._width = rows.shape[1]
            self._buffer = np.empty((self._capacity or self._rows_in(RUN_BYTES), self._width))
        self.n += len(rows)
        while len(rows):
            if self._held == len(self._buffer):
                self._spill()
            part, rows = np.split(rows, [len(self._buffer) - self._held])
            self._buffer[self._held : self._held + len(part)] = part
            self._held += len(part)

    def in_memory(self) -> Floats | None:
        """All rows in their first order, unless some are on disk."""
        return None if self._runs else self._buffer[: self._held]

    def finish(self) -> None:
        """Move the last rows to disk, and free the memory."""
        if self._held:
            self._spill()
        if self._writing is not None:
            self._writing.result()
        self._buffer, self._writing = np.empty((0, 0)), None

    def chunks(self, least: int = 0) -> Generator[Floats]:
        """Yield all rows, in the same order at every call, and `least` or more at a time."""
        self.finish()
        if self._seed is None:
            step = max(self._rows_in(CHUNK_BYTES), least)
            for start in range(0, self.n, step):
                yield self.stored(start, min(step, self.n - start))
            return
        generator = np.random.default_rng([self._seed, 0])
        left = np.array(self._runs, dtype=np.int64)
        ends = np.cumsum(left)
        size = min(max(CHUNK_BYTES, _SMALLEST_READ_BYTES * len(left)), RUN_BYTES)
        waiting: list[Floats] = []
        for chunks_left in range(math.ceil(self.n / self._rows_in(size)), 0, -1):
            shares = generator.binomial(left, 1 / chunks_left)
            waiting.append(self._read(ends - left, shares))
            left -= shares
            shuffle_rows(waiting[-1], generator)
            if sum(map(len, waiting)) >= (1 if chunks_left == 1 else max(least, 1)):
                yield waiting[0] if len(waiting) == 1 else np.concatenate(waiting)
                waiting = []

    def stored(self, start: int, count: int) -> Floats:
        """Rows as they lie on disk after `finish`. Any thread may ask."""
        return self._read(np.array([start]), np.array([count]))

    def _rows_in(self, size: int) -> int:
        return max(size // (8 * (self._full_width or self._width or 1)), 1)

    def _spill(self) -> None:
        self._file = file = self._file or scratch_file()
        full, held, run = self._buffer, self._held, len(self._runs)
        self._runs.append(held)
        self._held = 0

        def write() -> Floats:
            if self._seed is not None:
                shuffle_rows(full[:held], np.random.default_rng([self._seed, 1 + run]))
            write_scratch(file, full[:held].data)
            return full

        if self._writer is None:
            write()
        else:  # One buffer fills while the other is written.
            self._buffer = np.empty_like(full) if self._writing is None else self._writing.result()
            self._writing = self._writer.submit(write)

    def _read(self, starts: Ints, counts: Ints) -> Floats:
        rows = np.empty((counts.sum(), self._width))
        file, filled = self._file, 0
        for start, count in zip(starts.tolist(), counts.tolist(), strict=True):
            if count and file is not None:
                part = rows[filled : filled + count]
                with self._reading:
                    file.seek(self.row_bytes * start)
                    found = file.readinto(part.data)  # type: ignore[attr-defined]
                if found != part.nbytes:
                    raise OSError("The temporary file of shuffled rows is shorter than written.")
                filled += count
        return rows


def shuffle_rows(rows: Floats, generator: np.random.Generator) -> None:
    """`generator.shuffle(rows)`, draw for draw, but without waiting on memory at every swap."""
    last, words = len(rows) - 1, rows.view(np.int64)
    while last > 0:
        draws = generator.integers(2**32, size=min(last, _DRAWS), dtype=np.uint32)
        last = _swap_rows(words, draws, last)


@kernel(int64[:, ::1], reads(uint32), int64)
def _swap_rows(rows: Ints, draws: NDArray[np.uint32], last: int) -> int:
    """Fisher and Yates' swaps from row `last` down, as far as the draws reach."""
    partners, count, mask = np.zeros(len(draws) + _AHEAD + 1, np.int64), 0, 1
    while mask < last:
        mask = 2 * mask + 1
    for draw in draws:
        if last - count <= mask >> 1:
            mask >>= 1
        partners[count] = draw & mask
        count += partners[count] <= last - count  # Otherwise the next draw takes its place.
    width = rows.shape[1]
    for k in range(count):
        for j in range(0, width, 8):
            prefetch(rows, partners[k + _AHEAD] * width + j)
        for j in range(width):
            rows[last - k, j], rows[partners[k], j] = rows[partners[k], j], rows[last - k, j]
    return last - count
