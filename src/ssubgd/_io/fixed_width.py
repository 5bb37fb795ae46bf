"""Read an IPUMS fixed-width file, straight from its bytes."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from numba import types
from numpy.typing import NDArray

from ssubgd._base.errors import InputError
from ssubgd._compile import kernel, reads
from ssubgd._io.arrays import categories
from ssubgd._io.codebook import REORDER_RECTANGULAR, find_codebook, missing_codebook, read_codebook
from ssubgd._io.columns import locate
from ssubgd._io.files import open_bytes
from ssubgd._io.tables import Facts, Request, Table
from ssubgd._io.value_labels import ValueLabels

BLOCK_BYTES = 2**22
_BLANK, _NOT_DIGITS = -1, -2
_MOST_DIGITS = 18  # that a 64-bit integer always holds
_NEGATIVE = re.compile(r" *-\d+")
# So many lines stay in the fastest cache while one field after another is read from them.
_TILE = 256


class FixedWidthTable(Table):
    """A .dat file with its DDI codebook beside it. Implied decimals are applied."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._ddi = find_codebook(path)
        if self._ddi is None:
            raise missing_codebook(path)
        codebook = read_codebook(self._ddi)
        if codebook.hierarchical:
            raise InputError(f"{path}: {REORDER_RECTANGULAR}")
        self.names, self._fields = list(codebook.fields), list(codebook.fields.values())
        self._width = max(field.stop for field in self._fields)
        self._labels = [ValueLabels(field.labels) for field in self._fields]

    def read(self, request: Request) -> Iterator[pa.RecordBatch]:
        positions = locate(request.columns, self.names, self.path)
        spans = np.array([self._fields[position][:2] for position in positions])
        done = 0
        for lines in self._lines():
            arrays, parsed = [], _parse(lines, spans)
            for name, position, values in zip(request.columns, positions, parsed, strict=True):
                field, as_text = self._fields[position], name in request.text
                is_long = field.stop - field.start > _MOST_DIGITS
                if field.is_text or is_long or (as_text and not field.labels):
                    arrays.append(_text(lines[:, field.start : field.stop]))
                    continue
                numbers = self._numbers(values, lines, position, done)
                is_labelled = as_text or (request.typed and field.labels)
                labels = self._labels[position]
                arrays.append(labels.column(numbers, as_text) if is_labelled else numbers)
            done += len(lines)
            yield pa.record_batch(arrays, names=list(request.columns))

    def facts(self, name: str, as_text: bool) -> Facts:
        [position] = locate([name], self.names, self.path)
        field = self._fields[position]
        has_labels = field.labels and not field.is_text
        return self._labels[position].facts(as_text) if has_labels else Facts()

    def _numbers(
        self, values: NDArray[np.int64], lines: NDArray[np.uint8], position: int, done: int
    ) -> pa.Array:
        field, blank = self._fields[position], None
        if values.min() < 0:
            blank = values == _BLANK
            for row in np.flatnonzero(values == _NOT_DIGITS):
                found = lines[row, field.start : field.stop].tobytes().decode("latin-1")
                if not _NEGATIVE.fullmatch(found):
                    raise InputError(
                        f"{self.path}, line {done + row + 1:,}: {self.names[position]} reads "
                        f"{found!r}, which is not an IPUMS code. Check that {self._ddi} belongs "
                        "to this very extract."
                    )
                values[row] = int(found)
        return pa.array(values / 10**field.decimals if field.decimals else values, mask=blank)

    def _lines(self) -> Iterator[NDArray[np.uint8]]:
        """Blocks of bytes, one row a line, after checking that each line has the DDI's width."""
        with open_bytes(self.path) as stream:
            head = stream.read(len(codecs.BOM_UTF8) + self._width + 2)
            head = head.removeprefix(codecs.BOM_UTF8)
            if b"\0" in head:
                raise InputError(
                    f"{self.path} is not plain fixed-width text: it may be saved as UTF-16. "
                    "Use the file as IPUMS delivered it."
                )
            ending = b"\r\n" if head[self._width :].startswith(b"\r\n") else b"\n"
            length = self._width + len(ending)
            size = max(BLOCK_BYTES // length, 2) * length
            done, block = 0, head + stream.read(size - len(head))
            while block:
                following = stream.read(size)
                if len(following) < size and not following.strip():
                    # Drop blank lines at the end, but not the last record's blank fields.
                    last = block.find(ending, len(block.rstrip()))
                    block = block[:last] if last >= 0 else block
                    block, following = block and block + ending, b""
                content = np.frombuffer(block, dtype=np.uint8)
                count = len(block) // length
                if (
                    len(block) % length
                    or np.count_nonzero(content == ord("\n")) != count
                    or (content[length - 1 :: length] != ord("\n")).any()
                ):
                    raise self._wrong_width(block, ending, done, at_end=not following)
                if count:
                    yield content.reshape(count, length)
                done, block = done + count, following

    def _wrong_width(self, block: bytes, ending: bytes, done: int, at_end: bool) -> InputError:
        if block.count(b"\r\n") != (block.count(b"\n") if ending == b"\r\n" else 0):
            return InputError(
                f"{self.path} mixes kinds of line ending. Use the file as IPUMS delivered it."
            )
        widths = [len(line) for line in block.removesuffix(ending).split(ending)]
        row = next((i for i, width in enumerate(widths) if width != self._width), 0)
        cut_off = at_end and row == len(widths) - 1 and widths[row] < self._width
        advice = (
            "The last line is cut off. Download or copy the file again."
            if cut_off
            else "Use the codebook of this very extract, and the data file as IPUMS delivered it."
        )
        return InputError(
            f"{self.path}, line {done + row + 1:,}: {widths[row]:,} characters, where "
            f"{self._ddi} describes {self._width:,}. {advice}"
        )


def _text(characters: NDArray[np.uint8]) -> pa.Array:
    rows, width = characters.shape
    content = pa.py_buffer(np.ascontiguousarray(characters))
    found = pa.Array.from_buffers(pa.binary(width), rows, [None, content]).dictionary_encode()
    words = [raw.decode("latin-1").strip() or None for raw in found.dictionary.to_pylist()]
    return categories(pa.array(words, pa.string()), found.indices)


@kernel(reads(types.uint8, 2), reads(types.int64, 2))
def _parse(lines: NDArray[np.uint8], spans: NDArray[np.int64]) -> NDArray[np.int64]:
    """One row of whole numbers for each span of columns. Spaces may stand for leading zeros."""
    values = np.full((len(spans), len(lines)), _BLANK, dtype=np.int64)
    characters = np.empty(_TILE, dtype=np.uint8)
    for first in range(0, len(lines), _TILE):
        tile = lines[first : first + _TILE]
        for j, (start, stop) in enumerate(spans):
            field = values[j, first : first + _TILE]
            for column in range(start, min(stop, start + _MOST_DIGITS)):
                # With one column's characters side by side, the second loop vectorises.
                for i in range(len(tile)):
                    characters[i] = tile[i, np.uint64(column)]
                for i in range(len(tile)):
                    value, digit = field[i], np.int64(characters[i]) - ord("0")
                    if (digit >= 0) & (digit <= 9) & (value >= _BLANK):
                        value = 10 * max(value, 0) + digit
                    elif (characters[i] != ord(" ")) | (value != _BLANK):
                        value = _NOT_DIGITS
                    field[i] = value
    return values
