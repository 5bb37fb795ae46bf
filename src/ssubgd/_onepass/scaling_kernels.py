"""Compiled sums behind the random scaling matrix.

With c a centre and S_i the partial sum of b_1 - c .. b_i - c, the state is `deviation` (b_i - c),
`partial` (S_i), `moment` (the sum of i S_i) and `square` (the sum of S_i S_i', or its diagonal).
Moving c to the running mean after each block keeps every term small, and leaves square = n^2 V.
"""

import numpy as np
from numba import boolean, float64, int32, int64, njit
from numpy.typing import NDArray

from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import VECTORISE, kernel, reads

_CSR = (reads(int32), reads(int32), reads(float64))
_MATRIX = float64[:, ::1]
# The rows of `sums`, which has a column for each quantile and target.
DEVIATION, PARTIAL, MOMENT = range(3)


@kernel(reads(float64, 2), reads(int64), reads(int64), _MATRIX)
def dense_columns(X: Floats, rows: Ints, targets: Ints, out: Floats) -> None:
    for t in range(len(rows)):
        row = np.uint64(rows[t])
        for j in range(len(targets)):
            out[t, j] = X[row, np.uint64(targets[j])]


@kernel(*_CSR, reads(int64), reads(int64), _MATRIX)
def sparse_columns(
    indptr: NDArray[np.int32],
    indices: NDArray[np.int32],
    values: Floats,
    rows: Ints,
    place: Ints,
    out: Floats,
) -> None:
    """Column j goes to out[:, place[j]], or nowhere if that is negative."""
    out[:] = 0
    for t in range(len(rows)):
        for p in range(np.uint64(indptr[rows[t]]), np.uint64(indptr[rows[t] + 1])):
            j = place[np.uint32(indices[p])]
            if j >= 0:
                out[t, j] = values[p]


@kernel(reads(float64, 2), reads(float64, 2), int64, _MATRIX, _MATRIX, fastmath=VECTORISE)
def partial_sums(columns: Floats, moves: Floats, seen: int, sums: Floats, out: Floats) -> None:
    """Follow the targets through a block of rows, and write each S_i to `out`."""
    count, targets = columns.shape
    size = sums.shape[1]
    if size <= 24:
        # Too few to vectorise: take them one by one, in registers.
        for at in range(size):
            k, j = divmod(at, targets)
            deviation, partial, moment = sums[DEVIATION, at], sums[PARTIAL, at], 0.0
            for t in range(count):
                deviation += moves[t, k] * columns[t, j]
                partial += deviation
                moment += (seen + t + 1) * partial
                out[t, at] = partial
            sums[DEVIATION, at], sums[PARTIAL, at] = deviation, partial
            sums[MOMENT, at] += moment
        return
    quantiles = size // targets
    deviations, partials, moments = sums[DEVIATION], sums[PARTIAL], sums[MOMENT]
    for t in range(count):
        if targets < quantiles:
            for j in range(targets):
                for k in range(quantiles):
                    out[t, np.uint64(k * targets + j)] = moves[t, k] * columns[t, j]
        else:
            for k in range(quantiles):
                for j in range(targets):
                    out[t, np.uint64(k * targets + j)] = moves[t, k] * columns[t, j]
    for t in range(count):
        for at in range(size):
            deviations[at] += out[t, at]
            partials[at] += deviations[at]
            moments[at] += (seen + t + 1) * partials[at]
            out[t, at] = partials[at]


@njit(inline="always")
def _coast(sums: Floats, square: Floats, at: int, row: float, length: float) -> None:
    """Add the `length` rows after `row`, over which a coefficient stood still."""
    deviation, partial = sums[DEVIATION, at], sums[PARTIAL, at]
    linear = length * (length + 1) / 2
    quadratic = linear * (2 * length + 1) / 3
    square[at] += partial * (length * partial + 2 * linear * deviation) + quadratic * deviation**2
    sums[MOMENT, at] += partial * (row * length + linear) + deviation * (row * linear + quadratic)
    sums[PARTIAL, at] += length * deviation


@kernel(*_CSR, reads(int64), reads(int64), int64, reads(float64, 2), int64, _MATRIX, float64[::1])
def sparse_diagonal(
    indptr: NDArray[np.int32],
    indices: NDArray[np.int32],
    values: Floats,
    rows: Ints,
    place: Ints,
    targets: int,
    moves: Floats,
    seen: int,
    sums: Floats,
    square: Floats,
) -> None:
    """The diagonal alone, touching a target only in the rows that move it."""
    quantiles = len(square) // targets
    done = np.zeros(targets)
    for t in range(len(rows)):
        for p in range(indptr[rows[t]], indptr[rows[t] + 1]):
            j = place[indices[p]]
            if j >= 0:
                for k in range(quantiles):
                    _coast(sums, square, k * targets + j, seen + done[j], t - done[j])
                    sums[DEVIATION, k * targets + j] += moves[t, k] * values[p]
                done[j] = t
    for k in range(quantiles):
        for j in range(targets):
            _coast(sums, square, k * targets + j, seen + done[j], len(rows) - done[j])


@kernel(int64, boolean, _MATRIX, float64[::1])
def recentre(rows: int, diagonal: bool, sums: Floats, square: Floats) -> None:
    """Move the centre to the mean of the path so far. `square` is flat."""
    n = float(rows)  # the sum of i^2 overflows int64 from 2.1 million rows
    squares = n * (n + 1) * (2 * n + 1) / 6
    shift = sums[PARTIAL] / n
    half = sums[MOMENT] - shift * (squares / 2)
    size = len(shift)
    for j in range(size):
        if diagonal:
            square[j] -= 2 * shift[j] * half[j]
        else:
            line = square[j * size : (j + 1) * size]
            for k in range(size):
                line[k] -= shift[j] * half[k] + half[j] * shift[k]
        sums[MOMENT, j] -= shift[j] * squares
        sums[DEVIATION, j] -= shift[j]
        sums[PARTIAL, j] = 0
