"""The exact fit by SciPy's linear programming, and by our solver, for the tests to compare."""

import numpy as np
from scipy import optimize

from ssubgd._exact import exact_problem


def weights_of(rows):
    return np.ones(rows.n) if rows.weights is None else rows.weights


def check_loss(rows, coef, tau):
    residuals = rows.y - rows.design() @ coef
    return np.sum(residuals * (tau - (residuals < 0)) * weights_of(rows))


def programme(rows, tau):
    """The coefficients and the smallest loss."""
    bounds = np.outer(weights_of(rows), [tau - 1, tau])
    dual = optimize.linprog(-rows.y, A_eq=rows.design().T, b_eq=np.zeros(rows.d), bounds=bounds)
    assert dual.success
    return -dual.eqlin.marginals, -dual.fun


def solve_exact(rows, tau):
    problem = exact_problem(rows, np.array([tau]))
    (solution,) = problem.solve(tau)
    return solution._replace(coef=problem.transform @ solution.coef)


def gaussian(n=4000, d=4, seed=0):
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(n), rng.normal(size=(n, d - 1))])
    return X, X.sum(1) + rng.normal(size=n), rng
