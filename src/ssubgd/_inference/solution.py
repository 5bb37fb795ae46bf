"""An estimate with a sandwich covariance, which the exact and the smoothed fit both return."""

from dataclasses import dataclass, field

import numpy as np

from ssubgd._base.errors import InputError
from ssubgd._base.options import Options
from ssubgd._base.types import Floats, Ints, State
from ssubgd._inference.doubts import too_few_rows
from ssubgd._inference.laws import Law, Normal, Student


@dataclass(frozen=True)
class Solution:
    coef: Floats
    covariance: Floats
    targets: Ints
    n: int
    title: str
    bandwidth: Floats
    degrees: int | None = None
    recipe: None = field(default=None, init=False)

    @property
    def law(self) -> Law:
        return Normal() if self.degrees is None else Student(self.degrees)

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

    def warnings(self, names: list[str], tau: Floats, columns: int) -> list[str]:
        return too_few_rows(self.n, columns, tau, 10 * columns, max(2 * columns, 20))

    def state(self) -> State:
        return dict(vars(self))


def refuse_steps(options: Options) -> None:
    if options.start is not None or options.gamma0 is not None:
        raise InputError(
            f"start and gamma0 steer S-subGD; method={options.method!r} takes neither."
        )
