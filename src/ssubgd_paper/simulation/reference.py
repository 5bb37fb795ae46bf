"""The reference run: take over an earlier run's cells, and publish the outcome."""

import shutil
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from ssubgd import InputError
from ssubgd._base import atomic_path
from ssubgd_paper.simulation.methods import method
from ssubgd_paper.simulation.revisions import revision

_KEY = ["method", "n", "d"]
_PARTS = {
    "replications": ["failures", "coverage", "coverage_se", "ci_length", "ci_length_sd", "engine"],
    "timings": ["seconds", "drawing_seconds", "peak_memory_mb", "timing_engine"],
}
# What the earlier run was made with, at revision 1 of every method.
_EARLIER_SETTINGS = {
    "seed": 20240101,
    "tau": 0.5,
    "gamma0": 1,
    "a": 0.501,
    "warm_start_share": 0.05,
    "bootstrap_draws": 1000,
    "sgd_bootstrap": "authors",
    "timing_threads": 1,
}


def carry_over(table: pd.DataFrame, earlier: Path, settings: dict[str, Any]) -> pd.DataFrame:
    """Take a cell's replications from the earlier run where it has more, and timings where only
    it has any. The column `carried` says so. `settings` includes the seed.
    """
    if changed := [key for key, value in _EARLIER_SETTINGS.items() if settings[key] != value]:
        raise InputError(
            f"The preset reference builds on {earlier}, which has another {' and '.join(changed)}. "
            "Use another preset with these settings."
        )
    old = pd.read_csv(earlier).assign(timing_engine=lambda frame: frame.engine).set_index(_KEY)
    rows = table.to_dict("records")
    for row in rows:
        key = tuple(row[name] for name in _KEY)
        if key not in old.index or revision(method(row["method"], settings).function) != 1:
            continue
        was = old.loc[key]
        taken = ["replications"] * int(was.replications > row["replications"])
        taken += ["timings"] * int(was.timings > row["timings"] == 0)
        if taken and row["status"] != "NA":
            row |= {name: was[name] for part in taken for name in [part, *_PARTS[part]]}
            row["carried"] = ", ".join(taken)
            if row["status"] == "not run":
                row |= {"status": "ok", "reason": ""}
    return pd.DataFrame(rows)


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
