"""The exact solver as an estimator."""

from dataclasses import replace

import numpy as np

from ssubgd._base.errors import InputError, NonFiniteError
from ssubgd._base.options import Options
from ssubgd._base.types import State, from_state
from ssubgd._design.linear import fitted
from ssubgd._design.rows import RowSource, collect
from ssubgd._design.whitening import find_whitening
from ssubgd._exact.sandwich import fit_exact
from ssubgd._inference.doubts import collinear, identified
from ssubgd._inference.estimate import Estimator, Fit
from ssubgd._inference.solution import Solution, refuse_steps
from ssubgd._smoothed.pilot import pilot_rows, refuse_exact_fit, take_pilot
from ssubgd._smoothed.ties import heavy_ties

_TITLE = "exact quantile regression, sandwich intervals"


def _fit(source: RowSource, options: Options) -> Fit:
    pilot = take_pilot(source, pilot_rows(source.n, source.d, options.tau))
    whitening = find_whitening(source, pilot)
    refuse_exact_fit(pilot, whitening)
    rows, omitted = collect(source), whitening.omitted
    if not np.isfinite(fitted(rows, np.ones(rows.d))).all():
        raise NonFiniteError
    kept = np.setdiff1d(np.arange(rows.d), omitted)
    X = rows.X[:, kept] if len(omitted) else rows.X
    rows = replace(rows, X=X if rows.is_sparse else np.ascontiguousarray(X, dtype=np.float64))
    estimable = np.isin(options.targets, kept)
    if not estimable.any():
        raise InputError(collinear(options.names, omitted, omitted=True)[0])
    targets = np.searchsorted(kept, options.targets[estimable])
    solved = fit_exact(rows, options.tau, targets, options.keeps_diagonal(is_sparse=False))
    coef = np.zeros((len(options.tau), len(options.names)))
    coef[:, kept] = solved.coef
    present = np.tile(estimable, len(options.tau))
    covariance = np.zeros([len(present)] * solved.covariance.ndim)
    covariance[np.ix_(*[present] * covariance.ndim)] = solved.covariance
    solution = Solution(coef, covariance, options.targets, rows.n, _TITLE, np.zeros(len(coef)))
    notes = solved.warnings + heavy_ties(pilot, coef, options.tau, source.n)
    return identified(Fit.of(solution, pilot, omitted, notes), whitening, options)


def _restore(state: State, recipe: str | None) -> Solution:
    defaults = {"title": _TITLE, "bandwidth": np.zeros(len(state["coef"]))}
    return from_state(Solution, defaults | state)


ESTIMATOR = Estimator(refuse_steps, _fit, _restore)
