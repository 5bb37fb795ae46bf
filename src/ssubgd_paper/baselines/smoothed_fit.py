"""What the two conquer methods share: the fit at the package's bandwidth, and its curvature."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from ssubgd._base import Floats, Ints
from ssubgd._design import Rows
from ssubgd._smoothed import conquer, default_bandwidth
from ssubgd_paper.baselines.interface import TARGET

REACH = 5  # bandwidths; the kernel's mass beyond is 3e-7 on each side
_BLOCK = 512


class SmoothedFit:
    def __init__(self, rows: Rows, tau: float, tolerance: float) -> None:
        self.X, self.tau = rows.X, tau
        self.bandwidth = h = default_bandwidth(rows.n, rows.d - 1)
        self.coef = conquer(rows, tau, bandwidth=h, tolerance=tolerance)
        self.residuals = (rows.y - rows.X @ self.coef) / h  # in bandwidths
        self.below = ndtr(-self.residuals)  # the smoothed indicator of a negative residual
        hessian = np.zeros((rows.d, rows.d))
        for which in blocks(np.abs(self.residuals) <= REACH):
            weighted = rows.X[which]
            weighted *= np.exp(-(self.residuals[which, None] ** 2) / 4)
            hessian += weighted.T @ weighted
        self.inverse_hessian = np.linalg.inv(hessian / (rows.n * h * np.sqrt(2 * np.pi)))

    def influence(self) -> Floats:
        """What each row adds to the target's error, to first order."""
        leverage = self.X @ self.inverse_hessian[TARGET]
        return np.asarray(leverage * (self.tau - self.below) / len(self.X))


def blocks(chosen: NDArray[np.bool_]) -> list[Ints]:
    """The chosen rows' positions, in blocks that stay in cache."""
    positions = np.flatnonzero(chosen)
    return [positions[first : first + _BLOCK] for first in range(0, len(positions), _BLOCK)]
