"""The printed recursion, against R's SGDinference and against its definition in NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import ssubgd
from ssubgd._design.rows import Rows
from ssubgd._onepass.paper import PaperPath, rule_of_thumb_step
from ssubgd._onepass.step_kernels import fill_rates

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")

START = [0.9, 1.1, -0.4, 0.2]
AS_IN_R = {"recipe": "paper", "start": START, "gamma0": 1, "shuffle": False}
STORAGE = {
    "dense": np.asarray,
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "csr": sparse.csr_array,
    "coo matrix": sparse.coo_matrix,
}


def iterates(X, y, tau, start, gamma0, a, weights=None):
    b, path = np.array(start, dtype=float), []
    for i, (x, outcome) in enumerate(zip(X, y, strict=True), 1):
        weight = 1 if weights is None else weights[i - 1]
        b = b - gamma0 * i**-a * weight * x * ((outcome <= x @ b) - tau)
        path.append(b)
    return np.array(path)


def scaling_by_definition(path):
    partial = np.cumsum(path - path.mean(axis=0), axis=0)
    return partial.T @ partial / len(path) ** 2


@pytest.mark.parametrize("storage", STORAGE)
def test_matches_r(small, storage):
    X, y, expected = small
    for tau, reference in expected.items():
        result = ssubgd.fit(STORAGE[storage](X), y, tau, **AS_IN_R)
        np.testing.assert_allclose(result.tidy().estimate, reference["ssubgd_mean"], rtol=1e-9)
        V = reference["ssubgd_V_row_major"]
        np.testing.assert_allclose(result.scaling().ravel(), V, rtol=1e-9)


def test_interval_is_the_critical_value_times_the_scale(small):
    X, y, expected = small
    row = ssubgd.fit(X, y, targets=[1], **AS_IN_R).tidy().iloc[0]
    scale = np.sqrt(expected[0.5]["ssubgd_V_row_major"][5] / len(y))
    assert (row.conf_high - row.estimate) / scale == pytest.approx(6.747, abs=5e-4)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(3, 150),
    d=st.integers(1, 19),
    quantiles=st.integers(1, 10),
    a=st.floats(0.501, 0.9),
    diagonal=st.booleans(),
    weighted=st.booleans(),
)
def test_any_chunks_and_storage_give_the_definition(seed, n, d, quantiles, a, diagonal, weighted):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, d)) * (rng.random((n, d)) < 0.5)
    y, weights = rng.standard_normal(n), rng.random(n) * 2 if weighted else None
    tau, gamma0 = rng.uniform(0.05, 0.95, quantiles), rng.uniform(0.1, 2, quantiles)
    start = rng.standard_normal((quantiles, d))
    targets = rng.permutation(d)[: rng.integers(1, d + 1)]
    path = PaperPath(tau, start, gamma0, a, targets, diagonal)
    for chunk in np.array_split(np.arange(n), rng.integers(1, 4)):
        stored = [np.asarray, sparse.csr_array, np.asfortranarray][rng.integers(3)](X)
        path.advance(Rows(stored, y, weights).take(chunk))

    paths = [iterates(X, y, *args, a, weights) for args in zip(tau, start, gamma0, strict=True)]
    V = scaling_by_definition(np.hstack([one[:, targets] for one in paths]))
    np.testing.assert_allclose(path.mean(), np.mean(paths, axis=1), atol=1e-11)
    np.testing.assert_allclose(path.scaling(), V.diagonal() if diagonal else V, 1e-9, 1e-11)


def test_many_quantiles_equal_one_at_a_time(small):
    X, y, _ = small
    taus = np.arange(1, 10) / 10
    together = ssubgd.fit(X, y, taus, "paper").tidy()
    for tau in taus:
        alone = ssubgd.fit(X, y, tau, "paper").tidy().iloc[:, 2:]
        np.testing.assert_allclose(together[together.tau == tau].iloc[:, 2:], alone, rtol=1e-7)


@pytest.mark.parametrize("storage", ["dense", "csr"])
@pytest.mark.parametrize("scaling", ["full", "diagonal"])
def test_more_rows_than_int64_can_cube(storage, scaling):
    # Outcomes out of the path's reach fix every sign, so the path is a cumulative sum.
    n = 3_200_000
    signs = np.random.default_rng(0).choice([-1.0, 1.0], n)
    path = np.cumsum(np.arange(1.0, n + 1) ** -0.501 * signs / 2)[:, None]
    options = AS_IN_R | {"start": [0], "scaling": scaling}
    result = ssubgd.fit(STORAGE[storage](np.ones((n, 1))), 1e3 * signs, **options)
    assert result.tidy().estimate[0] == pytest.approx(path.mean(), rel=1e-9)
    assert result.scaling().item() == pytest.approx(scaling_by_definition(path).item(), rel=1e-9)


@pytest.mark.parametrize("storage", ["dense", "csr"])
def test_a_coefficient_of_a_million_keeps_its_interval(small, storage):
    X, y, expected = small
    shift = np.array([0, 1e6, 0, 0])
    result = ssubgd.fit(STORAGE[storage](X), y + X @ shift, **AS_IN_R | {"start": START + shift})
    reference = expected[0.5]
    np.testing.assert_allclose(result.coef[0.5] - shift, reference["ssubgd_mean"], atol=1e-7)
    np.testing.assert_allclose(result.scaling().ravel(), reference["ssubgd_V_row_major"], 1e-9)


def test_float32_is_the_same_as_its_float64_copy(small):
    X, y = small[0].astype(np.float32), small[1]
    results = [ssubgd.fit(Z, y, recipe="paper").tidy() for Z in (X, X.astype(float))]
    np.testing.assert_allclose(results[0].iloc[:, 2:], results[1].iloc[:, 2:], rtol=1e-9)


def test_weights_multiply_steps_after_scaling_to_mean_one(small):
    X, y, _ = small
    weights = np.random.default_rng(0).uniform(1, 200, len(y))
    path = iterates(X, y, 0.5, START, 1, 0.501, weights / weights.mean())
    result = ssubgd.fit(X, y, weights=weights, **AS_IN_R)
    np.testing.assert_allclose(result.scaling(), scaling_by_definition(path), rtol=1e-9)


def test_a_wide_sparse_design_is_never_made_dense():
    n, d = 200_000, 100_000  # 160 GB if it were
    rng = np.random.default_rng(0)
    columns, y = rng.integers(d, size=n), rng.standard_normal(n)
    X = sparse.csr_array((np.ones(n), columns, np.arange(n + 1)), shape=(n, d))
    result = ssubgd.fit(X, y, **AS_IN_R | {"start": np.zeros(d)})
    moves, b = np.zeros(n), 0.0
    for i in np.flatnonzero(columns == columns[0]):
        moves[i] = (i + 1) ** -0.501 * (0.5 - (y[i] <= b))
        b += moves[i]
    path = np.cumsum(moves)[:, None]
    assert result.scaling()[columns[0]] == pytest.approx(scaling_by_definition(path).item())


@pytest.mark.parametrize("first", [1, 16_000, 10**6 + 13, 10**11])
def test_rates_equal_the_power(first):
    rates = np.empty(1000)
    fill_rates(first, 0.661, rates)
    np.testing.assert_allclose(rates, np.arange(first, first + 1000.0) ** -0.661, rtol=1e-15)


def test_rule_of_thumb_gives_the_constants_of_section_2_4():
    assert rule_of_thumb_step(2, 0.5) == pytest.approx(0.798 / 2, abs=3e-4)
    assert rule_of_thumb_step(1, 0.9) == pytest.approx(0.585, abs=5e-4)


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_selection_path_follows_section_6(small):
    X, y = small[0][:400], small[1][:400]
    path = iterates(X, y, 0.5, START, 1, 0.501)[:, [3]]
    t = [
        np.sqrt(i) * path[:i].mean() / np.sqrt(scaling_by_definition(path[:i]).item())
        for i in range(2, 401)
    ]
    expected = np.cumsum([0, *(np.abs(t) > 6.7473)]) / np.arange(1, 401)
    selection = ssubgd.fit(X, y, targets=[3], **AS_IN_R).selection_path().selection
    assert 0 < expected[-1] < 1
    np.testing.assert_allclose(selection, expected)


@pytest.mark.parametrize(("factor", "problem"), [(1e4, "too small"), (1e-3, "too large")])
def test_warns_when_the_step_does_not_suit_the_units(small, factor, problem):
    X, y, _ = small
    assert problem in " ".join(ssubgd.fit(X, y * factor, recipe="paper").warnings)


def test_is_silent_on_the_papers_own_design():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(100_000), rng.standard_normal((100_000, 10))])
    y = X.sum(axis=1) + rng.standard_normal(len(X))
    assert ssubgd.fit(X, y, recipe="paper").warnings == []
