"""Open a user's file, gzipped or not, and explain why it cannot be read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from isal import igzip, isal_zlib

from ssubgd._base.errors import InputError

_GZIP = b"\x1f\x8b"
_DAMAGED: Any = (igzip.BadGzipFile, isal_zlib.error)


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's content. Gzip is known by its first bytes, as browsers unpack without renaming."""
    try:
        with igzip.open(path) if is_gzipped(path) else path.open("rb") as stream:
            yield stream
    except EOFError:
        raise InputError(f"{path}: the gzip file is cut off. Download or copy it again.") from None
    except _DAMAGED as error:
        raise InputError(
            f"{path}: the gzip file is damaged ({error}). Download or copy it again."
        ) from None


def is_gzipped(path: Path) -> bool:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the files in it.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a pipe or a device. Save the data to a file first.")
        with path.open("rb") as stream:
            return stream.read(2) == _GZIP
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None
