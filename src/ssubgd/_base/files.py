"""Write a file whole or not at all, and keep scratch files that never outlive the process."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ssubgd._base.errors import InputError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds."""
    final = Path(path)
    final.parent.mkdir(parents=True, exist_ok=True)
    partial = final.with_name(f".partial-{os.getpid()}-{final.name}")
    try:
        yield partial
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)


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
