"""The one reader of delimited text.

Arrow splits each block of lines. A block that is not one clean row a line goes through the csv
module instead, which passes over blank rows and can name the line that is wrong.
"""

import csv
import io
import os
import re
from collections.abc import Collection, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.csv as arrow_csv

from ssubgd._base.errors import InputError
from ssubgd._io.columns import locate, shorten
from ssubgd._io.tables import Facts, Request, Table
from ssubgd._io.text_blocks import MAX_LINE_BYTES, line_blocks, shows_utf8
from ssubgd._io.text_column import TextColumn
from ssubgd._io.text_layout import SAMPLE_LINES, detect_layout
from ssubgd._io.text_values import MISSING, NumberFormat, stated_format

_SAMPLE_BYTES = 2**18
_BLANKS = set(MISSING) - {"NA"}  # NA may be Namibia: the column looks at it.
_TOTAL = re.compile(rb'[\s",;|]*((grand )?totals?|sum):?["\s]*[,;|\t]', re.IGNORECASE)
_SUMMARY = re.compile(
    rb'(?:^|[,;|\t])[" ]*(totals?|sum|summe|gesamt|insgesamt|totale|totaal|average|mean)\b',
    re.IGNORECASE,
)
# A spreadsheet labels its subtotals "Subtotal", or "East Total".
_SUBTOTAL = re.compile(rb'(?<![Gg]rand) Total["\s]*[,;|\t]|[Ss]ub-?[Tt]otal')


@dataclass(frozen=True)
class _Cells:
    """The wanted columns of a block, as text that may not be UTF-8, and the line of each row."""

    columns: dict[int, pa.Array]
    lines: Sequence[int]


