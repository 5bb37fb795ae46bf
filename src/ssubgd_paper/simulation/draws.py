"""The paper's data: y = x'(1, ..., 1) + e, with an intercept and standard normal x and e."""

import time
from collections.abc import Iterator
from copy import deepcopy

import numpy as np
from numba import float64, typeof

from ssubgd._base import Floats
from ssubgd._compile import kernel
from ssubgd._design import Rows
from ssubgd_paper.seeds import seed_for


def generator(seed: int, *identity: int | str) -> np.random.Generator:
    """A stream on SFC64, the fastest of NumPy's bit generators."""
    return np.random.Generator(np.random.SFC64(seed_for(seed, *identity)))


class SimulatedRows:
    """One replication's rows, the same at every reading and for any `held` and `chunk_bytes`.

    The first `held` rows stay in memory. The others are drawn again at each reading, into one
    buffer. `drawing_seconds` adds up the time spent on drawing, which timings leave out.
    """

    def __init__(
        self, rng: np.random.Generator, n: int, regressors: int, held: int, chunk_bytes: int
    ) -> None:
        self.n, self.d = n, regressors + 1
        self.drawing_seconds = 0.0
        self.held = self._draw(rng, np.empty((held, self.d)), np.empty(held))
        self._rng = rng
        size = min(max(1, chunk_bytes // (8 * self.d)), n - held)
        self._X, self._y = np.empty((size, self.d)), np.empty(size)

    def chunks(self) -> Iterator[Rows]:
        if self.held.n:
            yield self.held
        rng, left = deepcopy(self._rng), self.n - self.held.n
        while left > 0:
            yield self._draw(rng, self._X[:left], self._y[:left])
            left -= len(self._y)

    def _draw(self, rng: np.random.Generator, X: Floats, y: Floats) -> Rows:
        began = time.perf_counter()
        _fill(rng, X, y)
        self.drawing_seconds += time.perf_counter() - began
        return Rows(X, y)


@kernel(typeof(np.random.default_rng(0)), float64[:, ::1], float64[::1], fastmath={"reassoc"})
def _fill(rng: np.random.Generator, X: Floats, y: Floats) -> None:
    for i in range(len(y)):
        # The error is drawn into the intercept's place, so y is 1 plus the row's sum.
        row = X[i]
        for j in range(len(row)):
            row[j] = rng.standard_normal()
        total = 1.0
        for j in range(len(row)):
            total += row[j]
        y[i], row[0] = total, 1.0
