"""Bands that hold at all the fitted quantiles at once."""

import numpy as np

from ssubgd._base.types import Floats
from ssubgd._inference.estimate import Estimate
from ssubgd._inference.laws import Law


def uniform_critical_values(estimate: Estimate, level: float) -> Floats:
    """For each target, the multiple of its scale within which all quantiles lie at once.

    It is the sup-t value, or Bonferroni's larger one where the correlations are not known.
    """
    count, targets = len(estimate.mean()), len(estimate.targets)
    values = np.full(targets, _bonferroni(estimate.law, level, count))
    if count == 1 or estimate.diagonal:
        return values
    for target in range(targets):
        V = estimate.scaling(target + targets * np.arange(count))
        if (V.diagonal() > 0).all():
            values[target] = band_critical_value(estimate.law, level, V)
    return values


def band_critical_value(law: Law, level: float, V: Floats) -> float:
    """The sup-t value for estimates with this matrix, kept between pointwise and Bonferroni."""
    size = np.sqrt(V.diagonal())
    joint = law.joint_critical_value(level, V / np.outer(size, size))
    return float(np.clip(joint, law.critical_value(level), _bonferroni(law, level, len(V))))


def _bonferroni(law: Law, level: float, count: int) -> float:
    return law.critical_value(1 - (1 - level) / count)
