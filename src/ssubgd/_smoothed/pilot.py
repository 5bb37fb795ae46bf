"""The first rows of the data, and the starting values that the auto recipe fits to them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ssubgd._base.errors import InputError, NonFiniteError
from ssubgd._base.types import Floats
from ssubgd._design.linear import add_gram, combination, fitted, gathered
from ssubgd._design.rows import Rows, RowSource, collect
from ssubgd._design.whitening import Whitening
from ssubgd._smoothed.lbfgs import conquer, default_bandwidth
from ssubgd._smoothed.residuals import LocalShape, local_shape, spread

_MAX_DENSE_VALUES = 2**24
# Residuals this small beside y are rounding error.
_ROUNDING = 1e-12


def pilot_rows(n: int, d: int, tau: Floats) -> float:
    """How many leading rows to fit a start on."""
    rarest = min(tau.min(), 1 - tau.max())
    return max(min(0.1 * n, max(50_000, 100 * d)), 5000, min(50 / rarest, 1e6))


def take_pilot(source: RowSource, rows: float) -> Rows:
    """About this many leading rows, fewer if they would crowd memory, and more if y is flat."""
    if not next(source.chunks()).is_sparse:
        rows = min(rows, _MAX_DENSE_VALUES / source.d)
    pilot = collect(source, min(source.n, int(max(rows, 10 * source.d))))
    pilot = gathered(pilot) if pilot.is_sparse else pilot
    if not np.isfinite(fitted(pilot, np.ones(pilot.d))).all():
        raise NonFiniteError
    if pilot.y.min() == pilot.y.max():
        if all((chunk.y == pilot.y[0]).all() for chunk in source.chunks()):
            raise InputError(f"y is constant at {pilot.y[0]:g}, so there is nothing to estimate.")
        if pilot.n < source.n:
            raise InputError(
                f"y is constant at {pilot.y[0]:g} in the first {pilot.n:,} rows. Shuffle the rows; "
                "if they are shuffled, y is too heavily tied for a quantile regression."
            )
    return pilot


def refuse_exact_fit(pilot: Rows, whitening: Whitening) -> None:
    if pilot.d > 100 and not pilot.is_sparse:
        # Barely more rows than columns are cheap to fit, and usually show that there is noise.
        few = whitening.apply(pilot.take(slice(pilot.d + 100)))
        if np.abs(few.y - fitted(few, _least_squares(few)[0])).max() > 1e-3 * np.ptp(few.y):
            return
    head = whitening.apply(pilot.take(slice(max(2000, 4 * pilot.d))))
    _refuse_zero_residuals(head.y, head.y - fitted(head, _least_squares(head)[0]))


def _refuse_zero_residuals(y: Floats, residuals: Floats) -> None:
    if np.abs(residuals - np.median(residuals)).max() <= _ROUNDING * np.abs(y).max():
        raise InputError(
            f"The regressors fit y exactly in the {len(y):,} rows examined, so every quantile is "
            "the same and there is no interval. Is y, or a function of it, among the regressors?"
        )


@dataclass(frozen=True)
class Start:
    """In whitened coordinates: a central fit, and each quantile's difference from it."""

    centre: Floats
    offsets: Floats
    shapes: list[LocalShape]


def fit_start(pilot: Rows, whitening: Whitening, tau: Floats, n: int) -> Start:
    """Conquer fits whose bandwidth follows the residual spread, so that units do not matter."""
    pilot = whitening.apply(pilot)
    centre, constant = _least_squares(pilot)
    residuals = pilot.y - fitted(pilot, centre)
    _refuse_zero_residuals(pilot.y, residuals)
    bandwidth = default_bandwidth(pilot.n, pilot.d)

    def smoothed(residuals: Floats, tau: float) -> Floats:
        start = constant * np.quantile(residuals, tau)
        h = bandwidth * spread(residuals)
        rows = replace(pilot, y=residuals)
        return conquer(rows, tau, bandwidth=h, start=start, tolerance=2e-3, quiet=True)

    # Outliers mislead least squares, and its residuals then overstate the spread.
    for _ in range(8):
        before = spread(residuals)
        centre = centre + smoothed(residuals, 0.5)
        residuals = pilot.y - fitted(pilot, centre)
        if spread(residuals) > before / 2 or spread(residuals) < 1e-6 * np.abs(residuals).mean():
            break
    offsets = np.array([np.zeros(pilot.d) if t == 0.5 else smoothed(residuals, t) for t in tau])
    shapes = []
    for offset, t in zip(offsets, tau, strict=True):
        shapes.append(local_shape(residuals - fitted(pilot, offset), t, n / pilot.d))
    return Start(centre, offsets, shapes)


def _least_squares(pilot: Rows) -> tuple[Floats, Floats]:
    """The least-squares fits of y and of a constant. Cells that the pilot lacks get y's median."""
    weights = np.ones(pilot.n) if pilot.weights is None else pilot.weights
    head = pilot if pilot.is_sparse else pilot.take(slice(max(4000, 10 * pilot.d)))
    gram = np.zeros((pilot.d, pilot.d))
    add_gram(head, head.weights, gram)
    # Whitened columns have a mean square of one over all the rows.
    gram[np.diag_indices(pilot.d)] += 1e-7 * head.n
    factor = linalg.cho_factor(gram.T, overwrite_a=True, check_finite=False)

    def regress(y: Floats, coef: Floats) -> Floats:
        for _ in range(3):  # each round removes the ridge's bias from the one before
            scores = weights[: head.n] * (y[: head.n] - fitted(head, coef))
            coef = coef + linalg.cho_solve(factor, combination(head, scores), check_finite=False)
        return coef

    constant = regress(np.ones(pilot.n), np.zeros(pilot.d))
    return regress(pilot.y, constant * np.median(pilot.y)), constant
