"""SGD-bootstrap: the online bootstrap of Fang, Xu and Yang, with percentile intervals.

Every draw is another subgradient path whose steps are multiplied by Exp(1) weights.
"""

import numpy as np
from numba import float64, int64

from ssubgd._base import Floats
from ssubgd._compile import (
    VECTORISE,
    WIDTH,
    kernel,
    load,
    minus_one_where_at_most,
    multiply,
    multiply_add,
    padded_zeros,
    reads,
    repeat,
    store,
)
from ssubgd._design import RowSource
from ssubgd_paper.baselines.interface import TARGET, Interval, percentile_interval
from ssubgd_paper.baselines.variates import fill_exponential, state_of
from ssubgd_paper.baselines.warm_start import warm_start

_BLOCK = 64  # rows whose weights are drawn at once


def infer_authors(rows: RowSource, rng: np.random.Generator, *, tau: float, draws: int) -> Interval:
    """The settings of the authors' code: standardised regressors, a start at zero, a = 0.667."""
    centre, scale = _moments(rows)
    means = _path_means(rows, rng, tau, draws, np.zeros(rows.d), 1.0, 0.667, centre, scale)
    return percentile_interval(means[0], means[1:])


def infer_matched(
    rows: RowSource,
    rng: np.random.Generator,
    *,
    tau: float,
    draws: int,
    gamma0: float,
    a: float,
    warm_start_share: float,
) -> Interval:
    """S-subGD's start and step, and therefore its point estimate."""
    start = warm_start(rows, tau, warm_start_share)
    means = _path_means(rows, rng, tau, draws, start, gamma0, a, np.zeros(rows.d), np.ones(rows.d))
    return percentile_interval(means[0], means[1:])


def _moments(rows: RowSource) -> tuple[Floats, Floats]:
    """Means and standard deviations of the columns, with 0 and 1 for the intercept."""
    sums, squares = np.zeros(rows.d), np.zeros(rows.d)
    for chunk in rows.chunks():
        sums += chunk.X.sum(axis=0)
        squares += np.einsum("ij,ij->j", chunk.X, chunk.X)
    centre = sums / rows.n
    variance = (squares - sums * centre) / (rows.n - 1)
    centre[0], variance[0] = 0, 1
    return centre, np.sqrt(variance)


def _path_means(
    rows: RowSource,
    rng: np.random.Generator,
    tau: float,
    draws: int,
    start: Floats,
    gamma0: float,
    a: float,
    centre: Floats,
    scale: Floats,
) -> Floats:
    """The target's average along the unweighted path, then along each weighted one."""
    plain, weighted = _Paths(start, 1), _Paths(start, draws)
    # The last vector of paths may be short, and then reads beyond its row's weights.
    ones, weights = np.ones(_BLOCK + WIDTH), np.zeros(_BLOCK * draws + WIDTH)
    state, seen = state_of(rng), 0
    for chunk in rows.chunks():
        steps = gamma0 * np.arange(seen + 1.0, seen + chunk.n + 1) ** -a
        for first in range(0, chunk.n, _BLOCK):
            part = slice(first, first + _BLOCK)
            block = (chunk.X[part] - centre) / scale, chunk.y[part], steps[part], tau
            fill_exponential(state, weights[: len(steps[part]) * draws])
            _advance(*block, ones, 1, plain.coef, plain.totals)
            _advance(*block, weights, draws, weighted.coef, weighted.totals)
        seen += chunk.n
    return np.append(plain.totals[0], weighted.totals[:draws]) / (seen * scale[TARGET])


class _Paths:
    """Coefficients, with a row for each vector of paths, and the running sums of the target."""

    def __init__(self, start: Floats, count: int) -> None:
        self.totals = padded_zeros(1, count)[0]
        self.coef = padded_zeros(len(self.totals) // WIDTH, len(start) * WIDTH)
        self.coef[:] = np.repeat(start, WIDTH)


@kernel(
    reads(float64, 2),
    reads(float64),
    reads(float64),
    float64,
    reads(float64),
    int64,
    float64[:, ::1],
    float64[::1],
    fastmath=VECTORISE,
)
def _advance(
    X: Floats,
    y: Floats,
    steps: Floats,
    tau: float,
    weights: Floats,
    paths: int,
    coef: Floats,
    totals: Floats,
) -> None:
    """Move all paths over the rows, four rows at a time. `weights` has `paths` for each row.

    A row's fitted value is that before the four, plus the earlier rows' moves times their inner
    products with it. The recursion stays exact, and its bulk is two matrix products.
    """
    n, d = X.shape
    x, inner, moves = np.zeros((d, 4)), np.zeros((4, 4)), np.zeros((4, WIDTH))
    for first in range(0, n, 4):
        count = min(4, n - first)
        x[:], moves[:] = 0, 0
        for i in range(count):
            for j in range(d):
                x[j, i] = X[first + i, j]
            for k in range(i):
                product = 0.0
                for j in range(d):
                    product += X[first + i, j] * X[first + k, j]
                inner[i, k] = product
        for path in range(0, paths, WIDTH):
            at = path * d
            f0 = f1 = f2 = f3 = repeat(0.0)
            for j in range(d):
                b = load(coef, at + j * WIDTH)
                f0 = multiply_add(repeat(x[j, 0]), b, f0)
                f1 = multiply_add(repeat(x[j, 1]), b, f1)
                f2 = multiply_add(repeat(x[j, 2]), b, f2)
                f3 = multiply_add(repeat(x[j, 3]), b, f3)
            target, total = load(coef, at + TARGET * WIDTH), load(totals, path)
            for i in range(count):
                row, fitted = first + i, (f0 if i == 0 else f1 if i == 1 else f2 if i == 2 else f3)
                for k in range(i):
                    fitted = multiply_add(repeat(inner[i, k]), load(moves, k * WIDTH), fitted)
                size = multiply(repeat(steps[row]), load(weights, row * paths + path))
                move = multiply(size, minus_one_where_at_most(repeat(tau), repeat(y[row]), fitted))
                store(moves, i * WIDTH, move)
                target = multiply_add(repeat(x[TARGET, i]), move, target)
                total = multiply_add(repeat(1.0), target, total)
            store(totals, path, total)
            m0, m1 = load(moves, 0), load(moves, WIDTH)
            m2, m3 = load(moves, 2 * WIDTH), load(moves, 3 * WIDTH)
            for j in range(d):
                b = multiply_add(repeat(x[j, 0]), m0, load(coef, at + j * WIDTH))
                b = multiply_add(repeat(x[j, 1]), m1, b)
                b = multiply_add(repeat(x[j, 2]), m2, b)
                store(coef, at + j * WIDTH, multiply_add(repeat(x[j, 3]), m3, b))
