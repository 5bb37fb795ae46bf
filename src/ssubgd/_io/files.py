"""Open a user's file, however it is packed, and explain why it cannot be read.

A file inside a zip archive has a path like any other: archive.zip/wages.csv.
"""

import bz2
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa
from isal import igzip, isal_zlib

from ssubgd._base.errors import InputError
from ssubgd._base.files import scratch_file, write_scratch

PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd")
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "[Content_Types].xml", "content.xml"}
_DAMAGED: Any = (OSError, isal_zlib.error, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# Compression is known by the first bytes, as browsers unpack a file without renaming it.
_CODECS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", igzip.open),
    "bzip2": (rb"BZh\d(1AY|\x17rE)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
    "Zstandard": (
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
        lambda stream: io.BufferedReader(pa.CompressedInputStream(stream, "zstd")),
    ),
}


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's content, unpacked as it is read."""
    with _open_stored(path) as stored:
        if codec := _codec(stored):
            with _explained(path, codec), _CODECS[codec][1](stored) as stream:
                yield stream
        else:
            yield stored


def is_packed(path: Path) -> bool:
    """Whether the file is compressed or in an archive. Such a file knows when it is cut off."""
    with _open_stored(path) as stored:
        return _codec(stored) is not None or not path.is_file()


def unpacked_copy(path: Path) -> IO[bytes]:
    """The content in a scratch file, for a reader that jumps about in it."""
    copy = scratch_file()
    with ExitStack() as on_failure, open_bytes(path) as stream:
        on_failure.enter_context(copy)
        while piece := stream.read(2**22):
            write_scratch(copy, piece)
        on_failure.pop_all()
    return copy


def archive_members(path: Path) -> dict[str, str] | None:
    """The path and the stored name of each file in a zip archive. Other files give None."""
    if not path.is_file():
        return None
    with _open_stored(path) as stored:
        if not stored.read(4).startswith(_ZIP):
            return None
        with _explained(path, "zip"), zipfile.ZipFile(stored) as archive:
            names = [member.filename for member in archive.infolist() if not member.is_dir()]
    if _WORKBOOK_PARTS.intersection(names):
        return None
    members = {
        PurePosixPath(name.replace("\\", "/").lstrip("/")).as_posix(): name for name in names
    }
    if len(members) < len(names):
        raise InputError(f"{path} holds two files of the same name. Unpack the one that you want.")
    return members


def enclosing_file(path: Path) -> Path | None:
    """The archive or workbook that a path leads into, if it does."""
    return next((parent for parent in path.parents if parent.is_file()), None)


def exists(path: Path) -> bool:
    if archive := enclosing_file(path):
        return path.relative_to(archive).as_posix() in (archive_members(archive) or ())
    return path.is_file()


def bare_name(path: Path) -> Path:
    """The path without the suffix of its compression: wages.csv for wages.csv.gz."""
    return path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path


@contextmanager
def _open_stored(path: Path) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        try:
            archive = enclosing_file(path)
            if path.is_dir():
                raise InputError(f"{path} is a folder. Name the files in it.")
            if path.exists() and not path.is_file():
                raise InputError(f"{path} is a pipe or a device. Save the data to a file first.")
            stream: IO[bytes] = stack.enter_context((archive or path).open("rb"))
        except FileNotFoundError:
            raise InputError(f"{path}: no such file. Check the path.") from None
        except OSError as error:
            raise InputError(f"{path} cannot be opened: {error.strerror}.") from None
        if archive:
            name = (archive_members(archive) or {}).get(path.relative_to(archive).as_posix())
            if name is None:
                raise InputError(f"{path}: no such file. Check the path.")
            stack.enter_context(_explained(archive, "zip"))
            members = stack.enter_context(zipfile.ZipFile(stream))
            try:
                stream = stack.enter_context(members.open(name))
            except RuntimeError as error:
                cause = "a password" if "password" in str(error) else "an unusual compression"
                raise InputError(f"{archive} has {cause}. Unpack it first.") from None
        yield stream


def _codec(stream: Any) -> str | None:
    head = stream.peek(8)
    return next((name for name, (mark, _) in _CODECS.items() if re.match(mark, head)), None)


@contextmanager
def _explained(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except EOFError:
        raise InputError(
            f"{path}: the {kind} file is cut off. Download or copy it again."
        ) from None
    except _DAMAGED as error:
        raise InputError(
            f"{path}: the {kind} file is damaged or cut off ({error}). Download or copy it again."
        ) from None
