"""Open each file with the reader for what it holds, whatever its name says."""

import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from ssubgd._base.errors import InputError
from ssubgd._io.codebook import find_codebook, missing_codebook
from ssubgd._io.columns import fold, listing
from ssubgd._io.excel import open_sheet
from ssubgd._io.files import archive_members, bare_name, exists, is_packed, open_bytes
from ssubgd._io.fixed_width import FixedWidthTable
from ssubgd._io.parquet import ParquetTable
from ssubgd._io.paths import Found, find_files
from ssubgd._io.stata import StataTable
from ssubgd._io.tables import Table
from ssubgd._io.text import TextTable
from ssubgd._io.text_blocks import TextOptions

# Before version 13, a Stata file starts with its release, its byte order and a 1.
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01")
_WORKBOOK = re.compile(
    rb"(?s)PK\x03\x04.*(xl/|docProps/|_rels/|\[Content_Types\]|opendocument)|\xd0\xcf\x11\xe0"
)
# A long first line with no separator, and a run of digits that no header has.
_RECORD = re.compile(rb"[^\n\r,;|\t]*\d{6}[^\n\r,;|\t]*([\r\n]|$)")


def open_tables(
    path: str | os.PathLike[str],
    expected: Collection[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[Table]:
    """The tables of a file, folder, archive or pattern, in the order of their names."""
    files, _ = find_files([path])
    return [table for _, table in open_found(files, expected, TextOptions(encoding, decimal))]


def open_table(
    path: str | os.PathLike[str],
    expected: Collection[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """The one table at a path. `expected` names help to find its header, or its sheet."""
    tables = open_tables(path, expected, encoding=encoding, decimal=decimal)
    if len(tables) > 1:
        raise InputError(
            f"{path} holds several tables: {listing([str(t.path) for t in tables])}. Name one."
        )
    return tables[0]


def open_found(
    files: Sequence[Found], expected: Collection[str], options: TextOptions
) -> list[tuple[Found, Table]]:
    """Open the files, but for the notes that lie among the data of a folder or an archive."""
    wanted = set(map(fold, expected))
    beside_data = any(found.path.suffix.lower() != ".txt" for found in files)
    opened = []
    for found in files:
        if found.root and beside_data and found.path.suffix.lower() == ".txt":
            with suppress(InputError):
                table = _open(found.path, expected, options)
                if wanted.intersection(map(fold, table.names)):
                    opened.append((found, table))
        else:
            opened.append((found, _open(found.path, expected, options)))
    return opened


def _open(path: Path, expected: Collection[str], options: TextOptions) -> Table:
    if exists(path.parent) and _is_workbook(path.parent, _head(path.parent)):
        return open_sheet(path.parent, path.name, expected, options.decimal)
    head = _head(path)
    if head.startswith(b"PAR1") and not head[:5].decode("latin-1").isprintable():
        return ParquetTable(path)
    if _STATA.match(head):
        return StataTable(path)
    if _is_workbook(path, head):
        return open_sheet(path, None, expected, options.decimal)
    if b"<codeBook" in head:
        raise InputError(
            f"{path} describes an extract but holds no data. Name the data file, such as "
            f"{bare_name(path).stem}.dat.gz, and keep this codebook beside it."
        )
    is_dat, is_record = bare_name(path).suffix.lower() == ".dat", _RECORD.match(head)
    has_separator = re.match(rb"[^\n\r]*[,;|\t]", head)
    if (is_record or (is_dat and not has_separator)) and find_codebook(path):
        return FixedWidthTable(path)
    if is_dat and is_record:
        raise missing_codebook(path)
    return TextTable(path, expected=expected, **options._asdict())


def _is_workbook(path: Path, head: bytes) -> bool:
    if head.startswith(b"PK\x03\x04") and not is_packed(path):
        return archive_members(path) is None
    return bool(_WORKBOOK.match(head))


def _head(path: Path) -> bytes:
    with open_bytes(path) as stream:
        return stream.read(4096)
