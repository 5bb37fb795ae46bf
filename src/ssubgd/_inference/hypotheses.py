"""Wald tests of linear restrictions, against the law that suits the fit's scaling matrix."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from ssubgd._base.errors import InputError, ReliabilityWarning
from ssubgd._base.options import as_floats
from ssubgd._base.types import Floats, Ints
from ssubgd._inference.estimate import Estimate


class WaldTest(NamedTuple):
    """The statistic is not divided by the number of restrictions."""

    statistic: float
    restrictions: int
    p_value: float


def wald_test(estimate: Estimate, estimates: Floats, R: Any, c: Any) -> WaldTest:
    """Test R b = c, where `estimates` is quantiles by targets and NaN where omitted."""
    R, c = _restrictions(R, c, *estimates.shape)
    used, q = np.flatnonzero(R.any(axis=0)), len(R)
    R, values = R[:, used], estimates.ravel()[used]
    if np.isnan(values).any():
        raise InputError("The hypothesis involves a column that was omitted as collinear.")
    if estimate.diagonal and len(used) > 1:
        raise InputError(
            'This test needs more than the diagonal of V. Refit with scaling="full", '
            "or with fewer targets."
        )
    caveats = estimate.law.caveats(q)
    V = np.atleast_2d(estimate.scaling(used))
    # In units of each coefficient's own error, rank does not depend on the columns' scales.
    size = np.sqrt(V.diagonal())
    lengths = np.linalg.norm(R * size, axis=1, keepdims=True)
    if not lengths.all() or np.linalg.matrix_rank(R * size / lengths) < q:
        raise InputError("The rows of R are linearly dependent. Remove the redundant ones.")
    R, c = R / lengths, c / lengths[:, 0]
    gap, variance = R @ values - c, R @ V @ R.T
    if np.linalg.eigvalsh(variance)[0] < 1e-14:
        raise InputError("V is singular for this hypothesis. Test fewer restrictions.")
    statistic = float(estimate.n * gap @ np.linalg.solve(variance, gap))
    for message in caveats:
        warnings.warn(message, ReliabilityWarning, stacklevel=3)
    return WaldTest(statistic, q, estimate.law.wald_p(statistic, q))


def _restrictions(R: Any, c: Any, quantiles: int, targets: int) -> tuple[Floats, Floats]:
    R, c = np.atleast_2d(as_floats("R", R)), as_floats("c", c)
    if R.ndim != 2 or not len(R) or R.shape[1] not in (targets, quantiles * targets):
        joint = f", or {quantiles * targets} to tell quantiles apart" if quantiles > 1 else ""
        raise InputError(f"R has shape {R.shape}. It needs a column a target: {targets}{joint}.")
    if c.shape not in ((), (len(R),)):
        raise InputError(f"R has {len(R)} rows, but c has shape {c.shape}.")
    if not (np.isfinite(R).all() and np.isfinite(c).all() and R.any(axis=1).all()):
        raise InputError("R and c must be finite, and no row of R all zero.")
    copies = quantiles * targets // R.shape[1]
    return np.kron(np.eye(copies), R), np.tile(np.broadcast_to(c, len(R)), copies)


def equal_across(quantiles: Ints, chosen: Ints, shape: tuple[int, ...]) -> Floats:
    """The R for: each chosen target is the same at all these quantiles."""
    differences = np.diff(np.eye(shape[0])[quantiles], axis=0)
    return np.kron(differences, np.eye(shape[1])[chosen]).astype(np.float64)
