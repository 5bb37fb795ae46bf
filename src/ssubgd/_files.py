"""Open a user's file, gzipped or not, and explain why it cannot be read."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from isal import igzip, isal_zlib

from ssubgd._errors import InputError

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


def scratch_file() -> IO[bytes]:
    """A temporary file without a name, which the system removes even if the process is killed."""
    # tempfile passes over a TMPDIR that it cannot use, and would fill another disk instead.
    folder = os.environ.get("TMPDIR") or None
    try:
        return tempfile.TemporaryFile(dir=folder, buffering=0)
    except OSError as error:
        raise InputError(
            f"Cannot write temporary files to {folder or 'the temporary folder'}: "
            f"{error.strerror}. Set the environment variable TMPDIR to a folder with room."
        ) from None


def write_scratch(file: IO[bytes], content: bytes | memoryview) -> None:
    """Write all of `content` to a `scratch_file`."""
    rest = memoryview(content)
    try:
        while rest.nbytes:
            rest = rest.cast("B")[file.write(rest) :]
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise InputError(
            f"No room for temporary files in {os.environ.get('TMPDIR') or tempfile.gettempdir()} "
            f"({error.strerror}). Free some space, or set the environment variable TMPDIR to a "
            "folder on a larger disk."
        ) from None
