"""The limit laws of the random-scaling t and Wald statistics, computed rather than tabulated.

With W a Brownian motion in q dimensions and B its bridge, the Wald statistic tends to
W(1)' (integral of B B')^-1 W(1). For q = 1 that is the square of the t statistic.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ssubgd._base.types import Floats

_SIMULATION_SEED = 6747


def t_two_sided_p(t: ArrayLike) -> Floats:
    """P(|T| > |t|).

    T is a normal over the root of a Cramer-von Mises variable, whose Laplace transform at s is
    sqrt(u / sinh u) with u = sqrt(2 s). Craig's formula for the normal tail turns the p-value
    into the mean of that transform at u = |t| / sin(angle) over a quarter circle.
    """
    angles, weights = _quadrature()
    u = np.clip(np.abs(np.asarray(t, dtype=float)), 1e-300, 1e4)[..., None] / np.sin(angles)
    return np.minimum(np.sqrt(2 * u / -np.expm1(-2 * u)) * np.exp(-u / 2) @ weights, 1.0)


@cache
def _quadrature() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(96)
    # Squaring crowds the nodes towards zero, where the integrand turns when t is small.
    root = (nodes + 1) / 2
    return root**2 * np.pi / 2, weights * root


@cache
def t_quantile(p: float) -> float:
    """The c with P(T <= c) = p."""
    if not 0 < p < 1:
        raise ValueError(f"a probability must lie strictly between 0 and 1, not {p}")
    low, high = 0.0, 2000.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if t_two_sided_p(middle) > 2 * min(p, 1 - p) else (low, middle)
    return float(np.sign(p - 0.5) * low)


def wald_p(statistic: float, q: int, checkpoints: int | None = None) -> float:
    """The p-value of a Wald statistic with q restrictions.

    For q > 1 it comes from a seeded simulation, with a standard error of about 0.0005 at 0.05.
    `checkpoints` gives the law when V was summed over that many equally spaced rows.
    """
    if q == 1:
        return float(t_two_sided_p(np.sqrt(statistic)))
    return float(special.chdtrc(q, statistic * _denominators(q, checkpoints)).mean())


@cache
def _denominators(q: int, checkpoints: int | None) -> Floats:
    """Draws of D, where the statistic is a chi-squared variable over an independent D.

    The integral is the sum of z_k z_k' / (pi k)^2 over independent normal vectors z_k. Its law
    is the same in every direction, so each diagonal entry of its inverse is a draw of 1 / D.
    """
    if checkpoints is None:
        eigenvalues, trace = 1 / (np.pi * np.arange(1, 6 * q + 41)) ** 2, 1 / 6
    else:
        angles = np.pi * np.arange(1, checkpoints) / (2 * checkpoints)
        eigenvalues = 1 / (2 * checkpoints * np.sin(angles)) ** 2
        eigenvalues, trace = eigenvalues[: 6 * q + 40], eigenvalues.sum()
    # The terms left out are many and small: their mean stands in for them.
    remainder = (trace - eigenvalues.sum()) * np.eye(q)
    generator = np.random.default_rng([_SIMULATION_SEED, q])
    batch = max(1, 2**19 // (q * len(eigenvalues)))
    draws = []
    for _ in range(0, max(200_000 // q**2, 20_000 // q, 20), batch):
        z = generator.standard_normal((batch, q, len(eigenvalues))) * np.sqrt(eigenvalues)
        inverse = np.linalg.inv(z @ z.transpose(0, 2, 1) + remainder)
        draws.append(1 / np.einsum("ijj->ij", inverse).ravel())
    return np.concatenate(draws)
