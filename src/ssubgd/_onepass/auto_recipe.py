"""The auto recipe: choose the start, the target and the steps, pass, check, and pass again."""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from ssubgd._base.options import Options
from ssubgd._base.types import Floats
from ssubgd._design.linear import fitted
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.whitening import Whitening, find_whitening
from ssubgd._inference.doubts import identified, quantiles
from ssubgd._inference.estimate import Fit
from ssubgd._onepass.auto import AutoPath
from ssubgd._onepass.curvature import Curvature
from ssubgd._onepass.diagnostics import auto_path_flags
from ssubgd._onepass.iterate import Iterate
from ssubgd._onepass.newton import Search, check, settle
from ssubgd._onepass.trace import Trace
from ssubgd._smoothed.pilot import fit_start, pilot_rows, take_pilot
from ssubgd._smoothed.ties import heap_bandwidth, heavy_ties, mass_points


@dataclass
class _Plan:
    """What a pass needs for each quantile. `hessians` holds those known beforehand."""

    offsets: Floats
    gain: Floats
    bandwidth: Floats
    half_width: Floats
    sparsity: Floats
    hessians: dict[int, Floats]


def fit_auto(source: RowSource, options: Options) -> Fit:
    pilot = take_pilot(source, pilot_rows(source.n, source.d, options.tau))
    whitening, tau = find_whitening(source, pilot), options.tau
    centre, plan = _first_plan(source.n, pilot, whitening, options)
    path = _run(source, whitening, centre, plan, options, pilot.n)
    passes = 2 + (not whitening.scales_only)
    notes = []

    points = path.points()
    path.summary = path.summarise(points)
    errors = path.summary.plug_in_error.reshape(len(tau), -1)
    checks = check(source, whitening, points, options.targets, errors)
    is_flagged = np.any(auto_path_flags(path, path.summary, tau), axis=(0, 2))
    doubted = [
        k
        for k, point in enumerate(points)
        if is_flagged[k] or not checks[k].is_sound or path.is_uneven(k, point.hessian)
    ]
    if doubted:
        searches = [Search(points[k], source.n) for k in doubted]
        passes += settle(source, whitening, searches) + 1
        # The other quantiles keep their plans, and so their numbers.
        for k, search in zip(doubted, searches, strict=True):
            point = search.trial if search.settled else search.best
            plan.offsets[k], plan.hessians[k] = point.coef - centre, point.hessian.matrix
            # The start is good, so the steps can be short in every direction.
            steepest = np.abs(point.hessian.matrix).sum(axis=1).max()
            plan.gain[k] = 0.5 * source.n ** (options.a - 1) / steepest
        path = _run(source, whitening, centre, plan, options, pilot.n)
        if lost := [search.best.tau for search in searches if not search.settled]:
            notes.append(
                f"The fit did not settle in {passes} passes at tau = {quantiles(lost)}, so its "
                "intervals may miss. Ties in y are the usual cause: pass a `bandwidth` as wide "
                "as the gaps between its common values."
            )
    for k in np.setdiff1d(np.flatnonzero(plan.bandwidth), doubted):
        path.correct(k, checks[k].score)

    coef, smoothed = path.mean(), plan.bandwidth > 0
    if options.bandwidth is None:
        notes += mass_points(pilot, coef[smoothed], tau[smoothed])
    else:
        notes += heavy_ties(pilot, coef[~smoothed], tau[~smoothed], source.n)
    fit = replace(Fit.of(path, pilot, whitening.omitted, notes), passes=passes)
    return identified(fit, whitening, options)


def _first_plan(
    n: int, pilot: Rows, whitening: Whitening, options: Options
) -> tuple[Floats, _Plan]:
    tau, start = options.tau, fit_start(pilot, whitening, options.tau, n)
    coef = (start.centre + start.offsets) @ whitening.matrix
    bandwidth = options.bandwidth
    bandwidth = heap_bandwidth(pilot, coef, tau, n) if bandwidth is None else bandwidth
    half_width = np.array([shape.half_width for shape in start.shapes])
    sparsity = np.array([shape.sparsity for shape in start.shapes])
    for k in np.flatnonzero(bandwidth):
        # The window becomes a Gaussian kernel, of height one and area twice the half width.
        width = max(bandwidth[k], half_width[k] / np.sqrt(3))
        residuals = pilot.y - fitted(pilot, coef[k])
        heights = np.exp(-((residuals / width) ** 2) / 2)
        half_width[k] = width * np.sqrt(np.pi / 2)
        sparsity[k] = 2 * half_width[k] / max(heights.mean(), 1 / pilot.n)
    offsets, gamma0 = start.offsets, options.gamma0
    if options.start is not None:
        offsets = np.linalg.lstsq(whitening.matrix.T, options.start.T)[0].T - start.centre
    if gamma0 is None:
        gamma0 = _relaxations(n, len(start.centre), tau) * n ** (options.a - 1)
    return start.centre, _Plan(offsets, gamma0 * sparsity, bandwidth, half_width, sparsity, {})


def _relaxations(n: int, d: int, tau: Floats) -> Floats:
    """n times the last step: about how many times over the iterate forgets where it was.

    The iterate's noise biases the fit by about this many times d / sqrt(n) standard errors,
    and by more in the tails, where the density is steep.
    """
    normal = NormalDist()
    z = np.array([normal.inv_cdf(t) for t in tau])
    steepness = np.abs(z) * np.sqrt(tau * (1 - tau)) / [normal.pdf(value) for value in z]
    return np.asarray(np.clip(0.3 * np.sqrt(n) / (d * np.maximum(steepness, 1)), 2.0, 20.0))


def _run(
    source: RowSource,
    whitening: Whitening,
    centre: Floats,
    plan: _Plan,
    options: Options,
    offset: int,
) -> AutoPath:
    n, (count, d) = source.n, plan.offsets.shape
    curvature = Curvature(
        half_width=plan.half_width,
        sparsity=plan.sparsity,
        # Enough rows for a good Hessian, at no more cost than a few passes.
        share=min(1.0, max(8 / d, 400 * d / n)) if whitening.scales_only else 1.0,
        grams=np.zeros((count, d, d)),
        sides=np.zeros((count, 2)),
        fourth_moments=np.zeros(d),
        means=np.zeros(d),
        weight_sums=np.zeros(3),
        known=list(plan.hessians),
    )
    for k, hessian in plan.hessians.items():
        curvature.grams[k] = hessian
    iterate = Iterate(plan.offsets, options.tau, plan.gain, plan.bandwidth)
    path = AutoPath(
        iterate, whitening, curvature, Trace(n), centre, options.targets, options.a, offset
    )
    path.advance(source)
    return path