class TextTable(Table):
    """A delimited text file with a header, packed or not.

    `expected` names help to find the header under a title. Without `encoding` and `decimal`, both
    are taken from the file, and a value that could be read in two ways is refused or warned of.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        expected: Collection[str] = (),
        encoding: str | None = None,
        decimal: str | None = None,
        remembered: bool = False,
    ) -> None:
        self._encoding = None if remembered and encoding and shows_utf8(Path(path)) else encoding
        self._open(Path(path), expected, stated_format(decimal), remembered)

    def _open(
        self,
        path: Path,
        expected: Collection[str],
        numbers: NumberFormat | None,
        remembered: bool = False,
        **known: str,
    ) -> None:
        self.path = path
        self._layout = detect_layout(path, self._first_lines(), expected, **known)
        if numbers is not None and not (remembered and self._layout.numbers.certain):
            self._layout = replace(self._layout, numbers=numbers)
        self.names = self._layout.names
        self._columns: dict[tuple[int, bool], TextColumn] = {}  # by position, and if as written
        self._summary: str | None = None  # the note on a row that sums up others
        self._quotes_text = self._quotes_na = False

    def read(self, request: Request) -> Iterator[pa.RecordBatch]:
        positions = locate(request.columns, self.names, self.path)
        keys = [(p, n in request.text) for n, p in zip(request.columns, positions, strict=True)]
        for name, key in zip(request.columns, keys, strict=True):
            column = TextColumn(self.path, self.names[key[0]], self._layout.numbers)
            self._columns.setdefault(key, column).begin(name, request)
        self._threaded = request.threaded
        for cells in self._blocks(sorted(set(positions))):
            arrays = {
                key: self._columns[key].convert(cells.columns[key[0]], cells.lines)
                for key in sorted(set(keys))
            }
            yield pa.record_batch([arrays[key] for key in keys], names=list(request.columns))

    def facts(self, name: str, as_text: bool) -> Facts:
        column = self._column(name, as_text)
        return Facts(codes=column.codes if column else None)

    def spellings(self, name: str) -> list[pa.Array]:
        column = self._column(name, False)
        return column.spellings if column else []

    def notes(self) -> Iterator[str]:
        columns = self._columns.values()
        of_columns = (note for c in columns for note in (c.mark_note(), c.blank_note()))
        yield from filter(None, [self._summary, *of_columns])
        # R quotes all text and leaves a missing value bare, so its files settle what NA means.
        if self._quotes_na or not self._quotes_text:
            is_marker = not self._quotes_na and any(c.has_na_among_numbers for c in columns)
            yield from filter(None, (column.na_note(is_marker) for column in columns))

    def _column(self, name: str, as_text: bool) -> TextColumn | None:
        return self._columns.get((locate([name], self.names, self.path)[0], as_text))

    def _line_blocks(self) -> Generator[bytes]:
        return line_blocks(self.path, self._encoding)

    def _first_lines(self) -> list[str]:
        lines: list[str] = []
        size = 0
        with closing(self._line_blocks()) as blocks:
            for line in islice((x for block in blocks for x in io.BytesIO(block)), SAMPLE_LINES):
                lines.append(line.decode(errors="replace"))
                size += len(line)
                if size > _SAMPLE_BYTES and len(lines) >= 5:
                    break
        return lines

    def _blocks(self, positions: list[int]) -> Iterator[_Cells]:
        done, open_row, ending = 0, b"", b""
        for block in self._line_blocks():
            block = open_row + block
            while block and done < self._layout.header_end:
                block, done = block[block.index(b"\n") + 1 :], done + 1
            lines = range(done + 1, done + 1 + block.count(b"\n"))
            cells, open_row = self._parse_clean(block, lines, positions), b""
            if cells is None:
                cells, open_row = self._parse_untidy(block, lines, positions)
            done += len(lines) - open_row.count(b"\n")
            if cells.lines:
                ending, last_number = block[-(2**14) :], cells.lines[-1]
                self._look_over(block, lines)
                yield cells
        if open_row:
            raise self._error(
                done + 1, "a quotation never ends. The file is cut off, or has a stray quote."
            )
        *others, last = ending.rstrip(b"\n\t ,;|").split(b"\n")
        if _TOTAL.match(last):
            raise self._error(last_number, "the last row holds totals. Remove it.")
        # A word that earlier rows have too is a category. Up to three rows may sum up the rest.
        earlier = others[1:-2]
        if _SUMMARY.search(last) and len(earlier) > 10 and not any(map(_SUMMARY.search, earlier)):
            self._note_summary(last_number, last)

    def _look_over(self, block: bytes, lines: range) -> None:
        if b'"' in block:
            separator = self._layout.separator.encode()
            self._quotes_na |= b'"NA"' in block
            self._quotes_text |= bool(re.search(rb'"[A-Za-z]+"[\n%b]' % separator, block[:4096]))
        # The first test is quick, and a spreadsheet's first subtotal comes early.
        found = b"otal" in block and lines[0] < 2**16 and _SUBTOTAL.search(block)
        if found and block.count(found[0]) < len(lines) / 4:
            start = block.rfind(b"\n", 0, found.start()) + 1
            line = block[start : block.index(b"\n", start)]
            self._note_summary(lines[block.count(b"\n", 0, start)], line)

    def _note_summary(self, line: int, text: bytes) -> None:
        self._summary = self._summary or (
            f"{self.path}, line {line}: {shorten(text.decode(errors='replace'))} looks like a row "
            "of totals or averages. If so, remove it: it was read as data."
        )

    def _parse_clean(self, block: bytes, lines: range, positions: list[int]) -> _Cells | None:
        separator = self._layout.separator.encode()
        if separator == b" " and re.search(rb"(?m)^ |  ", block):  # To Arrow, each starts a cell.
            return None
        if b'"' in block:
            last_line = block[block.rfind(b"\n", 0, -1) + 1 :]
            if last_line.count(b'"') % 2 or separator + b' "' in block:
                return None
        try:
            table = self._read_with_arrow(block, positions)
        except pa.ArrowInvalid:
            return None
        if table.num_rows != len(lines):
            return None
        blank_row = rb'(?m)^[ "%s]*\n' % re.escape(separator)
        if all(column.null_count for column in table.columns) and re.search(blank_row, block):
            return None
        arrays = (column.combine_chunks() for column in table.columns)
        return _Cells(dict(zip(positions, arrays, strict=True)), lines)

    def _read_with_arrow(self, block: bytes, positions: list[int]) -> pa.Table:
        # Arrow's threads abort the process if they free Python's memory while Python is exiting.
        copy = pa.allocate_buffer(len(block))
        memoryview(copy).cast("B")[:] = block
        return arrow_csv.read_csv(
            pa.BufferReader(copy),
            arrow_csv.ReadOptions(
                column_names=[str(p) for p in range(len(self.names))],
                block_size=MAX_LINE_BYTES + 1,
                use_threads=self._threaded,
            ),
            arrow_csv.ParseOptions(delimiter=self._layout.separator),
            arrow_csv.ConvertOptions(
                include_columns=[str(p) for p in positions],
                column_types={str(p): pa.string() for p in positions},
                check_utf8=False,
                null_values=list(_BLANKS),
                strings_can_be_null=True,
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
                    cells = (row[p].strip(" ") for p in positions)
                    rows.append([None if c in _BLANKS else c.encode("latin-1") for c in cells])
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
        arrays = (
            pa.array([row[i] for row in rows], pa.binary()).view(pa.string())
            for i in range(len(positions))
        )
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

    def _error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}")
