"""Newton's method on the smoothed loss. All quantiles share each pass over the rows."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ssubgd._base.errors import NonFiniteError
from ssubgd._base.types import Floats
from ssubgd._design.rows import RowSource
from ssubgd._design.sums import in_threads, sum_over_blocks
from ssubgd._smoothed.coordinates import Coordinates
from ssubgd._smoothed.loss import Point, derivatives

MOST_PASSES = 100
# In standard errors, the most that any combination of the coefficients may have left to move.
_TOLERANCE = 0.03
# The same for a fit that is only a start, and the most passes that it is worth.
_ROUGH_TOLERANCE, _ROUGH_PASSES = 1.0, 12
# Passes over so few rows cost little, so a few more take the solution to rounding error.
_CHEAP_ROWS, _POLISHED, _POLISHING_STEPS = 2**18, 1e-6, 4


@dataclass
class Search:
    """One quantile's progress. `point` is the next to evaluate, or the solution once done.

    `row` holds the square of each column's typical non-zero value, times a typical weight.
    """

    point: Point
    row: Floats
    coordinates: Coordinates
    n: int
    polishing_steps: int = 0
    tolerance: float = _TOLERANCE
    is_done: bool = False
    hessian: Any = None
    density: float = 0.0
    _highest_loss: float = np.inf
    _slope: float = 0.0
    _size: float = 0.0
    _is_last: bool = False

    def solve(self, right: Floats) -> Floats:
        """The ridge only keeps a cell with no row near its fit from making the Hessian singular."""
        return self.coordinates.solver(self.hessian, self.row * 1e-9 / self.point.bandwidth)(right)

    def advance(self, totals: Floats, gradient: Floats, hessian: Any) -> None:
        loss, squares, density = totals.tolist()
        # A fall in the loss of this much is a move of about one standard error. Far from every
        # row there is no density to measure it by.
        unit = min(squares / max(density, 1e-300), 100 * loss / self.n)
        self.hessian, self.density = hessian, density
        if self._is_last:
            self.is_done = True
        elif self.point.move is not None and loss > self._highest_loss:
            self._retreat(self.point.move, gradient)
        else:
            self._go_on(loss, gradient, unit)

    def _retreat(self, step: Floats, gradient: Floats) -> None:
        share = float(np.clip(self._slope / (self._slope - gradient @ step), 0.05, 0.5))
        coef = self.point.coef - (1 - share) * step
        self._slope *= share
        self.point = self.point._replace(coef=coef, move=share * step, is_damped=True)

    def _go_on(self, loss: float, gradient: Floats, unit: float) -> None:
        step = -self.solve(gradient)
        slope = float(gradient @ step)
        size = (max(-slope, 0) / unit) ** 0.5
        is_damped = self.point.is_damped
        left = size if is_damped or size >= self._size or size > 3 else size**2 / self._size
        # Near the minimum, rounding hides the fall in the loss.
        self._highest_loss = loss * (1 + 1e-12) + 1e-6 * unit
        self._slope, self._size = slope, size
        self.point = self.point._replace(coef=self.point.coef + step, move=step)
        if left > self.tolerance:
            return
        if self.polishing_steps and size > _POLISHED:
            self.polishing_steps -= 1
        elif is_damped:
            # The sandwich needs the Hessian itself.
            self.point, self._is_last = self.point._replace(is_damped=False), True
        else:
            self.is_done = True


def minimise(
    source: RowSource,
    coordinates: Coordinates,
    starts: list[Point],
    row: Floats,
    rough: bool = False,
) -> tuple[list[Search], int]:
    """The searches, which are done unless they failed to converge, and the number of passes."""
    polishing = _POLISHING_STEPS if source.n <= _CHEAP_ROWS and not rough else 0
    tolerance, most = (_ROUGH_TOLERANCE, _ROUGH_PASSES) if rough else (_TOLERANCE, MOST_PASSES)
    searches = [Search(start, row, coordinates, source.n, polishing, tolerance) for start in starts]
    passes = 0
    while (active := [search for search in searches if not search.is_done]) and passes < most:
        evaluate = partial(derivatives, [search.point for search in active])
        totals, gradients, *hessians = sum_over_blocks(evaluate, source, coordinates.blocks)
        if not (np.isfinite(totals).all() and np.isfinite(gradients).all()):
            raise NonFiniteError
        updates = list(zip(active, totals, gradients, hessians, strict=True))
        list(in_threads(lambda update: Search.advance(*update), updates))
        passes += 1
    return searches, passes
