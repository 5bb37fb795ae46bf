"""Each method's revision, which rises when its numbers change and at no other time.

revisions.json pins the intervals that a revision gives on a few fixed problems. To declare that a
method's numbers have changed, and so have its stored batches recomputed, run

    python -m ssubgd_paper.simulation.revisions
"""

import importlib
import inspect
import json
from functools import cache
from pathlib import Path
from typing import Any

from ssubgd import InputError
from ssubgd._base import atomic_path
from ssubgd_paper.simulation.methods import FUNCTIONS, R_ENGINE, r_works
from ssubgd_paper.simulation.replicator import Replicator, Task

_FILE = Path(__file__).with_suffix(".json")
_COMMAND = "python -m ssubgd_paper.simulation.revisions"
# A method takes those of a problem's settings that it knows. Every job checks the first problem.
PROBLEMS: list[dict[str, Any]] = [
    {"n": 4000, "d": 5, "tau": 0.4, "gamma0": 0.9, "a": 0.55, "draws": 100, "full": True},
    {"n": 20_000, "d": 70, "tau": 0.5, "gamma0": 1, "a": 0.501, "draws": 1000, "full": False},
]
# As a share of the interval's length. Rounding and the solvers' tolerances stay well below it.
_TOLERANCE = 1e-4


def revision(function: str) -> int:
    if function not in _pinned():
        raise InputError(f"{function} has no revision yet. Run `{_COMMAND}`.")
    return int(_pinned()[function]["revision"])


def undeclared_change(function: str, problems: int = 1) -> str:
    """What to tell the user if the method no longer gives its revision's numbers, or nothing."""
    pinned = _pinned().get(function, {}).get("intervals", [])
    for problem, expected in zip(PROBLEMS[:problems], pinned, strict=False):
        found = _interval(function, problem)
        gap = max(abs(a - b) for a, b in zip(found, expected, strict=True))
        if gap > _TOLERANCE * (expected[2] - expected[1]):
            return (
                f"{function} no longer gives the numbers of its revision {revision(function)}: "
                f"{found} for an estimate and interval of {expected}. Its code or a library has "
                f"changed. Undo that, or run `{_COMMAND}` to have its batches recomputed."
            )
    return ""


def declare() -> list[str]:
    """Pin the new and the changed methods' numbers under a new revision, and name them."""
    pinned = dict(_pinned())
    runnable = [function for function in FUNCTIONS if function != R_ENGINE or r_works()]
    changed = [f for f in runnable if f not in pinned or undeclared_change(f, len(PROBLEMS))]
    for function in changed:
        pinned[function] = {
            "revision": revision(function) + 1 if function in pinned else 1,
            "intervals": [_interval(function, problem) for problem in PROBLEMS],
        }
    if changed:
        with atomic_path(_FILE) as partial:
            partial.write_text(json.dumps(pinned, indent=1) + "\n", encoding="utf-8")
        _pinned.cache_clear()
    return changed


@cache
def _pinned() -> dict[str, Any]:
    return dict(json.loads(_FILE.read_text(encoding="utf-8")))


def _interval(function: str, problem: dict[str, Any]) -> list[float]:
    module, _, name = function.partition(":")
    known = inspect.signature(getattr(importlib.import_module(module), name)).parameters
    settings = {k: v for k, v in (problem | {"warm_start_share": 0.05}).items() if k in known}
    method, n = {"function": function, "settings": settings}, problem["n"]
    record = Replicator(Task(method, 1, n, problem["d"], held=n, chunk_bytes=1)).run(1)
    if "failure" in record:
        raise RuntimeError(f"{function} fails on a plain problem: {record['failure']}")
    return [round(float(record[key]), 10) for key in ("estimate", "conf_low", "conf_high")]


if __name__ == "__main__":
    print("\n".join(f"{f} is now at revision {revision(f)}." for f in declare()) or "No change.")
