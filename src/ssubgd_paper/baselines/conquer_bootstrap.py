"""CONQUER-bootstrap: conquer's multiplier bootstrap, with percentile intervals.

As in R's conquer, each draw refits on a random half of the rows at the full sample's bandwidth.
The interval rests on four order statistics, so a draw is refitted only if its linear approximation
comes near one. Those draws descend together, and their gradients are matrix products.
"""

import numpy as np
from numba import float32, float64, uint8
from numpy.typing import NDArray

from ssubgd._base import Floats, Ints
from ssubgd._compile import VECTORISE, kernel, reads
from ssubgd._design import Rows
from ssubgd_paper.baselines.interface import TARGET, UPPER, Interval, percentile_interval
from ssubgd_paper.baselines.smoothed_fit import REACH, SmoothedFit, blocks

Bytes = NDArray[np.uint8]
Singles = NDArray[np.float32]

_TOLERANCE = 1e-4  # on the largest entry of the gradient, as in R
_MAX_ITERATIONS = 5000
_FIRST_REFITS = 64
_NEAR = 5  # root mean squared errors of the approximation, as measured on the refitted draws
# Abramowitz and Stegun 7.1.28, highest power first: erfc to 3e-7 with no exp, so it vectorises.
_ERFC = np.array(
    [4.30638e-5, 2.765672e-4, 1.520143e-4, 9.2705272e-3, 4.22820123e-2, 7.05230784e-2, 1],
    dtype=np.float32,
)


def infer(rows: Rows, rng: np.random.Generator, *, tau: float, draws: int) -> Interval:
    fit = SmoothedFit(rows, tau, tolerance=1e-4)
    halves = random_halves(rng, rows.n, draws)
    linear = fit.coef[TARGET] + _sums_over_halves(fit.influence(), halves)[:draws] * 2
    values, refitted = linear.copy(), np.zeros(draws, dtype=bool)
    chosen = np.argsort(_distance_to_percentiles(values))[:_FIRST_REFITS]
    while len(chosen):
        values[chosen], refitted[chosen] = refit(fit, halves, chosen)[TARGET], True
        error = np.sqrt(np.mean((values - linear)[refitted] ** 2))
        chosen = np.flatnonzero(~refitted & (_distance_to_percentiles(values) <= _NEAR * error))
    return percentile_interval(fit.coef[TARGET], values)


def random_halves(rng: np.random.Generator, n: int, draws: int) -> Bytes:
    """For each row, a bit for each draw that says whether the draw uses it."""
    width = -(-draws // 8)
    words = np.asarray(rng.bit_generator.random_raw(-(-n * width // 8)), dtype="<u8")
    return words.view(np.uint8)[: n * width].reshape(n, width)


def refit(fit: SmoothedFit, halves: Bytes, draws: Ints) -> Floats:
    """One column of coefficients for each of these draws.

    The steps are Barzilai-Borwein's, preconditioned by the full sample's Hessian. They need only
    the distance from the full-sample fit, for which single precision is far inside the tolerance.
    """
    losses, inverse = _Losses(fit, halves, draws), fit.inverse_hessian
    gradient = losses.first_gradient.copy()
    shift, rate = np.zeros_like(gradient), np.ones(len(draws))
    for _ in range(_MAX_ITERATIONS):
        moving = np.flatnonzero(~(np.abs(gradient).max(axis=0) <= _TOLERANCE))
        if not len(moving):
            return fit.coef[:, None] + shift
        step = -(inverse @ gradient[:, moving]) * rate[moving]
        shift[:, moving] += step
        change = losses.gradient(shift, moving) - gradient[:, moving]
        gradient[:, moving] += change
        along, size = (step * change).sum(axis=0), (change * (inverse @ change)).sum(axis=0)
        rate[moving] = np.divide(along, size, out=np.ones_like(size), where=along > 0).clip(max=100)
    raise RuntimeError(f"a bootstrap draw did not converge in {_MAX_ITERATIONS} iterations")


def _distance_to_percentiles(values: Floats) -> Floats:
    """How far each value is from the nearest of those that the interval is interpolated from."""
    deciding = [np.quantile(values, [1 - UPPER, UPPER], method=m) for m in ("lower", "higher")]
    return np.asarray(np.abs(values[:, None] - np.ravel(deciding)).min(axis=1))


def _sums_over_halves(values: Floats, halves: Bytes) -> Floats:
    """Each draw's sum of `values` over its rows, from the sums for every pattern of eight bits."""
    by_pattern = np.zeros((halves.shape[1], 256))
    _add_by_pattern(values, halves, by_pattern)
    return np.ravel(by_pattern @ np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1))


class _Losses:
    """The smoothed losses of some draws, as functions of the shift from the full-sample fit."""

    def __init__(self, fit: SmoothedFit, halves: Bytes, draws: Ints) -> None:
        self._fit, self._halves, self._draws = fit, halves, draws
        X = fit.X
        # No shorter shift brings the row within reach of the kernel.
        lengths = np.sqrt(np.einsum("ij,ij->i", X, X))
        self._margins = (np.abs(fit.residuals) - REACH) * fit.bandwidth / lengths
        self.first_gradient = np.zeros((X.shape[1], len(draws)))
        for which in blocks(np.ones(len(X), dtype=bool)):
            scores = self._used(which, draws) * (fit.below[which, None] - fit.tau).astype("f4")
            self.first_gradient += X[which[0] : which[-1] + 1].astype(np.float32).T @ scores
        self.first_gradient *= 2 / len(X)

    def gradient(self, shift: Floats, columns: Ints) -> Floats:
        fit, shift = self._fit, shift[:, columns]
        scaled = np.ascontiguousarray(shift / fit.bandwidth, dtype=np.float32)
        change = np.zeros(shift.shape)
        for which in blocks(self._margins <= np.linalg.norm(shift, axis=0).max()):
            block = fit.X[which].astype(np.float32)
            values = block @ scaled
            _indicator_changes(
                values,
                fit.residuals[which].astype(np.float32),
                fit.below[which].astype(np.float32),
                self._used(which, self._draws[columns]),
            )
            change += block.T @ values
        return np.asarray(self.first_gradient[:, columns] + change * (2 / len(fit.X)))

    def _used(self, rows: Ints, draws: Ints) -> Bytes:
        return np.unpackbits(self._halves[rows], axis=1).take(draws, axis=1)


@kernel(reads(float64), reads(uint8, 2), float64[:, ::1])
def _add_by_pattern(values: Floats, halves: Bytes, sums: Floats) -> None:
    for i in range(len(values)):
        for byte in range(halves.shape[1]):
            sums[byte, halves[i, byte]] += values[i]


@kernel(float32[:, ::1], reads(float32), reads(float32), reads(uint8, 2), fastmath=VECTORISE)
def _indicator_changes(values: Singles, residuals: Singles, below: Singles, used: Bytes) -> None:
    """Replace each change in a fitted value by the change in its smoothed indicator."""
    half, one = np.float32(0.5), np.float32(1)
    for i in range(values.shape[0]):
        residual, before = residuals[i], below[i]
        for b in range(values.shape[1]):
            z = values[i, b] - residual
            x = min(abs(z) * np.float32(0.5**0.5), np.float32(5))
            base = _ERFC[0]
            for power in range(1, 7):
                base = base * x + _ERFC[power]
            for _ in range(4):
                base *= base
            tail = half / base
            values[i, b] = ((tail if z < 0 else one - tail) - before) * np.float32(used[i, b])
