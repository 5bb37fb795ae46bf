"""Time and memory of a call. As a script, the process in which one contender runs."""

import json
import signal
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from coverage_cases import census, paper

from ssubgd._design.linear import fitted
from ssubgd._design.rows import Rows

Call = Callable[[], Any]


def dataset(n: int, d: int | None) -> Rows:
    """The paper's simulation design, or with no `d` the census design; seeded by its size."""
    rng = np.random.default_rng(n)
    return (census(rng, n) if d is None else paper(rng, d, n=n))[0]


def check_loss(rows: Rows, coef: Any) -> float:
    """The mean check loss at the median."""
    return float(np.abs(rows.y - fitted(rows, np.ravel(coef))).mean() / 2)


def seconds(call: Call) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def medians(*calls: Call, repeats: int = 5) -> list[float]:
    """The calls take turns, after an untimed round, so that a slow spell hits them alike."""
    rounds = [[seconds(call) for call in calls] for _ in range(repeats + 1)]
    return [median(times) for times in zip(*rounds[1:], strict=True)]


def extra_memory(call: Call) -> float:
    """How many bytes the process's peak rises above its present size. Linux only, else NaN."""
    status = Path("/proc/self/status")

    def read(field: str) -> float:
        return 1024.0 * int(status.read_text().partition(f"{field}:")[2].split()[0])

    if not status.exists():
        call()
        return float("nan")
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = read("VmRSS")
    call()
    return read("VmHWM") - before


def contend(name: str, n: int, d: int | None, limit: int) -> dict[str, Any]:
    from peers import CONTENDERS

    def prepared(rows: Rows) -> Call:
        return CONTENDERS[name](rows.design(), rows.y)

    try:
        if d is not None:
            prepared(dataset(5000, 5))()  # imports and compiles
        call = prepared(rows := dataset(n, d))
    except ModuleNotFoundError:
        return {"status": "not installed"}
    answers, times = [], []
    signal.alarm(limit)  # its default action ends the process, even inside compiled code
    memory = extra_memory(lambda: times.append(seconds(lambda: answers.append(call()))))
    signal.alarm(0)
    while len(times) < 5 and sum(times) < 3:
        times.append(seconds(call))
    measures = {"seconds": median(times), "runs": len(times), "extra_memory_mb": memory / 1e6}
    return measures | {"check_loss": check_loss(rows, answers[0]), "status": "ok"}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("\n" + json.dumps(contend(*json.loads(sys.argv[1]))))
