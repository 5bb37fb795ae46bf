"""Exact quantile regression with a sandwich covariance, jointly over quantiles.

It has the form H^-1 J H^-1, where H weights each row by the outcome's density at its fitted
quantile. Weights are sampling weights: they enter H once and J twice.
"""

from collections.abc import Iterator
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ssubgd._base.types import Floats, Ints
from ssubgd._design.compact import stored_totals, weighted_gram
from ssubgd._design.linear import fitted
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import over_parts
from ssubgd._exact.problem import ExactProblem, ExactSolution
from ssubgd._smoothed.loss import weights_of
from ssubgd._smoothed.solvers import solver

_NORMAL = NormalDist()
# nid's densities are too high by about one over the rows a coefficient has between its two fits.
_NID_ROWS = 10
_NID_FAILURES = 0.001
_NID_CHECKED = 32
_TAIL_ROWS = 5


class QuantileFit(NamedTuple):
    """The exact fit at one quantile, and its side of the sandwich: "nid" or "kernel"."""

    solution: ExactSolution
    density: str
    bread: Floats
    warnings: list[str]


def exact_quantile(problem: ExactProblem, tau: float, targets: Ints) -> QuantileFit:
    """With Hendricks and Koenker's nid density or, where that fails, Powell's kernel.

    The caller must see to what the design identifies.
    """
    h = hall_sheather(problem.n, tau)
    has_rows = 2 * h * problem.effective_rows >= _NID_ROWS * problem.d
    solution, *outer = problem.solve(tau, [-h, h] if has_rows else [])
    name, bread = "nid", None
    if outer:
        bread = _nid_bread(problem, outer[0].coef, outer[1].coef, 2 * h, targets)
    if bread is None:
        name, bread = "kernel", _kernel_bread(problem, tau, solution.coef, targets)
    warnings = list(_doubts(problem, tau, solution.tied))
    solution = solution._replace(coef=problem.transform @ solution.coef)
    return QuantileFit(solution, name, bread, warnings)


def exact_covariance(
    problem: ExactProblem, tau: Floats, breads: list[Floats], diagonal: bool = False
) -> Floats:
    """Of the targets, quantile by quantile."""
    bread, size = np.hstack(breads), breads[0].shape[1]
    # A few columns are cheaper to project first than the whole meat is to form.
    projects = bread.shape[1] <= (4 if problem.pilot.is_sparse else problem.d / 3)

    def block_meat(block: Rows) -> tuple[Any]:
        X = block.X @ bread if projects else block.X
        if block.weights is None and block.index is None and not sparse.issparse(X):
            return (X.T @ X,)
        squares = stored_totals(block, weights_of(block) ** 2)
        return ((X.T * squares) @ X if projects else weighted_gram(X, squares),)

    (meat,) = problem.total(block_meat)
    scores = np.minimum.outer(tau, tau) - np.outer(tau, tau)
    if diagonal:
        variances = meat.diagonal() if projects else (bread * (meat @ bread)).sum(0)
        return np.asarray(variances * np.repeat(scores.diagonal(), size))
    product = meat if projects else bread.T @ (meat @ bread)
    return np.asarray(np.kron(scores, np.ones((size, size))) * (product + product.T) / 2)


def hall_sheather(n: int, tau: float) -> float:
    """Half the width, in probability, of the window over which the density is measured."""
    z = _NORMAL.inv_cdf(tau)
    h = (_NORMAL.inv_cdf(0.975) ** 2 * 1.5 * _NORMAL.pdf(z) ** 2 / (2 * z**2 + 1) / n) ** (1 / 3)
    while h >= min(tau, 1 - tau):
        h /= 2
    return float(h)


