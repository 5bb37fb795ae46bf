"""Say in a few lines what was fitted, how, and to which data."""

import numpy as np

from ssubgd._base.types import Floats
from ssubgd._inference.estimate import Fit


def heading(
    fit: Fit, formula: str | None, columns: int, dropped: int, level: float, uniform: bool
) -> dict[str, str]:
    over = ", uniform over the quantiles" if uniform else ""
    data = f"{fit.estimate.n:,} rows{' (weighted)' if fit.weighted else ''}"
    if dropped:
        data += f", {dropped:,} dropped for missing values"
        data += " or zero weight" if fit.weighted else ""
    lines = {
        "Method": f"{fit.estimate.title} ({100 * level:g}%{over})",
        "Model": formula and " ".join(formula.split()),
        "Data": f"{data}; {columns:,} columns",
        "Design": fit.dependence,
        "Target": _target(fit.estimate.bandwidth),
        "Passes": fit.passes and str(fit.passes),
    }
    return {label: text for label, text in lines.items() if text}


def _target(bandwidth: Floats) -> str:
    if np.isnan(bandwidth).any():
        return "the smoothed quantile (its bandwidth was not saved)"
    if not bandwidth.any():
        return "the quantile itself (bandwidth 0)"
    widths = [f"{width:.3g}" for width in bandwidth]
    listed = ", ".join(widths) if len(set(widths)) > 1 else widths[0]
    return f"the quantile smoothed at bandwidth {listed}"
