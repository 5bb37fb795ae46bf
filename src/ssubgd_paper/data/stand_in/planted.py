"""The college premiums planted in the synthetic stand-in. They are invented, not estimates."""

from typing import TypeVar

import numpy as np

_Tau = TypeVar("_Tau", float, np.ndarray)

# From this year on: the male premium at the median and its slope in tau, then the same two
# numbers for the female premium minus the male one.
_ERAS = {
    1980: (0.15, 0.20, 0.15, -0.10),
    1990: (0.20, 0.20, 0.10, -0.10),
    2000: (0.25, 0.20, 0.10, -0.20),
    2001: (0.30, 0.30, 0.05, -0.10),
    2006: (0.35, 0.30, -0.05, -0.10),
    2011: (0.40, 0.30, -0.10, 0.10),
    2016: (0.45, 0.40, -0.10, 0.10),
    2021: (0.50, 0.40, -0.05, 0.20),
}
FIRST_YEAR = min(_ERAS)


def planted_premiums(year: int, tau: _Tau) -> dict[str, _Tau]:
    """The true "male" and "female" premiums and their "difference" at quantile `tau`."""
    median, slope, gap, gap_slope = _ERAS[max(first for first in _ERAS if first <= year)]
    male = median + slope * (tau - 0.5)
    difference = gap + gap_slope * (tau - 0.5)
    return {"male": male, "female": male + difference, "difference": difference}
