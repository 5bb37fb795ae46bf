"""The one reader of delimited text.

Arrow parses each block of lines. A block that is not one clean row a line goes through the csv
module instead, which passes over blank rows and can name the line that is wrong.
"""

import csv
import io
import os
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from ssubgd._base.errors import InputError
from ssubgd._io.columns import locate, shorten, trim
from ssubgd._io.text_blocks import MAX_LINE_BYTES, line_blocks
from ssubgd._io.text_layout import SAMPLE_LINES, detect_layout
from ssubgd._io.text_values import MISSING, resembles_number

_SAMPLE_BYTES = 2**18
_TOTAL = re.compile(rb'[\s",;|]*((grand )?totals?|sum):?["\s]*[,;|\t]', re.IGNORECASE)


class LateWordsError(InputError):
    """Words turned up in a column already handed out as numbers. A second reading gives text."""


@dataclass(frozen=True)
class _Cells:
    """The wanted columns of a block, as float64 or as bytes, and the line of each row."""

    columns: dict[int, pa.Array]
    lines: Sequence[int]


class TextTable:
    """A delimited text file with a header, gzipped or not.

    `expected` names help to find the header under a title. Without `encoding` and `decimal`, both
    are taken from the file, and a value that could be read in two ways is refused.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        expected: Collection[str] = (),
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        self.path = Path(path)
        self._encoding = encoding
        self._layout = detect_layout(self.path, self._first_lines(), expected, decimal)
        self.names = self._layout.names
        self._words: set[int] = set()
        self._numbers: set[int] = set()

    def batches(
        self, columns: Sequence[str], labels: Collection[str] | None = None
    ) -> Iterator[pa.RecordBatch]:
        """Yield the columns as float64, or as strings where they hold words. Missing is null.

        With `labels`, only the columns named there may hold both numbers and words.
        """
        positions = locate(columns, self.names, self.path)
        may_mix = {
            position: None if labels is None else name in labels
            for name, position in zip(columns, positions, strict=True)
        }
        for number, cells in enumerate(self._blocks(sorted(may_mix))):
            arrays = {p: self._convert(cells, p, may_mix[p], late=number > 0) for p in may_mix}
            yield pa.record_batch([arrays[p] for p in positions], names=list(columns))

    def _first_lines(self) -> list[str]:
        lines: list[str] = []
        size = 0
        with closing(line_blocks(self.path, self._encoding)) as blocks:
            for line in islice((x for block in blocks for x in io.BytesIO(block)), SAMPLE_LINES):
                lines.append(line.decode(errors="replace"))
                size += len(line)
                if size > _SAMPLE_BYTES and len(lines) >= 5:
                    break
        return lines

    def _blocks(self, positions: list[int]) -> Iterator[_Cells]:
        done, open_row, last_line = 0, b"", b""
        for block in line_blocks(self.path, self._encoding):
            block = open_row + block
            while block and done < self._layout.header_end:
                block, done = block[block.index(b"\n") + 1 :], done + 1
            lines = range(done + 1, done + 1 + block.count(b"\n"))
            cells, open_row = self._parse_clean(block, lines, positions), b""
            if cells is None:
                cells, open_row = self._parse_untidy(block, lines, positions)
            done += len(lines) - open_row.count(b"\n")
            if cells.lines:
                last_line = block[-4096:].rstrip(b"\n\t ,;|").rpartition(b"\n")[2]
                last_number = cells.lines[-1]
                yield cells
        if open_row:
            raise self._error(
                done + 1, "a quotation never ends. The file is cut off, or has a stray quote."
            )
        if _TOTAL.match(last_line):
            raise self._error(last_number, "the last row holds totals. Remove it.")

    def _parse_clean(self, block: bytes, lines: range, positions: list[int]) -> _Cells | None:
        separator = self._layout.separator.encode()
        if b'"' in block:
            last_line = block[block.rfind(b"\n", 0, -1) + 1 :]
            if last_line.count(b'"') % 2 or separator + b' "' in block:
                return None
        for numeric in (self._numbers - self._words, set()):
            with suppress(pa.ArrowInvalid):
                table = self._read_with_arrow(block, positions, numeric)
                break
        else:
            return None
        if table.num_rows != len(lines):
            return None
        blank_row = rb'(?m)^[ "%s]*\n' % re.escape(separator)
        if all(column.null_count for column in table.columns) and re.search(blank_row, block):
            return None
        arrays = (column.combine_chunks() for column in table.columns)
        return _Cells(dict(zip(positions, arrays, strict=True)), lines)

    def _read_with_arrow(self, block: bytes, positions: list[int], numeric: set[int]) -> pa.Table:
        # Arrow's threads abort the process if they free Python's memory while Python is exiting.
        copy = pa.allocate_buffer(len(block))
        memoryview(copy).cast("B")[:] = block
        return arrow_csv.read_csv(
            pa.BufferReader(copy),
            arrow_csv.ReadOptions(
                column_names=[str(p) for p in range(len(self.names))],
                block_size=MAX_LINE_BYTES + 1,
            ),
            arrow_csv.ParseOptions(delimiter=self._layout.separator),
            arrow_csv.ConvertOptions(
                include_columns=[str(p) for p in positions],
                column_types={
                    str(p): pa.float64() if p in numeric else pa.binary() for p in positions
                },
                null_values=MISSING,
                strings_can_be_null=True,
                decimal_point=self._layout.numbers.decimal,
            ),
        )

    def _parse_untidy(
        self, block: bytes, lines: range, positions: list[int]
    ) -> tuple[_Cells, bytes]:
        """The block's rows, and the start of a row whose quoted text runs into the next block."""
        # Latin-1 maps bytes to characters one to one, so the cells return to the same bytes.
        texts = block.decode("latin-1").split("\n")[:-1]
        reader = csv.reader(
            (text.rstrip(" ") + "\n" for text in texts),
            delimiter=self._layout.separator,
            skipinitialspace=True,
            strict=True,
        )
        width, needed = len(self.names), max(i for i, name in enumerate(self.names) if name) + 1
        rows, row_lines, used, open_row = [], [], 0, b""
        try:
            for row in reader:
                if "".join(row).strip():
                    if len(row) < needed or "".join(row[width:]).strip():
                        raise self._ragged(lines[used], len(row), texts[used])
                    rows.append([row[p].encode("latin-1") for p in positions])
                    row_lines.append(lines[used])
                used = reader.line_num
        except csv.Error as error:
            if "unexpected end of data" not in str(error):
                raise self._error(
                    lines[used],
                    f"the quotes do not pair up, or a field is too long ({error}). Close the "
                    'quotation, and write a quote inside one as "".',
                ) from None
            open_row = "".join(f"{text}\n" for text in texts[used:]).encode("latin-1")
        arrays = (pa.array([row[i] for row in rows], pa.binary()) for i in range(len(positions)))
        return _Cells(dict(zip(positions, arrays, strict=True)), row_lines), open_row

    def _ragged(self, line: int, fields: int, text: str) -> InputError:
        remedy = (
            "If it is the last line, the file is cut off: copy it again. Otherwise complete or "
            "remove the line."
            if fields < len(self.names)
            else f"Put quotes around values that contain {self._layout.separator!r}."
        )
        shown = shorten(text.encode("latin-1").decode(errors="replace"))
        return self._error(
            line, f"the header has {len(self.names)} fields, but {shown} has {fields}. {remedy}"
        )

    def _convert(self, cells: _Cells, position: int, may_mix: bool | None, late: bool) -> pa.Array:
        array = cells.columns[position]
        if position not in self._words and (numbers := self._plain_numbers(array)) is not None:
            if numbers.null_count < len(numbers):
                self._numbers.add(position)
            return numbers
        encoded = array.dictionary_encode()
        name, style = self.names[position], self._layout.numbers

        def refuse(code: int, problem: str, kind: type[InputError] = InputError) -> InputError:
            line = cells.lines[pc.index(encoded.indices, code).as_py()]
            return kind(f"{self.path}, line {line}: column {name!r} holds {problem}")

        texts: list[str | None] = []
        for code, raw in enumerate(encoded.dictionary.to_pylist()):
            try:
                text = trim(raw.decode())
            except UnicodeDecodeError:
                raise refuse(
                    code,
                    f"text that is not UTF-8 ({shorten(raw.decode('cp1252', 'replace'))} in "
                    "cp1252). Save the file as UTF-8, or give its encoding, such as cp1252.",
                ) from None
            texts.append(None if text in MISSING else text)
        if position not in self._words:
            values = [None if text is None else style.parse(text) for text in texts]
            words = {i: t for i, t in enumerate(texts) if t is not None and values[i] is None}
            if any(value is not None for value in values):
                self._numbers.add(position)
            if not words:
                return pa.array(values, pa.float64()).take(encoded.indices)
            code, word = next(iter(words.items()))
            if not may_mix and style.is_ambiguous(word):
                raise refuse(
                    code,
                    f"{word!r}, where {style.thousands!r} may mark decimals or thousands. State "
                    "the decimal mark, or save the file without thousands separators.",
                )
            problem = f"{shorten(word)}, which is not a number. {self._remedy(word, name, may_mix)}"
            if may_mix is False and (
                position in self._numbers or all(map(resembles_number, words.values()))
            ):
                raise refuse(code, problem)
            self._words.add(position)
            if late:
                raise refuse(code, problem, LateWordsError)
        return pa.array(texts, pa.string()).take(encoded.indices)

    def _plain_numbers(self, array: pa.Array) -> pa.Array | None:
        if array.type == pa.float64():
            return array
        if self._layout.numbers.decimal == ",":
            if pc.any(pc.match_substring(array, ".")).as_py():
                return None
            array = pc.replace_substring(array, ",", ".")
        try:
            return array.cast(pa.float64())
        except pa.ArrowInvalid:
            return None

    def _remedy(self, word: str, name: str, may_mix: bool | None) -> str:
        style = self._layout.numbers
        if style.thousands in word and resembles_number(word):
            return (
                f"The decimal mark was taken to be {style.decimal!r}: state it, or mend the cell."
            )
        categories = f" If the values are categories, write C({name})." if may_mix is False else ""
        return f"Write a plain number, or leave the cell empty if it is missing.{categories}"

    def _error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}")
