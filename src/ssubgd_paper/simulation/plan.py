"""From the configured plan to cells, and from a cell to its jobs."""

import math
import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from ssubgd_paper.simulation.methods import Method, drawing_seconds, method
from ssubgd_paper.simulation.revisions import revision

Key = tuple[str, int, int]  # method, n, d
KINDS = ("batches", "timings")

_BATCH_SIZES = (250, 100, 50, 25, 10, 5, 2, 1)
_BATCH_SECONDS = 100
# Batches draw into a buffer that stays in cache. Timed runs read theirs from main memory, as the
# methods that hold all their data do.
_CHUNK_BYTES = {"batches": 2**21, "timings": 2**27}
# How far the cost model may be off, either way.
_TIME_DOUBT, _MEMORY_DOUBT = 10, 2


@dataclass(frozen=True)
class Cell:
    """One method on one design. `kind`, below, is "batches" or "timings"."""

    name: str
    n: int
    d: int
    replications: int
    timings: int
    settings: dict[str, Any]

    def count(self, kind: str) -> int:
        return self.timings if kind == "timings" else self.replications

    def method(self, kind: str) -> Method:
        return method(self.name, self.settings, timed=kind == "timings")

    def refusal(self) -> str:
        """Why the cell is not started, if it has no hope of meeting a budget."""
        kinds = [kind for kind in KINDS if self.count(kind)]
        seconds, time_budget = max(map(self._seconds, kinds)), self.settings["budget_seconds"]
        memory, memory_budget = max(map(self._memory_gb, kinds)), self.settings["budget_memory_gb"]
        if memory > memory_budget:
            return f"over the memory budget of {memory_budget:g} GB (predicted {memory:.3g} GB)"
        if seconds > _TIME_DOUBT * time_budget:
            return f"over the time budget of {time_budget:g} s (predicted {seconds:.3g} s)"
        return ""

    def jobs(self, kind: str, folder: Path) -> dict[Path, range]:
        """Each job's file in the simulation's folder, and its replications.

        Stored files keep their spans, whatever size jobs had then, and new jobs fill the gaps.
        """
        count = 0 if self.refusal() else self.count(kind)
        folder = folder / kind / self.name / f"n{self.n}_d{self.d}"
        stored = _stored_spans(folder, count)
        size = count if kind == "timings" else self._batch_size()
        jobs, first = {}, 1
        while first <= count:
            last = stored.get(first) or min(
                count, math.ceil(first / size) * size, *(at - 1 for at in stored if at > first)
            )
            jobs[folder / f"{first}-{last}.csv"] = range(first, last + 1)
            first = last + 1
        return jobs

    def task(self, kind: str, seed: int) -> dict[str, Any]:
        """The fields of a `replicator.Task`: all that a job depends on, and no more."""
        chosen = self.method(kind)
        task = {
            "method": {
                "function": chosen.function,
                "revision": revision(chosen.function),
                "settings": chosen.options,
            },
            "seed": seed,
            "n": self.n,
            "d": self.d,
            "held": chosen.held(self.n, self.d),
            "chunk_bytes": _CHUNK_BYTES[kind],
        }
        # A job is not told of a budget far beyond its needs, so changing that does not rerun it.
        reach = {
            "budget_seconds": 10 + _TIME_DOUBT * self._seconds(kind),
            "budget_memory_gb": _MEMORY_DOUBT * self._memory_gb(kind),
        }
        return task | {key: self.settings[key] for key in reach if self.settings[key] < reach[key]}

    def mem_mb(self, kind: str) -> int:
        """What to ask of a scheduler. It exceeds the budget, so that we stop a method first."""
        gigabytes = min(1.5 * self._memory_gb(kind), self.settings["budget_memory_gb"])
        return math.ceil(1100 * gigabytes + 300)

    def runtime(self, kind: str, replications: int) -> int:
        """Minutes to ask of a scheduler."""
        estimation = min(_TIME_DOUBT * self._seconds(kind), self.settings["budget_seconds"])
        drawing = _TIME_DOUBT * drawing_seconds(self.n, self.d)
        return math.ceil(5 + replications * (estimation + drawing) / 60)

    def _seconds(self, kind: str) -> float:
        return self.method(kind).seconds(self.n, self.d)

    def _memory_gb(self, kind: str) -> float:
        return self.method(kind).memory_gb(self.n, self.d)

    def _batch_size(self) -> int:
        each = self._seconds("batches") + drawing_seconds(self.n, self.d)
        return next((size for size in _BATCH_SIZES if size * each <= _BATCH_SECONDS), 1)


def _stored_spans(folder: Path, count: int) -> dict[int, int]:
    """For each replication that a stored file starts at, the longest such file's last one."""
    names = (re.fullmatch(r"([1-9]\d*)-([1-9]\d*)", path.stem) for path in folder.glob("*.csv"))
    spans = sorted((int(name[1]), int(name[2])) for name in names if name)
    return {first: last for first, last in spans if first <= last <= count}


def cells(settings: dict[str, Any]) -> dict[Key, Cell]:
    """The planned cells. One that the plan lists twice gets the larger counts."""
    counts: dict[Key, tuple[int, int]] = {}
    for entry in settings["plan"]:
        replications = entry.get("replications", 0)
        if replications and settings["replications"]:
            replications = settings["replications"]
        for key in product(entry["methods"], entry["n"], entry["d"]):
            before = counts.get(key, (0, 0))
            counts[key] = max(before[0], replications), max(before[1], entry.get("timings", 0))
    return {key: Cell(*key, *count, settings) for key, count in counts.items() if any(count)}
