"""The range in which our number should fall if it measures what a published number measures."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

FALSE_ALARM = 0.05  # the chance of any false "differs" in a study
PAPER_REPLICATIONS = 1000
# With fewer, or with a range wider than these, a difference that matters could pass.
FEWEST_REPLICATIONS = 250
WIDEST_LENGTH = 0.15
WIDEST_POOLED_LENGTH = 0.5
WIDEST_PREMIUM = 0.006
# Standard deviation over mean of a random-scaling length: that of a Cramér-von Mises root.
LENGTH_VARIATION = 0.41
# That of its logarithm is 0.39 in the limit, and 0.44 over refits of the 2024 census records.
LOG_LENGTH_SD = 0.45
# Solvers and package versions move a mean length by up to this share, which changes no finding.
SAME_LENGTH = 0.01
# Rows that differ by this share move a premium by about a tenth of a standard error.
SAME_ROWS = 0.01
# Coverage among the survivors says little once more than this share of replications fails.
FAILURES = 0.01
TIME_FACTOR = 3
# How far a ratio of processor times may be off on a busy machine, and when timed only briefly.
TIME_NOISE, BRIEF_TIME_NOISE = 1.4, 3
FEWEST_TIMINGS, FEWEST_SECONDS = 3, 1
ROUNDING = 0.00005  # of a number printed with four decimals

_TIMES = "\N{MULTIPLICATION SIGN}"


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


def unrounded(printed: float, stored: float) -> tuple[float, float]:
    """The authors' stored value where it rounds to the print, and the rounding that is left."""
    return (stored, 0) if abs(stored - printed) <= ROUNDING else (printed, ROUNDING)


def coverage(published: float, replications: int, alpha: float) -> Tolerance:
    """The rates that Fisher's exact test accepts. A normal approximation fails near 1."""
    theirs = round(published * PAPER_REPLICATIONS)
    ours = np.arange(replications + 1)
    own_ways = _log_choices(replications, ours)

    def law(hits: int) -> np.ndarray:
        """The hypergeometric law of our hits, given all hits together."""
        return special.softmax(own_ways + _log_choices(PAPER_REPLICATIONS, hits + theirs - ours))

    first = bisect_left(ours, True, key=lambda hits: law(hits)[: hits + 1].sum() >= alpha / 2)
    last = bisect_left(ours, True, key=lambda hits: law(hits)[hits:].sum() < alpha / 2) - 1
    derivation = (
        f"Fisher's exact test at level {alpha:.1e}: our {replications:,} replications against "
        f"{theirs:,} of {PAPER_REPLICATIONS:,}"
    )
    low, high = first / replications, last / replications
    return Tolerance(low, high, derivation, replications >= FEWEST_REPLICATIONS)


def _log_choices(total: int, chosen: np.ndarray) -> np.ndarray:
    """Up to a constant, and minus infinity outside the range."""
    return -special.gammaln(chosen + 1.0) - special.gammaln(total - chosen + 1.0)


def _two_sided(alpha: float, degrees: float = math.inf) -> float:
    """Student's quantile, or the normal one."""
    if math.isinf(degrees):
        return float(-special.ndtri(alpha / 2))
    return float(-special.stdtrit(degrees, alpha / 2))


def pooled_coverage(
    ours: Sequence[float], published: Sequence[float], replications: Sequence[int], alpha: float
) -> tuple[float, Tolerance]:
    """Mantel and Haenszel's mean difference of the rates over several cells, and its range."""
    own, theirs, count = np.array(ours), np.array(published), np.array(replications)
    total = count + PAPER_REPLICATIONS
    weight = count * PAPER_REPLICATIONS / total
    rate = (own * count + theirs * PAPER_REPLICATIONS) / total
    spread = math.sqrt(weight @ (rate * (1 - rate)))
    half = (_two_sided(alpha) * spread + 0.5) / weight.sum()
    derivation = f"the Mantel-Haenszel test at level {alpha:.1e} over {len(own)} cells"
    return float(weight @ (own - theirs) / weight.sum()), Tolerance(-half, half, derivation)


def length_error(variation: float, replications: int) -> float:
    """The standard error of our mean length over the paper's."""
    return variation * math.sqrt(1 / replications + 1 / PAPER_REPLICATIONS)


def mean_length(
    published: float, rounding: float, variation: float, replications: int, alpha: float
) -> Tolerance:
    """`variation` is the lengths' standard deviation over their mean in the authors' runs."""
    multiple = _two_sided(alpha)
    spread = multiple * length_error(variation, replications)
    derivation = (
        f"a factor of exp({multiple:.2f} {_TIMES} {variation:.3f} {_TIMES} "
        f"√(1/{replications} + 1/{PAPER_REPLICATIONS}))"
    )
    if spread < SAME_LENGTH:
        spread, derivation = SAME_LENGTH, f"{SAME_LENGTH:.0%}, more than the Monte Carlo error"
    derivation += " beyond rounding" if rounding else f" around the stored {published:.6f}"
    low, high = (published - rounding) / math.exp(spread), (published + rounding) * math.exp(spread)
    return Tolerance(low, high, derivation, spread <= WIDEST_LENGTH)


def pooled_length(
    ratios: Sequence[float], errors: Sequence[float], alpha: float
) -> tuple[float, Tolerance]:
    """The mean of several cells' ratios, each weighted by its precision, and its range."""
    weight = np.array(errors) ** -2.0
    half = max(_two_sided(alpha) / math.sqrt(weight.sum()), SAME_LENGTH)
    derivation = f"a normal test at level {alpha:.1e} over {len(weight)} cells"
    return float(np.average(ratios, weights=weight)), Tolerance(1 - half, 1 + half, derivation)


def time_noise(timings: float, seconds: float) -> float:
    steady = timings >= FEWEST_TIMINGS or seconds >= FEWEST_SECONDS
    return TIME_NOISE if steady else BRIEF_TIME_NOISE


def relative_time(published: float, ours: float, noise: float) -> Tolerance:
    """Within `noise` of the factor's edge, a ratio neither confirms nor refutes."""
    derivation = f"a factor of {TIME_FACTOR} on processor time, and {noise:g} for timing noise"
    reach, clear = TIME_FACTOR * noise, TIME_FACTOR / noise
    sharp = published / clear <= ours <= published * clear
    return Tolerance(published / reach, published * reach, derivation, sharp)


def premium(
    published: float, rounding: float, spread: float, degrees: float, alpha: float
) -> Tolerance:
    """Two runs on the same rows differ by √2 times the `spread` of refits in other row orders."""
    multiple = _two_sided(alpha, degrees)
    half = multiple * math.sqrt(2) * spread + rounding
    derivation = f"±{multiple:.2f} {_TIMES} √2 {_TIMES} {spread:.5f}"
    derivation += " beyond rounding" if rounding else f" around the stored {published:.6f}"
    return Tolerance(published - half, published + half, derivation, half <= WIDEST_PREMIUM)


def length_ratio(log_sd: float, degrees: float, alpha: float) -> Tolerance:
    """For our length over the paper's, where each has this standard deviation in logarithms."""
    multiple = _two_sided(alpha, degrees)
    spread = min(multiple * math.sqrt(2) * log_sd, 100)
    derivation = f"a factor of exp({multiple:.2f} {_TIMES} √2 {_TIMES} {log_sd:.3f})"
    return Tolerance(
        math.exp(-spread), math.exp(spread), derivation, spread <= WIDEST_POOLED_LENGTH
    )
