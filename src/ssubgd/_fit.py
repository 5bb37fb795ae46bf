"""Fit a linear quantile regression to arrays, or to any source of rows."""

from collections.abc import Sequence
from typing import Any

from ssubgd._base.errors import InputError
from ssubgd._base.options import Options, check_options, choose
from ssubgd._design.arrays import as_rows, column_names, default_names, locating_bad_values
from ssubgd._design.rows import RowSource
from ssubgd._estimators import METHODS, estimator
from ssubgd._result.result import Result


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
    method: str = "ssubgd",
    weights: Any = None,
    names: Sequence[str] | None = None,
    scaling: str | None = None,
) -> Result:
    """Regress the `tau` quantiles of `y` on `X`, with confidence intervals.

    Args:
        X: An array, data frame or `scipy.sparse` matrix that holds its own intercept column.
        y: The outcome, one value a row.
        tau: A quantile or a list of them, all fitted in one pass.
        recipe: "auto" needs no tuning. "paper" is the recursion exactly as printed.
        targets: The columns to get intervals for, by position or name. Default: all.
        start: Starting coefficients, or a row of them a quantile. Default: conquer on a pilot.
        gamma0: The step at row i is `gamma0 * i**-a`; "auto" takes it in its own coordinates.
        a: The step's rate of decay, between 0.5 and 1.
        shuffle: False takes the rows as they come, which is only valid if their order is random.
        seed: Fixes the shuffle.
        method: "ssubgd", or "exact" or "conquer", which give sandwich intervals.
        weights: Sampling weights. Their scale does not matter.
        names: Column names. Default: a data frame's, or x0, x1, ...
        scaling: Keep V "full" or only its "diagonal". Default: full unless it is very large.

    Raises:
        InputError: The data or an argument cannot be used.

    Reasons to distrust the fit are in `Result.warnings`, and raised as `ReliabilityWarning`.
    """
    rows = as_rows(X, y, weights, shuffle, seed)
    names = list(column_names(X) or default_names(rows.d) if names is None else names)
    if len(names) != rows.d:
        raise InputError(f"X has {rows.d} columns, but there are {len(names)} names.")
    steps = {"recipe": recipe, "start": start, "gamma0": gamma0, "a": a}
    options = options_for(names, tau, method=method, targets=targets, scaling=scaling, **steps)
    with locating_bad_values(rows.X, names):
        return fit_rows(rows, options)._announced()


def options_for(names: Sequence[str], tau: Any, method: str = "ssubgd", **settings: Any) -> Options:
    """Options that the method accepts, for a design with these columns."""
    choose("method", method, list(METHODS))
    options = check_options(names, tau, method=method, **settings)
    estimator(method).check(options)
    return options


def fit_rows(source: RowSource, options: Options) -> Result:
    """Fit checked rows in the order given. The caller raises the result's warnings."""
    if source.n <= source.d:
        raise InputError(
            f"There are {source.d:,} columns but only {source.n:,} rows. "
            "A regression needs more rows than columns."
        )
    found = estimator(options.method).fit(source, options)
    return Result(options.method, options.tau.tolist(), options.names, found)
