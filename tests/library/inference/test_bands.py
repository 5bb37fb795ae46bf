import numpy as np
import pytest
from scipy import stats

from ssubgd._inference import Normal, Student, t_quantile
from ssubgd._inference.bands import uniform_critical_values
from ssubgd._inference.laws import RandomScaling
from ssubgd._inference.solution import Solution


@pytest.mark.parametrize(("law", "t"), [(Normal(), stats.norm), (Student(12), stats.t(12))])
def test_independent_and_identical_statistics_have_closed_forms(law, t):
    sidak = t.ppf((1 + 0.95 ** (1 / 9)) / 2)
    assert law.joint_critical_value(0.95, np.eye(9)) == pytest.approx(sidak, abs=0.025)
    assert law.joint_critical_value(0.95, np.ones((9, 9))) == pytest.approx(t.ppf(0.975), abs=0.025)


def test_each_target_gets_the_value_for_its_own_correlations():
    correlation = 0.9 ** np.abs(np.subtract.outer(range(3), range(3)))
    V = np.kron(correlation, np.diag([4.0, 0])) + np.kron(np.eye(3), np.diag([0, 9.0]))

    def values(V):
        solution = Solution(np.zeros((3, 2)), V, np.arange(2), 100, "", np.zeros(3))
        return uniform_critical_values(solution, 0.95)

    for c, R in zip(values(V), [correlation, np.eye(3)], strict=True):
        inside = stats.multivariate_normal(cov=R, seed=0).cdf([c] * 3, lower_limit=[-c] * 3)
        assert inside == pytest.approx(0.95, abs=0.003)
    np.testing.assert_allclose(values(V.diagonal()), stats.norm.ppf(1 - 0.025 / 3))


def test_random_scaling_gets_bonferronis_value():
    value = RandomScaling().joint_critical_value(0.95, np.ones((5, 5)))
    assert value == pytest.approx(t_quantile(0.995))
