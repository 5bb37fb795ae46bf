"""Quantile regression smoothed by a Gaussian kernel (conquer), on dense, sparse or streamed rows.

The loss is minimised by limited-memory BFGS around a damped Hessian. Damping only shortens
steps, so it leaves the solution alone; a column that the rows cannot identify keeps its start.
"""

import math
import warnings
from collections import deque
from collections.abc import Callable

import numpy as np

from ssubgd._base.errors import NonFiniteError, ReliabilityWarning
from ssubgd._base.types import Floats
from ssubgd._design.linear import combination, fitted, gathered, gram
from ssubgd._design.rows import Rows, RowSource, collect
from ssubgd._design.sums import sum_over_blocks
from ssubgd._smoothed.loss import bounded_curvature, loss_and_scores, weights_of
from ssubgd._smoothed.solvers import Solver, lower_solver

Factoriser = Callable[[Floats, Floats], Solver]

_MAX_ITERATIONS = 300
_RARE_SHARE = 0.25


def default_bandwidth(n: int, regressors: int) -> float:
    """The conquer package's rule. `regressors` does not count the intercept."""
    return float(max(((regressors + math.log(n)) / n) ** 0.4, 0.05))


def conquer(
    source: RowSource,
    tau: float,
    *,
    bandwidth: float | None = None,
    start: Floats | None = None,
    tolerance: float = 1e-4,
    factorise: Factoriser | None = None,
    quiet: bool = False,
) -> Floats:
    """The smoothed estimate, to about `tolerance` residual spreads in its fitted values.

    `factorise` can replace the factorisation with one that knows X's pattern.
    `quiet` is for starts, which need not converge.
    """
    factorise = factorise or lower_solver
    h = default_bandwidth(source.n, source.d - 1) if bandwidth is None else bandwidth
    sparse = next(source.chunks()).is_sparse
    head = gathered(collect(source, min(source.n, 10**6 if sparse else max(2000, 8 * source.d))))
    if sparse and head.n == source.n:
        source = head
    ridge = _ridge(head)
    if start is None or not sparse:
        lower = gram(head, head.weights)
        solve = factorise(lower, ridge)
        start = _least_squares_start(head, tau, solve) if start is None else start
    if not sparse:
        # A dense Hessian costs as much as many gradients, so begin with the head's Gram matrix.
        solve = _gram_preconditioner(head, lower, solve, head.y - fitted(head, start), h)
    del head

    coef = np.array(start, dtype=np.float64)
    loss, gradient, mass = _evaluate(source, coef, tau, h)
    pairs: deque[tuple[Floats, Floats]] = deque(maxlen=8)
    for iteration in range(_MAX_ITERATIONS):
        if iteration % 3 == 0 if sparse else iteration % 12 == 11:
            solve = _hessian_solver(source, coef, h, ridge, loss / mass, factorise)
        direction = -_two_loop(gradient, pairs, solve)
        decrement = -gradient @ direction
        # The loss itself is of the order of the residual spread.
        if decrement <= tolerance**2 * loss:
            return coef + direction
        for _ in range(40):
            new_loss, new_gradient, _ = _evaluate(source, coef + direction, tau, h)
            slope, new_slope = gradient @ direction, new_gradient @ direction
            # Near the minimum, rounding hides a fall in the loss that the slope still shows.
            if new_loss < loss or (new_slope < -slope / 2 and new_loss < loss * (1 + 1e-8)):
                break
            direction *= np.clip(slope / (slope - new_slope), 0.1, 0.5)
        else:
            break
        if new_slope - slope > 1e-3 * -slope:
            pairs.append((direction, new_gradient - gradient))
        coef, loss, gradient = coef + direction, new_loss, new_gradient
    if not quiet:
        message = f"conquer did not converge at tau = {tau:g} with bandwidth {h:.3g}"
        warnings.warn(message, ReliabilityWarning, stacklevel=2)
    return coef


