"""The exact quantile regression on a sample's full design, as a check on S-subGD."""

import logging
import time
from pathlib import Path
from typing import Any

import numpy as np

from ssubgd._exact import (
    ExactProblem,
    ExactSolution,
    QuantileFit,
    UnverifiedError,
    exact_covariance,
    exact_problem,
    exact_quantile,
)
from ssubgd_paper.empirical.model import TARGETS, load_design
from ssubgd_paper.empirical.store import save_arrays, stacked

logger = logging.getLogger(__name__)


def write_exact(design: Path, fit: Path, quantiles: list[float]) -> None:
    rows = load_design(design)
    # An untimed fit loads or compiles the kernels.
    _fit(exact_problem(rows.take(np.arange(2000) % min(rows.n, 500)), np.array([0.5])), 0.5)
    began = time.perf_counter()
    problem = exact_problem(rows, np.array(quantiles))
    shared = (time.perf_counter() - began) / len(quantiles)
    fits = [_fit(problem, tau) for tau in quantiles]
    arrays = stacked(fits)
    arrays["seconds"] += shared
    arrays["variance"] = exact_covariance(problem, np.array(quantiles), list(arrays.pop("bread")))
    save_arrays(fit, tau=quantiles, **arrays)


def _fit(problem: ExactProblem, tau: float) -> dict[str, Any]:
    began = time.perf_counter()
    try:
        fit = exact_quantile(problem, tau, TARGETS)
    except UnverifiedError as error:
        logger.warning("%s", error)
        nothing = ExactSolution(np.full(problem.transform.shape[0], np.nan), np.nan, np.nan)
        fit = QuantileFit(nothing, "", np.full((problem.d, 2), np.nan), [str(error)])
    return {
        "estimates": fit.solution.coef[TARGETS],
        "bread": fit.bread,
        "seconds": time.perf_counter() - began,
        "loss": fit.solution.loss,
        "gap": fit.solution.gap,
        "density": fit.density,
        "warning": " ".join(fit.warnings),
    }
