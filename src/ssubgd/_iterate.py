"""The current S-subGD iterate and its running average, for several quantiles at once."""

from typing import Any, Self

import numpy as np

from ssubgd._lanes import padded_zeros
from ssubgd._rows import Floats, Rows
from ssubgd._step_kernels import dense_steps, fill_rates, sparse_steps

State = dict[str, Any]


class Iterate:
    """Row i moves quantile k by `gain[k] * (offset + i)^-a` times its subgradient."""

    def __init__(
        self, start: Floats, tau: Floats, gain: Floats, a: float, lead: Floats, offset: int = 0
    ) -> None:
        self.n = 0
        self.a, self.offset = float(a), int(offset)
        self._constants = padded_zeros(3, len(tau))
        self._constants[:, : len(tau)] = tau, gain, lead
        self._lay_out(start, np.zeros(start.shape), sparse=False)

    def _lay_out(self, b: Floats, lag: Floats, sparse: bool) -> None:
        """Hold the state as a kernel wants it; `b` and `lag` are quantile-by-column views."""
        rows, columns = b.T.shape if sparse else b.shape
        self._sparse = sparse
        self._padded = padded_zeros(rows, columns), padded_zeros(rows, columns)
        self.b, self.lag = (p[:, :columns].T if sparse else p[:, :columns] for p in self._padded)
        self.b[:], self.lag[:] = b, lag

    def step(self, rows: Rows) -> Floats:
        """Take one step a row. Returns each row's multiple of x, with a column a quantile."""
        if rows.d != self.b.shape[1]:
            raise ValueError(f"expected {self.b.shape[1]} columns, got {rows.d}")
        if rows.is_sparse != self._sparse:
            self._lay_out(self.b, self.lag, rows.is_sparse)
        rates = np.empty(rows.n)
        fill_rates(self.offset + self.n + 1, self.a, rates)
        weights = np.ones(rows.n) if rows.weights is None else rows.weights
        moves = np.empty((rows.n, self._constants.shape[1] if self._sparse else len(self.b)))
        data = rows.positions(), rows.y, weights, rates
        arguments = (*data, self.n, self._constants, *self._padded, moves)
        if self._sparse:
            sparse_steps(rows.X.indptr, rows.X.indices, rows.X.data, *arguments)
        else:
            dense_steps(rows.X, *arguments)
        self.n += rows.n
        return moves

    def mean(self) -> Floats:
        return self.b - self.lag / self.n

    def state(self) -> State:
        tau, gain, lead = self._constants[:, : len(self.b)]
        arrays = {"b": self.b, "lag": self.lag, "tau": tau, "gain": gain, "lead": lead}
        return {**arrays, "n": self.n, "a": self.a, "offset": self.offset}

    @classmethod
    def restore(cls, state: State) -> Self:
        iterate = cls(*(state[key] for key in ("b", "tau", "gain", "a", "lead", "offset")))
        iterate.lag[:] = state["lag"]
        iterate.n = state["n"]
        return iterate