def _ridge(head: Rows) -> Floats:
    """For each rare column, what one typical row adds to the Gram matrix's diagonal."""
    if head.is_sparse:
        squares = combination(Rows(head.X.power(2), head.y, index=head.index), np.ones(head.n))
        counts = combination(Rows(abs(head.X.sign()), head.y, index=head.index), np.ones(head.n))
    else:
        squares, counts = np.einsum("ij,ij->j", head.X, head.X), np.count_nonzero(head.X, axis=0)
    typical = np.where(counts > 0, squares / np.maximum(counts, 1), 1.0)
    return np.where(counts < _RARE_SHARE * head.n, typical * weights_of(head).mean(), 0.0)


def _least_squares_start(head: Rows, tau: float, solve: Solver) -> Floats:
    """Least squares moved to the residuals' quantile, with wild outcomes clipped if that helps."""
    weights = weights_of(head)
    low, high = np.quantile(head.y[:10_000], [0.02, 0.98])
    clipped = np.clip(head.y, 2 * low - high, 2 * high - low)
    fits = []
    for y in [head.y] if (clipped == head.y).all() else [head.y, clipped]:
        coef = solve(combination(head, weights * y))
        fits.append((coef, head.y - fitted(head, coef)))
    coef, residuals = min(fits, key=lambda fit: float(weights @ np.abs(fit[1])))
    return coef + np.quantile(residuals[:50_000], tau) * solve(combination(head, weights))


def _gram_preconditioner(
    head: Rows, gram: Floats, solve: Solver, residuals: Floats, h: float
) -> Solver:
    """Approximate the inverse Hessian at one row's worth of curvature; `_two_loop` rescales it."""
    width = max(h, float(np.quantile(np.abs(residuals), 0.2)))
    density = np.exp(-0.5 * (residuals / width) ** 2).mean() / (width * math.sqrt(2 * math.pi))
    scale = np.sqrt(gram.diagonal())
    if scale.all():
        # Correlations no larger than their sampling noise would only mislead.
        off_diagonal = np.tril(gram / np.outer(scale, scale), -1)
        if (off_diagonal**2).sum() * head.n < 0.6 * head.d**2 + 20:
            return lambda vector: vector / (gram.diagonal() * density / head.n)
    return lambda vector: solve(vector) * head.n / density


def _hessian_solver(
    source: RowSource, coef: Floats, h: float, ridge: Floats, spread: float, factorise: Factoriser
) -> Solver:
    def part(block: Rows) -> tuple[Floats]:
        curvature = block.y - fitted(block, coef)
        bounded_curvature(curvature, weights_of(block), h)
        return (gram(block, curvature),)

    (hessian,) = sum_over_blocks(part, source)
    solve = factorise(hessian, ridge * 0.1 / spread)
    return lambda vector: solve(vector) * source.n


def _evaluate(source: RowSource, coef: Floats, tau: float, h: float) -> tuple[float, Floats, float]:
    """The mean loss, its gradient and the mean weight."""

    def part(block: Rows) -> tuple[float, Floats, float]:
        scores, weights = fitted(block, coef), weights_of(block)
        loss = loss_and_scores(block.y, scores, weights, tau, h)
        return loss, -combination(block, scores), weights.sum()

    loss, gradient, mass = sum_over_blocks(part, source)
    if not np.isfinite(loss):
        raise NonFiniteError
    return loss / source.n, gradient / source.n, mass / source.n


def _two_loop(gradient: Floats, pairs: deque[tuple[Floats, Floats]], solve: Solver) -> Floats:
    vector, multiples = gradient.copy(), []
    for step, change in reversed(pairs):
        multiples.append(step @ vector / (step @ change))
        vector -= multiples[-1] * change
    vector = solve(vector)
    if pairs:
        step, change = pairs[-1]
        vector *= step @ change / (change @ solve(change))
    for (step, change), multiple in zip(pairs, reversed(multiples), strict=True):
        vector += (multiple - change @ vector / (step @ change)) * step
    return vector
