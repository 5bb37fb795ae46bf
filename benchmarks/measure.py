"""Time and memory of a call. As a script, the process in which one contender runs."""

import ctypes
import json
import signal
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from peers import CONTENDERS, Task
from scipy import sparse

Call = Callable[[], Any]
Clock = Callable[[], float]


class Cost(NamedTuple):
    """The memory is the most that the call adds to its process."""

    seconds: float
    megabytes: float


def cost(call: Call, clock: Clock) -> Cost:
    """Memory is measured on Linux only, and is NaN elsewhere."""
    status = Path("/proc/self/status")

    def megabytes(field: str) -> float:
        if not status.exists():
            return np.nan
        return int(status.read_text().partition(f"{field}:")[2].split()[0]) * 1024 / 1e6

    if status.exists():
        # Memory that was freed earlier could otherwise be reused unseen.
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = megabytes("VmRSS")
    return Cost(seconds(call, clock), megabytes("VmHWM") - before)


def seconds(call: Call, clock: Clock) -> float:
    began = clock()
    call()
    return clock() - began


def in_turns(*calls: Call, rounds: int = 3) -> list[Cost]:
    """Median times. The calls take turns, so that a slow spell hits them alike."""
    first = [cost(call, time.perf_counter) for call in calls]
    later = [[seconds(call, time.perf_counter) for call in calls] for _ in range(rounds - 1)]
    return [
        Cost(median([one.seconds, *others]), one.megabytes)
        for one, *others in zip(first, *later, strict=True)
    ]


def synthetic(n: int, d: int | None) -> Task:
    """The paper's simulation design, or with no `d` the census design; seeded by its size."""
    from coverage_cases import census, paper

    rng = np.random.default_rng(n)
    rows = (census(rng, n) if d is None else paper(rng, d, n=n))[0]
    return Task(rows.design(), rows.y)


def stored(n: int, folder: str, tau: list[float], clustered: bool) -> Task:
    """The first `n` rows of a sparse design and its vectors."""
    X, vectors = sparse.load_npz(Path(folder, "X.npz")), np.load(Path(folder, "vectors.npz"))
    return Task(X[:n], vectors["y"][:n], tau, vectors["clusters"][:n] if clustered else None)


def contend(
    name: str, data: list[dict[str, Any]], limit: float, clock: str = "perf_counter"
) -> list[dict[str, Any]]:
    """Run a contender in its own process, on the arguments of `synthetic` or `stored` in turn."""
    command = [sys.executable, __file__, json.dumps([name, data, limit, clock])]
    process = subprocess.run(command, capture_output=True, text=True, check=False)
    found = [json.loads(line) for line in process.stdout.splitlines() if line.startswith("{")]
    status = f"over {limit} s"
    if process.returncode not in (0, -signal.SIGPROF):
        if name.startswith("ssubgd"):
            raise RuntimeError(process.stderr)
        status = "not installed" if "ModuleNotFoundError" in process.stderr else "failed"
        print(process.stderr[-500:] * (status == "failed"), end="", file=sys.stderr)
    elif process.returncode == 0:
        status = "not tried"
    return found + [{"status": status}] * (len(data) - len(found))


def _runs(
    name: str, data: list[dict[str, Any]], limit: float, clock: Clock
) -> Iterator[dict[str, Any]]:
    """Stop before a size that would pass the limit at the last one's time per row."""
    per_row = 0.0
    for arguments in data:
        if per_row * arguments["n"] > limit:
            return
        task = (stored if "folder" in arguments else synthetic)(**arguments)
        if not per_row and task.X.shape[1] < 1000:
            CONTENDERS[name](task.miniature())()  # imports and compiles
        call, answers = CONTENDERS[name](task), []
        # The signal's default action ends the process, even inside compiled code.
        signal.setitimer(signal.ITIMER_PROF, limit)
        first = cost(lambda: answers.append(call()), clock)  # noqa: B023
        signal.setitimer(signal.ITIMER_PROF, 0)
        times = [first.seconds]
        while len(times) < 5 and sum(times) < 1:
            times.append(seconds(call, clock))
        per_row = median(times) / len(task.y)
        found = {"seconds": median(times), "runs": len(times), "extra_memory_mb": first.megabytes}
        yield found | task.scored(answers[0]) | {"status": "ok"}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    *given, clock_name = json.loads(sys.argv[1])
    for record in _runs(*given, getattr(time, clock_name)):
        print("\n" + json.dumps(record), flush=True)
