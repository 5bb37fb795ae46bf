"""The Frisch-Newton interior-point method, with Mehrotra's predictor and corrector.

The dual problem splits each row's weight w into parts `above` and `below` such that
X' above = (1 - tau) X' w. The primal one splits each residual into `plus - minus`. The duality
gap is the sum of above * minus + below * plus.
"""

from typing import NamedTuple

import numpy as np
from numba import float64

from ssubgd._base.types import Floats
from ssubgd._compile.jit import kernel, reads
from ssubgd._design.rows import Rows
from ssubgd._exact.normal import Normal

_MAX_ITERATIONS = 200
_STEP_SHARE = 0.9995


class Optimum(NamedTuple):
    """Coefficients, and the dual solution that vouches for them."""

    coef: Floats
    bound: float  # the dual objective: no coefficients have a smaller loss
    imbalance: Floats  # X' times the dual solution, which the bound needs to be zero


def interior_point(
    rows: Rows, tau: float, start: Floats, normal: Normal, scale: float, tolerance: float = 1e-12
) -> Optimum:
    """Minimise the weighted check loss to a gap of `tolerance` times `scale`, a typical loss."""
    X, index, weights = rows.X, rows.index, rows.weights
    assert weights is not None
    transposed = X.T

    def fitted(coef: Floats) -> Floats:
        return np.asarray(X @ coef if index is None else (X @ coef).take(index))

    def totals(values: Floats) -> Floats:
        return np.asarray(values if index is None else np.bincount(index, values, X.shape[0]))

    coef, residuals = start.copy(), rows.y - fitted(start)
    slack = max(float(np.median(weights * np.abs(residuals))), 1e-3 * scale / rows.n) / weights
    plus, minus = np.maximum(residuals, 0) + slack, np.maximum(-residuals, 0) + slack
    state = np.array([(1 - tau) * weights, tau * weights, minus, plus])
    centre, change = state[0].copy(), np.empty((3, rows.n))
    products, (curvature, right) = np.empty((2, rows.n)), np.empty((2, rows.n))
    stalled = 0
    for _ in range(_MAX_ITERATIONS):
        gap = float(state[0] @ state[2] + state[1] @ state[3])
        loss = tau * (weights @ state[3]) + (1 - tau) * (weights @ state[2])
        if not gap > tolerance * min(scale, loss + 1e-4 * scale) or stalled == 5:
            break
        _predict(state, products, curvature)
        normal.factor(X, totals(curvature))
        for correcting in (False, True):
            _right_side(state, products, curvature, centre, right)
            step = normal.solve(transposed @ totals(right))
            limits = _direction(state, products, curvature, fitted(step), change)
            dual, primal = (_STEP_SHARE / max(limit, _STEP_SHARE) for limit in limits)
            if not correcting:
                share = _gap_after(state, change, dual, primal) / gap
                _correct(change, share**3 * gap / (2 * rows.n), products)
        _move(state, change, dual, primal)
        coef += primal * step
        stalled = stalled + 1 if max(dual, primal) < 1e-6 else 0
    scores = np.clip(state[0], 0, weights) - centre
    return Optimum(coef, float(scores @ (rows.y - fitted(coef))), transposed @ totals(scores))


# `state` holds above, below, minus and plus; `change` the changes of above, minus and plus; and
# `products` the wanted changes of the gap's two terms. Fast maths is safe because the caller
# checks the data before and the gap after.
_IN, _OUT = reads(float64, 2), float64[:, ::1]


@kernel(_IN, _OUT, float64[::1], fastmath=True)
def _predict(state: Floats, products: Floats, curvature: Floats) -> None:
    for i in range(len(curvature)):
        above, below, minus, plus = state[0, i], state[1, i], state[2, i], state[3, i]
        products[0, i], products[1, i] = -above * minus, -below * plus
        curvature[i] = above * below / (minus * below + plus * above)


@kernel(_IN, _IN, reads(float64), reads(float64), float64[::1], fastmath=True)
def _right_side(
    state: Floats, products: Floats, curvature: Floats, centre: Floats, right: Floats
) -> None:
    for i in range(len(right)):
        pull = products[0, i] / state[0, i] - products[1, i] / state[1, i]
        right[i] = curvature[i] * pull + (state[0, i] - centre[i])


@kernel(_IN, _IN, reads(float64), reads(float64), _OUT, fastmath=True)
def _direction(
    state: Floats, products: Floats, curvature: Floats, moved: Floats, change: Floats
) -> tuple[float, float]:
    """Fill `change`. Return the reciprocals of the longest dual and primal steps."""
    # Positive floats are ordered as their bits are, and only a maximum of integers vectorises.
    dual, primal = np.int64(0), np.int64(0)
    for i in range(len(moved)):
        per_above, per_below, minus, plus = (
            1 / state[0, i],
            1 / state[1, i],
            state[2, i],
            state[3, i],
        )
        first, second = products[0, i], products[1, i]
        shift = curvature[i] * (first * per_above - second * per_below - moved[i])
        less, more = (first - minus * shift) * per_above, (second + plus * shift) * per_below
        change[0, i], change[1, i], change[2, i] = shift, less, more
        dual = max(dual, np.float64(-shift * per_above).view(np.int64))
        dual = max(dual, np.float64(shift * per_below).view(np.int64))
        primal = max(primal, np.float64(-less / minus).view(np.int64))
        primal = max(primal, np.float64(-more / plus).view(np.int64))
    return np.int64(dual).view(np.float64), np.int64(primal).view(np.float64)


@kernel(_IN, _IN, float64, float64, fastmath=True)
def _gap_after(state: Floats, change: Floats, dual: float, primal: float) -> float:
    gap = 0.0
    for i in range(state.shape[1]):
        gap += (state[0, i] + dual * change[0, i]) * (state[2, i] + primal * change[1, i])
        gap += (state[1, i] - dual * change[0, i]) * (state[3, i] + primal * change[2, i])
    return gap


@kernel(_IN, float64, _OUT, fastmath=True)
def _correct(change: Floats, target: float, products: Floats) -> None:
    for i in range(change.shape[1]):
        products[0, i] += target - change[0, i] * change[1, i]
        products[1, i] += target + change[0, i] * change[2, i]


@kernel(_OUT, _IN, float64, float64, fastmath=True)
def _move(state: Floats, change: Floats, dual: float, primal: float) -> None:
    for i in range(state.shape[1]):
        state[0, i] += dual * change[0, i]
        state[1, i] -= dual * change[0, i]
        state[2, i] += primal * change[1, i]
        state[3, i] += primal * change[2, i]
