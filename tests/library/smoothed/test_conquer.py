import numpy as np
import pytest
from scipy import sparse, special

from ssubgd._design.rows import Rows
from ssubgd._smoothed.lbfgs import conquer


class Streamed:
    def __init__(self, X, y):
        self.X, self.y, (self.n, self.d) = X, y, X.shape

    def chunks(self):
        for at in range(0, self.n, 700):
            yield Rows(self.X[at : at + 700], self.y[at : at + 700])


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("source", [Rows, Streamed])
def test_matches_r(small, storage, source):
    X, y, expected = small
    for tau, reference in expected.items():
        coef = conquer(source(storage(X), y), tau, bandwidth=0.2, tolerance=1e-8)
        np.testing.assert_allclose(coef, reference["conquer_coef"], rtol=0, atol=1e-7)


def test_integer_weights_are_repeated_rows(small):
    X, y, _ = small
    counts = np.random.default_rng(0).integers(1, 4, len(y))
    repeated = Rows(X, y).take(np.repeat(np.arange(len(y)), counts))
    fits = [
        conquer(rows, 0.3, bandwidth=0.2, tolerance=1e-8)
        for rows in (Rows(X, y, counts * 1.0), repeated)
    ]
    np.testing.assert_allclose(*fits, atol=1e-7)


def test_solves_its_equations_on_a_raw_polynomial_with_outliers():
    rng = np.random.default_rng(0)
    X = rng.uniform(18, 65, 5000)[:, None] ** np.arange(4)
    y = X[:, 1] + rng.standard_cauchy(5000)
    y[0] = 1e9
    coef = conquer(Rows(X, y), 0.8, bandwidth=0.3, tolerance=1e-9)
    scores = 0.8 - special.ndtr((X @ coef - y) / 0.3)
    assert np.abs(np.linalg.qr(X)[0].T @ scores).max() < 1e-3


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("empty", [(0, 0), (3, 0), (3, 4)])
def test_an_empty_cell_gets_a_start_like_its_neighbours(storage, empty):
    first, second = (values.ravel() for values in np.indices((12, 12)))
    a, b = np.eye(12)[first, 1:], np.eye(12)[second, 1:]
    cells = np.hstack([np.ones((144, 1)), a, b, (a[:, :, None] * b[:, None]).reshape(144, -1)])
    truth = 50 + 0.05 * first + 0.05 * second
    index = np.repeat(np.flatnonzero((first != empty[0]) | (second != empty[1])), 200)
    rng = np.random.default_rng(1)
    y = truth[index] + 0.5 * rng.standard_normal(len(index))
    coef = conquer(Rows(storage(cells), y, index=index).take(rng.permutation(len(y))), 0.5)
    assert np.abs(cells @ coef - truth).max() < 0.5
