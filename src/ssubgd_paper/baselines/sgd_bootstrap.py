"""SGD-bootstrap: the online bootstrap of Fang, Xu and Yang, with percentile intervals.

Every draw is another subgradient path whose steps are multiplied by Exp(1) weights.
"""

import numpy as np
from numba import float64, int64, typeof

from ssubgd._base import Floats
from ssubgd._compile import VECTORISE, kernel, reads
from ssubgd._design import RowSource
from ssubgd_paper.baselines.interface import TARGET, Interval, percentile_interval
from ssubgd_paper.baselines.warm_start import warm_start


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
    coef = np.repeat(start[:, None], draws + 1, axis=1)
    totals = np.zeros(draws + 1)
    seen = 0
    for chunk in rows.chunks():
        steps = gamma0 * np.arange(seen + 1.0, seen + chunk.n + 1) ** -a
        _advance(rng, chunk.X, chunk.y, steps, centre, scale, tau, TARGET, coef, totals)
        seen += chunk.n
    return totals / (seen * scale[TARGET])


@kernel(
    typeof(np.random.default_rng(0)),
    reads(float64, 2),
    *[reads(float64)] * 4,
    float64,
    int64,
    float64[:, ::1],
    float64[::1],
    fastmath=VECTORISE,
)
def _advance(
    rng: np.random.Generator,
    X: Floats,
    y: Floats,
    steps: Floats,
    centre: Floats,
    scale: Floats,
    tau: float,
    target: int,
    coef: Floats,
    totals: Floats,
) -> None:
    """Move all paths (the columns of `coef`) over the rows, a block at a time.

    Within a block, a row's fitted value is that at the block's start plus the earlier rows' moves
    times their inner products with it. The recursion stays exact and its bulk is matrix products.
    """
    d, paths = coef.shape
    size = 8 if d < 16 else 16 if d < 64 else 32
    work, change, weights = np.empty((size, paths)), np.empty((d, paths)), np.ones(paths)
    for first in range(0, len(y), size):
        block = (X[first : first + size] - centre) / scale
        m = len(block)
        inner = block @ block.T
        moves = work[:m]  # a row holds fitted values until its moves replace them
        np.dot(block, coef, moves)
        for b in range(paths):
            totals[b] += m * coef[target, b]
        for i in range(m):
            row = moves[i]
            for j in range(i):
                earlier, product = moves[j], inner[i, j]
                for b in range(paths):
                    row[b] += product * earlier[b]
            for b in range(1, paths):
                weights[b] = rng.standard_exponential()
            step, outcome, lasting = steps[first + i], y[first + i], (m - i) * block[i, target]
            for b in range(paths):
                row[b] = step * weights[b] * (tau - (outcome <= row[b]))
                totals[b] += lasting * row[b]
        np.dot(block.T, moves, change)
        for j in range(d):
            for b in range(paths):
                coef[j, b] += change[j, b]
