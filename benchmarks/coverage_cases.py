"""Synthetic data with known quantile coefficients, for the coverage study."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse, stats

from ssubgd._base.types import Floats
from ssubgd._design.rows import Rows

N = 100_000
EVERY_FIT = ("auto", "paper", "exact")
Generator = np.random.Generator


@dataclass(frozen=True)
class Case:
    """`draw` returns the rows and the true coefficients; `terms` are the columns scored."""

    draw: Callable[[Generator], tuple[Rows, Floats]]
    tau: float = 0.5
    terms: dict[str, int] = field(default_factory=lambda: {"slope": 1, "intercept": 0})
    halved: tuple[str, ...] = ()  # the fits that get half the replications, to save time


def _normal_design(rng: Generator, n: int, d: int) -> Floats:
    X = rng.standard_normal((n, d + 1))
    X[:, 0] = 1
    return X


def _linear(X: Floats, errors: Floats, quantile: float = 0.0) -> tuple[Rows, Floats]:
    truth = np.ones(X.shape[1])
    rows = Rows(X, X @ truth + errors)
    truth[0] += quantile
    return rows, truth


def paper(rng: Generator, d: int = 10, tau: float = 0.5, n: int = N) -> tuple[Rows, Floats]:
    return _linear(_normal_design(rng, n, d), rng.standard_normal(n), stats.norm.ppf(tau))


def rescaled(rng: Generator, factor: float) -> tuple[Rows, Floats]:
    rows, truth = paper(rng)
    return Rows(rows.X, rows.y * factor), truth * factor


def polynomial(rng: Generator) -> tuple[Rows, Floats]:
    X = rng.uniform(18, 65, N)[:, None] ** np.arange(5)
    truth = np.array([1, 0.3, -8e-3, 1e-4, -5e-7])
    return Rows(X, X @ truth + rng.standard_normal(N)), truth


def skewed(rng: Generator) -> tuple[Rows, Floats]:
    X = np.exp(0.9**0.5 * rng.standard_normal((N, 1)) + 0.1**0.5 * rng.standard_normal((N, 11)))
    X[:, 0] = 1
    return _linear(X, rng.standard_normal(N))


def heteroskedastic(rng: Generator) -> tuple[Rows, Floats]:
    X = _normal_design(rng, N, 10)
    return _linear(X, (0.3 + np.abs(X[:, 1])) * np.exp(X[:, 2] / 3) * rng.standard_normal(N))


def unequal_groups(rng: Generator) -> tuple[Rows, Floats]:
    X = _normal_design(rng, N, 10)
    X[:, 1] = rng.random(N) < 0.1
    return _linear(X, (1 + 9 * X[:, 1]) * rng.standard_normal(N))


def heavy_tails(rng: Generator) -> tuple[Rows, Floats]:
    return _linear(_normal_design(rng, N, 10), rng.standard_t(2, N))


def sorted_by_y(rng: Generator) -> tuple[Rows, Floats]:
    rows, truth = paper(rng)
    order = np.argsort(rows.y)
    return Rows(rows.X[order], rows.y[order]), truth


def rare_dummies(rng: Generator) -> tuple[Rows, Floats]:
    X = _normal_design(rng, N, 10)
    X[:, 1:4] = rng.random((N, 3)) < [1e-2, 2e-3, 2e-4]
    return _linear(X, rng.standard_normal(N))


def weighted(rng: Generator) -> tuple[Rows, Floats]:
    rows, truth = paper(rng)
    return Rows(rows.X, rows.y, 100 * np.exp(0.7 * rng.standard_normal(N))), truth


@cache
def census_cells() -> tuple[Any, Floats, Floats]:
    """The 2,448 distinct rows of a 1,226-column wage design, their shares and coefficients."""
    grid = np.meshgrid(range(51), range(12), range(2), range(2), indexing="ij")
    state, age, female, educ = (values.ravel() for values in grid)
    states, ages = np.eye(51)[state, 1:], np.eye(12)[age, 1:]
    controls = np.hstack([states, ages, (states[:, :, None] * ages[:, None]).reshape(len(age), -1)])
    main = np.column_stack([np.ones(len(age)), female, educ, female * educ])
    X = sparse.csr_array(np.hstack([main, controls, controls * female[:, None]]))
    # States run from 0.2% to 11% of the rows, and the base state is of middle size.
    state_size = np.roll(np.exp(stats.norm.ppf((np.arange(51) + 0.5) / 51) * 0.9), 25)
    age_size = np.array([4, 8, 10, 11, 11, 11, 11, 10, 9, 8, 6, 3])
    share = state_size[state] * age_size[age] * (0.55 - 0.1 * female) * (0.4 + 0.2 * educ)
    rng = np.random.default_rng(1226)
    effects = [[5.5, -0.3, 0.35, 0.05], rng.normal(0, 0.1, 50), np.linspace(0.2, 0.7, 11)]
    return X, share / share.sum(), np.concatenate([*effects, rng.normal(0, 0.03, 1161)])


def census(rng: Generator, n: int = 900_000) -> tuple[Rows, Floats]:
    X, share, truth = census_cells()
    index = rng.permutation(np.repeat(np.arange(len(share)), rng.multinomial(n, share)))
    return Rows(X, (X @ truth)[index] + 0.6 * rng.standard_normal(n), index=index), truth


CASES = {
    "paper's design, d = 10": Case(paper),
    "paper's design, d = 320": Case(partial(paper, d=320), halved=EVERY_FIT),
    "y times 1e-8": Case(partial(rescaled, factor=1e-8)),
    "y times 1e8": Case(partial(rescaled, factor=1e8)),
    "raw quartic in age": Case(polynomial, terms={"age": 1, "age^4": 4}),
    "lognormal regressors, correlated 0.9": Case(skewed),
    "heteroskedastic errors": Case(heteroskedastic),
    "a group with 10 times the spread": Case(unequal_groups, terms={"group": 1, "slope": 2}),
    "t(2) errors": Case(heavy_tails),
    "rows sorted by y": Case(sorted_by_y),
    "rare dummies": Case(rare_dummies, terms={"1,000 rows": 1, "200 rows": 2, "20 rows": 3}),
    "tau = 0.02": Case(partial(paper, tau=0.02), tau=0.02),
    "tau = 0.98": Case(partial(paper, tau=0.98), tau=0.98),
    "tau = 0.1, d = 80": Case(partial(paper, d=80, tau=0.1), tau=0.1, halved=EVERY_FIT),
    "n = 2,000": Case(partial(paper, n=2000)),
    "lognormal weights": Case(weighted),
    "census design": Case(
        census, terms={"male premium": 2, "difference": 3}, halved=("paper", "exact")
    ),
}
