"""S-subGD and its random scaling matrix, exactly as the paper defines them."""

import copy
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from statistics import NormalDist
from typing import Self

import numpy as np

from ssubgd._base.errors import NonFiniteError
from ssubgd._base.types import Floats, Ints, State
from ssubgd._design.linear import kernel_ready
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import in_threads
from ssubgd._inference.laws import RandomScaling
from ssubgd._onepass.diagnostics import too_few_for_a_pass
from ssubgd._onepass.iterate import Iterate, Steps
from ssubgd._onepass.scaling_kernels import (
    dense_columns,
    partial_sums,
    recentre,
    sparse_columns,
    sparse_diagonal,
)
from ssubgd._onepass.step_kernels import fill_rates
from ssubgd._onepass.trace import Trace

# A piece of work, which may leave another to do.
_Job = Callable[[], "_Job | None"]


def rule_of_thumb_step(sigma: float, tau: float) -> float:
    """The paper's gamma0 (section 2.4) for an outcome with standard deviation `sigma`."""
    normal = NormalDist()
    return float(normal.pdf(normal.inv_cdf(tau)) / np.sqrt(tau * (1 - tau)) / sigma)


class _PaperLaw(RandomScaling):
    def caveats(self, restrictions: int) -> list[str]:
        message = (
            "With the paper's recipe, a test of three or more restrictions can reject a true "
            'hypothesis far too often. Use recipe="auto" or method="exact".'
        )
        return [message] if restrictions > 2 else []


