"""CONQUER-bootstrap: conquer's multiplier bootstrap, with percentile intervals.

As in R's conquer, each draw refits on a random half of the rows at the full sample's bandwidth.
Here all draws descend together from the full-sample fit, so their gradients are matrix products.
"""

from dataclasses import dataclass

import numpy as np
from numba import float32, uint8
from numpy.typing import NDArray
from scipy.special import ndtr

from ssubgd._base import Floats, Ints
from ssubgd._compile import VECTORISE, kernel, reads
from ssubgd._design import Rows
from ssubgd._smoothed import conquer, default_bandwidth
from ssubgd_paper.baselines.interface import TARGET, Interval, percentile_interval

Bytes = NDArray[np.uint8]
Singles = NDArray[np.float32]

_TOLERANCE = 1e-4  # on the largest entry of the gradient, as in R
_MAX_ITERATIONS = 5000
_BLOCK = 256
_REACH = 5  # bandwidths; the kernel's mass beyond is 3e-7
# Abramowitz and Stegun 7.1.28, highest power first: erfc to 3e-7 with no exp, so it vectorises.
_ERFC = np.array(
    [4.30638e-5, 2.765672e-4, 1.520143e-4, 9.2705272e-3, 4.22820123e-2, 7.05230784e-2, 1],
    dtype=np.float32,
)


def infer(rows: Rows, rng: np.random.Generator, *, tau: float, draws: int) -> Interval:
    bandwidth = default_bandwidth(rows.n, rows.d - 1)
    coef = conquer(rows, tau, bandwidth=bandwidth)
    halves = rng.integers(256, size=(rows.n, -(-draws // 8)), dtype=np.uint8)
    refits = refit(rows, tau, bandwidth, coef, halves)
    return percentile_interval(coef[TARGET], refits[TARGET, :draws])


def refit(rows: Rows, tau: float, bandwidth: float, coef: Floats, halves: Bytes) -> Floats:
    """One column of coefficients for each bit of a row of `halves`, which marks the rows it uses.

    The steps are Barzilai-Borwein's, preconditioned by the full sample's Hessian. They need only
    the distance from `coef`, for which single precision is far inside the tolerance.
    """
    losses = _Losses.around(rows, tau, bandwidth, coef, halves)
    inverse = np.linalg.inv(losses.hessian)
    gradient = losses.first_gradient
    shift = np.zeros_like(gradient)
    rate = np.ones(gradient.shape[1])
    for _ in range(_MAX_ITERATIONS):
        moving = ~(np.abs(gradient).max(axis=0) <= _TOLERANCE)
        if not moving.any():
            return coef[:, None] + shift
        step = -(inverse @ gradient) * (rate * moving)
        shift += step
        previous, gradient = gradient, losses.gradient(shift)
        change = gradient - previous
        along, size = (step * change).sum(axis=0), (change * (inverse @ change)).sum(axis=0)
        rate = np.divide(along, size, out=np.ones_like(rate), where=along > 0).clip(max=100)
    raise RuntimeError(f"a bootstrap draw did not converge in {_MAX_ITERATIONS} iterations")


@dataclass(frozen=True)
class _Losses:
    """The smoothed losses of all draws, as functions of the shift from the full-sample fit."""

    X: Floats
    halves: Bytes
    bandwidth: float
    residuals: Floats  # in bandwidths
    below: Floats  # the smoothed indicator of a negative residual
    margins: Floats  # no shorter shift brings the row within reach of the kernel
    hessian: Floats
    first_gradient: Floats

    @classmethod
    def around(cls, rows: Rows, tau: float, h: float, coef: Floats, halves: Bytes) -> "_Losses":
        X, n = rows.X, rows.n
        residuals = (rows.y - X @ coef) / h
        below = ndtr(-residuals)
        margins = (np.abs(residuals) - _REACH) * h / np.sqrt(np.einsum("ij,ij->i", X, X))
        gradient = np.zeros((rows.d, 8 * halves.shape[1]))
        for first in range(0, n, _BLOCK):
            part = slice(first, first + _BLOCK)
            scores = (X[part] * (below[part, None] - tau)).astype(np.float32)
            gradient += scores.T @ np.unpackbits(halves[part], axis=1).astype(np.float32)
        hessian = np.zeros((rows.d, rows.d))
        for which in _blocks(margins <= 0):
            weighted = X[which] * np.exp(-(residuals[which, None] ** 2) / 4)
            hessian += weighted.T @ weighted
        hessian /= n * h * np.sqrt(2 * np.pi)
        return cls(X, halves, h, residuals, below, margins, hessian, gradient * (2 / n))

    def gradient(self, shift: Floats) -> Floats:
        scaled = (shift / self.bandwidth).astype(np.float32)
        change = np.zeros_like(shift)
        for which in _blocks(self.margins <= np.linalg.norm(shift, axis=0).max()):
            block = self.X[which].astype(np.float32)
            values = block @ scaled
            _indicator_changes(
                values,
                self.residuals[which].astype(np.float32),
                self.below[which].astype(np.float32),
                np.unpackbits(self.halves[which], axis=1),
            )
            change += block.T @ values
        return self.first_gradient + change * (2 / len(self.X))


def _blocks(chosen: NDArray[np.bool_]) -> list[Ints]:
    positions = np.flatnonzero(chosen)
    return [positions[first : first + _BLOCK] for first in range(0, len(positions), _BLOCK)]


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
