"""The auto recipe's pass: S-subGD in whitened coordinates, with a Newton term in the average.

Large steps forget the start but add noise that biases the fit; small ones leave the iterate
lagging, which shortens the intervals. Averaging b_i + H^-1 g_i instead of b_i, with g_i the row's
negative subgradient, cancels the lag to first order and so allows small steps. The added term
vanishes as n grows, whatever H is: random scaling keeps its limit law if H is wrong.
"""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ssubgd._base.errors import NonFiniteError
from ssubgd._base.types import Floats, Ints, State, from_state
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import in_threads
from ssubgd._design.whitening import Whitening
from ssubgd._inference.laws import Law, RandomScaling
from ssubgd._onepass.blocks import stored_fits, whitened
from ssubgd._onepass.curvature import Curvature
from ssubgd._onepass.diagnostics import Summary, auto_path_problems, too_few_for_a_pass
from ssubgd._onepass.iterate import Iterate
from ssubgd._onepass.newton import Hessian, Point
from ssubgd._onepass.trace import Trace


class AutoPath:
    """Steps are constant between checkpoints, so the iterate's movement gives the sum of g_i."""

    diagonal = False
    recipe = "auto"
    title = "S-subGD (auto recipe), random-scaling intervals"

    def __init__(
        self,
        iterate: Iterate,
        whitening: Whitening,
        curvature: Curvature,
        trace: Trace,
        centre: Floats,
        targets: Ints,
        a: float,
        offset: int,
    ) -> None:
        self._iterate, self._whitening, self._curvature = iterate, whitening, curvature
        self._trace, self._centre = trace, centre
        self.targets, self.a, self._offset = targets, a, offset
        self._scores = np.zeros(iterate.b.shape)

    @property
    def n(self) -> int:
        return self._iterate.n

    def advance(self, source: RowSource) -> None:
        self.__dict__.pop("summary", None)
        with np.errstate(invalid="ignore", over="ignore"):
            for block in whitened(source, self._whitening):
                # Measured from the central fit, a large coefficient cannot swallow a small step.
                block = replace(block, y=block.y - stored_fits(block, self._centre))
                residuals, done = np.empty((len(self._scores), block.n)), 0
                while done < block.n:
                    part = slice(
                        done, min(block.n, done + min(2**14, self._trace.full_at - self.n))
                    )
                    residuals[:, part] = self._step(block.take(part))
                    done = part.stop
                self._curvature.add(block, residuals, self.bandwidth)
        if not np.isfinite(self._iterate.b).all():
            raise NonFiniteError

    def _step(self, rows: Rows) -> Floats:
        iterate, trace, stride = self._iterate, self._trace, self._trace.stride
        # The rows fall into stretches, each up to a checkpoint that the last may not reach.
        ends = np.arange(trace.due, self.n + rows.n + stride, stride)
        rates = (self._offset + ends - stride / 2) ** -self.a
        stops, before = np.minimum(ends - self.n, rows.n), iterate.b[None].copy()
        steps = iterate.step(rows, np.repeat(rates, np.diff(stops, prepend=0)), stops.tolist())
        moved = np.diff(steps.b, axis=0, prepend=before)
        scores = self._scores + np.cumsum(moved / np.outer(rates, iterate.gain)[..., None], axis=0)
        self._scores[:] = scores[-1]
        sums = np.stack([ends[:, None, None] * steps.b - steps.lag, scores], axis=1)
        for value in sums[ends <= self.n]:
            trace.record(value)
        if trace.stride > stride:
            # Short steps would leave the iterate ever more standard errors behind.
            for k in self._curvature.known:
                iterate.jump(k, self._point(k).coef - self._centre)
        return rows.y - steps.fits[:, : len(self._scores)].T

    def correct(self, k: int, score: Floats) -> None:
        """Add a Newton step to the average at quantile k, evenly so that V stays as it is."""
        self.__dict__.pop("summary", None)
        self._scores[k] += self.n * score
        for row, (_, scores) in zip(self._trace.rows(), self._trace.values, strict=True):
            scores[k] += row * score

    def _sums(self) -> Floats:
        return np.array([self._iterate.mean() * self.n, self._scores])

    def _point(self, k: int) -> Point:
        """The corrected average at quantile k, in whitened coordinates."""
        tau, (_, mass, squared_mass) = self._iterate.tau[k], self._curvature.weight_sums
        variance = tau * (1 - tau) * squared_mass / mass
        hessian = Hessian(self._curvature.hessian(k))
        iterates, scores = self._sums()[:, k]
        coef = self._centre + (iterates + hessian.solve(scores)) / self.n
        return Point(tau, self.bandwidth[k], coef, hessian, variance)

    def points(self) -> list[Point]:
        return list(in_threads(self._point, list(range(len(self._scores)))))

    def is_uneven(self, k: int, hessian: Hessian) -> bool:
        """Whether the density at the fit varies too much with x for one step size and window."""
        curvature = self._curvature
        spread = len(self._centre) + curvature.kurtosis.mean()
        chance = min(np.sqrt(spread / max(curvature.sides[k].sum(), 1)), 0.9)
        lowest, highest = np.linalg.eigvalsh(hessian.matrix)[[0, -1]]
        return bool(highest > 2.5 * ((1 + chance) / (1 - chance)) ** 2 * lowest)

    @cached_property
    def summary(self) -> Summary:
        return self.summarise(self.points())

    def summarise(self, points: list[Point]) -> Summary:
        matrix, curvature, n = self._whitening.matrix, self._curvature, self.n
        to_targets = matrix[:, self.targets]
        rows = np.append(self._trace.rows(), n)
        sums = np.array([*self._trace.values, self._sums()])
        examined, mass, _ = curvature.weight_sums
        coef, columns = [], []
        for k, point in enumerate(points):
            iterates, scores = sums[:, 0, k], sums[:, 1, k]
            influence, mean = point.hessian.solve(to_targets), point.coef - self._centre
            coef.append(point.coef @ matrix)
            corrected = iterates @ to_targets + scores @ influence
            # Noise in the iterate smooths the loss, which shifts a skewed density's quantile.
            visited = np.diff(iterates[:-1], axis=0, prepend=0) / self._trace.stride
            noise = ((visited - mean) ** 2).sum(axis=1).mean() * examined / mass
            below, above = curvature.sides[k]
            lean = max(abs(above - below) - 2 * np.sqrt(above + below), 0) / max(above + below, 1)
            shift = noise * lean / curvature.half_width[k]
            variance = point.variance * (influence**2).sum(axis=0)
            columns.append(
                (
                    corrected - np.outer(rows / n, corrected[-1]),
                    scores[-1] @ influence / n,
                    np.sqrt(variance / n),
                    shift * np.abs(curvature.means @ to_targets) / examined,
                )
            )
        partial_sums, *diagnostics = (np.hstack(parts) for parts in zip(*columns, strict=True))
        shares = to_targets**2 / np.maximum((to_targets**2).sum(axis=0), 1e-300)
        # As if the whitened columns were independent.
        kurtosis = np.maximum(3 + (curvature.kurtosis - 3) @ shares**2, 1)
        correction, error, bias = diagnostics
        repeated = np.isin(np.arange(len(points)), curvature.known)
        return Summary(
            np.array(coef), partial_sums[:-1], correction, error, bias, n / kurtosis, repeated
        )

    def mean(self) -> Floats:
        return self.summary.coef

    @property
    def law(self) -> Law:
        return RandomScaling(checkpoints=len(self._trace.values))

    @property
    def bandwidth(self) -> Floats:
        return self._iterate.bandwidth

    def warnings(self, names: list[str], tau: Floats, columns: int) -> list[str]:
        few = too_few_for_a_pass(self.n, columns, tau)
        return few or auto_path_problems(self, self.summary, names, tau)

    def continued(self, source: RowSource) -> Self:
        path = self.restore(copy.deepcopy(self.state()))
        path.advance(source)
        return path

    def scaling(self, which: Ints | None = None) -> Floats:
        """V, with its sum over rows taken at the checkpoints."""
        sums = self.summary.partial_sums if which is None else self.summary.partial_sums[:, which]
        return sums.T @ sums * self._trace.stride / float(self.n) ** 2

    def scaling_diagonal(self) -> Floats:
        return (self.summary.partial_sums**2).sum(axis=0) * self._trace.stride / float(self.n) ** 2

    def history(self) -> tuple[Ints, Floats, Floats]:
        """The checkpoints' rows, and the targets' estimates and V diagonals at each."""
        rows, sums = self._trace.rows(), self.summary.partial_sums
        at = rows[:, None].astype(float)
        drift = sums / at
        squares = np.cumsum(sums**2, 0) - 2 * drift * np.cumsum(at * sums, 0)
        squares += drift**2 * np.cumsum(at**2, 0)
        scaling = np.maximum(squares, 0) * self._trace.stride / at**2
        return rows, self.mean()[:, self.targets].ravel() + drift, scaling

    def state(self) -> State:
        whitening = self._whitening
        return {
            "iterate": self._iterate.state(),
            "whitening": {k: getattr(whitening, k) for k in ("matrix", "scales_only", "constant")},
            "curvature": dict(vars(self._curvature)),
            "trace": self._trace.state(),
            "centre": self._centre,
            "targets": self.targets,
            "a": self.a,
            "offset": self._offset,
            "scores": self._scores,
        }

    @classmethod
    def restore(cls, state: State) -> Self:
        path = cls(
            Iterate.restore(state["iterate"]),
            from_state(Whitening, state["whitening"]),
            from_state(Curvature, state["curvature"]),
            Trace.restore(state["trace"]),
            *(state[key] for key in ("centre", "targets", "a", "offset")),
        )
        path._scores[:] = state["scores"]
        return path
