"""Count clusters and strata, and find the clusters that span blocks, in flat memory.

A cluster within one block is finished with that block. Only those that span blocks need running
totals, and in a file sorted by cluster there are few. Ids wait in a temporary file.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import IO, NamedTuple

import numpy as np

from ssubgd._base.files import scratch_file, write_scratch
from ssubgd._base.types import Ints
from ssubgd._design.rows import RowSource
from ssubgd._design.sums import Cutter, over_parts

IDS_IN_MEMORY = 2**21
_RANGE_BITS = 8
_RANGE_EDGES = np.arange(-(2 ** (_RANGE_BITS - 1)), 2 ** (_RANGE_BITS - 1)) << (64 - _RANGE_BITS)
LOWEST_KEY, HIGHEST_KEY = -(2**63), 2**63 - 1


def cluster_keys(clusters: Ints, strata: Ints | None) -> Ints:
    """Evenly spread keys, which tell apart clusters that share an id in different strata."""
    keys = _scrambled(clusters)
    return keys if strata is None else keys ^ _stratum_marks(strata)


def grouped(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """The distinct keys in order, a row that has each, and each row's place among them."""
    is_new = np.ones(len(keys), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=is_new[1:])
    starts = np.flatnonzero(is_new)
    distinct, places = np.unique(keys[starts], return_inverse=True)
    examples = np.empty(len(distinct), dtype=np.int64)
    examples[places] = starts
    return distinct, examples, places[is_new.cumsum() - 1]


class _Run(NamedTuple):
    """Sorted keys, perhaps each with its stratum, or their place on disk. `edges` mark ranges."""

    entries: Ints | int
    edges: Ints
    has_rows: bool


