"""S-subGD on a sample: all quantiles in one pass, with the joint scaling matrix of the targets."""

import logging
import time
from pathlib import Path

import numpy as np
from scipy import sparse

from ssubgd import InputError
from ssubgd_paper.empirical.fitting import doubts, fit_premiums
from ssubgd_paper.empirical.model import TARGETS, load_design, load_names
from ssubgd_paper.empirical.refits import bare_pass, order_seed, shuffled, target_estimates
from ssubgd_paper.empirical.store import load_arrays, save_arrays

logger = logging.getLogger(__name__)


def write_fit(design: Path, start: Path, fit: Path, sample: str, seed: int, a: float) -> None:
    rows, warm = load_design(design), load_arrays(start)
    tau, identity = warm["tau"], (sample, 0)
    steps = {"start": warm["coef"], "gamma0": warm["gamma0"], "a": a}
    X = rows.design()
    _load_kernels()
    began = time.perf_counter()
    try:
        order = {"weights": rows.weights, "seed": order_seed(seed, identity)}
        result = fit_premiums(
            X, rows.y, tau, recipe="paper", names=load_names(design), **steps, **order
        )
        seconds, coef, warning = (
            time.perf_counter() - began,
            result.coef.to_numpy().T,
            doubts(result),
        )
        found = {"estimates": coef[:, TARGETS], "variance": result.scaling() / result.n}
    except InputError as error:
        # The library refuses a sample with too few rows for its columns. The recursion runs anyway.
        logger.warning("Sample %s: %s", sample, error)
        path = bare_pass(shuffled(rows, seed, identity), tau, **steps)
        seconds, coef, warning = time.perf_counter() - began, path.mean(), str(error)
        found = target_estimates(path)
    seconds = warm["seconds"] + seconds / len(tau)
    save_arrays(fit, tau=tau, coef=coef, seconds=seconds, warning=warning, **found)


def _load_kernels() -> None:
    """A small fit, so that loading and compiling stay out of the timing."""
    rng = np.random.default_rng(0)
    X, y = sparse.csr_array(rng.integers(0, 2, (200, 4))), rng.normal(size=200)
    fit_premiums(X, y, [0.5], recipe="paper", start=np.zeros(4), gamma0=1)
