"""The S-subGD recursion, compiled, for dense and for sparse rows.

For row i and each quantile, with psi = weight * (tau - 1{y <= x'b}):

    move = gain * rate_i * psi;    b += move * x;    lag += (i - 1) * move * x

With a bandwidth h, the normal distribution function at (x'b - y) / h replaces the indicator.
Then i * b - lag is the sum of b_1 .. b_i, so the average needs no work on columns where x is zero.
Both kernels write each row's `moves` and `fits` (x'b before the step), with a column a quantile.
"""

import math

import numpy as np
from numba import float64, int32, int64, njit
from numpy.typing import NDArray

from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._compile.lanes import (
    WIDTH,
    load,
    load_first,
    minus_one_where_at_most,
    multiply,
    multiply_add,
    prefetch,
    repeat,
    store,
    total,
)

_VECTOR, _MATRIX = reads(float64), float64[:, ::1]
# rows, y, weights, rates, rows seen before, constants, b, lag, moves, fits
_STEP_ARGUMENTS = (reads(int64), *[_VECTOR] * 3, int64, reads(float64, 2), *[_MATRIX] * 4)
# The rows of `constants`, which has a column for each quantile.
TAU, GAIN, BANDWIDTH = range(3)

_RUN = 64
_SERIES_FROM = 2**14


@kernel(int64, float64, float64[::1])
def fill_rates(first: int, a: float, rates: Floats) -> None:
    """rates[t] = (first + t)^-a, to rounding, with one pow for every 64 rows."""
    c1 = -a
    c2 = c1 * (-a - 1) / 2
    c3 = c2 * (-a - 2) / 3
    c4 = c3 * (-a - 3) / 4
    c5 = c4 * (-a - 4) / 5
    c6 = c5 * (-a - 5) / 6
    done = 0
    while done < len(rates):
        i = first + done
        if i < _SERIES_FROM:
            rates[done] = float(i) ** -a
            done += 1
            continue
        # Anchors are multiples of the run length, so chunk boundaries change no rate.
        past = i % _RUN
        anchor = float(i - past)
        level, inverse = anchor**-a, 1 / anchor
        run = rates[done : done + _RUN - past]
        for t in range(len(run)):
            x = (past + t) * inverse
            run[t] = level * (1 + x * (c1 + x * (c2 + x * (c3 + x * (c4 + x * (c5 + x * c6))))))
        done += len(run)


@njit(inline="always")
def _below(y: float, fit: float, bandwidth: float) -> float:
    if bandwidth > 0 and abs(y - fit) < 6 * bandwidth:
        return 0.5 * math.erfc((y - fit) / (math.sqrt(2) * bandwidth))
    return np.float64(y <= fit)


