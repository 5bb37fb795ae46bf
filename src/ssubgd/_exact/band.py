"""The rows near a fit, as they stream past, and one merged row for each side of them.

Merging rows into their mean can only lower the loss, and leaves it alone while they all lie on
one side of the fit (Portnoy and Koenker, 1997).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import float64, int8, int64
from numpy.typing import NDArray
from scipy import sparse

from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._design.rows import Rows
from ssubgd._exact.basis import as_csr
from ssubgd._exact.thin import thin_products
from ssubgd._smoothed.loss import weights_of

_PROJECTIONS = 16
# A row with this leverage is always kept: without it, the band might not determine its column.
_LEVERAGE = 0.02
# An overflowing band groups rows by their residual, and by their side of a few planes.
_BINS, _PLANES = 32, 7


class Geometry:
    """Random projections of the whitened columns, which tell rows apart and measure leverage."""

    def __init__(self, whitening: Floats, pilot: Rows) -> None:
        d = len(whitening)
        random = np.linalg.qr(np.random.default_rng(0).normal(size=(d, min(d, _PROJECTIONS))))[0]
        self._directions = random.T @ whitening * np.sqrt(d / random.shape[1])
        self._middles = np.median(thin_products(pilot.X, self._directions[:_PLANES]), axis=1)

    def noise(self, X: Any) -> Floats:
        """Proportional to the standard error of each fitted value."""
        projections = thin_products(X, self._directions)
        return np.asarray(np.sqrt(np.einsum("ji,ji->i", projections, projections)))

    def sides(self, X: Any) -> NDArray[np.bool_]:
        return np.asarray(thin_products(X, self._directions[:_PLANES]) > self._middles[:, None])

    def collapsed(self, rows: Rows) -> Rows:
        """Each distinct observation once, with the weight of all its copies."""
        keys = thin_products(rows.X, self._directions[:1])[0].copy()
        keys = (keys.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15))[rows.positions()]
        keys += rows.y.view(np.uint64)
        distinct, copies = np.unique(keys, return_inverse=True)
        examples = np.empty(len(distinct), dtype=np.int64)
        examples[copies] = np.arange(rows.n)
        X = rows.X[rows.positions()[examples]]
        return Rows(X, rows.y[examples], np.bincount(copies, weights_of(rows)).astype(float))


class Sorted(NamedTuple):
    """Each row's side, 0 in the band, and the weight of the rows below it and above."""

    sides: NDArray[np.int8]
    masses: Floats  # for each stored row
    moments: Floats  # of y


@dataclass(frozen=True)
class Outline:
    """The band holds the rows within reach of a guide, or between two guides.

    The first guide is the smoothed fit, and the others are exact fits that proved wrong. The
    reach is `radius` times a row's noise, plus `heap`, the distance to a heap of outcomes.
    """

    guides: Floats
    radius: float
    heap: float

    def sort(self, block: Rows, fits: Floats, noise: Floats, n: int) -> Sorted:
        """`fits` has a row for each guide. `n` counts the rows of all blocks."""
        found = Sorted(np.empty(block.n, np.int8), np.zeros((2, len(noise))), np.zeros(2))
        low, high = np.empty((2, len(noise)))
        _edges(fits, noise, self.radius, self.heap, low, high)
        rows = block.y, weights_of(block), block.positions()
        _sort(*rows, low, high, noise, _LEVERAGE * n, *found)
        return found


