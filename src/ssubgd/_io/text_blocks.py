"""Turn a text file into blocks of whole lines, in UTF-8 with Unix line ends."""

import codecs
import re
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import NamedTuple

from ssubgd._base.errors import InputError
from ssubgd._io.files import open_bytes

BLOCK_BYTES = 8 * 2**20
MAX_LINE_BYTES = 2 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so the order matters.
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_FORMATS = "CSV, Parquet, Stata or Excel"
_NOT_TEXT = {
    rb"(?s)PK\x03\x04.*(xl/|\[Content_Types\]|opendocument)|\xd0\xcf\x11\xe0": (
        "a spreadsheet workbook, such as Excel's. Save the sheet as CSV"
    ),
    rb"PK\x03\x04|7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar": (
        "an archive that cannot be read in place. Unpack it and name the file inside"
    ),
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed twice. Unpack it once",
    rb"\$FL[23]": f"an SPSS file. Save it as {_FORMATS}",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": f"a SAS file. Save it as {_FORMATS}",
    rb"RD[AX]\d\n|X\n\x00\x00\x00": f"one of R's own files. Save the table as {_FORMATS}",
    rb"ARROW1\x00|FEA1\x00": "a Feather file. Pass pyarrow.feather.read_table(path) as the data",
    rb"%PDF-": f"a PDF document. Give the data as {_FORMATS}",
}
_NOT_TABLE = {
    rb"(?i)\s*<(!doctype html|html|head|body|!--)": (
        "a web page, perhaps a login or error page saved in place of the data. Download it again"
    ),
    rb"\s*<\?xml": f"an XML document. Give the data as {_FORMATS}",
    rb'\s*(\[\s*)?\{\s*"': f"JSON. Give the data as {_FORMATS}",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the data with 'git lfs pull'",
    rb"([^\x00]*\x00){3}": f"neither text nor a format that can be read. Give {_FORMATS}",
}


class TextOptions(NamedTuple):
    """What the user states about text files. What is `remembered` was stated for other files."""

    encoding: str | None = None
    decimal: str | None = None
    remembered: bool = False


def shows_utf8(path: Path) -> bool:
    """Whether the first text beyond ASCII is UTF-8 or UTF-16, as a code page's hardly ever is."""
    try:
        block = next((block for block in line_blocks(path, None) if not block.isascii()), b"")
        block.decode()
    except (UnicodeError, InputError):
        return False
    return True


def line_blocks(path: Path, encoding: str | None) -> Generator[bytes]:
    """Yield the file's lines, many at a time. Each block ends with a newline."""
    rest = b""
    for number, piece in enumerate(_utf8_pieces(path, encoding)):
        if number == 0:
            _refuse(path, piece[:1024], _NOT_TABLE)
        text = rest + piece
        # A final carriage return waits for the line feed that may follow it.
        held = b"\r" if text.endswith(b"\r") else b""
        if b"\r" in text:
            text = text.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        _check_line_lengths(path, text)
        end = text.rfind(b"\n") + 1
        rest = text[end:] + held
        if end:
            yield text[:end]
    if rest := rest.rstrip(b"\r\x1a"):
        yield rest + b"\n"


def _check_line_lengths(path: Path, text: bytes) -> None:
    start = 0
    while len(text) - start > MAX_LINE_BYTES:
        start = text.rfind(b"\n", start, start + MAX_LINE_BYTES + 1) + 1
        if start == 0:
            raise InputError(
                f"{path} has a line longer than the limit of {MAX_LINE_BYTES // 2**20} MB. "
                "Check that it is a table with one row a line."
            )


def _refuse(path: Path, head: bytes, kinds: dict[bytes, str]) -> None:
    for pattern, kind in kinds.items():
        if re.match(pattern, head):
            raise InputError(f"{path} is {kind}.")


def _utf8_pieces(path: Path, encoding: str | None) -> Iterator[bytes]:
    """UTF-8 passes unchecked, so that a stray byte in a column that nobody reads does no harm."""
    with open_bytes(path) as stream:
        piece = stream.read(max(BLOCK_BYTES, 4))
        _refuse(path, piece[:4096], _NOT_TEXT)
        encoding, mark = _encoding(piece, encoding)
        decoder = codecs.getincrementaldecoder(encoding)()
        piece = piece[mark:] or stream.read(BLOCK_BYTES)
        try:
            while piece:
                yield piece if encoding == "utf-8" else decoder.decode(piece).encode()
                piece = stream.read(BLOCK_BYTES)
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            raise InputError(
                f"{path} is not valid {encoding} ({getattr(error, 'reason', error)}). It is cut "
                "off or has another encoding: save it again as UTF-8."
            ) from None


def _encoding(head: bytes, stated: str | None) -> tuple[str, int]:
    """The encoding and the length of its byte-order mark, which overrules the stated one."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding, len(mark)
    if stated is not None:
        try:
            "a".encode(stated)
        except LookupError:
            raise InputError(
                f"Unknown encoding {stated!r}. Use a name such as utf-8, cp1252 or shift_jis."
            ) from None
        return codecs.lookup(stated).name, 0
    even, odd = head[:512:2], head[1:512:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le", 0
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be", 0
    return "utf-8", 0
