"""Laws, intervals and tests, from an estimate and its matrix."""

from ssubgd._inference.laws import Normal, Student
from ssubgd._inference.limit import t_quantile, t_two_sided_p, wald_p

__all__ = ["Normal", "Student", "t_quantile", "t_two_sided_p", "wald_p"]
