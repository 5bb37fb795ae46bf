"""Laws, intervals and tests, from an estimate and its matrix."""

from ssubgd._inference.bands import band_critical_value
from ssubgd._inference.laws import Law, Normal, RandomScaling, Student
from ssubgd._inference.limit import t_quantile, t_two_sided_p

__all__ = [
    "Law",
    "Normal",
    "RandomScaling",
    "Student",
    "band_critical_value",
    "t_quantile",
    "t_two_sided_p",
]
