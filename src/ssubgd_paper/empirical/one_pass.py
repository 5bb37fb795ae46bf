"""S-subGD on a sample: all quantiles in one pass, with the joint scaling matrix of the targets."""

import logging
import time
from pathlib import Path

import numpy as np

from ssubgd import InputError
from ssubgd._design import Rows
from ssubgd._exact import as_csr
from ssubgd_paper.empirical.fitting import doubts, fit_premiums
from ssubgd_paper.empirical.model import TARGETS, load_design, load_names
from ssubgd_paper.empirical.refits import bare_pass, order_seed, shuffled
from ssubgd_paper.empirical.store import save_arrays
from ssubgd_paper.empirical.warm_start import warm_start

logger = logging.getLogger(__name__)


def write_fit(
    design: Path,
    start: Path,
    fit: Path,
    sample: str,
    seed: int,
    quantiles: list[float],
    a: float,
    warm_start_share: float,
    sigma_share: float,
) -> None:
    rows, identity = load_design(design), (sample, 0)
    _load_kernels()
    warm = warm_start(rows, quantiles, seed, identity, warm_start_share, sigma_share)
    save_arrays(start, **warm._asdict())
    X, names, began = rows.design(), load_names(design), time.perf_counter()
    try:
        steps = {"recipe": "paper", "start": warm.coef, "gamma0": warm.gamma0, "a": a}
        order = {"weights": rows.weights, "seed": order_seed(seed, identity)}
        result = fit_premiums(X, rows.y, quantiles, names=names, **steps, **order)
        seconds, warning = time.perf_counter() - began, doubts(result)
        coef, scaling = result.coef.to_numpy().T, result.scaling()
    except InputError as error:
        # The library refuses a sample with too few rows for its columns. The recursion runs anyway.
        logger.warning("Sample %s: %s", sample, error)
        path = bare_pass(shuffled(rows, seed, identity), warm.tau, warm.coef, warm.gamma0, a)
        seconds, warning = time.perf_counter() - began, str(error)
        coef, scaling = path.mean(), path.scaling()
    found = {"coef": coef, "estimates": coef[:, TARGETS], "variance": scaling / rows.n}
    each = warm.seconds + seconds / len(quantiles)
    save_arrays(fit, tau=quantiles, seconds=each, warning=warning, **found)


def _load_kernels() -> None:
    """A small start and fit, so that loading and compiling stay out of the timing."""
    rng = np.random.default_rng(0)
    rows = Rows(as_csr(rng.integers(0, 2, (200, 4)).astype(float)), rng.normal(size=200))
    warm = warm_start(rows.take(np.arange(200)), [0.5], seed=0)
    fit_premiums(rows.X, rows.y, [0.5], recipe="paper", start=warm.coef, gamma0=warm.gamma0)
