"""The methods by name: their code, the settings that they use, and a rough model of their cost."""

import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from typing import Any

from ssubgd import InputError

NAMES = ("S-subGD", "S-subGD-all", "QR", "CONQUER-plugin", "CONQUER-bootstrap", "SGD-bootstrap")

_PACKAGE = "ssubgd_paper.baselines"
_ONE_PASS = f"{_PACKAGE}.random_scaling:infer"
R_ENGINE = f"{_PACKAGE}.qr_r:infer"
_PYTHON_ENGINE = f"{_PACKAGE}.qr_python:infer"
_STAND_IN = f"{_PACKAGE}.qr_python:infer_as_quantreg"
_PLUG_IN = f"{_PACKAGE}.conquer_plugin:infer"
_HALVES = f"{_PACKAGE}.conquer_bootstrap:infer"
_PATHS = f"{_PACKAGE}.sgd_bootstrap:infer_authors"
_MATCHED_PATHS = f"{_PACKAGE}.sgd_bootstrap:infer_matched"
FUNCTIONS = (
    *(_ONE_PASS, R_ENGINE, _PYTHON_ENGINE, _STAND_IN),
    *(_PLUG_IN, _HALVES, _PATHS, _MATCHED_PATHS),
)

_DRAWING_NS = 3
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
    equals: tuple[str, ...] = ()  # the functions whose stored batches serve as well

    def held(self, n: int, d: int) -> int:
        """The rows to keep in memory: all, or as many as fit of those that the warm start reads."""
        if self.copies:
            return n
        head = int(self.options.get("warm_start_share", 0) * n)
        return min(head, int(_MOST_HELD_BYTES / (8 * (d + 1))))

    def seconds(self, n: int, d: int) -> float:
        """One estimation, without drawing its data. `row_ns` is for 1,000 bootstrap draws."""
        scale = self.options.get("draws", 1000) / 1000
        return scale * n * sum(ns * (d + 1) ** power for power, ns in enumerate(self.row_ns)) / 1e9

    def memory_gb(self, n: int, d: int) -> float:
        design = max(self.copies, 1) * 8 * self.held(n, d) * (d + 1)
        return (_PROCESS_BYTES + design + self.row_bytes * n) / 1e9


def drawing_seconds(n: int, d: int) -> float:
    return _DRAWING_NS * n * (d + 1) / 1e9


def method(name: str, settings: dict[str, Any], timed: bool = False) -> Method:
    """The method as the configuration's `simulation` section sets it up, for batches or timings."""
    quantile = {"tau": settings["tau"]}
    path = quantile | {key: settings[key] for key in ("gamma0", "a", "warm_start_share")}
    draws = {"draws": settings["bootstrap_draws"]}
    exact_solver = ((800, 25, 0.25), 1.5, 200)
    match name:
        case "S-subGD":
            return Method(_ONE_PASS, path | {"full": False}, (25, 0.85, 0))
        case "S-subGD-all":
            return Method(_ONE_PASS, path | {"full": True}, (50, 2, 0.028))
        case "QR" if settings["qr_engine"] == "auto" and not timed:
            return Method(_STAND_IN, quantile, *exact_solver, equals=(R_ENGINE, _PYTHON_ENGINE))
        case "QR" if _uses_r(settings["qr_engine"]):
            return Method(R_ENGINE, quantile, (8000, 300, 9), copies=9, row_bytes=600)
        case "QR":
            return Method(_PYTHON_ENGINE, quantile, *exact_solver)
        case "CONQUER-plugin":
            return Method(_PLUG_IN, quantile, (150, 6, 0.02), copies=1, row_bytes=80)
        case "CONQUER-bootstrap":
            bits = settings["bootstrap_draws"] / 8
            return Method(_HALVES, quantile | draws, (700, 25, 0.05), 1, row_bytes=80 + bits)
        case "SGD-bootstrap" if settings["sgd_bootstrap"] == "matched":
            return Method(_MATCHED_PATHS, path | draws, (3000, 85, 0))
        case "SGD-bootstrap":
            return Method(_PATHS, quantile | draws, (3000, 85, 0))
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
