"""A small survey, and the smoothed fit's scores and Hessian written out in NumPy."""

import numpy as np
from scipy import stats


def survey(n=3000, clusters=120, seed=0):
    rng = np.random.default_rng(seed)
    cluster = rng.integers(0, clusters, n)
    X = np.column_stack([np.ones(n), rng.normal(size=n), rng.normal(size=clusters)[cluster]])
    y = X.sum(axis=1) + rng.normal(size=clusters)[cluster] / 2 + rng.normal(size=n)
    return X, y, {"weights": rng.uniform(0.5, 3, n), "cluster": cluster, "strata": cluster % 7}


def influences(result, X, y, weights):
    """Each row's unweighted score times the inverse Hessian, quantile by quantile."""
    columns = []
    for tau, h, coef in zip(result.tau, result.bandwidth, result.coef.to_numpy().T, strict=True):
        u = (X @ coef - y) / h
        hessian = X.T * (weights * stats.norm.pdf(u) / h) @ X
        columns.append((stats.norm.cdf(u) - tau)[:, None] * X @ np.linalg.inv(hessian))
    return np.hstack(columns)


def covariance(result):
    return result.scaling() / result.n


def assert_same_covariance(found, expected, tolerance=1e-6):
    size = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(found / size, expected / size, rtol=0, atol=tolerance)
