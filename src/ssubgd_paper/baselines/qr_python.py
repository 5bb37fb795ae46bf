"""QR without R: this package's exact solver, with Hendricks and Koenker's nid sandwich."""

from statistics import NormalDist

import numpy as np

from ssubgd._design import Rows
from ssubgd._exact import ExactProblem, fit_exact
from ssubgd_paper.baselines.interface import TARGET, UPPER, Interval, normal_interval
from ssubgd_paper.baselines.smoothed_fit import blocks

_ENGINE = "Python exact solver"


def infer(rows: Rows, rng: np.random.Generator, *, tau: float) -> Interval:
    """The library's sandwich, which guards against nid's failures on crowded designs."""
    fit = fit_exact(rows, np.array([tau]), np.array([TARGET]))
    std_error = np.sqrt(fit.covariance[0, 0])
    fallback = "" if fit.densities == ["nid"] else " with a kernel sandwich"
    return normal_interval(fit.coef[0, TARGET], std_error, _ENGINE + fallback)


def infer_as_quantreg(rows: Rows, rng: np.random.Generator, *, tau: float) -> Interval:
    """quantreg's numbers: no guards, and a density of zero where the two outer fits cross."""
    problem, h = ExactProblem(rows), _hall_sheather(rows.n, tau)
    coef = problem.solve(tau).coef
    low, high = (problem.solve(tau + step, start=coef).coef for step in (-h, h))
    widths = rows.X @ (problem.basis.transform @ (high - low))
    density = 2 * h / (widths - np.sqrt(np.finfo(float).eps))
    hessian = np.zeros((rows.d, rows.d))
    for which in blocks(density > 0):
        weighted = rows.X[which] * np.sqrt(density[which, None])
        hessian += weighted.T @ weighted
    leverage = rows.X @ np.linalg.inv(hessian)[TARGET]
    std_error = np.sqrt(tau * (1 - tau) * leverage @ leverage)
    return normal_interval((problem.basis.transform @ coef)[TARGET], std_error, _ENGINE)


def _hall_sheather(n: int, tau: float) -> float:
    """The distance from tau to each outer fit."""
    normal = NormalDist()
    z = normal.inv_cdf(tau)
    h = (normal.inv_cdf(UPPER) ** 2 * 1.5 * normal.pdf(z) ** 2 / (2 * z**2 + 1) / n) ** (1 / 3)
    while h > min(tau, 1 - tau):
        h /= 2
    return float(h)
