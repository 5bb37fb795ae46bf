"""QR without R: this package's exact solver, with Hendricks and Koenker's nid sandwich."""

import numpy as np

from ssubgd._design import Rows
from ssubgd._exact import exact_covariance, exact_problem, exact_quantile, hall_sheather
from ssubgd_paper.baselines.interface import TARGET, Interval, normal_interval
from ssubgd_paper.baselines.smoothed_fit import blocks

_ENGINE = "Python exact solver"


def infer(rows: Rows, rng: np.random.Generator, *, tau: float) -> Interval:
    """The library's sandwich, which guards against nid's failures on crowded designs."""
    problem = exact_problem(rows, np.array([tau]))
    fit = exact_quantile(problem, tau, np.array([TARGET]))
    std_error = np.sqrt(exact_covariance(problem, np.array([tau]), [fit.bread])[0, 0])
    fallback = "" if fit.density == "nid" else " with a kernel sandwich"
    return normal_interval(fit.solution.coef[TARGET], std_error, _ENGINE + fallback)


def infer_as_quantreg(rows: Rows, rng: np.random.Generator, *, tau: float) -> Interval:
    """quantreg's numbers: no guards, and a density of zero where the two outer fits cross."""
    problem, h = exact_problem(rows, np.array([tau])), hall_sheather(rows.n, tau)
    coef, low, high = (problem.transform @ fit.coef for fit in problem.solve(tau, [-h, h]))
    widths = rows.X @ (high - low)
    density = 2 * h / (widths - np.sqrt(np.finfo(float).eps))
    hessian = np.zeros((rows.d, rows.d))
    for which in blocks(density > 0):
        weighted = rows.X[which] * np.sqrt(density[which, None])
        hessian += weighted.T @ weighted
    leverage = rows.X @ np.linalg.inv(hessian)[TARGET]
    std_error = np.sqrt(tau * (1 - tau) * leverage @ leverage)
    return normal_interval(coef[TARGET], std_error, _ENGINE)
