"""Read delimited text, Parquet and Stata files through one interface."""

import os
import re
import struct
import weakref
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from ssubgd._base.errors import InputError
from ssubgd._base.files import scratch_file, write_scratch
from ssubgd._io.columns import locate, trim
from ssubgd._io.files import is_gzipped, open_bytes
from ssubgd._io.text import TextTable

BATCH_ROWS = 2**18
_BATCH_CELLS = 2**22
# Before version 13, a Stata file starts with its release, its byte order and a 1.
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01")


class Table(Protocol):
    names: list[str]

    def batches(
        self, columns: Sequence[str], labels: Collection[str] | None = None
    ) -> Iterator[pa.RecordBatch]:
        """Yield the columns, found whatever their case, as float64 or strings. Missing is null.

        `labels` matters to text files only: see `TextTable.batches`.
        """


def open_table(
    path: str | os.PathLike[str],
    expected: Collection[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Open a file, gzipped or not, by what it holds and not by its name."""
    path = Path(path)
    with open_bytes(path) as stream:
        head = stream.read(16)
    if head.startswith(b"PAR1") and not head.decode("latin-1")[:5].isprintable():
        return ParquetTable(path)
    if _STATA.match(head):
        return StataTable(path)
    return TextTable(path, expected=expected, encoding=encoding, decimal=decimal)


def plain_column(array: Any, name: str, source: object) -> pa.Array:
    """A typed column as float64 or as strings, with NaN and empty text as null."""
    if pa.types.is_dictionary(array.type):
        array = array.dictionary.cast(pa.string()).take(array.indices)
    kind = array.type
    numeric = (pa.types.is_integer, pa.types.is_boolean, pa.types.is_decimal, pa.types.is_null)
    if any(test(kind) for test in numeric):
        return array.cast(pa.float64(), safe=False)
    if pa.types.is_floating(kind):
        array = array.cast(pa.float64())
        missing = pc.is_nan(array)
    else:
        try:
            array = pc.utf8_trim_whitespace(array.cast(pa.string()))
        except pa.ArrowException:
            raise InputError(
                f"{source}: column {name!r} has the type {kind}. Convert it to numbers or text."
            ) from None
        missing = pc.equal(array, "")
    return pc.if_else(missing, None, array) if pc.any(missing).as_py() else array


class _BinaryTable:
    """A format whose reader jumps about in the file, so that gzip has to be unpacked first."""

    kind: str

    def __init__(self, path: Path) -> None:
        self.path = path
        self._unpacked: IO[bytes] | None = None
        if is_gzipped(path):
            self._unpacked = scratch_file()
            weakref.finalize(self, self._unpacked.close)
            with open_bytes(path) as stream:
                while piece := stream.read(2**22):
                    write_scratch(self._unpacked, piece)
        with self._opened() as source:
            self._stored = self._read_names(source)
        self.names = [trim(name) for name in self._stored]

    def batches(
        self, columns: Sequence[str], labels: Collection[str] | None = None
    ) -> Iterator[pa.RecordBatch]:
        stored = [self._stored[i] for i in locate(columns, self.names, self.path)]
        with self._opened() as source:
            for batch in self._read(source, list(dict.fromkeys(stored))):
                arrays = [plain_column(batch[name], name, self.path) for name in stored]
                yield pa.record_batch(arrays, names=list(columns))

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        if self._unpacked is not None:
            self._unpacked.seek(0)
        try:
            yield self._unpacked or self.path
        except InputError:
            raise
        except (ValueError, OSError, KeyError, struct.error, pa.ArrowException) as error:
            detail = " ".join(str(error).split())[:120]
            raise InputError(
                f"{self.path}: the {self.kind} file is cut off or damaged ({detail}). "
                "Download or copy it again."
            ) from None

    def _read_names(self, source: Any) -> list[str]:
        raise NotImplementedError

    def _read(self, source: Any, columns: list[str]) -> Iterator[pa.RecordBatch]:
        raise NotImplementedError


class ParquetTable(_BinaryTable):
    kind = "Parquet"

    def _read_names(self, source: Any) -> list[str]:
        import pyarrow.parquet as pq

        return list(pq.read_schema(source).names)

    def _read(self, source: Any, columns: list[str]) -> Iterator[pa.RecordBatch]:
        import pyarrow.parquet as pq

        rows = max(min(BATCH_ROWS, _BATCH_CELLS // len(columns)), 1)
        # Reading through a buffer bounds the memory, however large the file's row groups are.
        with pq.ParquetFile(source, buffer_size=2**16, pre_buffer=False) as file:
            yield from file.iter_batches(rows, columns=columns, use_threads=False)


class StataTable(_BinaryTable):
    """Values come as stored: codes and not their labels, and dates as Stata's counts."""

    kind = "Stata"

    def _reader(self, source: Any) -> Any:
        from pandas.io.stata import StataReader

        return StataReader(
            source, convert_dates=False, convert_categoricals=False, compression=None
        )

    def _read_names(self, source: Any) -> list[str]:
        with self._reader(source) as reader:
            return list(reader.variable_labels())

    def _read(self, source: Any, columns: list[str]) -> Iterator[pa.RecordBatch]:
        rows = max(min(BATCH_ROWS, _BATCH_CELLS // len(self.names)), 1)
        with self._reader(source) as reader:
            while True:
                try:
                    frame = reader.read(rows, columns=columns)
                except StopIteration:
                    return
                if frame.empty:
                    return
                yield from pa.Table.from_pandas(frame, preserve_index=False).to_batches()
