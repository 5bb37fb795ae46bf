"""S-subGD again: with other step exponents, and with other random draws."""

from pathlib import Path

import numpy as np

from ssubgd._base import Floats
from ssubgd_paper.empirical.model import load_design
from ssubgd_paper.empirical.one_pass import one_pass, shuffled, target_estimates
from ssubgd_paper.empirical.store import save_arrays
from ssubgd_paper.empirical.warm_start import warm_start


def write_sensitivity(
    design: Path,
    fits: Path,
    sample: str,
    seed: int,
    tau: float,
    first_a: float,
    last_a: float,
    count: int,
    warm_start_share: float,
    sigma_share: float,
) -> None:
    """Only `a` varies: the start, the step and the row order are those of the main fit."""
    rows = load_design(design)
    warm = warm_start(rows, [tau], seed, (sample, 0), warm_start_share, sigma_share)
    rows = shuffled(rows, seed, (sample, 0))
    exponents = np.linspace(first_a, last_a, count).round(10)
    found = [
        target_estimates(one_pass(rows, warm.tau, warm.coef, warm.gamma0, a)) for a in exponents
    ]
    save_arrays(fits, tau=warm.tau, a=exponents, **_stacked(found))


def write_row_orders(
    design: Path,
    fits: Path,
    sample: str,
    seed: int,
    quantiles: list[float],
    a: float,
    count: int,
    warm_start_share: float,
    sigma_share: float,
) -> None:
    """Each refit redraws all that the algorithm draws: row order, warm starts and sigma."""
    rows, found = load_design(design), []
    for order in range(1, count + 1):
        warm = warm_start(rows, quantiles, seed, (sample, order), warm_start_share, sigma_share)
        path = one_pass(shuffled(rows, seed, (sample, order)), warm.tau, warm.coef, warm.gamma0, a)
        found.append(target_estimates(path))
    save_arrays(fits, tau=quantiles, **_stacked(found))


def _stacked(found: list[dict[str, Floats]]) -> dict[str, Floats]:
    return {name: np.array([one[name] for one in found]) for name in found[0]}
