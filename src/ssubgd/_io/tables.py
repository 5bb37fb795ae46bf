"""What every kind of file or frame offers: names, batches, and what it knows of its columns."""

import struct
import weakref
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import pyarrow as pa

from ssubgd._base.errors import InputError
from ssubgd._io.arrays import plain_column
from ssubgd._io.files import is_packed, unpacked_copy

BATCH_ROWS = 2**18
_BATCH_CELLS = 2**22


@dataclass(frozen=True)
class Request:
    """The columns to read. `labels` and `text` matter where a file leaves a column's type open."""

    columns: Sequence[str]
    labels: Collection[str] | None = None  # may hold both numbers and words; None for all
    text: Collection[str] = ()  # wanted as written, or by their value labels, and not as numbers
    ids: Collection[str] = ()  # from a text file, plain strings as written; otherwise as stored
    threaded: bool = False  # whether Arrow may split text on its own threads
    typed: bool = True  # whether to learn `Facts`, and to read text such as 2020-07-01 as a date


@dataclass(frozen=True)
class Facts:
    """What the data say of a column, beyond its values."""

    levels: tuple[object, ...] | None = None  # in the order that the data state
    ordered: bool = False
    is_category: bool = False  # declared so, and not merely text
    codes: str | None = None  # why its numbers look like codes, as in "has leading zeros"
    missing_codes: Mapping[float, str] = field(default_factory=dict)  # as 999999: "N/A"


class Table:
    """One file, sheet or frame. Columns are found whatever their case."""

    path: Path
    names: list[str]
    index_names: Collection[str] = ()  # columns that name or number the rows
    rows: int | None = None

    def read(self, request: Request) -> Iterator[pa.RecordBatch]:
        """Yield the columns in the types of `standard_column`."""
        raise NotImplementedError

    def facts(self, name: str, as_text: bool) -> Facts:
        """Complete once the column has been read, though its levels are known before."""
        return Facts()

    def notes(self) -> Iterator[str]:
        """Doubts about what has been read."""
        return iter(())

    def value_labels(self, name: str) -> Mapping[float, str]:
        return {}

    def spellings(self, name: str) -> list[pa.Array]:
        """How the numbers in a column of `Request.labels` were written."""
        return []

    def batches(
        self,
        columns: Sequence[str],
        labels: Collection[str] | None = None,
        text: Collection[str] = (),
    ) -> Iterator[pa.RecordBatch]:
        """Yield the columns as float64 or as strings. Missing is null."""
        for batch in self.read(Request(columns, labels, text, threaded=True, typed=False)):
            pairs = zip(batch.columns, columns, strict=True)
            yield pa.record_batch([plain_column(*pair, self.path) for pair in pairs], list(columns))


class BinaryTable(Table):
    """A format whose reader jumps about in the file, so that a packed one is unpacked first."""

    kind: str

    def __init__(self, path: Path) -> None:
        self.path = path
        self._location = path.absolute()  # Another process may work in another folder.
        self._unpacked = unpacked_copy(path) if is_packed(path) else None
        if self._unpacked is not None:
            weakref.finalize(self, self._unpacked.close)

    @contextmanager
    def _opened(self) -> Iterator[Path | IO[bytes]]:
        if self._unpacked is not None:
            self._unpacked.seek(0)
        try:
            yield self._unpacked or self._location
        except (InputError, MemoryError):
            raise
        except FileNotFoundError:
            raise InputError(f"{self._location} is gone, or this machine cannot see it.") from None
        except (ValueError, OSError, KeyError, struct.error, pa.ArrowException) as error:
            detail = " ".join(str(error).split())[:120]
            raise InputError(
                f"{self.path}: the {self.kind} file is cut off or damaged ({detail}). "
                "Download or copy it again."
            ) from None


def batch_rows(width: int) -> int:
    return max(min(BATCH_ROWS, _BATCH_CELLS // max(width, 1)), 1)
