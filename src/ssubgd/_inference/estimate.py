"""What an estimator is, and what it returns. `Result` and the tests know nothing else of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from ssubgd._base.options import Options
from ssubgd._base.types import Floats, Ints, State
from ssubgd._design.linear import constant_columns
from ssubgd._design.rows import Rows, RowSource
from ssubgd._inference.laws import Law


class Estimate(Protocol):
    """Coefficients at K quantiles, and a matrix V for the targets, quantile by quantile.

    An interval is an estimate plus or minus the law's critical value times sqrt(V_jj / n).
    """

    @property
    def n(self) -> int: ...

    @property
    def targets(self) -> Ints: ...

    @property
    def law(self) -> Law: ...

    @property
    def title(self) -> str:
        """The method and its kind of interval, as printed."""

    @property
    def recipe(self) -> str | None: ...

    @property
    def bandwidth(self) -> Floats:
        """Of the smoothed loss at each quantile, in y's units: 0 for the quantile itself."""

    @property
    def diagonal(self) -> bool:
        """Whether only the diagonal of V was kept."""

    def mean(self) -> Floats:
        """The coefficients, K by d."""

    def scaling(self, which: Ints | None = None) -> Floats:
        """V or a block of it; one-dimensional if only the diagonal was kept."""

    def scaling_diagonal(self) -> Floats: ...

    def warnings(self, names: list[str], tau: Floats, columns: int) -> list[str]:
        """The doubts that follow from the present state. `columns` leaves out those omitted."""

    def state(self) -> State: ...


@runtime_checkable
class Path(Estimate, Protocol):
    """An estimate that took its rows in order, and can take more."""

    def history(self) -> tuple[Ints, Floats, Floats]:
        """The checkpoints' rows, and the targets' estimates and V diagonals at each."""

    def continued(self, source: RowSource) -> "Path":
        """A copy that has gone on through these rows."""


@dataclass(frozen=True)
class Fit:
    """An estimate, with what was learnt of the data on the way.

    `notes` are lasting warnings. `passes` counts the estimator's readings of all the rows.
    `dependence` says what the intervals allow for, such as "500 clusters in 20 strata".
    """

    estimate: Estimate
    omitted: Ints
    constants: Ints
    weighted: bool
    notes: list[str]
    passes: int | None = None
    dependence: str | None = None
    clusters: int | None = None

    @classmethod
    def of(cls, estimate: Estimate, pilot: Rows, omitted: Ints | None, notes: list[str]) -> "Fit":
        omitted = np.zeros(0, dtype=np.int64) if omitted is None else omitted
        return cls(estimate, omitted, constant_columns(pilot), pilot.weights is not None, notes)


class Estimator(NamedTuple):
    """`check` refuses options before any row is read. `restore` takes a state and its recipe.

    `takes` names the optional arguments that it honours, among bandwidth, cluster, strata,
    replicate_weights and executor. Unless it `needs_shuffle`, it gets the rows in their own order.
    """

    check: Callable[[Options], None]
    fit: Callable[[RowSource, Options], Fit]
    restore: Callable[[State, str | None], Estimate]
    takes: frozenset[str] = frozenset()
    needs_shuffle: bool = True
