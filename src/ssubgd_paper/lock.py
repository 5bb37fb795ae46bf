"""Keep two workflows out of one results folder."""

import fcntl
import os
from pathlib import Path

from ssubgd import InputError


def lock_until_exit(folder: Path) -> None:
    """The system releases the lock when this process ends, however it ends."""
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder / ".lock", os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"Another workflow is writing to {folder}. Wait for it, or set a different `run`."
        ) from None
    except OSError:
        os.close(descriptor)  # some cluster file systems have no locks
