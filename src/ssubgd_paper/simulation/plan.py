"""From the configured plan to cells, and from a cell to its jobs."""

import json
import math
from dataclasses import dataclass
from itertools import product
from typing import Any

from ssubgd_paper.simulation.methods import Method, drawing_seconds, method
from ssubgd_paper.steps import step

Key = tuple[str, int, int]  # method, n, d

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
    method: Method
    settings: dict[str, Any]

    def refusal(self) -> str:
        """Why the cell is not started, if it has no hope of meeting a budget."""
        seconds, time_budget = self._seconds, self.settings["budget_seconds"]
        memory, memory_budget = self._memory_gb, self.settings["budget_memory_gb"]
        if memory > memory_budget:
            return f"over the memory budget of {memory_budget:g} GB (predicted {memory:.3g} GB)"
        if seconds > _TIME_DOUBT * time_budget:
            return f"over the time budget of {time_budget:g} s (predicted {seconds:.3g} s)"
        return ""

    def jobs(self, kind: str) -> dict[str, range]:
        """Each job's file, relative to the simulation's folder, and its replications."""
        count = self.timings if kind == "timings" else self.replications
        if count == 0 or self.refusal():
            return {}
        size = count if kind == "timings" else self._batch_size()
        spans = [range(first, min(first + size, count + 1)) for first in range(1, count + 1, size)]
        folder = f"{kind}/{self.name}/n{self.n}_d{self.d}"
        return {f"{folder}/{span[0]}-{span[-1]}.csv": span for span in spans}

    def task(self, kind: str, seed: int) -> dict[str, Any]:
        """The fields of a `worker.Task`: all that a job depends on, and no more."""
        function = f"ssubgd_paper.baselines.{self.method.function}"
        task = {
            "method": json.loads(step(function, **self.method.options)(None)),
            "seed": seed,
            "n": self.n,
            "d": self.d,
            "held": self.method.held(self.n, self.d),
            "chunk_bytes": _CHUNK_BYTES[kind],
        }
        # A job is not told of a budget far beyond its needs, so changing that does not rerun it.
        reach = {
            "budget_seconds": 10 + _TIME_DOUBT * self._seconds,
            "budget_memory_gb": _MEMORY_DOUBT * self._memory_gb,
        }
        return task | {key: self.settings[key] for key in reach if self.settings[key] < reach[key]}

    def mem_mb(self) -> int:
        """What to ask of a scheduler. It exceeds the budget, so that we stop a method first."""
        return math.ceil(1100 * min(1.5 * self._memory_gb, self.settings["budget_memory_gb"]) + 300)

    def runtime(self, replications: int) -> int:
        """Minutes to ask of a scheduler."""
        estimation = min(_TIME_DOUBT * self._seconds, self.settings["budget_seconds"])
        drawing = _TIME_DOUBT * drawing_seconds(self.n, self.d)
        return math.ceil(5 + replications * (estimation + drawing) / 60)

    @property
    def _seconds(self) -> float:
        return self.method.seconds(self.n, self.d)

    @property
    def _memory_gb(self) -> float:
        return self.method.memory_gb(self.n, self.d)

    def _batch_size(self) -> int:
        each = self.method.seconds(self.n, self.d, draws=1000) + drawing_seconds(self.n, self.d)
        return next((size for size in _BATCH_SIZES if size * each <= _BATCH_SECONDS), 1)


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
    return {
        key: Cell(*key, *count, method(key[0], settings), settings)
        for key, count in counts.items()
        if any(count)
    }
