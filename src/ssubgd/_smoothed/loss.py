"""The check loss smoothed by a Gaussian kernel, and its derivatives, summed over a block."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import float64, int64, njit
from scipy import special

from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._design.compact import products, weighted_gram
from ssubgd._design.rows import Rows

_REACH, _NODES_PER_UNIT = 8, 64
_NODES = np.linspace(-_REACH, _REACH, 2 * _REACH * _NODES_PER_UNIT + 1)
_NORMAL = np.column_stack([special.ndtr(_NODES), np.exp(-(_NODES**2) / 2) / math.sqrt(2 * math.pi)])
# Rows further than this many bandwidths from the fit hold 2e-9 of the Hessian.
_HESSIAN_REACH = 6.0


class Point(NamedTuple):
    """Where to evaluate the loss. `move` is the step that led here, if there was one."""

    tau: float
    bandwidth: float
    coef: Floats
    move: Floats | None = None
    is_damped: bool = False


@np.errstate(invalid="ignore", over="ignore")  # the caller looks for NaN in the sums
def derivatives(points: list[Point], block: Rows) -> tuple[Any, ...]:
    """For a compact block: totals and gradients with a row per point, then each Hessian.

    The totals are of the loss, the squared scores and the density at the fit.
    """
    X, index, weights = block.X, block.positions(), weights_of(block)
    fitted = products(X, np.array([point.coef for point in points]))
    totals, scores, hessians = np.empty((len(points), 3)), np.zeros(fitted.shape), []
    for k, (tau, h, _, move, is_damped) in enumerate(points):
        curvature = np.zeros(X.shape[0])
        moves = np.empty(0)
        if is_damped:
            moves = np.full(len(curvature), h) if move is None else X @ move
        _add_terms(
            block.y, weights, index, fitted[k], moves, tau, h, scores[k], curvature, totals[k]
        )
        hessians.append(weighted_gram(X, curvature))
    return totals, np.asarray(scores @ X), *hessians


def row_scores(points: list[Point], block: Rows) -> Floats:
    """Phi(-r / h) - tau, with a row per point and a column per observation."""
    fitted = products(block.X, np.array([point.coef for point in points]))
    scores = np.empty((len(points), block.n))
    for k, point in enumerate(points):
        _scores(block.y, block.positions(), fitted[k], point.tau, point.bandwidth, scores[k])
    return scores


def weights_of(rows: Rows) -> Floats:
    return np.ones(rows.n) if rows.weights is None else rows.weights


@njit(inline="always")
def _normal(u: float) -> tuple[float, float]:
    """The normal distribution and density to 1e-9, by series from a table: faster than erfc."""
    u = min(u, _REACH) if u > -_REACH else -_REACH  # a NaN must not index the table
    node = int((u + _REACH) * _NODES_PER_UNIT + 0.5)
    x = node / _NODES_PER_UNIT - _REACH
    e = u - x
    a1, a2, a3 = -x * e, (x * x - 1) * e * e / 2, (3 - x * x) * x * e * e * e * (1 / 6)
    distribution, density = _NORMAL[np.uint64(node), 0], _NORMAL[np.uint64(node), 1]
    distribution += density * e * (1 + a1 / 2 + a2 * (1 / 3) + a3 / 4)
    return distribution, density * (1 + a1 + a2 + a3)


@njit(inline="always")
def _damped(u: float, move: float, below: float, density: float, tau: float) -> float:
    """Curvature that holds a row back according to how far its own fit has just moved.

    In a cell of few rows the loss is flat between them, and Newton's step would be endless. The
    secant stops a fit from jumping back over a row, and a share of the loss's quadratic bound
    stops it near the next one. Both fade where the fit has settled.
    """
    if abs(move) > 0.2:
        density = max(density, (below - _normal(u - move)[0]) / move)
    return density + 0.3 * min(1.0, abs(move)) * (abs(below - tau) + 0.02) / (1 + abs(u))


_VECTOR, _OUT = reads(float64), float64[::1]


@kernel(_VECTOR, _VECTOR, reads(int64), _VECTOR, _VECTOR, float64, float64, _OUT, _OUT, _OUT)
def _add_terms(
    y: Floats,
    weights: Floats,
    index: Ints,
    fitted: Floats,
    moves: Floats,
    tau: float,
    h: float,
    scores: Floats,
    curvature: Floats,
    totals: Floats,
) -> None:
    loss, squares, mass, inverse = 0.0, 0.0, 0.0, 1 / h
    for i in range(len(y)):
        row = np.uint64(index[i])
        u = (fitted[row] - y[i]) * inverse
        below, density = _normal(u)
        if len(moves):
            bend = _damped(u, moves[row] * inverse, below, density, tau)
        else:
            bend = density * (abs(u) < _HESSIAN_REACH)
        score = weights[i] * (below - tau)
        scores[row] += score
        curvature[row] += weights[i] * inverse * bend
        loss += score * u + weights[i] * density
        squares += score * score
        mass += weights[i] * density
    totals[0], totals[1], totals[2] = loss * h, squares, mass * inverse


@kernel(_VECTOR, reads(int64), _VECTOR, float64, float64, _OUT)
def _scores(y: Floats, index: Ints, fitted: Floats, tau: float, h: float, out: Floats) -> None:
    inverse = 1 / h
    for i in range(len(y)):
        out[i] = _normal((fitted[np.uint64(index[i])] - y[i]) * inverse)[0] - tau


@kernel(reads(float64), float64[::1], reads(float64), float64, float64)
def loss_and_scores(y: Floats, values: Floats, weights: Floats, tau: float, h: float) -> float:
    """Return the summed loss, and replace the fitted `values` by the smoothed scores."""
    loss, inverse = 0.0, 1 / h
    for i in range(len(y)):
        residual = y[i] - values[i]
        below, density = _normal(-residual * inverse)
        values[i] = weights[i] * (tau - below)
        loss += values[i] * residual + weights[i] * h * density
    return loss


@kernel(float64[::1], reads(float64), float64)
def bounded_curvature(residuals: Floats, weights: Floats, h: float) -> None:
    """Replace residuals by the loss's second derivative, plus a share of a quadratic bound on it.

    Far from every residual the loss is flat, and an undamped Newton step would be endless.
    """
    inverse = 1 / h
    for i in range(len(residuals)):
        u = abs(residuals[i]) * inverse
        residuals[i] = weights[i] * (_normal(u)[1] + 0.03 / (1 + u)) * inverse
