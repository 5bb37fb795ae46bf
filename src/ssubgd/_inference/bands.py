"""Bands that hold at all the fitted quantiles at once."""

import numpy as np

from ssubgd._base.types import Floats
from ssubgd._inference.estimate import Estimate


def uniform_critical_values(estimate: Estimate, level: float) -> Floats:
    """For each target, the multiple of its scale within which all quantiles lie at once.

    It is the sup-t value, or Bonferroni's larger one where the correlations are not known.
    """
    count, targets = len(estimate.mean()), len(estimate.targets)
    values = np.full(targets, estimate.law.critical_value(1 - (1 - level) / count))
    if count == 1 or estimate.diagonal:
        return values
    for target in range(targets):
        V = estimate.scaling(target + targets * np.arange(count))
        if (V.diagonal() > 0).all():
            size = np.sqrt(V.diagonal())
            joint = estimate.law.joint_critical_value(level, V / np.outer(size, size))
            values[target] = np.clip(joint, estimate.law.critical_value(level), values[target])
    return values
