"""The laws that a t or Wald statistic is judged against. A new law needs only `Law`'s methods."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy import special

from ssubgd._base.errors import InputError
from ssubgd._base.types import Floats
from ssubgd._inference.limit import t_quantile, t_two_sided_p, wald_p

_DRAWS, _SEED = 40_000, 6747


class Law(Protocol):
    @property
    def has_standard_error(self) -> bool:
        """Whether sqrt(V_jj / n) estimates the estimate's standard deviation."""

    def critical_value(self, level: float) -> float:
        """The c with P(|t| <= c) = level."""

    def joint_critical_value(self, level: float, correlation: Floats) -> float:
        """A c that several |t| stay within together, at least with probability `level`."""

    def two_sided_p(self, t: Floats) -> Floats: ...

    def wald_p(self, statistic: float, restrictions: int) -> float:
        """The statistic is not divided by the number of restrictions."""

    def caveats(self, restrictions: int) -> list[str]:
        """Reasons to distrust a test of this size. Raises `InputError` if there can be none."""


class Normal:
    has_standard_error = True

    def joint_critical_value(self, level: float, correlation: Floats) -> float:
        return _largest_t(level, correlation, None)

    def critical_value(self, level: float) -> float:
        return float(special.ndtri((1 + level) / 2))

    def two_sided_p(self, t: Floats) -> Floats:
        return np.asarray(2 * special.ndtr(-np.abs(t)))

    def wald_p(self, statistic: float, restrictions: int) -> float:
        return float(special.chdtrc(restrictions, statistic))

    def caveats(self, restrictions: int) -> list[str]:
        return []


@dataclass(frozen=True)
class Student:
    """For a covariance summed over few clusters or replicates. Wald tests follow Hotelling."""

    degrees: int
    has_standard_error = True

    def critical_value(self, level: float) -> float:
        return float(special.stdtrit(self.degrees, (1 + level) / 2))

    def joint_critical_value(self, level: float, correlation: Floats) -> float:
        return _largest_t(level, correlation, self.degrees)

    def two_sided_p(self, t: Floats) -> Floats:
        return np.asarray(2 * special.stdtr(self.degrees, -np.abs(t)))

    def wald_p(self, statistic: float, restrictions: int) -> float:
        left = self.degrees - restrictions + 1
        return float(
            special.fdtrc(restrictions, left, statistic * left / (restrictions * self.degrees))
        )

    def caveats(self, restrictions: int) -> list[str]:
        if restrictions > self.degrees:
            raise InputError(
                f"The clusters or replicates give {self.degrees} degrees of freedom, too few to "
                f"test {restrictions} restrictions at once. Test fewer."
            )
        return []


@dataclass(frozen=True)
class RandomScaling:
    """With `checkpoints`, V was summed over that many equally spaced rows, not over all."""

    checkpoints: int | None = None
    has_standard_error = False

    def joint_critical_value(self, level: float, correlation: Floats) -> float:
        # V stays random however many rows there are, so its correlations are not the estimates'.
        return self.critical_value(1 - (1 - level) / len(correlation))

    def critical_value(self, level: float) -> float:
        return t_quantile((1 + level) / 2)

    def two_sided_p(self, t: Floats) -> Floats:
        return t_two_sided_p(t)

    def wald_p(self, statistic: float, restrictions: int) -> float:
        return wald_p(statistic, restrictions, self.checkpoints)

    def caveats(self, restrictions: int) -> list[str]:
        if self.checkpoints and restrictions > self.checkpoints / 2:
            raise InputError(
                f"This fit can test {self.checkpoints // 2} restrictions at once, not "
                f'{restrictions}. Test fewer, or use method="exact".'
            )
        return []


def _largest_t(level: float, correlation: Floats, degrees: int | None) -> float:
    """The `level` quantile of the largest |t|, from a seeded simulation, to about 0.01."""
    if (1 - level) * _DRAWS < 40:
        return np.inf  # too far out to simulate
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    normals, factors = _draws(len(root), degrees)
    t = np.abs(normals @ root)
    if factors is not None:
        # Each t has a variance estimate of its own: the diagonal of a Wishart matrix.
        variances = np.square(factors @ root).sum(axis=1)
        t = (t.reshape(-1, *variances.shape) / np.sqrt(variances)).reshape(t.shape)
    return float(np.quantile(t.max(axis=1), level))


@lru_cache(maxsize=4)
def _draws(count: int, degrees: int | None) -> tuple[Floats, Floats | None]:
    """Normal vectors, and Bartlett's factors of Wishart matrices with a mean of the identity."""
    generator = np.random.default_rng(_SEED)
    normals = generator.standard_normal((_DRAWS, count))
    if degrees is None or degrees > 2000:
        return normals, None
    rank, matrices = min(count, degrees), _DRAWS // (4 if count <= 20 else 100)
    factors = np.triu(generator.standard_normal((matrices, rank, count)))
    diagonal = np.arange(rank)
    factors[:, diagonal, diagonal] = (
        generator.chisquare(degrees - diagonal, (matrices, rank)) ** 0.5
    )
    return normals, factors / np.sqrt(degrees)
