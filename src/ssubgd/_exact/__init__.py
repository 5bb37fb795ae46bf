"""The exact fit, by an interior-point solver."""

from ssubgd._exact.basis import Basis, as_csr
from ssubgd._exact.estimator import exact_problem
from ssubgd._exact.normal import PatternSolver
from ssubgd._exact.problem import ExactProblem, ExactSolution, UnverifiedError
from ssubgd._exact.sandwich import QuantileFit, exact_covariance, exact_quantile, hall_sheather

__all__ = [
    "Basis",
    "ExactProblem",
    "ExactSolution",
    "PatternSolver",
    "QuantileFit",
    "UnverifiedError",
    "as_csr",
    "exact_covariance",
    "exact_problem",
    "exact_quantile",
    "hall_sheather",
]
