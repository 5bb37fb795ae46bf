"""An exact or conquer estimate, in the form that `Result` reads a path in."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ssubgd._base.types import Floats, Ints


@dataclass(frozen=True)
class Solution:
    coef: Floats
    covariance: Floats
    targets: Ints
    n: int

    @property
    def diagonal(self) -> bool:
        return self.covariance.ndim == 1

    def mean(self) -> Floats:
        return self.coef

    def scaling(self, which: Ints | None = None) -> Floats:
        block = ... if which is None else np.ix_(*[which] * self.covariance.ndim)
        return self.covariance[block] * self.n

    def scaling_diagonal(self) -> Floats:
        return (self.covariance if self.diagonal else self.covariance.diagonal()) * self.n

    def state(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        return cls(**state)
