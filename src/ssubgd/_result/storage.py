"""A saved fit on disk: a NumPy .npz archive of arrays and one JSON document, never a pickle."""

import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ssubgd._base.errors import InputError
from ssubgd._base.files import atomic_path

# Version 2 adds designs, bandwidths and passes, which a reader of version 1 would pass over and
# so give wrong intervals. Each added field has a default that is right for version 1.
FORMAT, VERSION = "ssubgd result", 2
_ARRAY = "__array__"


def write(path: str | os.PathLike[str], state: dict[str, Any]) -> None:
    """Store nested dictionaries whose leaves are arrays or JSON values."""
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"cannot save a {type(value).__name__}")
        arrays[name := f"array_{len(arrays)}"] = value
        return {_ARRAY: name}

    document = json.dumps({"format": FORMAT, "version": VERSION, **state}, default=set_aside)
    try:
        with atomic_path(Path(path).expanduser()) as partial, partial.open("wb") as file:
            np.savez_compressed(file, document=np.frombuffer(document.encode(), np.uint8), **arrays)
    except OSError as error:
        # The type stays, for callers that catch it; the name of the temporary file goes.
        raise type(error)(
            error.errno, f"Cannot save the fit: {error.strerror}", str(path)
        ) from None


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as archive:

            def array(name: str) -> np.ndarray:
                with archive.open(f"{name}.npy") as member:
                    return np.lib.format.read_array(member, allow_pickle=False)

            state = json.loads(
                array("document").tobytes(),
                object_hook=lambda item: array(item[_ARRAY]) if _ARRAY in item else item,
            )
            kind, version = state.pop("format"), state.pop("version")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError):
        kind = None
    if kind != FORMAT:
        raise InputError(f"{path} is not a file that Result.save wrote, or it is damaged.")
    if version > VERSION:
        raise InputError(
            f"{path} has format version {version}, and this ssubgd reads up to {VERSION}. "
            "Upgrade ssubgd."
        )
    return dict(state)
