"""Where each quantile's pass starts, and how long its first step is."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssubgd._base import Floats
from ssubgd._design import Rows
from ssubgd._exact import PatternSolver
from ssubgd._onepass import rule_of_thumb_step
from ssubgd._smoothed import conquer
from ssubgd_paper.seeds import seed_for

_SMALLEST_SUBSAMPLE = 100
_TOLERANCE = 1e-3


class WarmStart(NamedTuple):
    """One entry a quantile."""

    tau: Floats
    coef: Floats
    gamma0: Floats
    seconds: Floats


def warm_start(
    rows: Rows,
    quantiles: Sequence[float],
    seed: int,
    identity: tuple[int | str, ...] = (),
    share: float = 0.1,
    sigma_share: float = 0.01,
) -> WarmStart:
    """conquer on a fresh subsample for each quantile, and the step rule on another.

    A quantile's draws do not depend on which other quantiles are asked for.
    """
    coefs, steps, seconds = [], [], []
    factorise = PatternSolver(rows.X)
    for tau in quantiles:
        began = time.perf_counter()
        rng = np.random.default_rng(seed_for(seed, "warm start", *identity, str(float(tau))))
        some = _subsample(rows, share, rng)
        coefs.append(conquer(some, tau, tolerance=_TOLERANCE, factorise=factorise))
        few = _subsample(rows, sigma_share, rng)
        few = few if np.ptp(few.y) else rows
        steps.append(rule_of_thumb_step(float(np.sqrt(np.cov(few.y, aweights=few.weights))), tau))
        seconds.append(time.perf_counter() - began)
    return WarmStart(np.array(quantiles), np.array(coefs), np.array(steps), np.array(seconds))


def _subsample(rows: Rows, share: float, rng: np.random.Generator) -> Rows:
    size = min(rows.n, max(_SMALLEST_SUBSAMPLE, round(share * rows.n)))
    # A mask puts the rows in storage order, several times faster than a sort.
    chosen = np.zeros(rows.n, dtype=bool)
    chosen[rng.choice(rows.n, size, replace=False, shuffle=False)] = True
    return rows.take(np.flatnonzero(chosen))
