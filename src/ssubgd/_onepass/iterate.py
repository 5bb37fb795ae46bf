"""The current S-subGD iterate and its running average, for several quantiles at once."""

from typing import Self

import numpy as np

from ssubgd._base.types import Floats, State
from ssubgd._compile.lanes import padded_zeros
from ssubgd._design.rows import Rows
from ssubgd._onepass.step_kernels import dense_steps, sparse_steps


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

    def step(self, rows: Rows, rates: Floats) -> tuple[Floats, Floats]:
        """Take one step a row, and return the kernel's `moves` and `fits`, perhaps padded."""
        if rows.d != self.b.shape[1]:
            raise ValueError(f"expected {self.b.shape[1]} columns, got {rows.d}")
        if rows.is_sparse != self._sparse:
            self._lay_out(self.b, self.lag, rows.is_sparse)
        weights = np.ones(rows.n) if rows.weights is None else rows.weights
        width = self._constants.shape[1] if self._sparse else len(self.b)
        moves, fits = np.empty((2, rows.n, width))
        data = rows.positions(), rows.y, weights, rates
        arguments = (*data, self.n, self._constants, *self._padded, moves, fits)
        if self._sparse:
            sparse_steps(rows.X.indptr, rows.X.indices, rows.X.data, *arguments)
        else:
            dense_steps(rows.X, *arguments, self._staged)
        self.n += rows.n
        return moves, fits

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
