"""The versioned NPZ files that the steps of this stage exchange."""

from pathlib import Path
from typing import Any

import numpy as np

from ssubgd import InputError
from ssubgd._base import atomic_path

_FORMAT_VERSION = 1


def save_arrays(path: Path, **arrays: Any) -> None:
    with atomic_path(path) as partial:
        np.savez(partial, format_version=_FORMAT_VERSION, **arrays)


def load_arrays(path: Path, *names: str) -> dict[str, Any]:
    """The named arrays, or all of them."""
    with np.load(path) as file:
        if file.get("format_version") != _FORMAT_VERSION:
            raise InputError(f"{path} comes from another version. Delete it and run again.")
        return {name: file[name] for name in names or file.files}