class Band:
    """Gathers an outline's rows. Beyond `capacity` distinct ones, all but `kept` are grouped."""

    def __init__(
        self, outline: Outline, geometry: Geometry, capacity: int, kept: int, margin: float
    ) -> None:
        """A residual within `margin` of zero is a tie."""
        self._outline, self._geometry = outline, geometry
        self._capacity, self._kept, self._margin = capacity, kept, margin
        self._pieces: list[Rows] = []
        self._held, self._limit = 0, 3 * capacity // 2
        self._outside = np.zeros((2, outline.guides.shape[1] + 2))
        self.count, self.is_grouped = 0, False

    def add(self, piece: Rows, count: int, outside: Floats) -> None:
        """`piece` stands for `count` rows. `outside` has each side's sums of w x, w y and w."""
        self._pieces.append(piece)
        self._held, self.count = self._held + piece.n, self.count + count
        self._outside += outside
        if self._held > self._limit:
            self._compact()

    def rows(self) -> Rows:
        """The small problem. This empties the band."""
        self._compact()
        sums = self._outside[self._outside[:, -1] > 0]
        means = sums[:, :-1] / sums[:, -1:]
        return _stacked([self._pieces.pop(), Rows(means[:, :-1], means[:, -1], sums[:, -1])])

    def _compact(self) -> None:
        rows, self._pieces = _stacked(self._pieces), []
        rows = self._geometry.collapsed(rows)
        if rows.n > (2 * self._kept if self.is_grouped else self._capacity):
            rows, self.is_grouped = self._grouped(rows), True
        self._pieces, self._held = [rows], rows.n
        self._limit = max(self._limit, rows.n + self._capacity // 2)

    def _grouped(self, rows: Rows) -> Rows:
        """Keep the rows nearest to the last guide, and merge the rest in groups that no guide cuts.

        This is for a mass of tied outcomes whose regressors differ. Each wrong fit splits the
        groups that it cut, so the rounds end. Groups are convex, so a mean rejoins its own group.
        """
        residuals = rows.y - thin_products(rows.X, self._outline.guides)
        noise = self._geometry.noise(rows.X)
        order = np.argpartition(np.abs(residuals[-1]) / (noise + 1e-300), self._kept)
        near, far = order[: self._kept], np.sort(order[self._kept :])
        reach = self._outline.radius * noise.mean() + self._outline.heap
        width = 2 ** np.round(np.log2(reach)) / _BINS
        keys = np.floor(np.clip(residuals[0] / width, -2 * _BINS, 2 * _BINS)).astype(np.int64)
        signs = np.sign(residuals) * (np.abs(residuals) > self._margin)
        for side in (*signs, *self._geometry.sides(rows.X)):
            keys = 3 * keys + side.astype(np.int64)
        groups, weights = np.unique(keys[far], return_inverse=True)[1], weights_of(rows)[far]
        masses = np.bincount(groups, weights).astype(float)
        shares = sparse.csr_array((weights / masses[groups], (groups, far)), (len(masses), rows.n))
        means = Rows(shares @ rows.X, shares @ rows.y, masses)
        return _stacked([rows.take(near).stored_apart(), means])


def _stacked(pieces: list[Rows]) -> Rows:
    designs = [piece.X for piece in pieces]
    if pieces[0].is_sparse:
        X = as_csr(sparse.vstack([sparse.csr_array(design) for design in designs], format="csr"))
    else:
        X = np.vstack(designs)
    y, weights = ([piece.y for piece in pieces], [weights_of(piece) for piece in pieces])
    return Rows(X, np.concatenate(y), np.concatenate(weights))


_IN, _OUT = reads(float64), float64[::1]


@kernel(reads(float64, 2, "A"), _IN, float64, float64, _OUT, _OUT)
def _edges(
    fits: Floats, noise: Floats, radius: float, heap: float, low: Floats, high: Floats
) -> None:
    for row in range(len(noise)):
        least = most = fits[0, row]
        for guide in range(1, len(fits)):
            least, most = min(least, fits[guide, row]), max(most, fits[guide, row])
        reach = radius * noise[row] + heap
        low[row], high[row] = least - reach, most + reach


@kernel(_IN, _IN, reads(int64), _IN, _IN, _IN, float64, int8[::1], float64[:, ::1], _OUT)
def _sort(
    y: Floats,
    weights: Floats,
    index: Ints,
    low: Floats,
    high: Floats,
    noise: Floats,
    leverage: float,
    sides: NDArray[np.int8],
    masses: Floats,
    moments: Floats,
) -> None:
    lower, upper = 0.0, 0.0
    for i in range(len(y)):
        row = np.uint64(index[i])
        is_plain = weights[i] * noise[row] ** 2 < leverage
        below, above = is_plain & (y[i] < low[row]), is_plain & (y[i] > high[row])
        sides[i] = np.int8(above) - np.int8(below)
        masses[0, row] += weights[i] * below
        masses[1, row] += weights[i] * above
        lower += weights[i] * below * y[i]
        upper += weights[i] * above * y[i]
    moments[0], moments[1] = lower, upper
