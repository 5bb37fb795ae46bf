"""The laws that a t or Wald statistic is judged against. A new law needs only `Law`'s methods."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from ssubgd._base.errors import InputError
from ssubgd._base.types import Floats
from ssubgd._inference.limit import t_quantile, t_two_sided_p, wald_p


class Law(Protocol):
    def critical_value(self, level: float) -> float:
        """The c with P(|t| <= c) = level."""

    def two_sided_p(self, t: Floats) -> Floats: ...

    def wald_p(self, statistic: float, restrictions: int) -> float:
        """The statistic is not divided by the number of restrictions."""

    def caveats(self, restrictions: int) -> list[str]:
        """Reasons to distrust a test of this size. Raises `InputError` if there can be none."""


class Normal:
    def critical_value(self, level: float) -> float:
        return float(special.ndtri((1 + level) / 2))

    def two_sided_p(self, t: Floats) -> Floats:
        return np.asarray(2 * special.ndtr(-np.abs(t)))

    def wald_p(self, statistic: float, restrictions: int) -> float:
        return float(special.chdtrc(restrictions, statistic))

    def caveats(self, restrictions: int) -> list[str]:
        return []


@dataclass(frozen=True)
class RandomScaling:
    """With `checkpoints`, V was summed over that many equally spaced rows, not over all."""

    checkpoints: int | None = None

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
