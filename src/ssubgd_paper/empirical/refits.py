"""S-subGD again: with other step exponents, and with other random draws.

These 27 refits run the recursion of `ssubgd.fit` without its checks of the design, which the main
fit has made and which take longer than a pass.
"""

from pathlib import Path

import numpy as np

from ssubgd._base import Floats
from ssubgd._design import Rows
from ssubgd._onepass import PaperPath
from ssubgd_paper.empirical.model import TARGETS, load_design
from ssubgd_paper.empirical.store import save_arrays, stacked
from ssubgd_paper.empirical.warm_start import warm_start
from ssubgd_paper.seeds import seed_for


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
        target_estimates(bare_pass(rows, warm.tau, warm.coef, warm.gamma0, a)) for a in exponents
    ]
    save_arrays(fits, tau=warm.tau, a=exponents, **stacked(found))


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
        path = bare_pass(shuffled(rows, seed, (sample, order)), warm.tau, warm.coef, warm.gamma0, a)
        found.append(target_estimates(path))
    save_arrays(fits, tau=quantiles, **stacked(found))


def order_seed(seed: int, identity: tuple[int | str, ...]) -> np.random.SeedSequence:
    return seed_for(seed, "order", *identity)


def shuffled(rows: Rows, seed: int, identity: tuple[int | str, ...] = ()) -> Rows:
    return rows.take(np.random.default_rng(order_seed(seed, identity)).permutation(rows.n))


def bare_pass(rows: Rows, tau: Floats, start: Floats, gamma0: Floats, a: float) -> PaperPath:
    """The paper's recursion over the rows in the order given."""
    path = PaperPath(tau, start, gamma0, a, TARGETS)
    path.advance(rows)
    return path


def target_estimates(path: PaperPath) -> dict[str, Floats]:
    """The targets, K by 2, and V / n, which takes the place of their covariance."""
    return {"estimates": path.mean()[:, TARGETS], "variance": path.scaling() / path.n}
