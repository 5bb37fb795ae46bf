"""The three premiums with their intervals and tests, from the two targets' estimates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssubgd._base import Floats
from ssubgd_paper.empirical.model import CONTRASTS, PREMIUMS

Record = dict[str, Any]


def intervals(
    tau: Floats, estimates: Floats, variance: Floats, identified: NDArray[np.bool_], critical: float
) -> Iterator[tuple[int, float, Record]]:
    """For each quantile and premium: the quantile's position, the scale, and the interval."""
    for k, quantile in enumerate(tau):
        block = variance[2 * k : 2 * k + 2, 2 * k : 2 * k + 2]
        for premium, contrast, is_known in zip(PREMIUMS, CONTRASTS, identified, strict=True):
            estimate = contrast @ estimates[k] if is_known else np.nan
            scale = np.sqrt(contrast @ block @ contrast) if is_known else np.nan
            ends = {
                "conf_low": estimate - critical * scale,
                "conf_high": estimate + critical * scale,
            }
            yield k, scale, {"tau": quantile, "premium": premium, "estimate": estimate, **ends}


def homogeneity_statistic(estimates: Floats, variance: Floats, contrast: Floats) -> float:
    """The Wald statistic for a premium that is the same at every quantile, if there is one."""
    R = np.kron(np.diff(np.eye(len(estimates)), axis=0), contrast)
    gaps, spread = R @ estimates.ravel(), R @ variance @ R.T
    if np.isnan(spread).any() or np.linalg.matrix_rank(spread, hermitian=True) < len(R):
        return np.nan
    return float(gaps @ np.linalg.solve(spread, gaps))
