"""Work out a delimited file's separator, header and decimal mark from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ssubgd._base.errors import InputError
from ssubgd._io.columns import fold, trim
from ssubgd._io.text_values import NumberFormat, detect_format

MAX_COLUMNS = 50_000
SAMPLE_LINES = 300
_SAMPLE_CELLS = 20_000
# Commas come last: where another separator fits as well, they are decimal marks.
_SEPARATORS = "\t;|,"


@dataclass(frozen=True)
class Layout:
    separator: str
    names: list[str]
    header_end: int  # lines up to and including the header
    numbers: NumberFormat  # as far as the first lines show it


@dataclass(frozen=True)
class _Record:
    cells: list[str]
    end: int


def detect_layout(
    path: Path, lines: list[str], expected: Collection[str], separators: str = _SEPARATORS
) -> Layout:
    """Try each separator, and keep the one under which the header and the rows agree best."""
    wanted = {fold(name) for name in expected}
    best: tuple[tuple[int, bool, int], str, list[_Record]] | None = None
    declared = re.fullmatch(r'"?sep=([\t;|,])"?\s*', lines[0]) if lines else None
    if declared:
        lines = ["\n", *lines[1:]]
    for separator in declared[1] if declared else separators:
        if records := _records(lines, separator):
            records = records[_header_position(records, wanted) :]
            width = len(records[0].cells)
            agreeing = sum(abs(len(record.cells) - width) <= 1 for record in records)
            score = (_matches(records[0], wanted), width > 1, agreeing)
            if best is None or score > best[0]:
                best = score, separator, records
    if best is None:
        raise InputError(f"{path} is empty. It needs a header line and rows of data.")
    (matches, several, _), separator, (header, *rows) = best
    if not several and not declared and len(separators) > 1:
        words = {fold(word.strip('"')) for word in header.cells[0].split()}
        if not matches and wanted & words and rows and " " in ",".join(rows[0].cells).strip():
            return detect_layout(path, lines, expected, " ")  # as R's write.table leaves it
        separator = ";" if any("," in row.cells[0] for row in rows) else ","
    names = [trim(cell) for cell in header.cells]
    if len(names) > MAX_COLUMNS:
        raise InputError(
            f"{path} has {len(names):,} columns, above the limit of {MAX_COLUMNS:,}. "
            "Save only the columns that you need."
        )
    if not matches and all(re.fullmatch(r"[-+.,\deE]*\d|", name) for name in names):
        raise InputError(f"{path} has no header. Add a first line that names the columns.")
    if _has_row_numbers(len(names), rows, lines):
        names.insert(0, "")
    cells = [cell.strip() for row in rows for cell in row.cells][:_SAMPLE_CELLS]
    return Layout(separator, names, header.end, detect_format(cells, separator))


def _records(lines: list[str], separator: str) -> list[_Record]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    records = []
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                records.append(_Record(cells, reader.line_num))
    except csv.Error:
        pass  # An endless quotation. Reading the rows reports it, with its line.
    return records


def _matches(record: _Record, wanted: set[str]) -> int:
    # Folding is slow, and a name has a letter in it.
    words = (cell for cell in record.cells if cell.lower() != cell.upper() or not cell.isascii())
    return len(wanted & {fold(cell) for cell in words}) if wanted else 0


def _header_position(records: list[_Record], wanted: set[str]) -> int:
    """The first line with the most expected names, or else the first as full as the rows below."""
    filled = [sum(bool(cell.strip()) for cell in record.cells) for record in records]
    usual = Counter(reversed(filled)).most_common(1)[0][0]
    ranks = [
        (_matches(record, wanted), count >= usual - 1 and count > usual / 2)
        for record, count in zip(records, filled, strict=True)
    ]
    return ranks.index(max(ranks))


def _has_row_numbers(width: int, rows: list[_Record], lines: list[str]) -> bool:
    """R's write.table numbers the rows, and leaves that column out of the header."""
    if len(rows) < 2 or any(len(row.cells) != width + 1 for row in rows):
        return False
    if not any(row.cells[-1].strip() for row in rows):
        return False
    first = [row.cells[0] for row in rows]
    if not all(map(str.isdecimal, first)):
        return False
    # Those of a sorted frame come in any order, and only their quotes tell them from data.
    are_quoted = all(lines[row.end - 1].startswith('"') for row in rows)
    rise = all(int(a) < int(b) for a, b in pairwise(first))
    return rise or (are_quoted and len(set(first)) == len(first))
