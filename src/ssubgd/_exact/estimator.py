"""The exact solver as an estimator."""

import numpy as np

from ssubgd._base.errors import InputError
from ssubgd._base.options import Options
from ssubgd._base.types import Floats, State, from_state
from ssubgd._design.rows import Rows, RowSource, collect
from ssubgd._exact.held import HeldProblem, in_cells
from ssubgd._exact.problem import ExactProblem
from ssubgd._exact.sandwich import exact_covariance, exact_quantile
from ssubgd._exact.streamed import StreamedProblem, band_rows
from ssubgd._inference.doubts import collinear, identified
from ssubgd._inference.estimate import Estimator, Fit
from ssubgd._inference.solution import Solution, refuse_steps
from ssubgd._smoothed.start import Pilot
from ssubgd._smoothed.ties import heavy_ties

_TITLE = "exact quantile regression, sandwich intervals"


def exact_problem(source: RowSource, tau: Floats, pilot: Pilot | None = None) -> ExactProblem:
    """Held in memory if a band would be much of the rows, or if they are there and repeat."""
    is_small = source.n <= max(3000, 4 * band_rows(source.n, source.d))
    if is_small or isinstance(source, Rows):
        source = in_cells(collect(source))
        if is_small or source.index is not None:
            omitted = np.zeros(0, dtype=int) if pilot is None else pilot.whitening.omitted
            return HeldProblem(source, np.setdiff1d(np.arange(source.d), omitted))
    return StreamedProblem(source, pilot or Pilot.of(source, tau))


def _fit(source: RowSource, options: Options) -> Fit:
    tau, targets = options.tau, options.targets
    pilot = Pilot.of(source, tau)
    omitted = pilot.whitening.omitted
    if np.isin(targets, omitted).all():
        raise InputError(collinear(options.names, omitted, omitted=True)[0])
    problem = exact_problem(source, tau, pilot)
    fits = [exact_quantile(problem, quantile, targets) for quantile in tau]
    diagonal = options.keeps_diagonal(is_sparse=False)
    covariance = exact_covariance(problem, tau, [fit.bread for fit in fits], diagonal)
    coef = np.array([fit.solution.coef for fit in fits])
    solution = Solution(coef, covariance, targets, source.n, _TITLE, np.zeros(len(tau)))
    notes = [warning for fit in fits for warning in fit.warnings]
    notes += heavy_ties(pilot.rows, coef, tau, source.n)
    return identified(Fit.of(solution, pilot.rows, omitted, notes), pilot.whitening, options)


def _restore(state: State, recipe: str | None) -> Solution:
    defaults = {"title": _TITLE, "bandwidth": np.zeros(len(state["coef"]))}
    return from_state(Solution, defaults | state)


ESTIMATOR = Estimator(refuse_steps, _fit, _restore, needs_shuffle=False)
