"""The tolerances against SciPy's own tests and against simulation."""

import numpy as np
import pytest
from scipy import stats
from study.fake_run import random_scaling_lengths

from ssubgd_paper.exhibits.simulation_figures import wilson
from ssubgd_paper.report import tolerances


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
    assert 0.38 < np.log(lengths).std() < tolerances.LOG_LENGTH_SD


@pytest.mark.parametrize("count", [1, 5, 200, 1000])
def test_true_lengths_rarely_differ_however_few_the_replications(count):
    rng = np.random.default_rng(count)
    pool = 0.05 * random_scaling_lengths(rng, (50_000,))
    alarms = 0
    for _ in range(1000):
        ours, published = rng.choice(pool, count), round(rng.choice(pool, 1000).mean(), 4)
        tolerance = tolerances.mean_length(published, tolerances.ROUNDING, 0.41, count, 0.05)
        alarms += not tolerance.admits(ours.mean())
    assert 20 <= alarms <= 75


def test_the_pooled_checks_have_their_level():
    rng, counts, alarms = np.random.default_rng(1), np.array([50, 250, 250, 1000]), np.zeros(2)
    rates = np.array([0.91, 0.95, 0.95, 0.985])
    errors = [tolerances.length_error(0.41, count) for count in counts]
    for _ in range(1000):
        ours, theirs = rng.binomial(counts, rates) / counts, rng.binomial(1000, rates) / 1000
        checks = [
            tolerances.pooled_coverage(ours, theirs, counts, 0.05),
            tolerances.pooled_length(rng.normal(1, errors), errors, 0.05),
        ]
        alarms += [not tolerance.admits(value) for value, tolerance in checks]
    assert ((alarms >= 25) & (alarms <= 70)).all()


def test_a_premiums_tolerance_has_its_level():
    # In each trial: the paper's run, ours, and ten refits.
    trials = 0.4 + np.random.default_rng(1).normal(0, 0.002, (1500, 12))
    passed = [
        tolerances.premium(runs[0], 0, runs[2:].std(ddof=1), 9, 0.05).admits(runs[1])
        for runs in trials
    ]
    assert np.mean(passed) == pytest.approx(0.95, abs=0.015)


def test_a_stored_value_replaces_the_print_only_if_it_rounds_to_it():
    assert tolerances.unrounded(0.0204, 0.020424) == (0.020424, 0)
    assert tolerances.unrounded(0.0011, 0.002129) == (0.0011, 0.00005)
    assert tolerances.unrounded(0.0172, np.nan) == (0.0172, 0.00005)


@pytest.mark.parametrize(("hits", "count"), [(5, 5), (0, 3), (948, 1000)])
def test_error_bars_are_wilson_intervals(hits, count):
    expected = stats.binomtest(hits, count).proportion_ci(method="wilson")
    assert wilson(hits / count, count) == pytest.approx(tuple(expected), abs=1e-6)
