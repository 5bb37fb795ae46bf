"""The range in which our number should fall if it measures what a published number measures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

FALSE_ALARM = 0.05  # the chance of any false "differs" in a study
PAPER_REPLICATIONS = 1000
TIME_FACTOR = 3
# One short timing can be off by the whole factor, so a time needs this many runs or seconds.
FEWEST_TIMINGS, FEWEST_SECONDS = 3, 1
# A range wider than these could hide a difference that matters, so it confirms nothing.
WIDEST_COVERAGE = 0.075
WIDEST_LENGTH = 0.15
WIDEST_PREMIUM = 0.02
# Standard deviation over mean of a random-scaling length: that of a Cramér-von Mises root.
LENGTH_VARIATION = 0.41
# Rows that differ by this share move a premium by about a tenth of a standard error.
SAME_ROWS = 0.01
# Coverage among the survivors says little once more than this share of replications fails.
FAILURES = 0.01
_FOURTH_DECIMAL = 0.00005


@dataclass(frozen=True)
class Tolerance:
    low: float
    high: float
    derivation: str
    sharp: bool = True

    def admits(self, value: float) -> bool:
        slack = 1e-12 * abs(self.high)
        return self.low - slack <= value <= self.high + slack


def printed_digits(published: float, decimals: int) -> Tolerance:
    if decimals == 0:
        return Tolerance(published, published, "a count: must be equal")
    half = 0.5 * 10.0**-decimals
    return Tolerance(published - half, published + half, "must round to the printed digits")


def coverage(published: float, replications: int, alpha: float) -> Tolerance:
    """The rates that Fisher's exact test accepts. A normal approximation fails near 1."""
    theirs = round(published * PAPER_REPLICATIONS)
    ours = np.arange(replications + 1)
    law = stats.hypergeom(replications + PAPER_REPLICATIONS, ours + theirs, replications)
    accepted = ours[np.minimum(law.cdf(ours), law.sf(ours - 1)) >= alpha / 2] / replications
    derivation = (
        f"Fisher's exact test at level {alpha:.1e}: our {replications:,} replications against "
        f"{theirs:,} of {PAPER_REPLICATIONS:,}"
    )
    low, high = float(accepted[0]), float(accepted[-1])
    return Tolerance(low, high, derivation, published - low <= WIDEST_COVERAGE)


def mean_length(
    published: float, variation: float, replications: int, random_scaling: bool, alpha: float
) -> Tolerance:
    """`variation` is the lengths' standard deviation over their mean; NaN from one replication."""
    if random_scaling:
        # Skewed lengths often understate their spread in a few draws, but here theory gives it.
        variation = float(np.fmax(variation, LENGTH_VARIATION))
        multiple = stats.norm.isf(alpha / 2)
    else:
        multiple = stats.t.isf(alpha / 2, replications - 1)
    spread = multiple * variation * math.sqrt(1 / replications + 1 / PAPER_REPLICATIONS)
    if not spread < 100:
        return Tolerance(0, math.inf, "the lengths' spread is not known", sharp=False)
    derivation = (
        f"a factor of exp({multiple:.2f} \N{MULTIPLICATION SIGN} {variation:.3f} "
        f"\N{MULTIPLICATION SIGN} √(1/{replications} + 1/{PAPER_REPLICATIONS})) beyond rounding"
    )
    low = (published - _FOURTH_DECIMAL) * math.exp(-spread)
    high = (published + _FOURTH_DECIMAL) * math.exp(spread)
    return Tolerance(low, high, derivation, spread <= WIDEST_LENGTH)


def well_timed(timings: int, seconds: float) -> bool:
    return timings >= FEWEST_TIMINGS or seconds >= FEWEST_SECONDS


def relative_time(published: float) -> Tolerance:
    derivation = f"a factor of {TIME_FACTOR} on the time over S-subGD's"
    return Tolerance(published / TIME_FACTOR, published * TIME_FACTOR, derivation)


def row_order(published: float, refits: Sequence[float], floor: float, alpha: float) -> Tolerance:
    """Two runs on the same rows differ by √2 times the spread of `refits` in other row orders.

    `floor` is a lower bound for that spread, where theory gives one.
    """
    spread = max(float(np.std(refits, ddof=1)), floor)
    multiple = stats.t.isf(alpha / 2, len(refits) - 1)
    half = multiple * math.sqrt(2) * spread + _FOURTH_DECIMAL
    derivation = (
        f"±({multiple:.2f} \N{MULTIPLICATION SIGN} √2 \N{MULTIPLICATION SIGN} {spread:.5f} "
        f"+ rounding), from {len(refits)} row orders"
    )
    return Tolerance(published - half, published + half, derivation, half <= WIDEST_PREMIUM)
