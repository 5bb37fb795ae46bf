"""The exact quantile regression on a sample's full design, as a check on S-subGD."""

import logging
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg

from ssubgd._exact import ExactProblem, UnverifiedError
from ssubgd._sandwich import exact_sandwich
from ssubgd_paper.empirical.model import TARGETS, load_design
from ssubgd_paper.empirical.store import save_arrays

logger = logging.getLogger(__name__)


def write_exact(design: Path, fit: Path, quantiles: list[float]) -> None:
    rows = load_design(design)
    # An untimed fit loads or compiles the kernels.
    _fit(ExactProblem(rows.take(np.arange(2000) % min(rows.n, 500))), 0.5)
    began = time.perf_counter()
    problem = ExactProblem(rows)
    shared = (time.perf_counter() - began) / len(quantiles)
    fits = [_fit(problem, tau) for tau in quantiles]
    arrays = {name: np.array([one[name] for one in fits]) for name in fits[0]}
    arrays["seconds"] += shared
    # Only each quantile's own block of the covariance is estimated.
    arrays["variance"] = linalg.block_diag(*arrays["variance"])
    save_arrays(fit, tau=quantiles, **arrays)


def _fit(problem: ExactProblem, tau: float) -> dict[str, Any]:
    began = time.perf_counter()
    try:
        fit = exact_sandwich(problem, np.array([tau]), TARGETS)
    except UnverifiedError as error:
        logger.warning("%s", error)
        estimates, variance = np.full(2, np.nan), np.full((2, 2), np.nan)
        loss, gap, density, warning = np.nan, np.nan, "", str(error)
    else:
        (coef, loss, gap), variance = fit.solutions[0], fit.covariance
        estimates, density, warning = coef[TARGETS], fit.densities[0], " ".join(fit.warnings)
    return {
        "estimates": estimates,
        "variance": variance,
        "seconds": time.perf_counter() - began,
        "loss": loss,
        "gap": gap,
        "density": density,
        "warning": warning,
    }
