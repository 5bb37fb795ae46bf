"""What a pilot's residuals say about the distribution of y near a quantile."""

from dataclasses import dataclass

import numpy as np

from ssubgd._base.types import Floats


@dataclass(frozen=True)
class LocalShape:
    """About `2 * share` of the rows lie within `half_width` of the fitted quantile."""

    half_width: float
    share: float
    # Minus the slope of the log density, less what chance could explain.
    skew: float

    @property
    def sparsity(self) -> float:
        """One over the density."""
        return self.half_width / self.share


def local_shape(residuals: Floats, tau: float, rows_per_column: float) -> LocalShape:
    """The window narrows at the usual n^(-1/5) rate as the whole data grow."""
    tail = min(tau, 1 - tau)
    share = tail * min(0.5, 1.2 * (2 * tail * rows_per_column) ** -0.2)
    share = min(max(share, 30 / len(residuals)), 0.9 * tail)
    low, middle, high = np.quantile(residuals, [tau - share, tau, tau + share])
    # Ties can close the window altogether.
    half_width = max((high - low) / 2, 0.05 * share * spread(residuals))
    chance = 2.5 * np.sqrt(2 * share / len(residuals)) * half_width / share
    bend = max(abs(high + low - 2 * middle) - chance, 0.0)
    return LocalShape(half_width, share, bend / half_width**2)


def spread(residuals: Floats) -> float:
    """A robust standard deviation, positive unless all the residuals are equal."""
    distances = np.abs(residuals - np.median(residuals))
    typical, far, farthest = np.quantile(distances, [0.5, 0.95, 1])
    return float(max(typical / 0.6745, far / 20) or distances.mean() or farthest)
