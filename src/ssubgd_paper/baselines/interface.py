"""What every method is: a function `(rows, rng, *, tau, **options) -> Interval`.

The design's first column is the intercept. `rows` is a `RowSource`, and is `Rows` for the methods
that need all the data in memory. `rng` serves the method's own random choices.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ssubgd._base import Floats

TARGET = 1  # the first slope
UPPER = 0.975  # every interval is two-sided at 95%


class Interval(NamedTuple):
    """The estimate of the target coefficient, its interval, and what computed them."""

    estimate: float
    conf_low: float
    conf_high: float
    engine: str = "Python"


def normal_interval(estimate: float, std_error: float, engine: str = "Python") -> Interval:
    margin = NormalDist().inv_cdf(UPPER) * std_error
    return Interval(estimate, estimate - margin, estimate + margin, engine)


def percentile_interval(estimate: float, draws: Floats) -> Interval:
    low, high = np.quantile(draws, [1 - UPPER, UPPER])
    return Interval(estimate, low, high)
