"""A frame, or any number of files stacked, as one run of batches."""

import os
import re
from collections.abc import Collection, Generator, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from ssubgd._base.errors import InputError
from ssubgd._io.ahead import read_ahead
from ssubgd._io.arrays import is_text, with_levels
from ssubgd._io.columns import fold, locate
from ssubgd._io.formats import open_found
from ssubgd._io.frames import open_frame
from ssubgd._io.levels import common_order
from ssubgd._io.parquet import ParquetTable
from ssubgd._io.partitions import key_values, repeated
from ssubgd._io.paths import find_files
from ssubgd._io.stacking import StackedColumn
from ssubgd._io.tables import Facts, Request, Table
from ssubgd._io.text_blocks import TextOptions
from ssubgd._io.text_column import LateWordsError
from ssubgd._io.text_values import leading_zeros, merged_spellings
from ssubgd._io.totals import Totals

PART_ROWS = 2**20
# Nobody adds a row of totals to a frame or a binary file of more rows than a spreadsheet holds.
_TOTALS_UP_TO = 2**20
_MOST_NOTES = 10
# What pandas, Dask and readr call the row numbers of a table that was saved and read again.
_ROW_NUMBERS = re.compile(r"Unnamed: 0(\.\d+)?|__index_level_\d+__|__null_dask_index__|\.\.\.1")


@dataclass(frozen=True)
class Batch:
    """Some rows, in the types of `standard_column`."""

    columns: dict[str, pa.Array]
    rows: int
    source: str
    rows_before: int  # in that source


@dataclass(frozen=True)
class _Source:
    table: Table
    file: int = 0  # its position among the values of a key
    rows_before: int = 0


