"""One replication of one method: draw the data, run the method and time it.

The data and the method are imported late, because the workflow imports this module too.
"""

import importlib
import math
import resource
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ssubgd_paper.simulation.records import Record

OVER = "over the"  # how every failure that is due to a budget begins


@dataclass(frozen=True)
class Task:
    """One method on one design. Without a budget, nothing is stopped."""

    method: dict[str, Any]  # its function, revision and settings
    seed: int
    n: int
    d: int
    held: int
    chunk_bytes: int
    budget_seconds: float | None = None
    budget_memory_gb: float | None = None

    def overrun(self, seconds: float, memory_mb: float) -> str:
        """The budget that is exceeded, or nothing."""
        if self.budget_seconds and seconds > self.budget_seconds:
            return f"{OVER} time budget of {self.budget_seconds:g} s"
        if self.budget_memory_gb and memory_mb > 1000 * self.budget_memory_gb:
            return f"{OVER} memory budget of {self.budget_memory_gb:g} GB"
        return ""


def peak_memory_mb() -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # Linux's ru_maxrss starts from the peak of the parent process.
    kibibytes = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return int(kibibytes) * 1024 / 1e6


class Replicator:
    """Runs a task's replications, and can tell another thread how long one has run."""

    def __init__(self, task: Task) -> None:
        module, _, function = task.method["function"].partition(":")
        self._infer = getattr(importlib.import_module(module), function)
        self._task = task
        self._running: tuple[Any, float] | None = None

    def run(self, replication: int) -> Record:
        """The replication's record. Any error in it is a failure to count, not to raise."""
        try:
            return {"replication": replication, **self._measure(replication)}
        except Exception as error:
            reason = " ".join(str(error).split()) or type(error).__name__
            return {"replication": replication, "failure": reason}
        finally:
            self._running = None

    def seconds(self) -> float:
        """How long the method has run, without the drawing of its data."""
        if (running := self._running) is None:
            return 0.0
        rows, began = running
        return float(time.perf_counter() - began - rows.drawing_seconds)

    def _measure(self, replication: int) -> Record:
        from ssubgd_paper.simulation.draws import SimulatedRows, generator

        task = self._task
        if task.n <= task.d + 1:
            raise ValueError(f"singular design: {task.n} rows for {task.d + 1} columns")
        identity = (task.n, task.d, replication)
        data = generator(task.seed, "simulated data", *identity)
        rows = SimulatedRows(data, task.n, task.d, task.held, task.chunk_bytes)
        rng = generator(task.seed, "simulated method", *identity)
        self._running = (rows, time.perf_counter() - rows.drawing_seconds)
        cpu_began = time.process_time() - rows.drawing_cpu_seconds
        interval = self._infer(
            rows.held if task.held == task.n else rows, rng, **task.method["settings"]
        )
        cpu_seconds = time.process_time() - cpu_began - rows.drawing_cpu_seconds
        seconds = self.seconds()
        if not all(map(math.isfinite, interval[:3])):
            raise ArithmeticError("the estimate or its interval is not finite")
        return interval._asdict() | {
            "seconds": round(seconds, 6),
            "cpu_seconds": round(cpu_seconds, 6),
            "drawing_seconds": round(rows.drawing_seconds, 6),
            "peak_memory_mb": round(peak_memory_mb(), 1),
        }
