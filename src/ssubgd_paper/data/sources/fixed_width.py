"""Read an IPUMS fixed-width file, straight from its bytes."""

import codecs
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numba import types

from ssubgd import InputError
from ssubgd._compile import kernel, reads
from ssubgd._io import open_bytes
from ssubgd_paper.data.sources.codebook import DOWNLOAD_ADVICE, REORDER_RECTANGULAR, read_codebook
from ssubgd_paper.data.sources.codes import BLANK, Columns
from ssubgd_paper.data.sources.paths import find_codebook

BLOCK_BYTES = 2**22
_NOT_A_NUMBER = -2
# So many lines stay in the fastest cache while one field after another is read from them.
_TILE = 256


class FixedWidthFile:
    """A .dat file, gzipped or not, with its DDI codebook beside it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._ddi = find_codebook(path)
        if self._ddi is None:
            stem = Path(path.name.removesuffix(".gz")).stem
            raise InputError(
                f"{path} is a fixed-width file, which cannot be read without its DDI codebook. "
                f"Put {stem}.xml beside it. {DOWNLOAD_ADVICE}"
            )
        codebook = read_codebook(self._ddi)
        if codebook.hierarchical:
            raise InputError(f"{path}: {REORDER_RECTANGULAR}")
        self._fields = codebook.fields
        self._width = max(field.stop for field in self._fields.values())
        self.names = set(self._fields)
        self.doubts: list[str] = []

    def labelled(self, names: Sequence[str]) -> dict[str, str]:
        """No variable: this format always holds codes."""
        return {}

    def chunks(self, names: Sequence[str]) -> Iterator[Columns]:
        fields = [self._fields[name] for name in names]
        spans = np.array([(field.start, field.stop) for field in fields])
        done = 0
        for lines in self._lines():
            values = _parse(lines, spans)
            if values.min() == _NOT_A_NUMBER:
                row, column = np.argwhere(values.T == _NOT_A_NUMBER)[0]
                found = lines[row, slice(*spans[column])].tobytes().decode("latin-1")
                raise InputError(
                    f"{self.path}, line {done + row + 1:,}: {names[column]} reads {found!r}, which "
                    f"is not an IPUMS code. Check that {self._ddi} belongs to this very extract."
                )
            columns = dict(zip(names, values, strict=True))
            if "PERWT" in columns:
                scaled = columns["PERWT"] / 10 ** self._fields["PERWT"].decimals
                columns["PERWT"] = np.where(scaled < 0, BLANK, scaled)
            done += len(lines)
            yield columns

    def _lines(self) -> Iterator[np.ndarray]:
        """Blocks of bytes, one row a line, after checking that each line has the DDI's width."""
        with open_bytes(self.path) as stream:
            head = stream.read(len(codecs.BOM_UTF8) + self._width + 2)
            head = head.removeprefix(codecs.BOM_UTF8)
            if b"\0" in head:
                raise InputError(
                    f"{self.path} is not plain fixed-width text: it may be zipped or saved as "
                    "UTF-16. Use the file as IPUMS delivered it."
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


@kernel(reads(types.uint8, 2), reads(types.int64, 2))
def _parse(lines: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """One row of whole numbers for each span of columns. Spaces may stand for leading zeros."""
    values = np.full((len(spans), len(lines)), BLANK, dtype=np.int32)
    characters = np.empty(_TILE, dtype=np.uint8)
    for first in range(0, len(lines), _TILE):
        tile = lines[first : first + _TILE]
        for j, (start, stop) in enumerate(spans):
            field = values[j, first : first + _TILE]
            for column in range(start, stop):
                # With one column's characters side by side, the second loop vectorises.
                for i in range(len(tile)):
                    characters[i] = tile[i, np.uint64(column)]
                for i in range(len(tile)):
                    value, digit = field[i], np.int32(characters[i] - ord("0"))
                    if (digit >= 0) & (digit <= 9) & (value >= BLANK) & (value < 2**31 // 10):
                        value = np.int32(10 * max(value, np.int32(0)) + digit)
                    elif (characters[i] != ord(" ")) | (value != BLANK):
                        value = np.int32(_NOT_A_NUMBER)
                    field[i] = value
    return values
