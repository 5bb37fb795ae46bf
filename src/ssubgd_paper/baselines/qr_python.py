"""QR without R: the exact solver, with the same nid sandwich as quantreg."""

import numpy as np

from ssubgd._design import Rows
from ssubgd._exact import fit_exact
from ssubgd_paper.baselines.interface import TARGET, Interval, normal_interval


def infer(rows: Rows, rng: np.random.Generator, *, tau: float) -> Interval:
    fit = fit_exact(rows, np.array([tau]), np.array([TARGET]))
    std_error = np.sqrt(fit.covariance[0, 0])
    # With too few rows a column for nid, the library uses a kernel density instead.
    fallback = "" if fit.densities == ["nid"] else " with a kernel sandwich"
    return normal_interval(fit.coef[0, TARGET], std_error, f"Python exact solver{fallback}")
