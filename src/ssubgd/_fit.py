"""Fit a linear quantile regression to arrays, or to any source of rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ssubgd._base.errors import InputError, NonFiniteError
from ssubgd._base.options import Options, check_options
from ssubgd._base.types import Ints
from ssubgd._design.arrays import as_rows, column_names, default_names, locating_bad_values
from ssubgd._design.linear import constant_columns, fitted
from ssubgd._design.rows import Rows, RowSource, collect
from ssubgd._design.whitening import MAX_COLUMNS, find_whitening, whiten
from ssubgd._inference.estimate import Solution
from ssubgd._onepass import diagnostics
from ssubgd._onepass.recipes import auto_path, paper_path, pilot_rows
from ssubgd._result.result import Result
from ssubgd._smoothed.pilot import refuse_exact_fit, take_pilot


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
    options = check_options(names, tau, recipe, targets, start, gamma0, a, method, scaling)
    with locating_bad_values(rows.X, names):
        return _estimate(rows, options)._announced()


def fit_source(
    source: RowSource,
    names: Sequence[str],
    tau: Any,
    *,
    recipe: str = "auto",
    targets: Any = None,
    start: Any = None,
    gamma0: Any = None,
    a: float = 0.501,
    method: str = "ssubgd",
    scaling: str | None = None,
) -> Result:
    """`fit` for checked rows that are already in random order."""
    options = check_options(names, tau, recipe, targets, start, gamma0, a, method, scaling)
    return _estimate(source, options)._announced()


def _estimate(source: RowSource, options: Options) -> Result:
    if source.n <= source.d:
        raise InputError(
            f"There are {source.d:,} columns but only {source.n:,} rows. "
            "A regression needs more rows than columns."
        )
    pilot = take_pilot(source, pilot_rows(source.n, options))
    omitted, notes = np.zeros(0, dtype=np.int64), []
    if options.method == "ssubgd" and options.recipe == "paper":
        engine: Any = paper_path(source, pilot, options)
        notes = _check_paper_recipe(source, pilot, engine, options)
    else:
        whitening = find_whitening(source, pilot)
        omitted = whitening.omitted
        notes = diagnostics.collinear(options.names, omitted, omitted=True)
        if options.method == "ssubgd":
            engine = auto_path(source, pilot, whitening, options)
        else:
            refuse_exact_fit(pilot, whitening)
            engine, solver_notes = _solve(collect(source), omitted, options)
            notes += solver_notes
    notes += diagnostics.heavy_ties(pilot, engine.mean(), options.tau, source.n)
    return Result(
        method=options.method,
        recipe=options.recipe if options.method == "ssubgd" else None,
        tau=options.tau.tolist(),
        terms=options.names,
        _engine=engine,
        _omitted=omitted,
        _constants=constant_columns(pilot),
        _weighted=pilot.weights is not None,
        _notes=notes,
    )


def _check_paper_recipe(source: RowSource, pilot: Rows, path: Any, options: Options) -> list[str]:
    if source.d > MAX_COLUMNS:
        return [f"With over {MAX_COLUMNS:,} columns, collinearity and the step were not checked."]
    # A few rows usually prove full rank, at a small part of the cost of the pass.
    head = pilot if pilot.is_sparse else pilot.take(slice(max(2000, 8 * pilot.d)))
    whitening = whiten(head, pilot.is_sparse)
    if len(whitening.omitted):
        whitening = whiten(source, pilot.is_sparse)
    refuse_exact_fit(pilot, whitening)
    notes = diagnostics.collinear(options.names, whitening.omitted, omitted=False)
    return notes or diagnostics.paper_path_problems(path, pilot, whitening, options)


def _solve(rows: Rows, omitted: Ints, options: Options) -> tuple[Solution, list[str]]:
    from ssubgd._exact.sandwich import fit_conquer, fit_exact

    if not np.isfinite(fitted(rows, np.ones(rows.d))).all():
        raise NonFiniteError
    kept = np.setdiff1d(np.arange(rows.d), omitted)
    X = rows.X[:, kept] if len(omitted) else rows.X
    rows = replace(rows, X=X if rows.is_sparse else np.ascontiguousarray(X, dtype=np.float64))
    estimable = np.isin(options.targets, kept)
    if not estimable.any():
        raise InputError(diagnostics.collinear(options.names, omitted, omitted=True)[0])
    solver = fit_exact if options.method == "exact" else fit_conquer
    targets = np.searchsorted(kept, options.targets[estimable])
    solved = solver(rows, options.tau, targets, options.keeps_diagonal(is_sparse=False))
    coef = np.zeros((len(options.tau), len(options.names)))
    coef[:, kept] = solved.coef
    present = np.tile(estimable, len(options.tau))
    covariance = np.zeros([len(present)] * solved.covariance.ndim)
    covariance[np.ix_(*[present] * covariance.ndim)] = solved.covariance
    return Solution(coef, covariance, options.targets, rows.n), list(solved.warnings)