class PaperPath:
    """One pass for K quantiles, fed in chunks. A weight multiplies its row's step as it is.

    `start` is K by d. The scaling matrix covers `targets` at every quantile, quantile by quantile.
    With `trace_rows`, the number of rows to expect, the path keeps checkpoints for `history`.
    """

    recipe = "paper"
    title = "S-subGD (paper recipe), random-scaling intervals"
    law = _PaperLaw()

    def __init__(
        self,
        tau: Floats,
        start: Floats,
        gamma0: Floats,
        a: float,
        targets: Ints,
        diagonal: bool = False,
        trace_rows: int | None = None,
    ) -> None:
        self._iterate = Iterate(start, tau, gamma0)
        self.gamma0, self.a = self._iterate.gain, float(a)
        self.targets = np.array(targets, dtype=np.int64)
        self.diagonal, self.bandwidth = diagonal, np.zeros(len(tau))
        self._place = np.full(start.shape[1], -1)
        self._place[self.targets] = np.arange(len(targets))
        size = len(tau) * len(targets)
        self._sums = np.zeros((3, size))
        self._square = np.zeros(size if diagonal else (size, size))
        self._trace = None if trace_rows is None else Trace(trace_rows)

    @property
    def n(self) -> int:
        return self._iterate.n

    def advance(self, rows: Rows) -> None:
        for part in kernel_ready(rows):
            done = 0
            while done < part.n:
                length = self._trace.full_at - self.n if self._trace else part.n
                self._advance_at_one_stride(part.take(slice(done, done + length)))
                done += length

    def _advance_at_one_stride(self, rows: Rows) -> None:
        """While one thread steps through a run of rows, another adds the run before it to V."""
        checkpoints = np.zeros(0, dtype=np.int64)
        if self._trace:
            checkpoints = np.arange(self._trace.due, self.n + rows.n + 1, self._trace.stride)
        length = max(2**16 // len(self.gamma0), 2**14)
        behind: list[_Job] = []
        for at in range(0, rows.n, length):
            step = partial(self._step, rows.take(slice(at, at + length)), checkpoints)
            jobs: list[_Job] = [step, *behind]
            behind = [left for left in in_threads(lambda job: job(), jobs) if left]
        behind[0]()

    def run(self, source: RowSource) -> Self:
        """Advance through a whole source, and refuse a path that NaN or infinity has reached."""
        with np.errstate(invalid="ignore", over="ignore"):
            for chunk in source.chunks():
                self.advance(chunk)
            if not np.isfinite(self.mean()).all():
                raise NonFiniteError
        return self

    def continued(self, source: RowSource) -> Self:
        return self.restore(copy.deepcopy(self.state())).run(source)

    def warnings(self, names: list[str], tau: Floats, columns: int) -> list[str]:
        return too_few_for_a_pass(self.n, columns, tau)

    def _step(self, run: Rows, checkpoints: Ints) -> _Job:
        """Move the iterate, and return the work on V that is left to do."""
        seen, rates = self.n, np.empty(run.n)
        fill_rates(seen + 1, self.a, rates)
        stops = (checkpoints[(checkpoints > seen) & (checkpoints <= seen + run.n)] - seen).tolist()
        return partial(self._follow, run, seen, stops, self._iterate.step(run, rates, stops))

    def _follow(self, run: Rows, seen: int, stops: list[int], steps: Steps) -> None:
        # Blocks stay in cache, yet are long enough to spread the cost of recentring.
        lazy = self.diagonal and run.is_sparse
        longest = 16384 if lazy else min(max(2**16 // self._sums.shape[1], 1024), 8192)
        for at, (first, last) in enumerate(pairwise([0, *stops, run.n])):
            for done in range(first, last, longest):
                part = slice(done, min(done + longest, last))
                self._add_to_scaling(run.take(part), steps.moves[part], seen + done)
            if self._trace and at < len(stops):
                n = float(seen + last)
                mean = steps.b[at][:, self.targets] - steps.lag[at][:, self.targets] / n
                self._trace.record(np.array([mean.ravel(), self._square_diagonal() / n**2]))

    def _add_to_scaling(self, block: Rows, moves: Floats, seen: int) -> None:
        X, positions = block.X, block.positions()
        if block.is_sparse and self.diagonal:
            layout = X.indptr, X.indices, X.data, positions, self._place, len(self.targets)
            sparse_diagonal(*layout, moves, seen, self._sums, self._square)
        else:
            columns = np.empty((block.n, len(self.targets)))
            if block.is_sparse:
                sparse_columns(X.indptr, X.indices, X.data, positions, self._place, columns)
            else:
                dense_columns(X, positions, self.targets, columns)
            sums = np.empty((block.n, self._sums.shape[1]))
            partial_sums(columns, moves, seen, self._sums, sums)
            self._square += np.einsum("ij,ij->j", sums, sums) if self.diagonal else sums.T @ sums
        recentre(seen + block.n, self.diagonal, self._sums, self._square.reshape(-1))

    def mean(self) -> Floats:
        """The average of the iterates, K by d."""
        return self._iterate.mean()

    def scaling(self, which: Ints | None = None) -> Floats:
        """V or a block of it; only the diagonal if that is all that was kept."""
        block = ... if which is None else np.ix_(*[which] * self._square.ndim)
        return self._square[block] / float(self.n) ** 2

    def scaling_diagonal(self) -> Floats:
        return self._square_diagonal() / float(self.n) ** 2

    def _square_diagonal(self) -> Floats:
        return self._square if self.diagonal else self._square.diagonal()

    def history(self) -> tuple[Ints, Floats, Floats]:
        """The checkpoints' rows, and the targets' estimates and V diagonals at each."""
        assert self._trace is not None
        values = np.array(self._trace.values)
        return self._trace.rows(), values[:, 0], values[:, 1]

    def state(self) -> State:
        assert self._trace is not None
        return {
            "iterate": self._iterate.state(),
            "trace": self._trace.state(),
            "a": self.a,
            "targets": self.targets,
            "sums": self._sums,
            "square": self._square,
        }

    @classmethod
    def restore(cls, state: State) -> Self:
        saved, diagonal = state["iterate"], state["square"].ndim == 1
        path = cls(saved["tau"], saved["b"], saved["gain"], state["a"], state["targets"], diagonal)
        path._iterate, path._trace = Iterate.restore(saved), Trace.restore(state["trace"])
        path._sums[:], path._square[:] = state["sums"], state["square"]
        return path
