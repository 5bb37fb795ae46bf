"""The college premiums planted in the synthetic stand-in. They are invented, not estimates."""

from typing import TypeVar

import numpy as np

_Tau = TypeVar("_Tau", float, np.ndarray)

# From this year on: the male premium at the median and its slope in tau, then the same two
# numbers for the female premium minus the male one. They share only their direction with the
# paper's: premiums rise, and women's is the higher but for the top quantiles from 2000 on.
_ERAS = {
    1980: (0.15, 0.20, 0.05, 0.00),
    1990: (0.20, 0.20, 0.06, 0.00),
    2000: (0.25, 0.30, 0.07, -0.10),
    2001: (0.30, 0.30, 0.06, -0.10),
    2006: (0.35, 0.30, 0.05, -0.05),
    2011: (0.40, 0.30, 0.05, -0.05),
    2016: (0.45, 0.40, 0.05, -0.05),
    2021: (0.50, 0.40, 0.05, -0.05),
}
# The difference is smaller towards both tails.
_CURVATURE = -0.25
FIRST_YEAR = min(_ERAS)


def planted_premiums(year: int, tau: _Tau) -> dict[str, _Tau]:
    """The true "male" and "female" premiums and their "difference" at quantile `tau`."""
    median, slope, gap, gap_slope = _ERAS[max(first for first in _ERAS if first <= year)]
    male = median + slope * (tau - 0.5)
    difference = gap + gap_slope * (tau - 0.5) + _CURVATURE * (tau - 0.5) ** 2
    return {"male": male, "female": male + difference, "difference": difference}
