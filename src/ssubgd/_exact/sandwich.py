"""Exact quantile regression with a sandwich covariance, jointly over quantiles.

It has the form H^-1 J H^-1, where H weights each row by the outcome's density at its fitted
quantile. Weights are sampling weights: they enter H once and J twice.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ssubgd._base.types import Floats, Ints
from ssubgd._design.linear import add_gram
from ssubgd._design.rows import Rows
from ssubgd._exact.problem import ExactProblem, ExactSolution, Problem
from ssubgd._exact.standard import stored_totals

_NORMAL = NormalDist()
# nid's densities are too high by about one over the rows a coefficient has between its two fits.
_NID_ROWS = 10
_NID_FAILURES = 0.001
_NID_CHECKED = 32
_TAIL_ROWS = 5


@dataclass
class SandwichFit:
    """K by d coefficients, and the covariance of the targets, quantile by quantile.

    With them come each quantile's solution and its density estimator, "nid" or "kernel".
    """

    coef: Floats
    covariance: Floats
    warnings: list[str]
    solutions: list[ExactSolution] = field(default_factory=list)
    densities: list[str] = field(default_factory=list)


class QuantileFit(NamedTuple):
    """The exact fit at one quantile, and its side of the sandwich."""

    solution: ExactSolution
    density: str
    bread: Floats
    warnings: list[str]


def fit_exact(rows: Rows, tau: Floats, targets: Ints, diagonal: bool = False) -> SandwichFit:
    """The exact fit, with Hendricks and Koenker's nid sandwich or, where that fails, Powell's."""
    problem = ExactProblem(rows)
    parts = [exact_quantile(problem, quantile, targets) for quantile in tau]
    fit = SandwichFit(
        coef=np.array([part.solution.coef for part in parts]),
        covariance=exact_covariance(problem, tau, [part.bread for part in parts], diagonal),
        warnings=[warning for part in parts for warning in part.warnings],
        solutions=[part.solution for part in parts],
        densities=[part.density for part in parts],
    )
    _blank_unidentified(fit, problem, targets)
    return fit


def exact_quantile(problem: ExactProblem, tau: float, targets: Ints) -> QuantileFit:
    """The caller must see to what the design identifies."""
    solution = problem.solve(tau)
    residuals = problem.residuals(solution.coef)
    name, density = "nid", _nid_density(problem, tau, solution.coef, targets)
    if density is None:
        name, density = "kernel", _kernel_density(problem, tau, residuals)
    solution = solution._replace(coef=problem.basis.transform @ solution.coef)
    warnings = _doubts(problem, tau) + _ties(problem, tau, residuals)
    return QuantileFit(solution, name, _bread(problem, density, targets), warnings)


def exact_covariance(
    problem: ExactProblem, tau: Floats, breads: list[Floats], diagonal: bool = False
) -> Floats:
    scores = np.minimum.outer(tau, tau) - np.outer(tau, tau)
    meat = _meat(problem, problem.weights**2, len(tau) * breads[0].shape[1])
    products = [meat(bread) for bread in breads]
    return _assemble(breads, lambda j, k: scores[j, k] * products[k], diagonal)


def _hall_sheather(n: int, tau: float) -> float:
    """Half the width, in probability, of the window over which the density is measured."""
    z = _NORMAL.inv_cdf(tau)
    h = (_NORMAL.inv_cdf(0.975) ** 2 * 1.5 * _NORMAL.pdf(z) ** 2 / (2 * z**2 + 1) / n) ** (1 / 3)
    while h >= min(tau, 1 - tau):
        h /= 2
    return float(h)


def _effective_rows(problem: Problem) -> float:
    return float(problem.rows.n**2 / (problem.weights @ problem.weights))


def _nid_density(problem: ExactProblem, tau: float, coef: Floats, targets: Ints) -> Floats | None:
    """Difference quotients of the fits at tau +- h, or None where they are noise or biased.

    They vanish or turn negative in tiny cells and on heaped outcomes. Each near miss then gives
    an enormous density, and a few of those shrink the standard errors.
    """
    rows, h = problem.rows, _hall_sheather(problem.rows.n, tau)
    if 2 * h * _effective_rows(problem) < _NID_ROWS * rows.d:
        return None
    low, high = (problem.solve(tau + step, start=coef).coef for step in (-h, h))
    widths = (rows.X @ (high - low))[rows.positions()]
    typical = float(np.median(widths[:: max(1, rows.n // 20_000)]))
    if typical < 1e-6 * problem.spread + problem.rounding:
        return None
    if np.count_nonzero(widths < typical / 20) > _NID_FAILURES * rows.n:
        return None
    density = np.asarray(2 * h / np.where(widths < typical / 20, typical, widths))
    between = (problem.residuals(low) > 0) & (problem.residuals(high) <= 0)
    return density if _is_calibrated(problem, density, between, 2 * h, targets) else None


def _is_calibrated(
    problem: Problem, density: Floats, between: np.ndarray, share: float, targets: Ints
) -> bool:
    """Whether `share` of the rows that matter to each target lie between nid's two fits.

    nid takes those quantiles to be linear in x too. If the spread grows with |x| they are not,
    and its standard error is off by about the relative shortfall measured here.
    """
    rows = problem.rows
    for bread in _bread(problem, density, targets[:_NID_CHECKED]).T:
        mass = problem.weights * density * (rows.X @ bread)[rows.positions()] ** 2
        excess = abs(mass @ (between / share - 1))
        if excess > max(0.1 * mass.sum(), 5 * np.sqrt(mass @ mass * (1 - share) / share)):
            return False
    return True


def _kernel_density(problem: Problem, tau: float, residuals: Floats) -> Floats:
    """Powell's estimate, from a Gaussian kernel of the residuals."""
    rows, h = problem.rows, _hall_sheather(problem.rows.n, tau)
    low, high = np.quantile(residuals[:: max(1, rows.n // 100_000)], [0.25, 0.75])
    spread = min(float(residuals.std()), (high - low) / 1.34)
    spread = spread if spread > 1e-6 * problem.spread else problem.spread
    width = (_NORMAL.inv_cdf(tau + h) - _NORMAL.inv_cdf(tau - h)) * spread
    # The fit sets d residuals to zero. Widen the kernel until they are a small part of its mass.
    while True:
        density = _gaussian(residuals, width)
        share = rows.d * _NORMAL.pdf(0) / width / density.sum()
        if share < 0.25 or width > 2 * spread:
            return density
        width *= 1.5


def _gaussian(residuals: Floats, width: float) -> Floats:
    """A Gaussian kernel, floored so that a cell with no residual near zero leaves H regular."""
    return np.asarray(
        np.exp(-np.minimum((residuals / width) ** 2, 50) / 2) * _NORMAL.pdf(0) / width
    )


def _bread(problem: Problem, density: Floats, targets: Ints) -> Floats:
    """The targets' columns of H^-1, in the coordinates of the basis."""
    basis = problem.basis
    basis.normal.factor(basis.X, stored_totals(problem.rows, problem.weights * density))
    wanted = basis.transform[targets]
    wanted = wanted.toarray() if sparse.issparse(wanted) else wanted
    return np.column_stack([basis.normal.solve(row) for row in wanted])


def _meat(problem: Problem, squares: Floats, columns: int) -> Callable[[Floats], Floats]:
    """Multiplication by X' diag(squares) X, which a few columns get without forming it."""
    X, totals = problem.rows.X, stored_totals(problem.rows, squares)
    if columns <= 4:
        return lambda bread: np.asarray(((X @ bread).T * totals) @ X).T
    positive, negative = np.zeros((2, X.shape[1], X.shape[1]))
    add_gram(Rows(X, totals), np.maximum(totals, 0), positive)
    if totals.min() < 0:
        add_gram(Rows(X, totals), np.maximum(-totals, 0), negative)
    lower = np.tril(positive - negative)
    meat = lower + np.tril(lower, -1).T
    return lambda bread: meat @ bread


def _assemble(
    breads: list[Floats], product: Callable[[int, int], Floats], diagonal: bool
) -> Floats:
    """`product(j, k)` is the meat of quantiles j and k times the bread of k."""
    if diagonal:
        return np.concatenate([(bread * product(k, k)).sum(0) for k, bread in enumerate(breads)])
    count, size = len(breads), breads[0].shape[1]
    blocks = np.zeros((count, size, count, size))
    for k, j in combinations_with_replacement(range(count), 2):
        blocks[j, :, k] = breads[j].T @ product(j, k)
    lower = np.tril(blocks.reshape(count * size, -1))
    return lower + np.tril(lower, -1).T


def _doubts(problem: Problem, tau: float) -> list[str]:
    if problem.spread <= 100 * problem.rounding:
        return [f"At tau = {tau:g} the columns fit y exactly, so the intervals mean nothing."]
    beyond = _effective_rows(problem) * min(tau, 1 - tau) / problem.rows.d
    if beyond >= _TAIL_ROWS:
        return []
    return [
        f"At tau = {tau:g} only {beyond:.1f} rows a coefficient lie beyond the quantile, so the "
        "sandwich intervals are rough. Use fewer columns or more rows."
    ]


def _ties(problem: Problem, tau: float, residuals: Floats) -> list[str]:
    """Warn if the rows on the fit are a fair part of those that sampling noise moves it past."""
    n, d = problem.rows.n, problem.rows.d
    tied = np.count_nonzero(np.abs(residuals) <= 1e-7 * problem.spread + problem.rounding)
    if tied - d <= np.sqrt(tau * (1 - tau) * n * d) / 4:
        return []
    return [
        f"At tau = {tau:g}, {tied / n:.1%} of the outcomes tie with their fitted quantile. The "
        "estimate sticks to such heaps, and the sandwich intervals, which assume a density, are "
        "rough. A smoothed fit (conquer) is less affected."
    ]


def _blank_unidentified(fit: SandwichFit, problem: Problem, targets: Ints) -> None:
    contrasts = sparse.eye_array(fit.coef.shape[1], format="csr")[targets]
    unknown = ~problem.basis.identifies(contrasts)
    if unknown.any():
        blank = np.tile(unknown, len(fit.coef))
        fit.covariance[blank] = fit.covariance[..., blank] = np.nan
        fit.warnings.append(
            f"{unknown.sum()} of the targets are collinear with other columns: their estimates "
            "are arbitrary and have no interval. Drop the redundant columns."
        )
