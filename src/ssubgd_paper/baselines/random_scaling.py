"""S-subGD and S-subGD-all: one pass, with random scaling of the target or of every coefficient."""

from functools import cache

import numpy as np

from ssubgd._design import RowSource
from ssubgd._inference import t_quantile
from ssubgd._onepass import PaperPath
from ssubgd_paper.baselines.interface import TARGET, UPPER, Interval
from ssubgd_paper.baselines.warm_start import warm_start

_critical_value = cache(t_quantile)


def infer(
    rows: RowSource,
    rng: np.random.Generator,
    *,
    tau: float,
    gamma0: float,
    a: float,
    warm_start_share: float,
    full: bool,
) -> Interval:
    start = warm_start(rows, tau, warm_start_share)
    targets = np.arange(rows.d) if full else np.array([TARGET])
    path = PaperPath(np.array([tau]), start[None, :], np.array([gamma0]), a, targets)
    for chunk in rows.chunks():
        path.advance(chunk)
    position = TARGET if full else 0
    margin = _critical_value(UPPER) * np.sqrt(path.scaling()[position, position] / path.n)
    estimate = path.mean()[0, TARGET]
    return Interval(estimate, estimate - margin, estimate + margin)
