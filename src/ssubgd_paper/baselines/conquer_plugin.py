"""CONQUER-plugin: smoothed quantile regression with its plug-in sandwich."""

import numpy as np

from ssubgd._design import Rows
from ssubgd._exact import fit_conquer
from ssubgd._smoothed import default_bandwidth
from ssubgd_paper.baselines.interface import TARGET, Interval, normal_interval


def infer(rows: Rows, rng: np.random.Generator, *, tau: float) -> Interval:
    bandwidth = default_bandwidth(rows.n, rows.d - 1)
    fit = fit_conquer(rows, np.array([tau]), np.array([TARGET]), bandwidth=bandwidth)
    return normal_interval(fit.coef[0, TARGET], np.sqrt(fit.covariance[0, 0]))
