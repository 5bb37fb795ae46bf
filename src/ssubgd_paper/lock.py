"""Claim a results folder: see that it can be written, and keep a second workflow out of it."""

import fcntl
import os
from pathlib import Path
from tempfile import TemporaryFile

from ssubgd import InputError


def make_folder(folder: Path) -> None:
    """Make a folder that can be written, or name the part of its path that is at fault."""
    try:
        for part in [*reversed(folder.parents), folder]:
            if part.is_symlink() and not part.exists():
                raise InputError(f"{part} links to {part.readlink()}, which does not exist.")
            if part.is_file():
                raise InputError(f"{part} is a file, where the workflow needs a folder. Move it.")
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder.absolute()}: {error.strerror}. "
            "Choose another folder with --directory."
        ) from None


def lock_until_exit(folder: Path) -> None:
    """The system releases the lock when this process ends, however it ends."""
    make_folder(folder)
    try:
        descriptor = os.open(folder / ".lock", os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        raise InputError(f"Cannot write to {error.filename}: {error.strerror}.") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"Another workflow is writing to {folder}. Wait for it, or set a different `run`."
        ) from None
    except OSError:
        os.close(descriptor)  # some cluster file systems have no locks