@kernel(reads(float64, 2), _MATRIX, *_STEP_ARGUMENTS)
def dense_steps(
    X: Floats,
    staged: Floats,
    rows: Ints,
    y: Floats,
    weights: Floats,
    rates: Floats,
    seen: int,
    constants: Floats,
    b: Floats,
    lag: Floats,
    moves: Floats,
    fits: Floats,
) -> None:
    """`b` and `lag` have a padded row for each quantile; the lanes run across columns.

    Rows go in pairs, which halves the stores that bound the loop: the second row's fit is its
    dot product with the old b, plus the first row's move times the two rows' own dot product.
    `staged` is four padded rows of zeros, for aligned copies of this pair and the next.
    """
    d, width, last = X.shape[1], b.shape[1], len(rows) - 1
    ahead = 4 + 512 // d
    dots, overlap = np.zeros((len(b), 2)), 0.0
    # The round before the first pair moves nothing, and leaves that pair's dot products.
    for t in range(-2, len(rows), 2):
        pair, next_pair = (t & 2) * width, (~t & 2) * width
        first, second = rows[min(t + 2, last)] * d, rows[min(t + 3, last)] * d
        later, latest = rows[min(t + ahead, last)] * d, rows[min(t + ahead + 1, last)] * d
        products = repeat(0.0)
        for j in range(0, d, WIDTH):
            prefetch(X, later + j)
            x0, x1 = load_first(X, first + j, d - j), load_first(X, second + j, d - j)
            store(staged, next_pair + j, x0)
            store(staged, next_pair + width + j, x1)
            products = multiply_add(x0, x1, products)
        prefetch(X, later + d - 1)
        prefetch(X, latest + d - 1)

        for k in range(len(b)):
            tau, gain, move0, move1 = constants[TAU, k], constants[GAIN, k], 0.0, 0.0
            bandwidth = constants[BANDWIDTH, k]
            if t >= 0:
                fit = dots[k, 0]
                move0 = gain * rates[t] * (weights[t] * (tau - _below(y[t], fit, bandwidth)))
                moves[t, k], fits[t, k] = move0, fit
            if 0 <= t < last:
                u, fit = t + 1, dots[k, 1] + move0 * overlap
                move1 = gain * rates[u] * (weights[u] * (tau - _below(y[u], fit, bandwidth)))
                moves[u, k], fits[u, k] = move1, fit
            to_b0, to_lag0 = repeat(move0), repeat((seen + t) * move0)
            to_b1, to_lag1 = repeat(move1), repeat((seen + t + 1) * move1)
            dot0 = dot1 = repeat(0.0)
            for j in range(0, width, WIDTH):
                if k == 0:  # asked for all at once, the two rows' lines would queue
                    prefetch(X, latest + j)
                x0, x1, at = load(staged, pair + j), load(staged, pair + width + j), k * width + j
                moved = multiply_add(to_b1, x1, multiply_add(to_b0, x0, load(b, at)))
                store(b, at, moved)
                store(lag, at, multiply_add(to_lag1, x1, multiply_add(to_lag0, x0, load(lag, at))))
                dot0 = multiply_add(moved, load(staged, next_pair + j), dot0)
                dot1 = multiply_add(moved, load(staged, next_pair + width + j), dot1)
            dots[k, 0], dots[k, 1] = total(dot0), total(dot1)
        overlap = total(products)


@kernel(reads(int32), reads(int32), _VECTOR, *_STEP_ARGUMENTS)
def sparse_steps(
    indptr: NDArray[np.int32],
    indices: NDArray[np.int32],
    values: Floats,
    rows: Ints,
    y: Floats,
    weights: Floats,
    rates: Floats,
    seen: int,
    constants: Floats,
    b: Floats,
    lag: Floats,
    moves: Floats,
    fits: Floats,
) -> None:
    """`b` and `lag` have a padded row for each column; the lanes run across quantiles."""
    width, last = b.shape[1], len(rows) - 1
    smoothed = np.flatnonzero(constants[BANDWIDTH])
    for t in range(len(rows)):
        prefetch(indptr, rows[min(t + 16, last)])
        later = indptr[rows[min(t + 8, last)]]
        prefetch(indices, later)
        prefetch(values, later)
        prefetch(values, later + WIDTH)
        entries = range(np.uint64(indptr[rows[t]]), np.uint64(indptr[rows[t] + 1]))
        for k in range(0, width, WIDTH):
            fitted = repeat(0.0)
            for p in entries:
                fitted = multiply_add(repeat(values[p]), load(b, indices[p] * width + k), fitted)
            psi = minus_one_where_at_most(load(constants, TAU * width + k), repeat(y[t]), fitted)
            store(fits, t * width + k, fitted)
            if len(smoothed):
                store(moves, t * width + k, psi)
                for q in smoothed:
                    if k <= q < k + WIDTH:
                        below = _below(y[t], fits[t, q], constants[BANDWIDTH, q])
                        moves[t, q] = constants[TAU, q] - below
                psi = load(moves, t * width + k)
            psi = multiply(psi, repeat(weights[t]))
            move = multiply(multiply(load(constants, GAIN * width + k), repeat(rates[t])), psi)
            store(moves, t * width + k, move)
            to_lag = multiply(repeat(float(seen + t)), move)
            for p in entries:
                x, at = repeat(values[p]), indices[p] * width + k
                store(b, at, multiply_add(move, x, load(b, at)))
                store(lag, at, multiply_add(to_lag, x, load(lag, at)))
