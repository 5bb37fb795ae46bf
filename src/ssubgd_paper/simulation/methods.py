"""The methods by name: their code, the settings that they use, and a rough model of their cost."""

import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from typing import Any

from ssubgd import InputError

NAMES = ("S-subGD", "S-subGD-all", "QR", "CONQUER-plugin", "CONQUER-bootstrap", "SGD-bootstrap")

_DRAWING_NS = 4.5
_PROCESS_BYTES = 4e8
# With the process and conquer's work arrays, this keeps a streamed replication under 2 GB.
_MOST_HELD_BYTES = 1.29e9


@dataclass(frozen=True)
class Method:
    """The costs, from one core of an AMD EPYC, only size jobs. They are never reported as times."""

    function: str
    options: dict[str, Any]
    row_ns: tuple[float, float, float]  # per row: constant, per column, per squared column
    copies: float = 0  # of the design, at the peak; 0 for a method that streams its rows
    row_bytes: float = 0

    def held(self, n: int, d: int) -> int:
        """The rows to keep in memory: all, or as many as fit of those that the warm start reads."""
        if self.copies:
            return n
        head = int(self.options.get("warm_start_share", 0) * n)
        return min(head, int(_MOST_HELD_BYTES / (8 * (d + 1))))

    def seconds(self, n: int, d: int, draws: int | None = None) -> float:
        """One estimation, without drawing its data. `row_ns` is for 1,000 bootstrap draws."""
        scale = (draws or self.options.get("draws", 1000)) / 1000
        return scale * n * sum(ns * (d + 1) ** power for power, ns in enumerate(self.row_ns)) / 1e9

    def memory_gb(self, n: int, d: int) -> float:
        design = max(self.copies, 1) * 8 * self.held(n, d) * (d + 1)
        return (_PROCESS_BYTES + design + self.row_bytes * n) / 1e9


def drawing_seconds(n: int, d: int) -> float:
    return _DRAWING_NS * n * (d + 1) / 1e9


def method(name: str, settings: dict[str, Any]) -> Method:
    """The method as the configuration's `simulation` section sets it up."""
    quantile = {"tau": settings["tau"]}
    path = quantile | {key: settings[key] for key in ("gamma0", "a", "warm_start_share")}
    draws = {"draws": settings["bootstrap_draws"]}
    match name:
        case "S-subGD":
            return Method("random_scaling:infer", path | {"full": False}, (25, 0.85, 0))
        case "S-subGD-all":
            return Method("random_scaling:infer", path | {"full": True}, (50, 2, 0.028))
        case "QR" if _uses_r(settings["qr_engine"]):
            return Method("qr_r:infer", quantile, (8000, 300, 9), copies=9, row_bytes=600)
        case "QR":
            return Method("qr_python:infer", quantile, (500, 25, 0.25), copies=1.5, row_bytes=200)
        case "CONQUER-plugin":
            return Method("conquer_plugin:infer", quantile, (200, 10, 0.08), 1.2, row_bytes=80)
        case "CONQUER-bootstrap":
            bits = settings["bootstrap_draws"] / 8
            return Method("conquer_bootstrap:infer", quantile | draws, (900, 90, 0), 1, 60 + bits)
        case "SGD-bootstrap" if settings["sgd_bootstrap"] == "matched":
            return Method("sgd_bootstrap:infer_matched", path | draws, (6000, 120, 0))
        case "SGD-bootstrap":
            return Method("sgd_bootstrap:infer_authors", quantile | draws, (6000, 120, 0))
    raise InputError(f"Unknown method {name!r}. Use one of {', '.join(NAMES)}.")


def _uses_r(engine: str) -> bool:
    if engine == "r" and not r_works():
        raise InputError(
            "simulation.qr_engine is r, but rpy2 cannot find R with quantreg. Install both "
            "(Debian: apt-get install r-base-dev r-cran-quantreg), or set qr_engine to auto."
        )
    return engine != "python" and r_works()


@cache
def r_works() -> bool:
    """Whether rpy2 starts an R that has quantreg. A broken R may crash, so a new process asks."""
    probe = "from rpy2 import rinterface as r; r.initr(); r.evalr('find.package(\"quantreg\")')"
    if shutil.which("R") is None:
        return False
    answer = subprocess.run([sys.executable, "-c", probe], capture_output=True, check=False)
    return answer.returncode == 0
