"""The record of which data a run used: samples, checksums, prices, the citation and warnings."""

import hashlib
import json
from pathlib import Path
from typing import Any

from ssubgd import InputError

FORMAT_VERSION = 1


def read_manifest(path: Path) -> dict[str, Any]:
    manifest: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    if manifest.get("format_version") != FORMAT_VERSION:
        raise InputError(f"{path} comes from another version. Delete it and run again.")
    # Manifests of ssubgd 0.2 lack these.
    for key in ("samples", "missing_states"):
        manifest.setdefault(key, [])
    return manifest


def describe_file(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    return {"name": path.name, "bytes": path.stat().st_size, "sha256": checksum}