def _nid_bread(
    problem: ExactProblem, low: Floats, high: Floats, share: float, targets: Ints
) -> Floats | None:
    """From the difference quotients of two fits, or None where these are noise or biased.

    They vanish or turn negative in tiny cells and on heaped outcomes. Each near miss then gives
    an enormous density, and a few of those shrink the standard errors.
    """
    typical = float(np.median(fitted(problem.pilot, high - low)))
    if typical < 1e-6 * problem.spread + problem.rounding:
        return None

    def densities(widths: Floats) -> Floats:
        return np.asarray(share / np.where(widths < typical / 20, typical, widths))

    def hessians(block: Rows) -> tuple[Any, Any, float]:
        lows, highs = block.X @ low, block.X @ high
        weights, density, index = weights_of(block), densities(highs - lows), block.positions()
        # Rounding must not decide on which side of a fit a heap lies.
        y = block.y - problem.tie
        between = (y > lows[index]) & (y <= highs[index])
        return (
            weighted_gram(block.X, density * stored_totals(block, weights)),
            weighted_gram(block.X, density * stored_totals(block, weights * between)),
            int(np.count_nonzero((highs - lows < typical / 20)[index])),
        )

    hessian, between, failures = problem.total(hessians)
    if failures > _NID_FAILURES * problem.n:
        return None
    bread = _bread(problem, hessian, targets)

    # `share` of the rows that matter to each target should lie between the two fits. If the spread
    # grows with |x| they do not, and the standard error is off by about the relative shortfall.
    checked = bread[:, :_NID_CHECKED]
    mass, found = ((checked * (matrix @ checked)).sum(0) for matrix in (hessian, between))
    excess = np.abs(found / share - mass)
    if not (is_far := excess > 0.1 * mass).any():
        return bread

    def squared_masses(block: Rows) -> tuple[Floats]:
        squares = stored_totals(block, weights_of(block) ** 2)
        influence = (block.X @ checked[:, is_far]) ** 2
        return ((squares * densities(block.X @ (high - low)) ** 2) @ influence**2,)

    chance = np.sqrt(problem.total(squared_masses)[0] * (1 - share) / share)
    return None if (excess[is_far] > 5 * chance).any() else bread


def _kernel_bread(problem: ExactProblem, tau: float, coef: Floats, targets: Ints) -> Floats:
    """From a Gaussian kernel of the residuals."""
    some, deviation = _residual_sample(problem, coef)
    low, high = np.quantile(some, [0.25, 0.75])
    spread, h = min(deviation, (high - low) / 1.34), hall_sheather(problem.n, tau)
    spread = spread if spread > 1e-6 * problem.spread else problem.spread
    width = (_NORMAL.inv_cdf(tau + h) - _NORMAL.inv_cdf(tau - h)) * spread
    # The fit sets d residuals to zero. Widen the kernel until they are a small part of its mass.
    while width <= 2 * spread and problem.d >= 0.25 * problem.n * _bell(some / width).mean():
        width *= 1.5

    def hessian(block: Rows) -> tuple[Any]:
        density = _bell(_residuals(block, coef) / width) * (_NORMAL.pdf(0) / width)
        return (weighted_gram(block.X, stored_totals(block, weights_of(block) * density)),)

    return _bread(problem, problem.total(hessian)[0], targets)


def _residual_sample(problem: ExactProblem, coef: Floats) -> tuple[Floats, float]:
    """Evenly spaced residuals, and the standard deviation of all of them."""
    stride = max(1, problem.n // 100_000)

    def of_part(part: RowSource, before: int) -> tuple[Floats, float, float]:
        residuals = np.concatenate([_residuals(block, coef) for block in problem.blocks(part)])
        some = residuals[-before % stride :: stride].copy()
        return some, residuals.sum(), float(residuals @ residuals)

    samples, sums, squares = zip(*over_parts(of_part, problem.source), strict=True)
    variance = sum(squares) / problem.n - (sum(sums) / problem.n) ** 2
    return np.concatenate(samples), float(np.sqrt(max(variance, 0)))


def _residuals(block: Rows, coef: Floats) -> Floats:
    fits = block.X @ coef
    return np.asarray(block.y - (fits if block.index is None else fits[block.index]))


def _bell(distances: Floats) -> Floats:
    """Floored, so that a cell with no residual near zero leaves H regular."""
    return np.asarray(np.exp(-np.minimum(distances**2, 50) / 2))


def _bread(problem: ExactProblem, hessian: Any, targets: Ints) -> Floats:
    """The targets' columns of H^-1, on the problem's columns."""
    wanted = problem.transform[targets]
    wanted = wanted.toarray() if sparse.issparse(wanted) else wanted
    return solver(hessian, np.zeros(problem.d))(wanted.T)


def _doubts(problem: ExactProblem, tau: float, tied: int) -> Iterator[str]:
    n, d = problem.n, problem.d
    if problem.spread <= 100 * problem.rounding:
        yield f"At tau = {tau:g} the columns fit y exactly, so the intervals mean nothing."
    elif (beyond := problem.effective_rows * min(tau, 1 - tau) / d) < _TAIL_ROWS:
        yield (
            f"At tau = {tau:g} only {beyond:.1f} rows per coefficient lie beyond the quantile, so "
            "the sandwich intervals are rough. Use fewer columns or more rows."
        )
    # Ties matter if they are a fair part of the rows that sampling noise moves the fit past.
    if tied - d > np.sqrt(tau * (1 - tau) * n * d) / 4:
        yield (
            f"At tau = {tau:g}, {tied / n:.1%} of the outcomes tie with their fitted quantile. The "
            "estimate sticks to such heaps, and the sandwich intervals, which assume a density, "
            "are rough. A smoothed fit (conquer) is less affected."
        )