def open_data(
    data: object,
    expected: Collection[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    *,
    remembered: bool = False,
) -> "Dataset":
    """Open whatever a user gives as data. `expected` names help to find a header or a sheet.

    An `encoding` or `decimal` that is `remembered` from other files yields to what these show.
    """
    if isinstance(data, Dataset):
        return data
    paths = [data] if isinstance(data, str | os.PathLike) else data
    if isinstance(paths, Generator | map | filter):  # such as Path.glob's, in no fixed order
        paths = sorted(paths, key=str)
    if not (
        isinstance(paths, list | tuple)
        and paths
        and all(isinstance(path, str | os.PathLike) for path in paths)
    ):
        return Dataset([_Source(open_frame(paths))], "the data", is_files=False)
    files, notes = find_files(paths)
    opened = open_found(files, expected, TextOptions(encoding, decimal, remembered))
    sources = [_Source(table, file) for file, (_, table) in enumerate(opened)]
    first, table = opened[0]
    keys = {
        key: [found.keys[key] for found, _ in opened]
        for key in first.keys
        if fold(key) not in map(fold, table.names) and all(key in f.keys for f, _ in opened)
    }
    dataset = Dataset(sources, str(paths[0]) if len(paths) == 1 else "the files", True, keys)
    dataset.index_names |= first.outer_keys & keys.keys()
    dataset._file_notes = notes
    dataset.marks = {found.mark: str(found.path) for found, _ in opened if found.mark}
    return dataset


class Dataset:
    """A frame, which is one batch, or files, which are read afresh each time."""

    def __init__(
        self,
        sources: list[_Source],
        label: str,
        is_files: bool,
        keys: dict[str, list[str | None]] | None = None,
    ) -> None:
        self._sources, self.label, self.is_files = sources, label, is_files
        self._keys = keys or {}  # columns in the names of folders, with a value for each file
        first = sources[0].table
        self.names = [*first.names, *self._keys]
        self.index_names = {*first.index_names, *filter(_ROW_NUMBERS.fullmatch, self.names)}
        counts = [source.table.rows for source in sources]
        self.rows = None if None in counts else sum(count or 0 for count in counts)
        self.marks: dict[str, str] = {}  # each file's `Found.mark`, and its path
        self._text: set[str] = set()  # of the latest reading
        self._kept_apart: set[str] = set()  # text, since 0110 and 110 both occur
        self._facts: dict[tuple[str, bool], Facts] = {}
        self._is_part = False
        self._file_notes: list[str] = []
        self._reading_notes: dict[str, None] = {}

    @property
    def notes(self) -> list[str]:
        """Warnings about the data that have been read."""
        of_tables = (note for source in self._sources for note in source.table.notes())
        return [*self._file_notes, *self._reading_notes | dict.fromkeys(of_tables)][:_MOST_NOTES]

    def batches(
        self,
        columns: Sequence[str],
        labels: Collection[str] = (),
        text: Collection[str] = (),
        threads: int | None = 1,
        ids: Collection[str] = (),
    ) -> Generator[Batch]:
        """The columns' rows, in order. `labels`, `text` and `ids` are those of `Request`.

        After a `LateWordsError`, read again: the column in question is then text.
        """
        self._text = {*text, *self._kept_apart}
        for source in self._sources:
            try:
                subject = source.table.path if self.is_files else "The data"
                locate(columns, [*source.table.names, *self._keys], subject)
            except InputError as error:
                hint = " If that file is not part of the data, name the others with a pattern."
                raise InputError(f"{error}{hint * (len(self._sources) > 1)}") from None
        threaded = self.is_files and (threads or os.cpu_count() or 1) > 1
        request = Request(list(dict.fromkeys(columns)), set(labels), self._text, ids, threaded)
        return read_ahead(self._read(request)) if threaded else self._read(request)

    def facts(self, name: str) -> Facts:
        """What the data say of a column. `codes` is complete once all its rows have been read."""
        as_text = name in self._text
        if (key := self._key(name)) is not None:
            return Facts(codes=leading_zeros(pa.array(self._keys[key], pa.string())))
        known = self._facts.get((name, as_text))
        if known is not None and known.levels is not None:
            return known
        each = [source.table.facts(name, as_text) for source in self._sources]
        facts = replace(each[0], codes=next((f.codes for f in each if f.codes), None))
        if stated := [f for f in each if f.levels is not None]:
            ordered = all(f.ordered for f in stated)
            levels = common_order(name, (f.levels or () for f in stated), ordered)
            facts = replace(facts, levels=levels, ordered=ordered, is_category=True)
        self._facts[name, as_text] = facts
        return facts

    def parts(self, columns: Sequence[str] = ()) -> list["Dataset"] | None:
        """Parquet in consecutive parts that another process can read. None for other data.

        The parts share the levels of `columns`, and of every column that has been read.
        """
        for name in columns:
            self.facts(name)
        groups: list[list[_Source]] = []
        room = 0
        for source in self._sources:
            table, done = source.table, source.rows_before
            pieces = table.split(PART_ROWS) if isinstance(table, ParquetTable) else None
            if pieces is None:
                return None
            for piece in pieces:
                if room <= 0 or piece.rows >= PART_ROWS:
                    groups.append([])
                    room = PART_ROWS
                groups[-1].append(_Source(piece, source.file, done))
                room, done = room - piece.rows, done + piece.rows
        parts = [Dataset(group, self.label, True, self._keys) for group in groups]
        for part in parts:
            part.index_names, part._facts, part._is_part = self.index_names, dict(self._facts), True
        return parts or None

    def _read(self, request: Request) -> Generator[Batch]:
        keys = {
            name: key_values(self._keys[key], name in request.text)
            for name in request.columns
            if (key := self._key(name)) is not None
        }
        stored = [name for name in request.columns if name not in keys]
        stating = {name for name in stored if self.facts(name).levels is not None}
        stacked = {
            name: StackedColumn(name, name in request.ids, name in request.text)
            for name in (stored if len(self._sources) > 1 else ())
        }
        for source in self._sources:
            table, done = source.table, source.rows_before
            totals = Totals(table.path)
            is_small = max(table.rows or 0, self.rows or 0) < _TOTALS_UP_TO and not self._is_part
            for batch in _read_or_count(table, replace(request, columns=stored)):
                for name, column in stacked.items():
                    column.add(table, batch[name])
                if is_small:
                    totals.add(batch.select([name for name in stored if name not in request.ids]))
                arrays = {name: batch[name] for name in stored}
                arrays |= {name: self._in_stated_order(name, arrays[name]) for name in stating}
                arrays |= {k: repeated(keys[k], source.file, len(batch)) for k in keys}
                columns = {name: arrays[name] for name in request.columns}
                yield Batch(columns, len(batch), str(table.path), done)
                done += len(batch)
            self._reading_notes |= dict.fromkeys(totals.notes())
        for name in keys:
            self._check_order(name, keys[name])
        for column in stacked.values():
            self._reading_notes |= dict.fromkeys(column.notes())
        for name in stored:
            if name in (request.labels or ()) and name not in request.text:
                self._check_spellings(name)

    def _in_stated_order(self, name: str, array: pa.Array) -> pa.Array:
        facts = self.facts(name)
        levels = facts.levels or ()
        if not pa.types.is_dictionary(array.type):
            return array
        if levels and is_text(array.dictionary.type) != isinstance(levels[0], str):
            raise InputError(f"{name!r} holds text in some files only. Give it one type in all.")
        known = set(levels)
        if more := [value for value in array.dictionary.to_pylist() if value not in known]:
            levels = (*levels, *sorted(more))
            self._facts[name, name in self._text] = replace(facts, levels=levels)
        return with_levels(array, levels)

    def _check_spellings(self, name: str) -> None:
        """Codes such as 0110 and 110 are two categories, though they are one number."""
        written = [array for source in self._sources for array in source.table.spellings(name)]
        alike = merged_spellings(written)
        if alike and leading_zeros(pa.array(alike)):
            self._kept_apart.add(name)
            raise LateWordsError(f"{name!r} holds both {alike[0]!r} and {alike[1]!r}.")
        if alike:
            note = (
                f"In {self.label}, the values {alike[0]!r} and {alike[1]!r} of {name!r} were read "
                "as one number. If they are two categories, put a letter before each code."
            )
            self._reading_notes[note] = None

    def _check_order(self, name: str, values: pa.Array) -> None:
        table = self._sources[0].table
        is_ranked = isinstance(table, ParquetTable) and table.orders.get(self._key(name) or "")
        if is_ranked and pa.types.is_dictionary(values.type):
            note = (
                f"{name!r} had ordered categories, but the folders of {self.label} do not keep "
                "their order, so they are in alphabetical order. Partition by another column."
            )
            self._reading_notes[note] = None

    def _key(self, name: str) -> str | None:
        return next((key for key in self._keys if fold(key) == fold(name)), None)


def _read_or_count(table: Table, request: Request) -> Generator[pa.RecordBatch]:
    """A model with only an intercept needs no column, but the rows must be counted."""
    if request.columns:
        yield from table.read(request)
    elif table.rows is not None:
        yield pa.record_batch([pa.nulls(table.rows)], names=[""])
    else:
        last = [name for name in table.names if name][-1:]
        yield from table.read(Request(last, ids=last, typed=False))
