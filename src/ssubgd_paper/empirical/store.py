"""The versioned NPZ files that the steps of this stage exchange."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ssubgd import InputError
from ssubgd._base import atomic_path
from ssubgd_paper.steps import versions

_FORMAT_VERSION = 1


def save_arrays(path: Path, **arrays: Any) -> None:
    with atomic_path(path) as partial:
        np.savez(partial, format_version=_FORMAT_VERSION, versions=versions(), **arrays)


def load_arrays(path: Path, *names: str) -> dict[str, Any]:
    """The named arrays that the file has, or all of them."""
    with np.load(path) as file:
        if file.get("format_version") != _FORMAT_VERSION:
            raise InputError(f"{path} comes from another version. Delete it and run again.")
        return {name: file[name] for name in names or file.files if name in file}


def stacked(fits: Sequence[Mapping[str, Any]]) -> dict[str, np.ndarray]:
    """The fits' entries as arrays, with the fit as their first axis."""
    return {name: np.array([fit[name] for fit in fits]) for name in fits[0]}
