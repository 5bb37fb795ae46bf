"""Fit a linear quantile regression to arrays, or to any source of rows."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from ssubgd._base.errors import InputError
from ssubgd._base.options import Options, check_design, check_options, choose
from ssubgd._design.arrays import (
    as_rows,
    column_names,
    default_names,
    locating_bad_values,
    zero_weight_ids,
)
from ssubgd._design.rows import Divided, RowSource
from ssubgd._design.sums import workers
from ssubgd._estimators import METHODS, estimator
from ssubgd._result.result import Result

_SMOOTHED_ONLY = ("cluster", "strata", "replicate_weights", "executor")


def fit(
    X: Any,
    y: Any,
    tau: Any = 0.5,
    recipe: str = "auto",
    targets: Any = None,
    start: Any = None,
    gamma0: Any = None,
    a: float = 0.501,
    shuffle: bool = True,
    seed: Any = 0,
    *,
    method: str | None = None,
    weights: Any = None,
    names: Sequence[str] | None = None,
    scaling: str | None = None,
    cluster: Any = None,
    strata: Any = None,
    replicate_weights: Any = None,
    replicate_scale: float | Sequence[float] | None = None,
    bandwidth: float | Sequence[float] | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Result:
    """Regress the `tau` quantiles of `y` on `X`, with confidence intervals.

    Args:
        X: An array, data frame or `scipy.sparse` matrix that holds its own intercept column.
        y: The outcome, one value per row.
        tau: A quantile or a list of them, all fitted together.
        recipe: "auto" needs no tuning. "paper" is the recursion exactly as printed.
        targets: The columns to get intervals for, by position or name. Default: all.
        start: Starting coefficients, or a row of them per quantile. Default: conquer on a pilot.
        gamma0: The step at row i is `gamma0 * i**-a`; "auto" takes it in its own coordinates.
        a: The step's rate of decay, between 0.5 and 1.
        shuffle: False takes the rows as they come, which is only valid if their order is random.
        seed: Fixes the shuffle.
        method: "ssubgd", or "exact" or "conquer", which give sandwich intervals. Default:
            "ssubgd", but "conquer" with `cluster`, `strata`, `replicate_weights` or `executor`.
        weights: Sampling weights. Their scale does not matter.
        names: Column names. Default: a data frame's, or x0, x1, ...
        scaling: Keep V "full" or only its "diagonal". Default: full unless it is very large.
        cluster: An id for each row. Rows that share one may depend on each other.
        strata: The id of each row's sampling stratum. Clusters are taken within strata.
        replicate_weights: A survey's replicate weights, with a column for each replicate.
        replicate_scale: The multiplier in the survey's variance formula, such as 4 / 80 for the
            ACS: a number, or one for each replicate.
        bandwidth: That of the smoothed loss, in y's units: a number, or one for each quantile.
            Default: chosen from the residuals and from any heaps in y.
        threads: How many cores to use. Default: all. The result does not depend on it.
        executor: Runs the passes over Parquet files elsewhere, so it is for `quantreg` only.

    Raises:
        InputError: The data or an argument cannot be used.

    Reasons to distrust the fit are in `Result.warnings`, and raised as `ReliabilityWarning`.
    """
    design = {"cluster": cluster, "strata": strata, "replicate_weights": replicate_weights}
    settings: dict[str, Any] = {"recipe": recipe, "gamma0": gamma0, "a": a, "scaling": scaling}
    settings |= {"bandwidth": bandwidth, "threads": threads, "executor": executor}
    settings |= {"design": design | {"weights": weights}, "replicate_scale": replicate_scale}
    method = options_for(["x"], tau, method, **settings).method
    rows = as_rows(X, y, weights, shuffle and estimator(method).needs_shuffle, seed, **design)
    names = list(column_names(X) or default_names(rows.d) if names is None else names)
    if len(names) != rows.d:
        raise InputError(f"X has {rows.d} columns, but there are {len(names)} names.")
    options = options_for(names, tau, method, targets=targets, start=start, **settings)
    if shuffle and isinstance(seed, int | np.integer):
        options = replace(options, seed=int(seed))
    if strata is not None and weights is not None:
        options = replace(options, left_out=lambda: zero_weight_ids(weights, cluster, strata))
    with locating_bad_values(rows.X, names):
        return fit_rows(rows, options)._announced()


def options_for(
    names: Sequence[str],
    tau: Any,
    method: str | None = None,
    design: Mapping[str, object] | None = None,
    **settings: Any,
) -> Options:
    """Options that the method accepts, for these columns.

    `design` holds weights, cluster, strata and replicate_weights, in whatever form they came.
    """
    given = [name for name, value in {**(design or {}), **settings}.items() if value is not None]
    if method is None:
        is_smoothed = settings.get("recipe") != "paper" and set(given) & set(_SMOOTHED_ONLY)
        method = "conquer" if is_smoothed else "ssubgd"
    choose("method", method, list(METHODS))
    for name in given:
        if name in (*_SMOOTHED_ONLY, "bandwidth") and name not in estimator(method).takes:
            raise InputError(
                f'method="{method}" cannot use `{name}`. Pass method="conquer", which can.'
            )
    check_design(given)
    options = check_options(names, tau, method=method, **settings)
    options = replace(options, design=frozenset(given) & {"cluster", "strata", "replicate_weights"})
    estimator(method).check(options)
    return options


def fit_rows(source: RowSource, options: Options) -> Result:
    """Fit checked rows in the order given. The caller raises the result's warnings."""
    if source.n <= source.d:
        raise InputError(
            f"There are {source.d:,} columns but only {source.n:,} rows. "
            "A regression needs more rows than columns."
        )
    if options.executor is not None and not (isinstance(source, Divided) and source.portable):
        raise InputError(
            "executor= needs Parquet files that its workers can open, given to quantreg(). "
            "For other data, use threads=."
        )
    with workers(options.threads, options.executor):
        found = estimator(options.method).fit(source, options)
    return Result(options.method, options.tau.tolist(), options.names, found)
