"""Notice and mend fitted quantiles that are out of order."""

import numpy as np

from ssubgd._base.types import Floats


def crossed_rows(predictions: Floats, tau: list[float]) -> int:
    """In how many rows a higher quantile lies below a lower one, by more than rounding."""
    ordered = predictions[:, np.argsort(tau)]
    falls = ordered[:, :-1] - ordered[:, 1:] > 1e-10 * np.abs(ordered[:, 1:])
    return int(falls.any(axis=1).sum())


def rearranged(predictions: Floats, tau: list[float]) -> Floats:
    """Each row's values handed out again, so that they rise with tau."""
    return np.sort(predictions, axis=1)[:, np.argsort(np.argsort(tau))]
