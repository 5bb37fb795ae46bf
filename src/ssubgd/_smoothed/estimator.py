"""The smoothed fit as an estimator: a pilot, Newton passes, and a pass for the covariance."""

from dataclasses import replace

import numpy as np

from ssubgd._base.errors import InputError
from ssubgd._base.options import Options
from ssubgd._base.types import State, from_state
from ssubgd._design.rows import Rows, RowSource
from ssubgd._inference.doubts import identified
from ssubgd._inference.estimate import Estimator, Fit
from ssubgd._inference.solution import Solution
from ssubgd._smoothed import doubts
from ssubgd._smoothed.bread import find_breads
from ssubgd._smoothed.coordinates import Coordinates
from ssubgd._smoothed.newton import minimise
from ssubgd._smoothed.sandwich import Influence
from ssubgd._smoothed.start import Pilot, starting_points
from ssubgd._smoothed.survey import variance
from ssubgd._smoothed.ties import mass_points

_TITLE = "conquer (smoothed), sandwich intervals"


def _check(options: Options) -> None:
    if options.gamma0 is not None:
        raise InputError("gamma0 steers S-subGD; method='conquer' does not take it.")
    if options.bandwidth is not None and not options.bandwidth.all():
        raise InputError('conquer needs a positive bandwidth. For none, use method="exact".')


def _fit(source: RowSource, options: Options) -> Fit:
    sample, pilot, whitening, gram_passes = Pilot.of(source, options.tau)
    coordinates = Coordinates.choose(whitening, pilot)
    points, row = starting_points(sample, pilot, coordinates, options, source.n)
    searches, newton_passes = minimise(source, coordinates, points, row)
    plain = [search.hessian for search in searches]
    selectors = coordinates.selectors(options.targets, source.d)
    breads, bread_passes = find_breads(source, coordinates, searches, pilot, selectors)
    newton_passes += bread_passes
    wanted = max(
        doubts.rows_wanted(search, pilot, search.hessian is not hessian)
        for search, hessian in zip(searches, plain, strict=True)
    )
    targets = np.setdiff1d(options.targets, whitening.omitted)
    rare, counting_passes = doubts.of_rare_targets(source, pilot, targets, options.names, wanted)
    rare += doubts.of_outlying_targets(pilot, targets, options.names, options.tau, source.n)

    points = [search.point for search in searches]
    influence = Influence(coordinates, points, breads, options.keeps_diagonal(is_sparse=False))
    found = variance(source, influence, options, pilot.is_sparse)

    coef = coordinates.original(np.array([point.coef for point in points]))
    bandwidth = np.array([point.bandwidth for point in points])
    notes = [*doubts.of_searches(searches, pilot, len(coordinates.free)), *rare, *found.notes]
    notes += mass_points(pilot, coef, options.tau) if options.bandwidth is None else []
    solution = Solution(
        coef, found.covariance, options.targets, source.n, _TITLE, bandwidth, found.degrees
    )
    fit = identified(Fit.of(solution, pilot, whitening.omitted, notes), whitening, options)
    # Rows in memory give up their sample without a pass.
    passes = int(not isinstance(source, Rows)) + gram_passes + newton_passes + counting_passes
    passes += found.passes
    return replace(fit, passes=passes, dependence=found.dependence, clusters=found.clusters)


def _restore(state: State, recipe: str | None) -> Solution:
    unknown = np.full(len(state["coef"]), np.nan)  # the first release did not record it
    return from_state(Solution, {"title": _TITLE, "bandwidth": unknown} | state)


_TAKES = frozenset({"bandwidth", "cluster", "strata", "replicate_weights", "executor"})
ESTIMATOR = Estimator(_check, _fit, _restore, _TAKES, needs_shuffle=False)
