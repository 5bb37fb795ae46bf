"""What an interval should cover: a whole file's own fit, at the bandwidth a sample states."""

from functools import cache

import numpy as np
from real_cases import population
from scipy import linalg, sparse, stats

from ssubgd._base.types import Floats
from ssubgd._fit import fit_rows, options_for

_NODES_PER_DOUBLING = 2


def target(name: str, tau: float, bandwidth: float) -> Floats:
    """Every sample has its own bandwidth, so this interpolates between four nearby ones."""
    if bandwidth == 0:
        return _exact(name, tau)
    place = np.log2(bandwidth) * _NODES_PER_DOUBLING
    nodes = int(np.floor(place)) + np.arange(-1, 3)
    fits = [_smoothed(name, tau, 2 ** (node / _NODES_PER_DOUBLING)) for node in nodes]
    return np.polynomial.polynomial.polyfit(nodes - place, fits, 3)[0]


@cache
def _exact(name: str, tau: float) -> Floats:
    rows, names, _ = population(name)
    options = options_for(names, tau, method="exact", targets=[0])
    return fit_rows(rows, options).coef.to_numpy()[:, 0]


@cache
def _smoothed(name: str, tau: float, h: float) -> Floats:
    """Newton's method in plain NumPy, which shares no code with the estimators under test."""
    rows, coef = population(name)[0], _exact(name, tau)
    X, index = rows.X, rows.positions()

    def loss(coef: Floats) -> float:
        u = (rows.y - (X @ coef)[index]) / h
        return float(np.sum(u * (tau - stats.norm.cdf(-u)) + stats.norm.pdf(u)) * h)

    now = loss(coef)
    for _ in range(200):
        u = (rows.y - (X @ coef)[index]) / h
        score = X.T @ np.bincount(index, tau - stats.norm.cdf(-u), X.shape[0])
        # The second term only shortens the steps of cells whose rows are all far from the fit.
        curvature = np.bincount(index, stats.norm.pdf(u) + 1e-3 / (1 + np.abs(u)), X.shape[0]) / h
        hessian = X.T @ (sparse.diags_array(curvature) @ X)
        hessian = hessian.toarray() if rows.is_sparse else hessian
        step = linalg.cho_solve(linalg.cho_factor(hessian), score)
        # The step's squared length in standard errors, about.
        if score @ step * curvature.sum() / rows.n < 1e-4 * tau * (1 - tau):
            return coef + step
        while (then := loss(coef + step)) > now:
            step /= 2
        coef, now = coef + step, then
    raise RuntimeError(f"{name} at tau = {tau} and bandwidth {h} did not converge")
