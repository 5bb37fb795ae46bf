"""CONQUER-plugin: smoothed quantile regression with its plug-in sandwich."""

import numpy as np

from ssubgd._design import Rows
from ssubgd_paper.baselines.interface import TARGET, Interval, normal_interval
from ssubgd_paper.baselines.smoothed_fit import SmoothedFit


def infer(rows: Rows, rng: np.random.Generator, *, tau: float) -> Interval:
    fit = SmoothedFit(rows, tau, tolerance=1e-6)
    return normal_interval(fit.coef[TARGET], float(np.linalg.norm(fit.influence())))
