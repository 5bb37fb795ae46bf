"""The process that runs replications. It reports each as a line of JSON, for batch.py.

NumPy and the method are imported late, because batch.py imports this module only to start it.
"""

import importlib
import json
import math
import os
import resource
import sys
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ssubgd_paper.simulation.records import Record

OVER_BUDGET = 75  # the exit status after a stopped replication


@dataclass(frozen=True)
class Task:
    """One method on one design. Without a budget, nothing is stopped."""

    method: dict[str, Any]  # its function, code and settings, as steps.py describes them
    seed: int
    n: int
    d: int
    held: int
    chunk_bytes: int
    budget_seconds: float | None = None
    budget_memory_gb: float | None = None


def peak_memory_mb() -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # Linux's ru_maxrss starts from the peak of the parent process.
    kibibytes = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return int(kibibytes) * 1024 / 1e6


class Replicator:
    """Runs a task's replications, and can tell another thread whether one is over budget."""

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
        interval = self._infer(
            rows.held if task.held == task.n else rows, rng, **task.method["settings"]
        )
        seconds = self._seconds()
        if not all(map(math.isfinite, interval[:3])):
            raise ArithmeticError("the estimate or its interval is not finite")
        return interval._asdict() | {
            "seconds": seconds,
            "drawing_seconds": rows.drawing_seconds,
            "peak_memory_mb": peak_memory_mb(),
        }

    def _seconds(self) -> float:
        """How long the method has run, without the drawing of its data."""
        if (running := self._running) is None:
            return 0.0
        rows, began = running
        return float(time.perf_counter() - began - rows.drawing_seconds)

    def overrun(self, seconds: float | None = None) -> str:
        """The budget that is exceeded, or nothing."""
        task = self._task
        if task.budget_seconds and (seconds or self._seconds()) > task.budget_seconds:
            return f"over the time budget of {task.budget_seconds:g} s"
        if task.budget_memory_gb and peak_memory_mb() > 1000 * task.budget_memory_gb:
            return f"over the memory budget of {task.budget_memory_gb:g} GB"
        return ""


def main(task_json: str, first: str, last: str) -> None:
    # Whatever R or a library prints must not get into the reports.
    reports = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    task, parent, lock = Task(**json.loads(task_json)), os.getppid(), threading.Lock()

    def report(record: Record, stop: bool = False) -> None:
        with lock:
            print(json.dumps(record), file=reports, flush=True)
            if stop:
                os._exit(OVER_BUDGET)

    def watch() -> None:
        while os.getppid() == parent:
            if reason := replicator.overrun():
                report({"failure": reason}, stop=True)
            time.sleep(0.2)
        os._exit(1)

    # A small problem first, so that compiling and loading stay out of the timings.
    Replicator(replace(task, n=1000, d=2, held=1000 if task.held == task.n else 0)).run(0)
    replicator = Replicator(task)
    threading.Thread(target=watch, daemon=True).start()
    report({})
    for replication in range(int(first), int(last) + 1):
        record = replicator.run(replication)
        if reason := replicator.overrun(record.get("seconds")):
            report({"failure": reason}, stop=True)
        report(record)
    os._exit(0)  # an orderly shutdown of numba and R takes longer than many a batch


if __name__ == "__main__":
    main(*sys.argv[1:])
