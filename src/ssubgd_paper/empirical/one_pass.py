"""S-subGD on a sample: all quantiles in one pass, with the joint scaling matrix of the targets."""

import time
from pathlib import Path

import numpy as np

from ssubgd._base import Floats
from ssubgd._design import Rows
from ssubgd._onepass import PaperPath
from ssubgd_paper.empirical.model import TARGETS, load_design
from ssubgd_paper.empirical.store import load_arrays, save_arrays
from ssubgd_paper.seeds import seed_for


def write_fit(design: Path, start: Path, fit: Path, sample: str, seed: int, a: float) -> None:
    rows, warm = load_design(design), load_arrays(start)
    arguments = warm["tau"], warm["coef"], warm["gamma0"], a
    # An untimed pass loads or compiles the kernels.
    one_pass(rows.take(slice(10)), *arguments)
    began = time.perf_counter()
    path = one_pass(shuffled(rows, seed, (sample, 0)), *arguments)
    seconds = warm["seconds"] + (time.perf_counter() - began) / len(warm["tau"])
    save_arrays(fit, tau=warm["tau"], coef=path.mean(), seconds=seconds, **target_estimates(path))


def shuffled(rows: Rows, seed: int, identity: tuple[int | str, ...] = ()) -> Rows:
    return rows.take(np.random.default_rng(seed_for(seed, "order", *identity)).permutation(rows.n))


def one_pass(rows: Rows, tau: Floats, start: Floats, gamma0: Floats, a: float = 0.501) -> PaperPath:
    """The paper's recursion over the rows in the order given."""
    path = PaperPath(tau, start, gamma0, a, TARGETS)
    path.advance(rows)
    return path


def target_estimates(path: PaperPath) -> dict[str, Floats]:
    """The targets, K by 2, and V / n, which takes the place of their covariance."""
    return {"estimates": path.mean()[:, TARGETS], "variance": path.scaling() / path.n}
