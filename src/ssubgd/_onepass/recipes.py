"""Choose the start and the step sizes, by the paper's rules or by ours, and run the pass."""

from statistics import NormalDist

import numpy as np

from ssubgd._base.errors import InputError
from ssubgd._base.options import Options
from ssubgd._base.types import Floats, State
from ssubgd._design.linear import gathered
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.whitening import MAX_COLUMNS, Whitening, find_whitening, whiten
from ssubgd._inference.doubts import collinear, identified
from ssubgd._inference.estimate import Estimator, Fit, Path
from ssubgd._onepass.auto import AutoPath
from ssubgd._onepass.curvature import Curvature
from ssubgd._onepass.diagnostics import paper_path_problems
from ssubgd._onepass.iterate import Iterate
from ssubgd._onepass.paper import PaperPath, rule_of_thumb_step
from ssubgd._onepass.trace import Trace
from ssubgd._smoothed.lbfgs import conquer
from ssubgd._smoothed.pilot import fit_start, pilot_rows, refuse_exact_fit, take_pilot
from ssubgd._smoothed.ties import heavy_ties


def _fit(source: RowSource, options: Options) -> Fit:
    path: Path
    if options.recipe == "paper":
        pilot, omitted = take_pilot(source, max(0.05 * source.n, 1000)), None
        path = paper = paper_path(source, pilot, options)
        notes = _check_paper_recipe(source, pilot, paper, options)
    else:
        pilot = take_pilot(source, pilot_rows(source.n, source.d, options.tau))
        whitening = find_whitening(source, pilot)
        path, omitted = auto_path(source, pilot, whitening, options), whitening.omitted
        notes = heavy_ties(pilot, path.mean(), options.tau, source.n)
        return identified(Fit.of(path, pilot, omitted, notes), whitening, options)
    notes += heavy_ties(pilot, path.mean(), options.tau, source.n)
    return Fit.of(path, pilot, omitted, notes)


def _restore(state: State, recipe: str | None) -> Path:
    return PaperPath.restore(state) if recipe == "paper" else AutoPath.restore(state)


ESTIMATOR = Estimator(lambda options: None, _fit, _restore)


def paper_path(source: RowSource, pilot: Rows, options: Options) -> PaperPath:
    start, gamma0 = options.start, options.gamma0
    if start is None:
        if source.d > MAX_COLUMNS:
            raise InputError(f"With more than {MAX_COLUMNS:,} columns, pass a `start`.")
        pilot = gathered(pilot)
        # Any start is valid, so one that has not quite converged will do.
        start = np.array([conquer(pilot, tau, tolerance=1e-3, quiet=True) for tau in options.tau])
    if gamma0 is None:
        sigma = float(pilot.y.std(ddof=1))
        gamma0 = np.array([rule_of_thumb_step(sigma, tau) for tau in options.tau])
    if pilot.weights is not None:
        everything = source.weights if isinstance(source, Rows) else None
        gamma0 = gamma0 / (pilot.weights if everything is None else everything).mean()
    diagonal = options.keeps_diagonal(pilot.is_sparse)
    path = PaperPath(options.tau, start, gamma0, options.a, options.targets, diagonal, source.n)
    return path.run(source)


def _check_paper_recipe(
    source: RowSource, pilot: Rows, path: PaperPath, options: Options
) -> list[str]:
    if source.d > MAX_COLUMNS:
        return [f"With over {MAX_COLUMNS:,} columns, collinearity and the step were not checked."]
    # A few rows usually prove full rank, at a small part of the cost of the pass.
    head = pilot if pilot.is_sparse else pilot.take(slice(max(2000, 8 * pilot.d)))
    whitening = whiten(head, pilot.is_sparse)
    if len(whitening.omitted):
        whitening = whiten(source, pilot.is_sparse)
    refuse_exact_fit(pilot, whitening)
    notes = collinear(options.names, whitening.omitted, omitted=False)
    return notes or paper_path_problems(path, path.gamma0, pilot, whitening, options)


def auto_path(source: RowSource, pilot: Rows, whitening: Whitening, options: Options) -> AutoPath:
    n, d, tau = source.n, len(whitening.matrix), options.tau
    start = fit_start(pilot, whitening, tau, n)
    offsets = start.offsets
    if options.start is not None:
        offsets = np.linalg.lstsq(whitening.matrix.T, options.start.T)[0].T - start.centre
    sparsity = np.array([shape.sparsity for shape in start.shapes])
    gamma0 = (
        _relaxations(n, d, tau) * n ** (options.a - 1) if options.gamma0 is None else options.gamma0
    )
    curvature = Curvature(
        half_width=np.array([shape.half_width for shape in start.shapes]),
        sparsity=sparsity,
        # Enough rows for a good Hessian, at no more cost than a few passes.
        share=min(1.0, max(8 / d, 400 * d / n)) if whitening.scales_only else 1.0,
        grams=np.zeros((len(tau), d, d)),
        sides=np.zeros((len(tau), 2)),
        fourth_moments=np.zeros(d),
        means=np.zeros(d),
        weight_sums=np.zeros(3),
    )
    iterate = Iterate(offsets, tau, gamma0 * sparsity)
    path = AutoPath(
        iterate, whitening, curvature, Trace(n), start.centre, options.targets, options.a, pilot.n
    )
    path.advance(source)
    return path


def _relaxations(n: int, d: int, tau: Floats) -> Floats:
    """n times the last step: about how many times over the iterate forgets where it was.

    The iterate's noise biases the fit by about this many times d / sqrt(n) standard errors,
    and by more in the tails, where the density is steep.
    """
    normal = NormalDist()
    z = np.array([normal.inv_cdf(t) for t in tau])
    steepness = np.abs(z) * np.sqrt(tau * (1 - tau)) / [normal.pdf(value) for value in z]
    return np.asarray(np.clip(0.3 * np.sqrt(n) / (d * np.maximum(steepness, 1)), 2.0, 20.0))
