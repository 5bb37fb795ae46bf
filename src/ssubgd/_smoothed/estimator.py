"""The smoothed fit as an estimator: a pilot, Newton passes, and a pass for the covariance."""

from dataclasses import replace
from functools import partial

import numpy as np

from ssubgd._base.errors import InputError, NonFiniteError
from ssubgd._base.options import Options
from ssubgd._base.types import Floats, State, from_state
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sample import spread_sample
from ssubgd._design.sums import in_threads
from ssubgd._design.whitening import find_whitening
from ssubgd._inference.doubts import identified, quantiles
from ssubgd._inference.estimate import Estimator, Fit
from ssubgd._inference.solution import Solution
from ssubgd._smoothed.coordinates import Coordinates
from ssubgd._smoothed.loss import Point, weights_of
from ssubgd._smoothed.newton import MOST_PASSES, minimise
from ssubgd._smoothed.pilot import pilot_rows, refuse_exact_fit
from ssubgd._smoothed.sandwich import Influence
from ssubgd._smoothed.start import bandwidth_rate, overall_scale, pilot_fit
from ssubgd._smoothed.survey import variance
from ssubgd._smoothed.ties import heavy_ties

_TITLE = "conquer (smoothed), sandwich intervals"
_ALL_ROWS, _LEAST_PILOT, _MOST_PILOT_VALUES = 40_000, 20_000, 2**23
# Newton's step is damped from the start if a column has fewer rows than this near the fit.
_THIN_COLUMN = 15
_TAIL_ROWS = 5


def _check(options: Options) -> None:
    if options.gamma0 is not None:
        raise InputError("gamma0 steers S-subGD; method='conquer' does not take it.")
    if options.bandwidth is not None and not options.bandwidth.all():
        raise InputError('conquer needs a positive bandwidth. For none, use method="exact".')


def _fit(source: RowSource, options: Options) -> Fit:
    tau = options.tau
    sample = _sample(source, tau)
    pilot = sample.take(np.random.default_rng(0).permutation(sample.n)).stored_apart()
    passes = int(not isinstance(source, Rows))
    # The pilot usually proves that no column is collinear. If it lacks one, it cannot.
    whitening = find_whitening(pilot, pilot) if abs(pilot.X).sum(axis=0).all() else None
    if whitening is None or (len(whitening.omitted) and pilot.n < source.n):
        whitening, passes = find_whitening(source, pilot), passes + 1
    refuse_exact_fit(pilot, whitening)
    notes = _thin_tails(pilot, source.n, len(whitening.matrix), tau)

    coordinates = Coordinates.choose(whitening, pilot)
    bandwidth, starts = options.bandwidth, options.start
    if bandwidth is None or starts is None:
        overall = overall_scale(coordinates.free_columns(sample), options.seed)
        fit_pilot = partial(pilot_fit, coordinates.free_columns(pilot), overall=overall)
        coefs, scales = map(np.array, zip(*in_threads(fit_pilot, tau.tolist()), strict=True))
        if bandwidth is None:
            bandwidth = scales * bandwidth_rate(source.n, len(whitening.matrix))
    starts = coordinates.widened(coefs, source.d) if starts is None else coordinates.of(starts)
    row, points = _first_points(pilot, coordinates, starts, tau, bandwidth, source.n)
    searches, newton_passes = minimise(source, coordinates, points, row)
    if failed := [search.point.tau for search in searches if not search.is_done]:
        notes.append(
            f"The fit did not converge in {MOST_PASSES} passes at tau = {quantiles(failed)}. "
            "Pass a larger bandwidth, or merge rare levels."
        )

    selectors = coordinates.selectors(options.targets, source.d)
    breads = np.hstack(list(in_threads(lambda search: search.solve(selectors), searches)))
    points = [search.point for search in searches]
    influence = Influence(points, breads, options.keeps_diagonal(is_sparse=False))
    found = variance(source, coordinates, influence, options, pilot.is_sparse)
    coef = coordinates.original(np.array([point.coef for point in points]))
    notes += [*found.notes, *heavy_ties(pilot, coef, tau, source.n)]
    solution = Solution(
        coef, found.covariance, options.targets, source.n, _TITLE, bandwidth, found.degrees
    )
    fit = identified(Fit.of(solution, pilot, whitening.omitted, notes), whitening, options)
    passes += newton_passes + found.passes
    return replace(fit, passes=passes, dependence=found.dependence, clusters=found.clusters)


def _sample(source: RowSource, tau: Floats) -> Rows:
    count = max(
        min(pilot_rows(source.n, source.d, tau), _MOST_PILOT_VALUES / source.d),
        _LEAST_PILOT,
        20 * source.d,
    )
    pilot = spread_sample(source, source.n if source.n < _ALL_ROWS else min(int(count), source.n))
    if not np.isfinite(pilot.X.data if pilot.is_sparse else pilot.X).all():
        raise NonFiniteError
    if pilot.y.min() == pilot.y.max():
        where = "" if pilot.n == source.n else f" in a sample of {pilot.n:,} rows"
        raise InputError(
            f"y is constant at {pilot.y[0]:g}{where}, so there is nothing to estimate."
        )
    return pilot


def _first_points(
    pilot: Rows, coordinates: Coordinates, starts: Floats, tau: Floats, bandwidth: Floats, n: int
) -> tuple[Floats, list[Point]]:
    """What one row adds to the Gram matrix's diagonal, and where each search begins."""
    pilot = pilot if coordinates.whitening is None else coordinates.whitening.apply(pilot)
    X = pilot.design()
    counts, squares = (X != 0).sum(axis=0), (X * X).sum(axis=0)
    row = np.where(counts > 0, squares / np.maximum(counts, 1), 1) * weights_of(pilot).mean()
    points = []
    for t, h, coef in zip(tau, bandwidth, starts, strict=True):
        near = np.mean(np.abs(pilot.y - X @ coef) < h)
        is_thin = near * counts[coordinates.free].min() * n / pilot.n < _THIN_COLUMN
        points.append(Point(t, h, coef, None, is_thin))
    return row, points


def _thin_tails(pilot: Rows, n: int, columns: int, tau: Floats) -> list[str]:
    weights = weights_of(pilot)
    beyond = n * weights.mean() ** 2 / np.mean(weights**2) * np.minimum(tau, 1 - tau) / columns
    return [
        f"At tau = {t:g} only {rows:.1f} rows per coefficient lie beyond the quantile, so the "
        "sandwich intervals are rough. Use fewer columns or more rows."
        for t, rows in zip(tau, beyond, strict=True)
        if rows < _TAIL_ROWS
    ]


def _restore(state: State, recipe: str | None) -> Solution:
    unknown = np.full(len(state["coef"]), np.nan)  # the first release did not record it
    return from_state(Solution, {"title": _TITLE, "bandwidth": unknown} | state)


_TAKES = frozenset({"bandwidth", "cluster", "strata", "replicate_weights", "executor"})
ESTIMATOR = Estimator(_check, _fit, _restore, _TAKES, needs_shuffle=False)
