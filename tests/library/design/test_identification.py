import numpy as np
import pytest
from scipy import sparse

import ssubgd
from ssubgd._design.rows import Rows
from ssubgd._design.whitening import whiten

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")
WAYS = [{}, {"method": "exact"}, {"method": "conquer"}]
N = 6000


def treated_states():
    rng = np.random.default_rng(0)
    state, x = rng.integers(0, 6, N), rng.normal(size=N)
    X = np.column_stack([np.ones(N), x, state < 3, np.eye(6)[state, 1:]])
    return X, x + state + rng.normal(size=N), ["one", "x", "treated", *"BCDEF"]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("order", [range(8), [0, 1, 3, 4, 5, 6, 7, 2]])
def test_a_target_that_controls_absorb_has_no_estimate_in_any_order(way, order):
    X, y, names = treated_states()
    names = [names[j] for j in order]
    result = ssubgd.fit(X[:, order], y, names=names, targets=["x", "treated"], **way)
    np.testing.assert_allclose(result.tidy().estimate, [1, np.nan], atol=0.05)
    assert "treated" in " ".join(result.warnings)
    assert np.mean(y < result.predict(X[:, order])) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_a_full_table_names_the_coefficients_that_depend_on_the_order(store):
    X, y, names = treated_states()
    (warning,) = ssubgd.fit(store(X), y, names=names).warnings
    assert "columns: F. That leaves one, treated, D, E not identified" in warning


def as_text(digits):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("rounded", [np.float32, as_text(7), as_text(8), as_text(9)])
def test_rounding_does_not_hide_collinearity(store, rounded):
    rng = np.random.default_rng(1)
    a, b, c = rng.normal(size=(3, 2000)) * [[1], [3e7], [1]]
    shares = rng.dirichlet(np.ones(3), 2000).T
    X = rounded(np.column_stack([np.ones(2000), a, c, a + c, b, *shares])).astype(float)
    assert whiten(Rows(store(X), a), sparse.issparse(store(X))).omitted.tolist() == [3, 7]


def test_close_columns_that_differ_by_more_than_rounding_are_kept():
    rng = np.random.default_rng(2)
    year = rng.integers(2000, 2020, 2000) * 1.0
    latitude = np.float32(rng.normal(40.7, 0.08, 2000)).astype(float)
    a, b = rng.normal(size=(2, 2000))
    designs = [np.vander(year, 4, True), np.vander(latitude, 4, True)]
    designs += [np.float32([a, a + 1e-5 * b]).T, np.array([a, a + 1e-8 * b]).T]
    assert [whiten(Rows(X, a), False).omitted.size for X in designs] == [0] * 4
