"""The current S-subGD iterate and its running average, for several quantiles at once."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from ssubgd._base.types import Floats, State
from ssubgd._compile.lanes import padded_zeros
from ssubgd._design.rows import Rows
from ssubgd._onepass.step_kernels import dense_steps, sparse_steps


class Steps(NamedTuple):
    """The kernel's `moves` and `fits`, perhaps padded, and `b` and `lag` at each stop."""

    moves: Floats
    fits: Floats
    b: Floats
    lag: Floats


class Iterate:
    """A row moves quantile k by `gain[k]` times the row's rate times its subgradient."""

    def __init__(
        self, start: Floats, tau: Floats, gain: Floats, bandwidth: Floats | None = None
    ) -> None:
        self.n = 0
        self.bandwidth = np.zeros(len(tau)) if bandwidth is None else bandwidth
        self._constants = padded_zeros(3, len(tau))
        self._constants[:, : len(tau)] = tau, gain, self.bandwidth
        self.tau, self.gain = np.array(tau, dtype=float), np.array(gain, dtype=float)
        self._staged = padded_zeros(4, start.shape[1])
        self._lay_out(start, np.zeros(start.shape), sparse=False)

    def _lay_out(self, b: Floats, lag: Floats, sparse: bool) -> None:
        """Hold the state as a kernel wants it; `b` and `lag` are quantile-by-column views."""
        rows, columns = b.T.shape if sparse else b.shape
        self._sparse = sparse
        self._padded = padded_zeros(rows, columns), padded_zeros(rows, columns)
        self.b, self.lag = (p[:, :columns].T if sparse else p[:, :columns] for p in self._padded)
        self.b[:], self.lag[:] = b, lag

    def step(self, rows: Rows, rates: Floats, stops: Sequence[int] = ()) -> Steps:
        """Take one step per row. `stops` are counts of these rows at which to note the state."""
        if rows.d != self.b.shape[1]:
            raise ValueError(f"expected {self.b.shape[1]} columns, got {rows.d}")
        if rows.is_sparse != self._sparse:
            self._lay_out(self.b, self.lag, rows.is_sparse)
        X, positions, y = rows.X, rows.positions(), rows.y
        kernel = sparse_steps if self._sparse else dense_steps
        design = (X.indptr, X.indices, X.data) if self._sparse else (X, self._staged)
        weights = np.ones(rows.n) if rows.weights is None else rows.weights
        width = self._constants.shape[1] if self._sparse else len(self.b)
        moves, fits = np.empty((2, rows.n, width))
        b, lag = np.empty((2, len(stops), *self.b.shape))
        for at, (first, last) in enumerate(pairwise([0, *stops, rows.n])):
            if first < last:
                part, state = slice(first, last), (self.n + first, self._constants, *self._padded)
                data = positions[part], y[part], weights[part], rates[part]
                kernel(*design, *data, *state, moves[part], fits[part])
            if at < len(stops):
                b[at], lag[at] = self.b, self.lag
        self.n += rows.n
        return Steps(moves, fits, b, lag)

    def jump(self, k: int, b: Floats) -> None:
        """Go on from `b` at quantile k. The average so far stays as it is."""
        self.lag[k] += self.n * (b - self.b[k])
        self.b[k] = b

    def mean(self) -> Floats:
        return self.b - self.lag / self.n

    def state(self) -> State:
        return {key: getattr(self, key) for key in ("b", "lag", "tau", "gain", "bandwidth", "n")}

    @classmethod
    def restore(cls, state: State) -> Self:
        iterate = cls(state["b"], state["tau"], state["gain"], state.get("bandwidth"))
        iterate.lag[:] = state["lag"]
        iterate.n = state["n"]
        return iterate
