"""The paper's data: y = x'(1, ..., 1) + e, with an intercept and standard normal x and e."""

import time
from collections.abc import Iterator

import numpy as np
from numba import float64

from ssubgd._base import Floats
from ssubgd._compile import kernel
from ssubgd._design import Rows
from ssubgd_paper.baselines.variates import State, fill_normal, state_of
from ssubgd_paper.seeds import seed_for


def generator(seed: int, *identity: int | str) -> np.random.Generator:
    """A stream on SFC64, the fastest of NumPy's bit generators."""
    return np.random.Generator(np.random.SFC64(seed_for(seed, *identity)))


class SimulatedRows:
    """One replication's rows, the same at every reading and for any `held` and `chunk_bytes`.

    The first `held` rows stay in memory. The others are drawn again at each reading, into one
    buffer. `drawing_seconds` adds up the time spent on drawing, which timings leave out, and
    `drawing_cpu_seconds` the same in processor time.
    """

    def __init__(
        self, rng: np.random.Generator, n: int, regressors: int, held: int, chunk_bytes: int
    ) -> None:
        self.n, self.d = n, regressors + 1
        self.drawing_seconds = self.drawing_cpu_seconds = 0.0
        self._state = state_of(rng)
        self.held = self._draw(self._state, np.empty((held, self.d)), np.empty(held))
        size = min(max(1, chunk_bytes // (8 * self.d)), n - held)
        self._X, self._y = np.empty((size, self.d)), np.empty(size)

    def chunks(self) -> Iterator[Rows]:
        if self.held.n:
            yield self.held
        state, left = self._state.copy(), self.n - self.held.n
        while left > 0:
            yield self._draw(state, self._X[:left], self._y[:left])
            left -= len(self._y)

    def _draw(self, state: State, X: Floats, y: Floats) -> Rows:
        began, cpu_began = time.perf_counter(), time.process_time()
        fill_normal(state, X.reshape(-1))
        _outcomes(X, y)
        self.drawing_seconds += time.perf_counter() - began
        self.drawing_cpu_seconds += time.process_time() - cpu_began
        return Rows(X, y)


@kernel(float64[:, ::1], float64[::1], fastmath={"reassoc"})
def _outcomes(X: Floats, y: Floats) -> None:
    for i in range(len(y)):
        # The error is drawn into the intercept's place, so y is 1 plus the row's sum.
        row, total = X[i], 1.0
        for j in range(len(row)):
            total += row[j]
        y[i], row[0] = total, 1.0
