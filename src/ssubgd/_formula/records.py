"""Encoded rows, kept in memory or on disk, and expanded into the design as often as asked.

A record holds the regressors' factors, or else the number of a distinct row of them, and then
what `Model.encode_responses` gives. Census data have few distinct rows, so a record is often
two numbers, and the design is built once.
"""

from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ssubgd._base.types import Floats
from ssubgd._design import shuffle
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.shuffle import RowStore
from ssubgd._formula.batch import Batch, progress
from ssubgd._formula.design import Design
from ssubgd._formula.distinct import DistinctRows
from ssubgd._formula.model import Model
from ssubgd._formula.roles import Roles
from ssubgd._io.ahead import read_ahead

IN_MEMORY_BYTES = 2**27
MOST_DISTINCT = 2**17
PART_ROWS = 2**18


class TooManyDistinctError(Exception):
    """The regressors stopped repeating. A second reading stores them in full."""


@dataclass(frozen=True)
class Layout:
    """What records mean. With a `table` of distinct rows, each starts with a number in it."""

    design: Design
    roles: Roles
    table: Floats | None

    @cached_property
    def shared(self) -> Any:
        """The table's design, if it is small enough to keep."""
        if self.table is None or len(self.table) * self.design.row_bytes > IN_MEMORY_BYTES:
            return None
        return self.design.matrix(self.table)

    def whole(self, records: Floats) -> Rows:
        if self.table is not None and 4 * len(self.table) <= len(records):
            return self._rows(self.design.matrix(self.table), records, indexed=True)
        return self._rows(self.design.matrix(self._factors(records)), records)

    def pieces(self, records: Floats) -> Iterator[Rows]:
        """The rows in pieces of bounded size."""
        if self.shared is None:
            for rows, X in self.design.matrices(self._factors(records)):
                yield self._rows(X, records[rows])
            return
        step = self.design.piece_rows if self.design.is_dense else len(records)
        for start in range(0, len(records), step):
            yield self._rows(self.shared, records[start : start + step], indexed=True)

    def _factors(self, records: Floats) -> Floats:
        return records if self.table is None else self.table.take(records[:, 0].astype(int), axis=0)

    def _rows(self, X: Any, records: Floats, indexed: bool = False) -> Rows:
        roles, end = self.roles, records.shape[1] - len(self.roles.ids)
        first = end - 1 - (roles.weights is not None) - len(roles.replicates)
        ids = records.view(np.int64)
        return Rows(
            X,
            records[:, first].copy(),
            None if roles.weights is None else records[:, first + 1].copy(),
            records[:, 0].astype(np.int64) if indexed else None,
            None if roles.cluster is None else ids[:, end].copy(),
            None if roles.strata is None else ids[:, -1].copy(),
            records[:, first + 2 : end].copy() if roles.replicates else None,
        )


def as_records(regressors: Floats, responses: list[Floats]) -> Floats:
    """`regressors` are the factors, or a vector of row numbers."""
    return np.column_stack([regressors, *responses])


def store_rows(
    model: Model,
    batches: Iterator[Batch],
    *,
    seed: int | None,
    threads: int,
    frame_rows: int | None,
    shorten: bool,
    cleanup: ExitStack,
) -> tuple[RowStore, Floats | None] | None:
    """The records and their table, if there are any rows. `shorten` allows a table."""
    store, table = None, None
    for batch in batches:
        factors, index = model.encode_regressors(batch)
        responses = model.encode_responses(batch)
        if store is None:
            width = factors.shape[1] + sum(column.shape[1] for column in responses)
            store = cleanup.enter_context(closing(RowStore(seed, width, frame_rows, threads)))
            if shorten and 0 < factors.size <= 2**24:
                table = DistinctRows(factors.shape[1], min(MOST_DISTINCT, 2**24 // width))
        numbers = None if table is None else table.number(factors.view(np.int64).T)
        if table is not None and not store.n:
            table = None if numbers is None or len(table.rows) > 0.9 * batch.n else table
        if table is None:
            regressors = factors if index is None else factors.take(index, axis=0)
        elif numbers is None:
            raise TooManyDistinctError
        else:
            regressors = numbers.astype(np.float64)[slice(None) if index is None else index]
        store.append(as_records(regressors, responses))
    if store is None:
        return None
    return store, None if table is None else table.rows.view(np.float64).copy()


def stored_rows(
    store: RowStore, layout: Layout, seed: int | None, threads: int, is_frame: bool
) -> RowSource:
    """The rows in the order of the pass. Small data get the shuffle that `fit` gives to arrays."""
    records = store.in_memory()
    if records is None or not (is_frame or store.n * layout.design.row_bytes <= IN_MEMORY_BYTES):
        store.finish()
        return StoredRows(store, layout, threads, 0, store.n)
    rows = layout.whole(records)
    store.close()
    return rows if seed is None else rows.take(np.random.default_rng(seed).permutation(rows.n))


@dataclass(frozen=True)
class StoredRows:
    """Records on disk: all of them in the order of the shuffle, or a part as it lies."""

    store: RowStore
    layout: Layout
    threads: int
    start: int
    n: int
    is_part: bool = False
    portable = False

    @property
    def d(self) -> int:
        return len(self.layout.design.names)

    def parts(self) -> Sequence[RowSource]:
        end = self.start + self.n
        return [
            replace(self, start=start, n=min(PART_ROWS, end - start), is_part=True)
            for start in range(self.start, end, PART_ROWS)
        ]

    def chunks(self) -> Iterator[Rows]:
        if self.is_part:
            step = max(4 * shuffle.CHUNK_BYTES // self.store.row_bytes, 1)
            for done in range(0, self.n, step):
                records = self.store.stored(self.start + done, min(step, self.n - done))
                yield from self.layout.pieces(records)
            return
        pieces = read_ahead(self._pieces()) if self.threads > 1 else self._pieces()
        with closing(pieces), progress("Fitting", self.n) as bar:
            for rows in pieces:
                yield rows
                bar.update(rows.n)

    def _pieces(self) -> Generator[Rows]:
        # Work on the distinct rows is repeated for each chunk, so it should be a small part.
        shares_rows = self.layout.shared is not None and not self.layout.design.is_dense
        least = 2 * shuffle.CHUNK_BYTES // self.store.row_bytes if shares_rows else 0
        for records in self.store.chunks(least):
            yield from self.layout.pieces(records)