class Census:
    """`strata` in order, with `sizes` clusters each. Without ids, every row is a cluster."""

    def __init__(self) -> None:
        self.strata, self.sizes = np.zeros((2, 0), dtype=np.int64)
        self.reused_ids = 0
        self._runs: list[_Run] = []
        self._file: IO[bytes] | None = None
        self._count = self._width = 0

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def take(
        self, source: RowSource, cut: Cutter, left_out: Iterable[tuple[Ints | None, Ints]]
    ) -> None:
        """Clusters that were `left_out` count in any stratum that has rows."""
        for run, strata, sizes in over_parts(partial(_list_part, cut), source):
            self._count_in(strata, sizes)
            if len(run):
                self._keep(run, True)
        for clusters, strata in left_out:
            counts = np.isin(strata, self.strata)
            if clusters is None:
                self._count_in(*np.unique(strata[counts], return_counts=True))
            elif counts.any():
                keys, examples, _ = grouped(cluster_keys(clusters[counts], strata[counts]))
                self._keep(np.column_stack([keys, strata[counts][examples]]), False)
        for entries, _ in self._ranges():
            if self._width == 1:
                self._count_in(np.zeros(1, dtype=np.int64), np.array([len(entries)]))
                continue
            self._count_in(*np.unique(entries[:, 1], return_counts=True))
            ids = np.sort(entries[:, 0] ^ _stratum_marks(entries[:, 1]))
            self.reused_ids += len(np.unique(ids[1:][ids[1:] == ids[:-1]]))

    def rounds(self, most: int) -> Iterator[tuple[int, int, Ints]]:
        """Ranges of keys, ends included, each with the `most` or fewer in it that span blocks."""
        low, waiting = LOWEST_KEY, np.zeros(0, dtype=np.int64)
        for _, spanning in self._ranges():
            waiting = np.concatenate([waiting, spanning])
            while len(waiting) > most:
                yield low, int(waiting[most]) - 1, waiting[:most]
                low, waiting = int(waiting[most]), waiting[most:]
        yield low, HIGHEST_KEY, waiting

    def _count_in(self, strata: Ints, sizes: Ints) -> None:
        self.strata, places = np.unique(np.concatenate([self.strata, strata]), return_inverse=True)
        self.sizes = np.bincount(places, np.concatenate([self.sizes, sizes])).astype(np.int64)

    def _keep(self, run: Ints, has_rows: bool) -> None:
        edges = np.append(np.searchsorted(run[:, 0], _RANGE_EDGES), len(run))
        self._count, self._width = self._count + len(run), run.shape[1]
        if self._count <= IDS_IN_MEMORY:
            self._runs.append(_Run(run, edges, has_rows))
            return
        self._file = self._file or scratch_file()
        self._runs.append(_Run(self._file.tell(), edges, has_rows))
        write_scratch(self._file, run.data)

    def _ranges(self) -> Iterator[tuple[Ints, Ints]]:
        """Range by range: an entry for each cluster, and the keys that were listed twice."""
        count = min(-(-self._count // IDS_IN_MEMORY), len(_RANGE_EDGES))
        bounds = np.linspace(0, len(_RANGE_EDGES), count + 1).astype(int)
        for first, last in pairwise(bounds):
            pieces: dict[bool, list[Ints]] = {True: [], False: []}
            for run, edges, has_rows in self._runs:
                pieces[has_rows].append(self._read(run, edges[first], edges[last]))
            entries = _sorted(np.concatenate(pieces[True]))
            is_first, is_second = _first_and_second(entries[:, 0])
            spanning = entries[is_second, 0]
            if pieces[False]:
                entries = _sorted(np.concatenate([entries, *pieces[False]]))
                is_first, _ = _first_and_second(entries[:, 0])
            yield entries[is_first], spanning

    def _read(self, run: Ints | int, first: int, last: int) -> Ints:
        if not isinstance(run, int):
            return run[first:last]
        assert self._file is not None
        self._file.seek(run + 8 * self._width * first)
        stored = self._file.read(8 * self._width * (last - first))
        return np.frombuffer(stored, np.int64).reshape(last - first, self._width)


def _list_part(cut: Cutter, part: RowSource, before: int) -> tuple[Ints, Ints, Ints]:
    """A part's keys, twice if they span its blocks; its strata; and their rows, if no ids."""
    listed, strata = [], [np.zeros(0, dtype=np.int64)]
    for block in cut(part):
        if block.clusters is None:
            assert block.strata is not None
            strata.append(block.strata.copy())
            continue
        keys, examples, _ = grouped(cluster_keys(block.clusters, block.strata))
        listed.append(
            np.column_stack([keys] if block.strata is None else [keys, block.strata[examples]])
        )
    entries = _sorted(np.concatenate(listed)) if listed else np.zeros((0, 1), dtype=np.int64)
    is_first, is_second = _first_and_second(entries[:, 0])
    entries = entries[is_first | is_second]
    if entries.shape[1] == 2:
        seen = np.unique(entries[:, 1])
        return entries, seen, np.zeros_like(seen)
    return entries, *np.unique(np.concatenate(strata), return_counts=True)


def _sorted(entries: Ints) -> Ints:
    return np.sort(entries, axis=0) if entries.shape[1] == 1 else entries[entries[:, 0].argsort()]


def _first_and_second(keys: Ints) -> tuple[np.ndarray, np.ndarray]:
    """Which of the sorted keys are the first of their value, and which the second."""
    is_first, is_second = np.ones(len(keys), dtype=bool), np.zeros(len(keys), dtype=bool)
    is_first[1:] = keys[1:] != keys[:-1]
    is_second[1:] = is_first[:-1] & ~is_first[1:]
    return is_first, is_second


def _stratum_marks(strata: Ints) -> Ints:
    """These leave a key's range alone, so that an id meets its namesakes in other strata."""
    return _scrambled(_scrambled(strata)) & (2 ** (64 - _RANGE_BITS) - 1)


def _scrambled(keys: Ints) -> Ints:
    """The one-to-one mixing function of the SplitMix64 generator."""
    z = keys.view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (z ^ (z >> np.uint64(31))).view(np.int64)
