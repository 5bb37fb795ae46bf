"""The tolerances against SciPy's own tests and against simulation."""

import numpy as np
import pytest
from scipy import stats

from ssubgd_paper.exhibits.simulation_figures import wilson
from ssubgd_paper.report import tolerances


def random_scaling_lengths(rng, shape):
    """The root of the integrated squared Brownian bridge, by its Karhunen-Loève series."""
    weights = 1 / (np.pi * np.arange(1, 21)) ** 2
    return np.sqrt(rng.standard_normal((*shape, 20)) ** 2 @ weights + 1 / 6 - weights.sum())


@pytest.mark.parametrize(("published", "count"), [(0.945, 1000), (0.986, 200), (0.91, 12)])
def test_coverage_range_ends_where_fishers_test_rejects(published, count):
    alpha, theirs = 0.001, round(1000 * published)
    tolerance = tolerances.coverage(published, count, alpha)

    def p_value(hits, side):
        table = [[hits, count - hits], [theirs, 1000 - theirs]]
        return stats.fisher_exact(table, alternative=side).pvalue

    low, high = round(tolerance.low * count), round(tolerance.high * count)
    assert p_value(low - 1, "less") < alpha / 2 <= p_value(low, "less")
    assert p_value(high, "greater") >= alpha / 2
    assert high == count or p_value(high + 1, "greater") < alpha / 2


def test_length_variation_is_that_of_the_limit_law():
    lengths = random_scaling_lengths(np.random.default_rng(0), (100_000,))
    assert lengths.std() / lengths.mean() == pytest.approx(tolerances.LENGTH_VARIATION, abs=0.008)


@pytest.mark.parametrize("count", [1, 5, 200])
def test_true_lengths_rarely_differ_however_few_the_replications(count):
    rng = np.random.default_rng(count)
    pool = 0.05 * random_scaling_lengths(rng, (50_000,))
    alarms = 0
    for _ in range(1000):
        ours, published = rng.choice(pool, count), round(rng.choice(pool, 1000).mean(), 4)
        variation = ours.std(ddof=1) / ours.mean() if count > 1 else np.nan
        tolerance = tolerances.mean_length(published, variation, count, True, 0.05)
        alarms += not tolerance.admits(ours.mean())
    assert 20 <= alarms <= 75


def test_row_order_tolerance_has_its_level_for_estimates_and_for_bounds():
    rng = np.random.default_rng(1)
    # Per trial: the paper's run, ours, and ten refits.
    estimates = 0.4 + rng.normal(0, 0.002, (1500, 12))
    halves = 0.02 * random_scaling_lengths(rng, estimates.shape)
    alarms = np.zeros(2)
    for estimate, half in zip(estimates, halves, strict=True):
        floor = tolerances.LENGTH_VARIATION * half[2:].mean()
        for kind, (values, least) in enumerate([(estimate, 0), (estimate + half, floor)]):
            tolerance = tolerances.row_order(round(values[0], 4), values[2:], least, 0.05)
            alarms[kind] += not tolerance.admits(values[1])
    assert 0.03 < alarms[0] / 1500 < 0.065
    assert 0.02 < alarms[1] / 1500 < 0.065


def test_one_replication_says_nothing_of_a_length_whose_spread_is_unknown():
    tolerance = tolerances.mean_length(0.0155, np.nan, 1, False, 0.001)
    assert tolerance.admits(1.0) and not tolerance.sharp


@pytest.mark.parametrize(("hits", "count"), [(5, 5), (0, 3), (948, 1000)])
def test_error_bars_are_wilson_intervals(hits, count):
    expected = stats.binomtest(hits, count).proportion_ci(method="wilson")
    assert wilson(hits / count, count) == pytest.approx(tuple(expected), abs=1e-6)
