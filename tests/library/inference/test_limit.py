import numpy as np
import pytest
from scipy import stats

from ssubgd._inference.limit import t_quantile, t_two_sided_p, wald_p


@pytest.mark.parametrize(("p", "c"), [(0.9, 3.875), (0.95, 5.323), (0.975, 6.747), (0.99, 8.613)])
def test_quantiles_match_abadir_and_paruolo(p, c):
    assert t_quantile(p) == pytest.approx(c, abs=5e-4)
    assert t_quantile(1 - p) == pytest.approx(-c, abs=5e-4)


def test_p_values_at_the_extremes():
    p = t_two_sided_p([0, 1e-9, 1e3, np.inf, np.nan])
    np.testing.assert_allclose(p, [1, 1, 0, 0, np.nan], atol=1e-6)


@pytest.mark.parametrize(("q", "point"), [(2, 51.4), (3, 58.2), (5, 71.3), (10, 102.1)])
def test_wald_matches_an_independent_simulation(q, point):
    assert wald_p(q * point, q) == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize(("q", "steps"), [(1, 400), (5, 200), (12, 32)])
def test_p_values_are_uniform_on_random_walks(q, steps):
    walks = np.random.default_rng(q).standard_normal((200, steps, q)).cumsum(axis=1)
    ends = walks[:, -1]
    bridges = walks - np.arange(1, steps + 1)[:, None] / steps * ends[:, None]
    V = bridges.transpose(0, 2, 1) @ bridges / steps
    statistics = (ends * np.linalg.solve(V, ends[..., None])[..., 0]).sum(axis=1)
    p = [wald_p(statistic, q, steps) for statistic in statistics]
    assert stats.kstest(p, "uniform").pvalue > 0.01
