"""Laws, intervals and tests, from an estimate and its matrix."""

from ssubgd._inference.laws import Law, Normal, RandomScaling, Student
from ssubgd._inference.limit import t_quantile, t_two_sided_p

__all__ = ["Law", "Normal", "RandomScaling", "Student", "t_quantile", "t_two_sided_p"]
