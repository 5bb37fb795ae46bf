"""QR as in the paper: quantreg's `pfn` solver and `nid` sandwich, through rpy2."""

from functools import cache
from typing import Any

import numpy as np
from rpy2 import rinterface

from ssubgd._design import Rows
from ssubgd_paper.baselines.interface import TARGET, Interval, normal_interval

# Both usual warnings are routine: pfn enlarges its subsample, and nid drops crossing quantiles.
_FIT = """
function(X, y, tau, seed, target) {
  set.seed(seed)
  dim(X) <- c(length(y), length(X) / length(y))
  tryCatch(
    suppressWarnings({
      fit <- quantreg::rq(y ~ X - 1, tau = tau, method = "pfn", na.action = NULL)
      summary(fit, se = "nid")$coefficients[target, 1:2]
    }),
    error = conditionMessage
  )
}
"""


@cache
def _session() -> tuple[Any, str]:
    rinterface.initr()
    version = rinterface.evalr('getNamespaceVersion("quantreg")')[0]
    return rinterface.evalr(_FIT), f"R quantreg {version}"


def infer(rows: Rows, rng: np.random.Generator, *, tau: float) -> Interval:
    fit, engine = _session()
    vector = rinterface.FloatSexpVector.from_memoryview
    X, y = (vector(values.ravel(order="F").data) for values in (rows.X, rows.y))
    answer = fit(X, y, tau, int(rng.integers(2**31 - 1)), TARGET + 1)
    if isinstance(answer[0], str):
        raise RuntimeError(f"R: {answer[0]}")
    return normal_interval(answer[0], answer[1], engine)
