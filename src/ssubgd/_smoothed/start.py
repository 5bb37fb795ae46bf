"""The smoothed fit's bandwidths and starting values, from a pilot sample."""

from functools import partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.random import default_rng

from ssubgd._base.errors import InputError, NonFiniteError
from ssubgd._base.options import Options
from ssubgd._base.types import Floats
from ssubgd._design.distinct import merge_equal_rows
from ssubgd._design.linear import combination, fitted, gram
from ssubgd._design.rows import Rows, RowSource, first_chunk
from ssubgd._design.sample import spread_sample
from ssubgd._design.sums import in_threads
from ssubgd._design.whitening import Whitening, find_whitening
from ssubgd._smoothed.coordinates import Coordinates
from ssubgd._smoothed.lbfgs import conquer
from ssubgd._smoothed.loss import Point, weights_of
from ssubgd._smoothed.pilot import pilot_rows, refuse_exact_fit
from ssubgd._smoothed.residuals import spread
from ssubgd._smoothed.solvers import lower_solver
from ssubgd._smoothed.ties import heap_bandwidth

_NORMAL = NormalDist()
_ALL_ROWS, _LEAST_ROWS, _MOST_DENSE_VALUES = 40_000, 20_000, 2**23
# Newton's step is damped from the start if a column has fewer rows than this near the fit.
_THIN_COLUMN = 15


class Pilot(NamedTuple):
    """A `sample` in the source's order, the same `rows` shuffled, and what they show of X."""

    sample: Rows
    rows: Rows
    whitening: Whitening
    gram_passes: int

    @classmethod
    def of(cls, source: RowSource, tau: Floats) -> "Pilot":
        sample = take_sample(source, tau)
        rows = sample.take(default_rng(0).permutation(sample.n)).stored_apart()
        # The pilot usually proves that no column is collinear. Otherwise it takes a pass.
        whitening = find_whitening(rows, rows) if abs(rows.X).sum(axis=0).all() else None
        passes = 0
        if whitening is None or (len(whitening.omitted) and rows.n < source.n):
            whitening, passes = find_whitening(source, rows), 1
        refuse_exact_fit(rows, whitening)
        return cls(sample, rows, whitening, passes)


def take_sample(source: RowSource, tau: Floats) -> Rows:
    """The pilot's rows, in the order of the source."""
    n, d = source.n, source.d
    count = n if n < _ALL_ROWS else max(pilot_rows(n, d, tau), _LEAST_ROWS)
    if not first_chunk(source).is_sparse:
        count = min(count, _MOST_DENSE_VALUES / d)
    sample = spread_sample(source, min(int(max(count, 10 * d)), n))
    if not np.isfinite(sample.X.data if sample.is_sparse else sample.X).all():
        raise NonFiniteError
    if sample.y.min() == sample.y.max():
        where = "" if sample.n == n else f" in a sample of {sample.n:,} rows"
        raise InputError(
            f"y is constant at {sample.y[0]:g}{where}, so there is nothing to estimate."
        )
    return sample


def starting_points(
    sample: Rows, pilot: Rows, coordinates: Coordinates, options: Options, n: int
) -> tuple[list[Point], Floats]:
    """Where each search begins, and what one row adds to the Gram matrix's diagonal.

    The `pilot` is the `sample` in a random order.
    """
    tau, bandwidth, free = options.tau, options.bandwidth, coordinates.free_columns(pilot)
    if bandwidth is None or options.start is None:
        overall = _overall_scale(coordinates.free_columns(sample), options.seed)
        fits = in_threads(partial(_pilot_fit, free, overall=overall), tau.tolist())
        coefs, scales = map(np.array, zip(*fits, strict=True))
        if bandwidth is None:
            smooth = scales * bandwidth_rate(n, free.d)
            bandwidth = np.maximum(smooth, heap_bandwidth(free, coefs, tau, n))
    if options.start is not None:
        coefs = coordinates.of(options.start)
    X, points = free.X, []
    counts, squares = (X != 0).sum(axis=0), (X * X).sum(axis=0)
    for t, h, coef, wide in zip(
        tau, bandwidth, coefs, coordinates.widened(coefs, pilot.d), strict=True
    ):
        near = np.mean(np.abs(pilot.y - X @ coef) < h)
        is_thin = near * counts.min() * n / pilot.n < _THIN_COLUMN
        points.append(Point(t, h, wide, is_damped=bool(is_thin)))
    row = np.where(counts > 0, squares / np.maximum(counts, 1), 1) * weights_of(pilot).mean()
    return points, coordinates.widened(row[None], pilot.d)[0]


