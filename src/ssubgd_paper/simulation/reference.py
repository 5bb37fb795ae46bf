"""Publish the reference run: its outputs, and the replications behind them."""

import shutil
import zipfile
from pathlib import Path

from ssubgd._base import atomic_path


def publish(outputs: list[Path], jobs: list[Path], run: str, target: str) -> None:
    """Copy a run's outputs to `target`, with its batches and timings in one archive."""
    for path in outputs:
        with atomic_path(Path(target) / path.relative_to(run)) as partial:
            shutil.copyfile(path, partial)
    with (
        atomic_path(Path(target) / "replications.zip") as partial,
        zipfile.ZipFile(partial, "w") as archive,
    ):
        for path in sorted(jobs):
            # Without the files' dates, the same batches give the same archive.
            entry = zipfile.ZipInfo(path.relative_to(run).as_posix())
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED, compresslevel=9)
