"""Shuffle more rows than memory holds, with every order equally likely.

Rows go to one temporary file in runs, each shuffled in memory. Reading deals every run out to
the chunks in multinomial shares and shuffles each chunk. That is the same as sending every row to
a chunk drawn at random, but needs neither the number of rows in advance nor a file for each chunk.
"""

import math
from collections.abc import Iterator
from typing import IO

import numpy as np

from ssubgd._base.files import scratch_file, write_scratch
from ssubgd._base.types import Floats

RUN_BYTES = 2**27
CHUNK_BYTES = 2**22
_SMALLEST_READ_BYTES = 2**15


class RowStore:
    """Rows of float64, in memory until they fill a run. `seed=None` keeps their order."""

    def __init__(self, seed: int | None) -> None:
        self.n = 0
        self._seed = seed
        self._buffer = np.empty((0, 0))
        self._held = 0
        self._runs: list[int] = []
        self._file: IO[bytes] | None = None

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def append(self, rows: Floats) -> None:
        if not len(self._buffer):
            self._buffer = np.empty((max(RUN_BYTES // (8 * rows.shape[1]), 1), rows.shape[1]))
        self.n += len(rows)
        while len(rows):
            if self._held == len(self._buffer):
                self._write_run()
            part, rows = np.split(rows, [len(self._buffer) - self._held])
            self._buffer[self._held : self._held + len(part)] = part
            self._held += len(part)

    def in_memory(self) -> Floats | None:
        """All rows in their first order, unless some are on disk."""
        return None if self._runs else self._buffer[: self._held]

    def chunks(self) -> Iterator[Floats]:
        """Yield all rows, in the same order at every call."""
        if self._held:
            self._write_run()
            self._buffer = np.empty((0, self._width))
        if self._seed is None:
            step = self._rows_in(CHUNK_BYTES)
            for start in range(0, self.n, step):
                yield self._read(np.array([start]), np.array([min(step, self.n - start)]))
            return
        generator = np.random.default_rng([self._seed, 0])
        left = np.array(self._runs, dtype=np.int64)
        ends = np.cumsum(left)
        size = min(max(CHUNK_BYTES, _SMALLEST_READ_BYTES * len(left)), RUN_BYTES)
        for chunks_left in range(math.ceil(self.n / self._rows_in(size)), 0, -1):
            shares = generator.binomial(left, 1 / chunks_left)
            rows = self._read(ends - left, shares)
            left -= shares
            if len(rows):
                yield rows.take(generator.permutation(len(rows)), axis=0)

    @property
    def _width(self) -> int:
        return self._buffer.shape[1]

    def _rows_in(self, size: int) -> int:
        return max(size // (8 * self._width), 1)

    def _write_run(self) -> None:
        if self._file is None:
            self._file = scratch_file()
        order = np.arange(self._held)
        if self._seed is not None:
            np.random.default_rng([self._seed, 1 + len(self._runs)]).shuffle(order)
        step = self._rows_in(CHUNK_BYTES)
        for start in range(0, self._held, step):
            write_scratch(self._file, self._buffer.take(order[start : start + step], axis=0).data)
        self._runs.append(self._held)
        self._held = 0

    def _read(self, starts: np.ndarray, counts: np.ndarray) -> Floats:
        rows = np.empty((counts.sum(), self._width))
        file, filled = self._file, 0
        for start, count in zip(starts.tolist(), counts.tolist(), strict=True):
            if count and file is not None:
                file.seek(8 * self._width * start)
                part = rows[filled : filled + count]
                if file.readinto(part.data) != part.nbytes:  # type: ignore[attr-defined]
                    raise OSError("The temporary file of shuffled rows is shorter than written.")
                filled += count
        return rows
