"""CONQUER-plugin: smoothed quantile regression with its plug-in sandwich."""

import numpy as np

from ssubgd._rows import Rows
from ssubgd._sandwich import fit_conquer
from ssubgd_paper.baselines.interface import TARGET, Interval, normal_interval


def infer(rows: Rows, rng: np.random.Generator, *, tau: float) -> Interval:
    fit = fit_conquer(rows, np.array([tau]), np.array([TARGET]))
    return normal_interval(fit.coef[0, TARGET], np.sqrt(fit.covariance[0, 0]))
