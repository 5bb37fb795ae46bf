"""Record what a run was made from: inputs, settings, seeds, software, code and hardware."""

import json
import os
import platform
import shutil
import subprocess
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path, PureWindowsPath
from typing import Any
from urllib.parse import urlsplit

import psutil

from ssubgd._base import atomic_path
from ssubgd_paper.data.cleaning.manifest import describe_file, read_manifest

PROVENANCE_VERSION = 1

_R_VERSIONS = """
cat("R", as.character(getRversion()), "\n")
for (name in c("quantreg", "conquer")) if (nzchar(system.file(package = name)))
  cat(name, as.character(packageVersion(name)), "\n")
"""
_SEEDS = (
    "Each job draws from numpy.random.SeedSequence(seed, spawn_key=identity), where the identity "
    "names its purpose and its sample, design or replication (ssubgd_paper.seeds.seed_for)."
)


def write_provenance(
    manifest: list[Path],
    estimates: list[Path],
    published: list[Path],
    provenance: Path,
    settings: dict[str, Any],
    pums: Sequence[Path] = (),
) -> None:
    """`manifest` holds the cleaning step's manifest, or nothing when no data were read.

    `pums` holds the new years' manifest and then their estimates, or nothing.
    """
    new_years = (
        {"inputs": _inputs(pums[0], []), "estimates": _checksums(pums[1:])} if pums else None
    )
    record = {
        "format_version": PROVENANCE_VERSION,
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "inputs": _inputs(manifest[0], settings["extract"]) if manifest else None,
        "published": _checksums(published),
        "estimates": _checksums(estimates),
        "pums": new_years,
        "settings": shareable(settings),
        "seeds": {"seed": settings["seed"], "derivation": _SEEDS},
        "code": code_version(Path(__file__).parents[3]),
        "python": platform.python_version(),
        "packages": dict(
            sorted({d.name.lower(): d.version for d in metadata.distributions()}.items())
        ),
        "r": _r_versions(),
        "hardware": hardware(),
    }
    with atomic_path(provenance) as partial:
        partial.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def _inputs(manifest: Path, extract: list[str]) -> dict[str, Any]:
    record = read_manifest(manifest)
    for path in (Path(name).expanduser() for name in extract):
        record["warnings"] = [text.replace(str(path), path.name) for text in record["warnings"]]
    return record


def shareable(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings without the user's folders, or any password in a server's address."""
    servers = {
        name: settings[name] | {"base_url": _server(settings[name]["base_url"])}
        for name in ("ipums_api", "pums")
        if "base_url" in settings.get(name, {})
    }
    # A Windows path splits at both kinds of slash.
    files = {
        "extract": [PureWindowsPath(path).name for path in settings["extract"]],
        "prices": settings["prices"] and PureWindowsPath(settings["prices"]).name,
    }
    return settings | servers | files


def _server(url: str) -> str:
    address = urlsplit(url)
    return f"{address.scheme}://{address.netloc.rpartition('@')[2]}"


def code_version(root: Path) -> dict[str, Any]:
    """An installed copy has no checkout of its own, and must not name one that surrounds it."""
    commit = modified = None
    if (root / ".git").exists():
        git = ["git", "--no-optional-locks", "-C", str(root)]
        commit = _output(*git, "rev-parse", "HEAD")
        modified = bool(_output(*git, "status", "--porcelain", "-uno")) if commit else None
    else:
        origin = json.loads(metadata.distribution("ssubgd").read_text("direct_url.json") or "{}")
        commit = origin.get("vcs_info", {}).get("commit_id")
    return {"version": metadata.version("ssubgd"), "commit": commit, "modified": modified}


def _checksums(paths: Sequence[Path]) -> dict[str, str]:
    return {path.name: describe_file(path)["sha256"] for path in paths}


def _output(*command: str) -> str | None:
    """What a program prints, or None if it is absent or fails."""
    if shutil.which(command[0]) is None:
        return None
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout.strip()


def _r_versions() -> dict[str, str] | None:
    words = (_output("Rscript", "--no-init-file", "-e", _R_VERSIONS) or "").split()
    return dict(zip(words[::2], words[1::2], strict=False)) or None


def hardware() -> dict[str, Any]:
    return {
        "processor": _processor(),
        "cores": len(os.sched_getaffinity(0))
        if hasattr(os, "sched_getaffinity")
        else os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30, 1),
        "system": f"{platform.system()} {platform.machine()}",
    }


def _processor() -> str:
    if platform.system() == "Darwin":
        return _output("sysctl", "-n", "machdep.cpu.brand_string") or platform.machine()
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, platform.processor() or platform.machine())
