"""Check the arguments that every way of fitting shares."""

import difflib
import os
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ssubgd._base.errors import InputError
from ssubgd._base.types import Floats, Ints

# The largest scaling matrices kept in full unasked. A sparse row should stay cheap.
_FULL_DENSE, _FULL_SPARSE = 1000, 64


@dataclass(frozen=True)
class Options:
    names: list[str]
    tau: Floats
    targets: Ints
    method: str
    recipe: str
    start: Floats | None
    gamma0: Floats | None
    a: float
    scaling: str | None
    bandwidth: Floats | None = None
    replicate_scale: Floats | None = None
    threads: int = 1
    executor: Executor | None = None
    # Which of cluster, strata and replicate_weights the rows carry.
    design: frozenset[str] = frozenset()
    # The cluster and stratum keys of rows outside the subset, which still count in their strata.
    left_out: Callable[[], Iterable[tuple[Ints | None, Ints]]] | None = None
    # The seed of a shuffle that was asked for, but that the estimator does not need.
    seed: int | None = None
    # The columns of fixed effects, among which some are normally redundant.
    absorbed: Ints | None = None

    def keeps_diagonal(self, is_sparse: bool) -> bool:
        if self.scaling is not None:
            return self.scaling == "diagonal"
        return len(self.tau) * len(self.targets) > (_FULL_SPARSE if is_sparse else _FULL_DENSE)


def check_options(
    names: Sequence[str],
    tau: Any,
    *,
    method: str,
    recipe: str = "auto",
    targets: Any = None,
    start: Any = None,
    gamma0: Any = None,
    a: float = 0.501,
    scaling: str | None = None,
    bandwidth: Any = None,
    replicate_scale: Any = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Options:
    choose("recipe", recipe, ["auto", "paper"])
    choose("scaling", scaling, [None, "full", "diagonal"])
    names = [str(name) for name in names]
    _refuse_repeats("Column names", names)
    quantiles = np.atleast_1d(as_floats("tau", tau))
    if quantiles.ndim != 1 or not quantiles.size or not ((quantiles > 0) & (quantiles < 1)).all():
        raise InputError(f"tau must be one or more numbers strictly between 0 and 1, not {tau!r}.")
    quantiles = as_typed(quantiles)
    _refuse_repeats("Quantiles", quantiles.tolist())
    if np.ndim(a) or not 0.5 < as_floats("a", a) < 1:
        raise InputError(f"a must lie strictly between 0.5 and 1, not {a!r}.")
    if start is not None:
        start = _for_each_quantile("start", start, (len(quantiles), len(names)))
    if gamma0 is not None:
        gamma0 = _for_each_quantile("gamma0", gamma0, (len(quantiles),))
        if (gamma0 <= 0).any():
            raise InputError("gamma0 must be positive.")
    chosen = np.arange(len(names)) if targets is None else find_columns(targets, names)
    if bandwidth is not None:
        bandwidth = _for_each_quantile("bandwidth", bandwidth, (len(quantiles),))
        if (bandwidth < 0).any():
            raise InputError("bandwidth must not be negative.")
    if replicate_scale is not None:
        replicate_scale = scale = as_floats("replicate_scale", replicate_scale)
        if scale.ndim > 1 or not (scale.size and np.isfinite(scale).all() and (scale > 0).all()):
            raise InputError("replicate_scale must be a positive number, or one per replicate.")
    if executor is not None and not isinstance(executor, Executor):
        advice = " Pass client.get_executor()." if hasattr(executor, "get_executor") else ""
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}."
            + advice
        )
    steps = recipe, start, gamma0, float(a)
    rest = bandwidth, replicate_scale, thread_count(threads), executor
    return Options(names, quantiles, chosen, method, *steps, scaling, *rest)


def thread_count(threads: int | None) -> int:
    """By default, the cores that this process may use."""
    if threads is None:
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    if isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1:
        raise InputError(f"threads must be a whole number, one or more, not {threads!r}.")
    return int(threads)


def check_design(given: Collection[str]) -> None:
    """Refuse arguments that do not describe one survey design."""
    if "replicate_weights" not in given:
        if "replicate_scale" in given:
            raise InputError("replicate_scale was given without replicate_weights.")
    elif "cluster" in given or "strata" in given:
        raise InputError(
            "Replicate weights already describe the clusters and strata. Give replicate_weights, "
            "or cluster and strata, but not both."
        )
    elif "weights" not in given:
        raise InputError("replicate_weights need the full sample's weights too: pass `weights`.")
    elif "replicate_scale" not in given:
        raise InputError(
            "replicate_weights need replicate_scale, from the survey's manual: 4 / 80 for the ACS, "
            "4 / 160 for the CPS, 1 / R for R bootstrap or BRR replicates, (R - 1) / R for a "
            "jackknife."
        )


def as_typed(tau: Floats) -> Floats:
    """Quantiles without the rounding error of np.arange or 1 - tau, so that 0.3 is 0.3."""
    typed = np.array([float(f"{value:.13g}") for value in tau])
    return np.where(typed < 1, typed, tau)


def find_columns(wanted: Any, names: list[str]) -> Ints:
    """The positions of columns given by name or by position."""
    positions = []
    for column in [wanted] if isinstance(wanted, str | Integral) else list(wanted):
        if isinstance(column, str) and column in names:
            positions.append(names.index(column))
        elif isinstance(column, str):
            close = difflib.get_close_matches(column, names, n=3, cutoff=0.5) or names[:8]
            raise InputError(f"No column is named {column!r}. There are: {listed(close)}.")
        elif isinstance(column, Integral) and not isinstance(column, bool):
            if not -len(names) <= int(column) < len(names):
                raise InputError(f"There is no column {column}: X has {len(names)} columns.")
            positions.append(int(column) % len(names))
        else:
            raise InputError(f"A target is a column's name or position, not {column!r}.")
    if not positions:
        raise InputError("The list of targets is empty. Leave it out to get every column.")
    _refuse_repeats("Targets", [names[position] for position in positions])
    return np.array(positions, dtype=np.int64)


def as_floats(name: str, value: Any) -> Floats:
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers only ({error}).") from None


def listed(items: Sequence[Any], most: int = 8) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def choose(name: str, value: Any, choices: list[Any]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def _refuse_repeats(what: str, items: list[Any]) -> None:
    if repeated := [item for item, count in Counter(items).items() if count > 1]:
        raise InputError(f"{what} must differ, but these repeat: {listed(repeated)}.")


def _for_each_quantile(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    array = as_floats(name, value)
    if array.shape not in (shape, shape[1:]):
        raise InputError(
            f"{name} has shape {array.shape}, but needs {shape[1:]}, or {shape} to vary by tau."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity.")
    return np.broadcast_to(array, shape).copy()
