"""S-subGD as an estimator, and the paper's rules for its start and its steps."""

from dataclasses import replace
from functools import partial

import numpy as np

from ssubgd._base.errors import InputError
from ssubgd._base.options import Options
from ssubgd._base.types import State
from ssubgd._design.linear import combination, fitted, gathered
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import in_threads
from ssubgd._design.whitening import MAX_COLUMNS, Whitening, whiten
from ssubgd._inference.doubts import identified
from ssubgd._inference.estimate import Estimator, Fit, Path
from ssubgd._onepass.auto import AutoPath
from ssubgd._onepass.auto_recipe import fit_auto
from ssubgd._onepass.diagnostics import paper_path_problems
from ssubgd._onepass.paper import PaperPath, rule_of_thumb_step
from ssubgd._smoothed.lbfgs import conquer
from ssubgd._smoothed.pilot import refuse_exact_fit, take_pilot
from ssubgd._smoothed.solvers import lower_solver
from ssubgd._smoothed.ties import heavy_ties


def _check(options: Options) -> None:
    if options.recipe == "paper" and options.bandwidth is not None and options.bandwidth.any():
        raise InputError('recipe="paper" does not smooth. Leave out `bandwidth`, or the recipe.')


def _fit(source: RowSource, options: Options) -> Fit:
    if options.recipe == "auto":
        return fit_auto(source, options)
    pilot = take_pilot(source, max(0.05 * source.n, 1000))
    path = paper_path(source, pilot, options)
    fit = _checked(replace(Fit.of(path, pilot, None, []), passes=1), source, pilot, path, options)
    return replace(fit, notes=fit.notes + heavy_ties(pilot, path.mean(), options.tau, source.n))


def _restore(state: State, recipe: str | None) -> Path:
    return PaperPath.restore(state) if recipe == "paper" else AutoPath.restore(state)


ESTIMATOR = Estimator(_check, _fit, _restore, takes=frozenset({"bandwidth"}))


def paper_path(source: RowSource, pilot: Rows, options: Options) -> PaperPath:
    start, gamma0 = options.start, options.gamma0
    if start is None:
        if source.d > MAX_COLUMNS:
            raise InputError(f"With more than {MAX_COLUMNS:,} columns, pass a `start`.")
        pilot = gathered(pilot)
        # Any start is valid, so one that has not quite converged will do.
        rough = partial(conquer, pilot, tolerance=1e-3, factorise=lower_solver, quiet=True)
        start = np.array(list(in_threads(rough, options.tau.tolist())))
    if gamma0 is None:
        sigma = float(pilot.y.std(ddof=1))
        gamma0 = np.array([rule_of_thumb_step(sigma, tau) for tau in options.tau])
    if pilot.weights is not None:
        everything = source.weights if isinstance(source, Rows) else None
        gamma0 = gamma0 / (pilot.weights if everything is None else everything).mean()
    diagonal = options.keeps_diagonal(pilot.is_sparse)
    path = PaperPath(options.tau, start, gamma0, options.a, options.targets, diagonal, source.n)
    return path.run(source)


def _checked(fit: Fit, source: RowSource, pilot: Rows, path: PaperPath, options: Options) -> Fit:
    """The fit with its warnings on collinear columns or, failing those, on the step."""
    if source.d > MAX_COLUMNS:
        note = f"With over {MAX_COLUMNS:,} columns, collinearity and the step were not checked."
        return replace(fit, notes=[note])
    # A few rows usually prove full rank, at a small part of the cost of the pass.
    head = pilot if pilot.is_sparse else pilot.take(slice(max(2000, 8 * pilot.d)))
    whitening = whiten(head, pilot.is_sparse)
    if len(whitening.omitted):
        whitening, fit = whiten(source, pilot.is_sparse), replace(fit, passes=2)
    if len(whitening.omitted) or not _has_residuals(head, whitening):
        refuse_exact_fit(pilot, whitening)
    fit = identified(fit, whitening, options, omits=False)
    notes = fit.notes or paper_path_problems(path, path.gamma0, pilot, whitening, options)
    return replace(fit, notes=notes)


def _has_residuals(rows: Rows, whitening: Whitening) -> bool:
    """A quick proof, from these rows' own whitening, that the regressors do not fit y exactly."""
    totals = combination(rows, rows.y if rows.weights is None else rows.y * rows.weights)
    coef = (whitening.matrix @ totals / rows.n) @ whitening.matrix
    return bool(np.ptp(rows.y - fitted(rows, coef)) > 1e-3 * np.abs(rows.y).max())
