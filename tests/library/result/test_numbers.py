"""Each number that a random-scaling result reports, against its definition in plain NumPy."""

import numpy as np
import pytest

import ssubgd

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")
START = np.array([0.9, 1.1, -0.4, 0.2])
# P(|T| > c) in Abadir and Paruolo (1997), as quoted in the paper's Table 1.
TABLE = {0.2: 3.875, 0.1: 5.323, 0.05: 6.747, 0.02: 8.613}


@pytest.fixture(scope="module")
def data(small):
    X, y, _ = small
    return X, y - X[:, 3] * 0.2  # so that the last coefficient is selected only at times


@pytest.fixture(scope="module")
def result(data):
    return ssubgd.fit(*data, 0.5, "paper", start=START, gamma0=1, shuffle=False)


@pytest.fixture(scope="module")
def brownian_wald():
    """Draws of the Wald statistic with two restrictions, from simulated random walks."""
    walks = np.random.default_rng(0).standard_normal((20_000, 200, 2)).cumsum(axis=1)
    end = walks[:, -1]
    bridge = walks - np.arange(1, 201)[:, None] / 200 * end[:, None]
    V = bridge.transpose(0, 2, 1) @ bridge / 200
    return (end * np.linalg.solve(V, end[..., None])[..., 0]).sum(axis=1)


@pytest.mark.parametrize(("p", "critical"), TABLE.items())
def test_intervals_and_p_values_follow_the_published_table(result, data, p, critical):
    table, scale = result.tidy(1 - p), np.sqrt(result.scaling().diagonal() / result.n)
    np.testing.assert_allclose(table.conf_high - table.estimate, critical * scale, rtol=2e-4)
    np.testing.assert_allclose(table.estimate - table.conf_low, critical * scale, rtol=2e-4)

    # Shifting y and the start along a column moves that coefficient alone, to t = critical.
    X, y = data
    shift = np.eye(4)[1] * (critical * scale[1] - table.estimate[1])
    moved = ssubgd.fit(X, y + X @ shift, 0.5, "paper", start=START + shift, gamma0=1, shuffle=False)
    assert moved.pvalues["x1"] == pytest.approx(p, rel=2e-3)


@pytest.mark.parametrize("recipe", ["paper", "auto"])
@pytest.mark.parametrize("p", [0.5, 0.05])
def test_wald_follows_the_law_of_random_scaling(data, brownian_wald, recipe, p):
    result, R = ssubgd.fit(*data, recipe=recipe), np.eye(4)[1:3]
    root = np.linalg.cholesky(R @ result.scaling() @ R.T / result.n)
    away = root[:, 0] * np.sqrt(np.quantile(brownian_wald, 1 - p))
    assert result.wald(R, R @ result.params + away).p_value == pytest.approx(p, rel=0.1)


def test_wald_of_a_sandwich_is_chi_squared(data):
    result, R = ssubgd.fit(*data, method="exact"), np.eye(4)[1:3]
    test = result.wald(R, R @ result.params + result.bse.iloc[1])
    assert test.p_value == pytest.approx(np.exp(-test.statistic / 2))  # two degrees of freedom


def test_the_selection_path_is_the_recursion_row_by_row(result, data):
    beta, iterates = START, []
    for i, (x, outcome) in enumerate(zip(*data, strict=True), 1):
        beta = beta - i**-0.501 * x * ((outcome <= x @ beta) - 0.5)
        iterates.append(beta)
    counts = np.arange(1, len(iterates) + 1)[:, None]
    means = np.cumsum(iterates, axis=0) / counts

    path = result.selection_path(level=0.9)
    rows = path.row.unique()
    errors = [
        np.sqrt(np.square(counts[:i] * (means[:i] - means[i - 1])).sum(0) / i**3) for i in rows
    ]
    estimate, half = means[rows - 1], TABLE[0.1] * np.array(errors)
    found = {name: path[name].to_numpy().reshape(-1, 4) for name in path.columns[3:]}
    np.testing.assert_allclose(found["estimate"], estimate, atol=1e-9)
    np.testing.assert_allclose((found["conf_high"] - estimate)[1:], half[1:], rtol=2e-4)
    np.testing.assert_allclose((estimate - found["conf_low"])[1:], half[1:], rtol=2e-4)

    selected = np.abs(estimate) > half
    selected[0] = False
    shares = selected.cumsum(axis=0) / np.arange(1, len(rows) + 1)[:, None]
    np.testing.assert_allclose(found["selection"], shares, atol=0.005)
    assert 0.02 < shares[-1].min() < 0.9