def bandwidth_rate(n: int, columns: int) -> float:
    """The conquer package's rule without its floor, under which the bias would never fall."""
    return float(((columns - 1 + np.log(n)) / n) ** 0.4)


def _pilot_fit(pilot: Rows, tau: float, overall: float) -> tuple[Floats, float]:
    """Coefficients, and the scale of the residuals near this quantile.

    That is the `overall` scale, unless the density at the quantile shows it to mislead, as it does
    when y is skewed or its spread varies with x.
    """
    pilot = merge_equal_rows(pilot) if pilot.is_sparse else pilot
    fit = partial(conquer, pilot, tau, quiet=True)
    rate, used = max(bandwidth_rate(pilot.n, pilot.d), 0.05), overall
    coef = fit(bandwidth=rate * used, tolerance=5e-3 if pilot.n > 200 * pilot.d else 3e-2)
    for shrinkings_left in reversed(range(6)):
        residuals = pilot.y - fitted(pilot, coef)
        local, error = _local_scale(residuals, tau)
        # A mass of tied residuals would draw the scale to zero.
        local = max(local, spread(residuals) / 50)
        if local > used / 2 or not shrinkings_left:
            break
        used = max(local, used / 30)
        coef = fit(bandwidth=rate * used, start=coef, tolerance=1e-3)
    ratio = np.clip(1, local / overall / (2 + 3 * error), local / overall * (1.2 + 2 * error))
    # Coarse steps keep the bandwidth from depending on where the pilot's solver stopped.
    return coef, float(overall * 2 ** (np.round(4 * np.log2(ratio)) / 4))


def _local_scale(residuals: Floats, tau: float) -> tuple[float, float]:
    """The deviation of the normal law that has this density at tau, and its relative error."""
    n = len(residuals)
    count = min(max(int(0.5 * min(tau, 1 - tau) * n), 30), n - 1)
    half_width = np.partition(np.abs(residuals), count)[count]
    return 2 * half_width * n / count * _NORMAL.pdf(_NORMAL.inv_cdf(tau)), count**-0.5


def _overall_scale(pilot: Rows, seed: int | None) -> float:
    """The robust standard deviation of least-squares residuals, from some of the pilot's rows."""
    stride = pilot.n // max(5000, 30 * pilot.d) | 1
    if stride > 1 and not pilot.is_sparse and not _rows_repeat(pilot):
        # These are the rows that version 0.1 took, so that small fits keep their numbers.
        order = np.arange(pilot.n) if seed is None else default_rng(seed).permutation(pilot.n)
        pilot = pilot.take(order[::stride].copy())
    weights = weights_of(pilot)
    solve = lower_solver(gram(pilot, pilot.weights), np.zeros(pilot.d))
    low, high = np.quantile(pilot.y, [0.02, 0.98])
    # Wild outcomes would carry the fit away, but clipping spoils it if regressors explain them.
    outcomes = pilot.y, np.clip(pilot.y, 2 * low - high, 2 * high - low)
    fits = [pilot.y - fitted(pilot, solve(combination(pilot, weights * y))) for y in outcomes]
    residuals = min(fits, key=lambda residuals: np.abs(residuals).sum())
    sizes = np.abs(residuals - np.median(residuals))
    return float(max(np.median(sizes), 1e-3 * spread(residuals)) / _NORMAL.inv_cdf(0.75))


def _rows_repeat(pilot: Rows) -> bool:
    keys = np.einsum("ij,j->i", pilot.X, default_rng(0).random(pilot.d))
    return 4 * len(np.unique(keys)) <= pilot.n
