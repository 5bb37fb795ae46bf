"""The smoothed fit's bandwidths and starting values, from a pilot sample."""

from functools import partial
from statistics import NormalDist

import numpy as np
from numpy.random import default_rng

from ssubgd._base.types import Floats
from ssubgd._design.distinct import merge_equal_rows
from ssubgd._design.linear import combination, fitted, gram
from ssubgd._design.rows import Rows
from ssubgd._smoothed.lbfgs import conquer
from ssubgd._smoothed.loss import weights_of
from ssubgd._smoothed.residuals import spread
from ssubgd._smoothed.solvers import lower_solver

_NORMAL = NormalDist()


def bandwidth_rate(n: int, columns: int) -> float:
    """The conquer package's rule without its floor, under which the bias would never fall."""
    return float(((columns - 1 + np.log(n)) / n) ** 0.4)


def pilot_fit(pilot: Rows, tau: float, overall: float) -> tuple[Floats, float]:
    """Coefficients, and the scale of the residuals near this quantile.

    That is the `overall` scale, unless the density at the quantile shows it to mislead, as it does
    when y is skewed or its spread varies with x.
    """
    pilot = merge_equal_rows(pilot) if pilot.is_sparse else pilot
    fit = partial(conquer, pilot, tau, factorise=lower_solver, quiet=True)
    rate, used = max(bandwidth_rate(pilot.n, pilot.d), 0.05), overall
    coef = fit(bandwidth=rate * used, tolerance=5e-3)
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


def overall_scale(pilot: Rows, seed: int | None) -> float:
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
