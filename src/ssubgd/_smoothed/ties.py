"""Heaps in the outcome, which intervals that assume a density do not allow for."""

import numpy as np

from ssubgd._base.types import Floats
from ssubgd._design.linear import fitted
from ssubgd._design.rows import Rows
from ssubgd._inference.doubts import quantiles


def heavy_ties(pilot: Rows, coef: Floats, tau: Floats, n: int) -> list[str]:
    """Whether a few values of y make up the neighbourhood of a quantile, or sit right on it."""
    pilot = pilot.take(slice(20_000))
    tied = []
    for t, b in zip(tau, coef, strict=True):
        residuals = pilot.y - fitted(pilot, b)
        count = min(pilot.n, max(40, int(pilot.n * 0.2 * min(t, 1 - t))))
        near = np.argpartition(np.abs(residuals), count - 1)[:count]
        commonest = np.sort(np.unique(pilot.y[near], return_counts=True)[1])[-5:]
        atom = np.unique(residuals[near], return_counts=True)[1].max()
        # An atom matters once it is wider than the sampling error of the share below the fit.
        if commonest.sum() > max(count / 2, 15) or atom > max(
            10, 4 * pilot.n * np.sqrt(t * (1 - t) / n)
        ):
            tied.append(t)
    if not tied:
        return []
    return [
        f"Heavy ties in y at tau = {quantiles(tied)}. The intervals assume a continuous outcome "
        "and may be far too short. If y is rounded or a count, add uniform noise as wide as its "
        "spacing; if it is censored, choose a quantile away from the mass."
    ]
