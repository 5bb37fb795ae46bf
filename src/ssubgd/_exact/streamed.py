"""The exact fit to any number of rows, of which only a band is held in memory.

Newton passes find the smoothed fit. One pass gathers the band around it, which is solved in
memory. Another checks that no row outside the band has changed sides; if one has, the band grows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ssubgd._base.options import check_options
from ssubgd._base.types import Floats
from ssubgd._design.arrays import default_names
from ssubgd._design.compact import compact_blocks, stored_totals
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import in_threads, over_parts
from ssubgd._exact.band import Band, Geometry, Outline, Sorted
from ssubgd._exact.interior import Optimum, interior_point
from ssubgd._exact.normal import DenseNormal
from ssubgd._exact.problem import ExactProblem, ExactSolution, least_squares
from ssubgd._exact.thin import thin_products
from ssubgd._smoothed.coordinates import Coordinates
from ssubgd._smoothed.loss import weights_of
from ssubgd._smoothed.newton import minimise
from ssubgd._smoothed.start import Pilot, starting_points
from ssubgd._smoothed.ties import heap_bandwidth

_MOST_ROUNDS = 30
# The exact fit lands on a heap, within about this many heap bandwidths of the smoothed fit.
_HEAP_REACH = 1.5
# Heaps may swell a band to this many numbers before its rows are grouped.
BAND_VALUES = 2**23


def band_rows(n: int, d: int) -> int:
    """Enough to reach 1.5 standard errors of each fitted value to either side of the median."""
    return int(1.5 * np.sqrt(n * d)) + 4 * d


class _Attempt(NamedTuple):
    """The solution of a band of `size` rows. Its `loss` matters if some of them were grouped."""

    tau: float
    outline: Outline
    optimum: Optimum
    size: int
    loss: float


class StreamedProblem(ExactProblem):
    def __init__(self, source: RowSource, pilot: Pilot) -> None:
        self._samples = pilot.sample, pilot.rows
        self._coordinates = coordinates = Coordinates.choose(pilot.whitening, pilot.rows)
        free, rows = coordinates.free, coordinates.free_columns(pilot.rows)
        is_whitened = coordinates.whitening is not None
        self._whitening = np.eye(rows.d) if is_whitened else pilot.whitening.matrix[:, free]
        self._geometry = Geometry(self._whitening, rows)
        transform = coordinates.selectors(np.arange(source.d), source.d)[free].T
        head = rows.take(slice(max(4000, 10 * rows.d))).stored_apart()
        super().__init__(source, rows, transform, least_squares(head, DenseNormal())[0])
        self._margin = 1e-10 * self.spread + self.rounding
        values = 10 + (2 * rows.X.nnz // rows.n if rows.is_sparse else rows.d)
        self._band_rows = band_rows(self.n, self.d)
        self._capacity = max(2 * self._band_rows, BAND_VALUES // values)

    def blocks(self, source: RowSource) -> Iterator[Rows]:
        return map(self._coordinates.free_columns, compact_blocks(source))

    def solve(self, tau: float, steps: Sequence[float] = ()) -> list[ExactSolution]:
        taus = [tau, *(tau + step for step in steps)]
        waiting, solved = dict(zip(taus, self._outlines(tau, [0, *steps]), strict=True)), {}
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            bands = zip(waiting, waiting.values(), self._gather([*waiting.values()]), strict=True)
            attempts = list(in_threads(lambda band: self._attempt(*band), list(bands)))
            (checks,) = self.total(partial(self._check, attempts))
            for attempt, (loss, tied, crossed) in zip(attempts, checks, strict=True):
                t, outline, optimum, size, small_loss = attempt
                is_cut = loss > small_loss * (1 + 1e-12) + self.rounding * self.mass
                if not (rounds_left and (crossed or is_cut)):
                    solved[t] = self.certified(t, optimum, loss, tied)
                    del waiting[t]
                elif crossed < size / 2:
                    waiting[t] = replace(outline, guides=np.vstack([outline.guides, optimum.coef]))
                else:  # the band was too narrow to hold the fit, which ran far off
                    waiting[t] = Outline(outline.guides, 3 * outline.radius, 2 * outline.heap)
            if not waiting:
                break
        return [solved[t] for t in taus]

    def _outlines(self, tau: float, steps: list[float]) -> list[Outline]:
        """Around the smoothed fit, moved along its tangent for each step. A poor one costs time."""
        coordinates, pilot = self._coordinates, self.pilot
        options = check_options(default_names(self.source.d), tau, method="exact")
        first, row = starting_points(*self._samples, coordinates, options, self.n)
        (search,), _ = minimise(self.source, coordinates, first, row, rough=True)
        centre, tangent = search.point.coef[coordinates.free], np.zeros(self.d)
        if len(steps) > 1:
            (sums,) = self.total(lambda rows: (stored_totals(rows, weights_of(rows)) @ rows.X,))
            tangent = search.solve(coordinates.widened(sums[None], self.source.d)[0])
            tangent = tangent[coordinates.free]
        heap = _HEAP_REACH * heap_bandwidth(pilot, centre[None], np.array([tau]), self.n)[0]
        noise, share = self._geometry.noise(pilot.X), self._band_rows / self.n
        # The pilot has too few rows in a narrow band to measure it, so a wider one is scaled down.
        measured = max(share, min(200 / pilot.n, 0.5))
        outlines = []
        for coef in (centre + step * tangent for step in steps):
            distances = np.abs(pilot.y - pilot.X @ coef) / (noise + 1e-300)
            radius = np.quantile(distances, measured) * share / measured
            least = share * search.point.bandwidth / noise.mean()
            outlines.append(Outline(coef[None], max(radius, least), heap))
        return outlines

    def _gather(self, outlines: list[Outline]) -> list[Band]:
        def sort_part(part: RowSource, before: int) -> list[list[tuple[Rows, int, Floats]]]:
            return [self._pieces(outlines, block) for block in self.blocks(part)]

        sizes = self._capacity, self._band_rows
        bands = [Band(outline, self._geometry, *sizes, self._margin) for outline in outlines]
        for part in over_parts(sort_part, self.source):
            for pieces in part:
                for band, piece in zip(bands, pieces, strict=True):
                    band.add(*piece)
        return bands

    def _sort(self, outlines: list[Outline], block: Rows) -> list[Sorted]:
        noise, ends = self._geometry.noise(block.X), np.cumsum([len(o.guides) for o in outlines])
        fits = np.split(thin_products(block.X, np.vstack([o.guides for o in outlines])), ends[:-1])
        return [o.sort(block, fit, noise, self.n) for o, fit in zip(outlines, fits, strict=True)]

    def _pieces(self, outlines: list[Outline], block: Rows) -> list[tuple[Rows, int, Floats]]:
        """What the block adds to each band."""
        found, pieces = self._sort(outlines, block), []
        sums = np.split(np.vstack([masses for _, masses, _ in found]) @ block.X, len(found))
        for (sides, masses, moments), outside in zip(found, sums, strict=True):
            rows = block.take(np.flatnonzero(sides == 0))
            piece = rows.stored_apart() if block.index is None else self._geometry.collapsed(rows)
            pieces.append((piece, rows.n, np.column_stack([outside, moments, masses.sum(1)])))
        return pieces

    def _attempt(self, tau: float, outline: Outline, band: Band) -> _Attempt:
        rows, scale = band.rows(), self.spread * self.mass
        # The rows outside the band swell the loss, but say nothing of how near the minimum is.
        tolerance = 1e-12 * self._band_rows / self.n
        optimum = interior_point(rows, tau, outline.guides[-1], DenseNormal(), scale, tolerance)
        loss = self.loss_and_ties(rows, rows.X @ optimum.coef, tau)[0]
        return _Attempt(tau, outline, optimum, band.count, loss if band.is_grouped else np.inf)

    def _check(self, attempts: list[_Attempt], block: Rows) -> tuple[Floats]:
        """For each attempt: the loss, the ties, and the rows outside its band that it crossed."""
        found, checks = self._sort([attempt.outline for attempt in attempts], block), []
        fits = thin_products(block.X, np.array([attempt.optimum.coef for attempt in attempts]))
        for attempt, (sides, *_), fit in zip(attempts, found, fits.copy(), strict=True):
            residuals = block.y - (fit if block.index is None else fit[block.index])
            crossed = np.count_nonzero(sides * residuals < -self._margin)
            checks.append([*self.loss_and_ties(block, fit, attempt.tau), crossed])
        return (np.array(checks),)

    def _dual_change(self, imbalance: Floats) -> float:
        return float(np.linalg.norm(self._whitening @ imbalance) / np.sqrt(self.n * self.mass))
