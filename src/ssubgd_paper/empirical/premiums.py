"""The three premiums with their intervals, bands and tests, from the two targets' estimates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssubgd._base import Floats
from ssubgd._inference import Law, band_critical_value
from ssubgd_paper.empirical.model import CONTRASTS, PREMIUMS

Record = dict[str, Any]


@dataclass(frozen=True)
class Premium:
    """One premium at every quantile. Its numbers are NaN if it is not identified."""

    name: str
    estimates: Floats
    variance: Floats
    law: Law

    @property
    def scales(self) -> Floats:
        return np.sqrt(self.variance.diagonal())

    def band(self, level: float) -> Floats:
        """The half-widths of the sup-t band, which holds at all the quantiles at once."""
        if not (self.scales > 0).all():
            return self.scales * np.nan
        return band_critical_value(self.law, level, self.variance) * self.scales

    def test(self, hypothesis: str) -> Record:
        """The Wald test that the premium is "zero" at every quantile, or "constant" over them."""
        R = np.eye(len(self.estimates))
        R = np.diff(R, axis=0) if hypothesis == "constant" else R
        gaps, spread = R @ self.estimates, R @ self.variance @ R.T
        if np.isnan(spread).any() or np.linalg.matrix_rank(spread, hermitian=True) < len(R):
            return {"restrictions": len(R)}
        statistic = float(gaps @ np.linalg.solve(spread, gaps))
        p_value = self.law.wald_p(statistic, len(R))
        return {"statistic": statistic, "restrictions": len(R), "p_value": p_value}


def premiums_of(
    estimates: Floats, variance: Floats, identified: NDArray[np.bool_], law: Law
) -> list[Premium]:
    """`estimates` is K by 2, and `variance` joint over the quantiles and the two targets."""
    found, blocks = [], variance.reshape(*estimates.shape, *estimates.shape)
    for name, contrast, is_known in zip(PREMIUMS, CONTRASTS, identified, strict=True):
        # A target outside the premium may have no estimate.
        used = np.flatnonzero(contrast)
        c = contrast[used] if is_known else np.full(len(used), np.nan)
        joint = np.einsum("i,kilj,j->kl", c, blocks[:, used][..., used], c)
        found.append(Premium(name, estimates[:, used] @ c, joint, law))
    return found


def intervals(
    tau: Floats, premiums: list[Premium], level: float
) -> Iterator[tuple[int, Premium, Record]]:
    """For each quantile and premium: the quantile's position, the premium, and the interval."""
    critical = premiums[0].law.critical_value(level)
    for k, quantile in enumerate(tau):
        for premium in premiums:
            estimate, half = premium.estimates[k], critical * premium.scales[k]
            ends = {"conf_low": estimate - half, "conf_high": estimate + half}
            yield (
                k,
                premium,
                {"tau": quantile, "premium": premium.name, "estimate": estimate} | ends,
            )
