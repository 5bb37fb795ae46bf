"""Read a sheet of a workbook, by the rules of delimited text: people fill both alike."""

import csv
import io
import re
from collections.abc import Collection, Generator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum
from python_calamine import SheetVisibleEnum as Visibility

from ssubgd._base.errors import InputError
from ssubgd._io.columns import fold, listing
from ssubgd._io.files import open_bytes
from ssubgd._io.text import TextTable
from ssubgd._io.text_values import EITHER_WAY, NumberFormat, detect_format, stated_format

_BLOCK_ROWS = 2**15
_SAMPLE_CELLS = 20_000


class SheetTable(TextTable):
    def __init__(
        self, path: Path, sheet: CalamineSheet, expected: Collection[str], decimal: str | None
    ) -> None:
        rows = sheet.to_python(skip_empty_area=False)
        numbers = stated_format(decimal) or _format_of_typed_numbers(rows)
        for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
            for row in rows[top + 1 : bottom + 1] if left == right else ():
                row[left : left + 1] = rows[top][left : left + 1]
        self._content = []
        for first in range(0, len(rows), _BLOCK_ROWS):
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(
                [_written(cell, numbers.decimal) for cell in row]
                for row in rows[first : first + _BLOCK_ROWS]
            )
            self._content.append(text.getvalue().encode())
        self._open(path, expected, numbers, separators=",")

    def _line_blocks(self) -> Generator[bytes]:
        yield from self._content


def open_sheet(
    path: Path, sheet: str | None, expected: Collection[str], decimal: str | None
) -> SheetTable:
    """The named sheet, or the one visible sheet that has the most of the expected columns."""
    with open_bytes(path) as stream:
        content = io.BytesIO(stream.read())
    try:
        with CalamineWorkbook.from_filelike(content) as book:
            sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
            names = [s.name for s in sheets if s.visible == Visibility.Visible]
            if sheet is not None:
                names = [s.name for s in sheets if fold(s.name) == fold(sheet)]
                if not names:
                    known = listing([s.name for s in sheets])
                    raise InputError(f"{path} has no sheet {sheet!r}. Its sheets are {known}.")
            if len(names) == 1:
                shown = path / sheet if sheet else path
                return SheetTable(shown, book.get_sheet_by_name(names[0]), expected, decimal)
            tables = {}
            for name in names:
                with suppress(InputError):  # An empty sheet, or one of notes.
                    found = book.get_sheet_by_name(name)
                    tables[name] = SheetTable(path / name, found, expected, decimal)
    except CalamineError as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). It may be cut off or have a "
            "password. Save it again, or save the sheet as CSV."
        ) from None
    if not tables:
        raise InputError(f"{path} has no sheet with a header line and rows of data.")
    wanted = set(map(fold, expected))
    matches = {name: len(wanted & set(map(fold, table.names))) for name, table in tables.items()}
    best = [name for name in tables if matches[name] == max(matches.values())]
    if len(best) > 1:
        raise InputError(
            f"{path} has several sheets that could be meant: {listing(best)}. Name one, as in "
            f"{str(path / best[0])!r}, or list several to stack them."
        )
    return tables[best[0]]


def _format_of_typed_numbers(rows: Sequence[Sequence[object]]) -> NumberFormat:
    """Only numbers that were typed as text leave the decimal mark open."""
    cells = (cell.strip() for row in rows for cell in row if isinstance(cell, str))
    return detect_format(list(islice(cells, _SAMPLE_CELLS)), separator="\t")


def _written(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0").replace(".", decimal)
        return f"{text}0" if re.fullmatch(EITHER_WAY, text) else text  # 1.2340 is not in doubt.
    if isinstance(cell, datetime):
        return cell.isoformat(" ")
    return str(cell).replace("\r\n", "\n").replace("\r", "\n")
