"""Heaps in the outcome: whether they matter at a quantile, and the bandwidth that spans them."""

import numpy as np

from ssubgd._base.types import Floats
from ssubgd._design.linear import fitted
from ssubgd._design.rows import Rows
from ssubgd._inference.doubts import quantiles
from ssubgd._smoothed.residuals import local_shape

_ROWS = 20_000
# A Gaussian kernel of this many heap widths leaves no ripple in the density of a rounded outcome.
_SPAN = 0.75


def heap_bandwidth(pilot: Rows, coef: Floats, tau: Floats, n: int) -> Floats:
    """For each quantile, a bandwidth in y's units, or 0 if no heaps near its fit matter.

    `coef` may be rough. Heaps matter when they are wider than the error of a quantile of `n` rows.
    """
    pilot, bandwidth = pilot.take(slice(_ROWS)), np.zeros(len(tau))
    widths = _heap_widths(pilot.y)
    if not widths.any():
        return bandwidth
    for k, (t, b) in enumerate(zip(tau, coef, strict=True)):
        fits = fitted(pilot, b)
        near = _nearest(pilot.y - fits, min(t, 1 - t) / 2)
        # The main heaps, but not a stray giant such as a top code.
        width = np.sort(widths[near])[int(0.6 * len(near)) : int(0.9 * len(near)) + 1].mean()
        mass = width / local_shape(pilot.y - fits, t, pilot.n).sparsity
        matters = mass > max(2 * np.sqrt(t * (1 - t) / n), 2 / pilot.n)
        if matters and (mass > 0.05 or not _spread_out(fits, pilot.y, width)):
            bandwidth[k] = _SPAN * width
    return bandwidth


def heavy_ties(pilot: Rows, coef: Floats, tau: Floats, n: int) -> list[str]:
    """The warning for a fit that does not smooth."""
    heaped = tau[heap_bandwidth(pilot, coef, tau, n) > 0]
    if not len(heaped):
        return []
    return [
        f"Heavy ties in y at tau = {quantiles(heaped)}. These intervals assume a continuous "
        'outcome and may miss too often. The default method and method="conquer" smooth over '
        "such heaps, unless bandwidth is 0."
    ]


def mass_points(pilot: Rows, coef: Floats, tau: Floats) -> list[str]:
    """The warning for a smoothed fit to a quantile that is one value of y, whatever x is."""
    pilot, flat = pilot.take(slice(_ROWS)), {}
    for t, b in zip(tau, coef, strict=True):
        residuals = pilot.y - fitted(pilot, b)
        # Smoothing moves the fit off the mass, so look at the residuals' own quantile.
        near = _nearest(residuals - np.quantile(residuals, t), min(t, 1 - t) / 5)
        values, counts = np.unique(pilot.y[near], return_counts=True)
        value = values[counts.argmax()]
        if counts.max() > 0.9 * len(near):
            # With few cells, the nearest rows may all come from one of them.
            low, high = np.quantile(pilot.y - residuals, [0.1, 0.9])
            if high - low < _heap_widths(pilot.y)[pilot.y == value][0] * _SPAN:
                flat[t] = value
    if not flat:
        return []
    return [
        f"Heavy ties in y at tau = {quantiles(list(flat))}: the quantile is "
        f"{quantiles(list(flat.values()))} for nearly every row. The coefficients are those of "
        "the smoothed outcome, and their size depends on the bandwidth. Choose a quantile away "
        "from the mass, or model its probability."
    ]


def _nearest(residuals: Floats, share: float) -> np.ndarray:
    count = min(len(residuals), max(40, int(len(residuals) * share)))
    return np.argpartition(np.abs(residuals), count - 1)[:count]


def _heap_widths(y: Floats) -> Floats:
    """For each row, the stretch of y that its ties would fill at the density around them.

    For a rounded outcome that is the spacing; for a value that occurs once it is zero.
    """
    if np.diff(np.sort(y)).all():
        return np.zeros(len(y))
    values, which, counts = np.unique(y, return_inverse=True, return_counts=True)
    if len(values) == 1:
        return np.zeros(len(y))
    ranks = counts.cumsum() - counts / 2
    reach = np.maximum(counts, 0.02 * len(y))
    low, high = np.clip([ranks - reach, ranks + reach], ranks[0], ranks[-1])
    spacing = (np.interp(high, ranks, values) - np.interp(low, ranks, values)) / (high - low)
    return np.asarray(((counts - 1) * spacing)[which])


def _spread_out(fits: Floats, y: Floats, width: float) -> bool:
    """Whether continuous regressors scatter the fitted values, so that no heap is met at once."""
    # Rows that are copies of each other count once.
    fits = np.unique(fits + 1j * y).real
    if np.count_nonzero(np.diff(fits)) < 0.9 * len(fits):
        return False
    close, far = (
        (np.searchsorted(fits, fits + reach) - np.arange(1, len(fits) + 1)).sum()
        for reach in (width / 2, 4 * width)
    )
    return bool(close < 1.5 * far / 8 + 3 * np.sqrt(far))
