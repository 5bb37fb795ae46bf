import numpy as np
import pytest
from census import draw_workers
from library.smoothed.direct import assert_same_covariance, covariance, influences, survey
from scipy import sparse, special, stats

import ssubgd
from ssubgd._smoothed import newton
from ssubgd_paper.empirical.design import build_design

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")


def conquer(*arguments, **options):
    return ssubgd.fit(*arguments, method="conquer", **options)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_estimates_and_intervals_match_r_conquer(small, store):
    X, y, expected = small
    table = conquer(store(X), y, list(expected), bandwidth=0.2).tidy()
    coef, widths = (
        np.concatenate([values[key] for values in expected.values()])
        for key in ("conquer_coef", "conquer_plugin_95_width")
    )
    np.testing.assert_allclose(table.estimate, coef, atol=1e-7)
    np.testing.assert_allclose(table.conf_high - table.conf_low, widths, rtol=1e-6)


@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("targets", [None, [2]])
def test_the_weighted_covariance_is_joint_over_quantiles(store, targets):
    X, y, design = survey()
    X = np.column_stack([X, np.random.default_rng(1).random((len(y), 5)) < 0.3])
    w, tau = design["weights"], [0.1, 0.5, 0.55]
    result = conquer(store(X), y, tau, weights=w, targets=targets)
    rows = (w[:, None] * influences(result, X, y, w))[
        :, slice(2, None, 8) if targets else slice(None)
    ]
    assert_same_covariance(covariance(result), rows.T @ rows)
    diagonal = conquer(store(X), y, tau, weights=w, targets=targets, scaling="diagonal")
    np.testing.assert_allclose(covariance(diagonal), covariance(result).diagonal())


def test_the_fit_follows_the_units_of_every_variable():
    X, y, _ = survey()
    units = np.array([1, 1e8, 1e-8])
    plain = conquer(X, y, [0.3, 0.9])
    scaled = conquer(X * units, (y + 1e6) * 1e-8, [0.3, 0.9], weights=np.full(len(y), 37.0))
    np.testing.assert_allclose(scaled.bandwidth * 1e8, plain.bandwidth, rtol=1e-6)
    np.testing.assert_allclose(scaled.bse * np.tile(units, 2) * 1e8, plain.bse, rtol=1e-5)
    np.testing.assert_allclose((scaled.coef.T * units * 1e8).T[1:], plain.coef[1:], rtol=1e-6)


def raw_polynomial_with_outliers(rng):
    X = np.vander(rng.integers(1990, 2020, 5000) * 1.0, 4, increasing=True)
    return X, np.append(1e9, X[1:, 1] + rng.standard_cauchy(4999))


def spread_that_grows(rng):
    x = rng.lognormal(0, 1.5, 60_000)
    return np.vander(x, 2), 1 + x + x * rng.normal(size=len(x))


def sorted_with_a_rare_dummy(rng):
    y = np.sort(rng.exponential(size=60_000))
    return np.column_stack([np.ones(len(y)), np.isin(np.arange(len(y)), [5, 40_000, 59_999])]), y


def tiny_cells(rng):
    rows, _ = build_design(draw_workers(2500, 0, states=12))
    return rows.design(), rows.y


@pytest.mark.parametrize(
    "draw", [raw_polynomial_with_outliers, spread_that_grows, sorted_with_a_rare_dummy, tiny_cells]
)
def test_hard_problems_are_solved(draw):
    X, y = draw(np.random.default_rng(0))
    result = conquer(X, y, [0.05, 0.5])
    kept = result.coef.notna().all(axis=1).to_numpy()
    X = (X.toarray() if sparse.issparse(X) else X)[:, kept]
    scores = special.ndtr((X @ result.coef[kept].to_numpy() - y[:, None]) / result.bandwidth)
    basis = np.linalg.qr(X / np.linalg.norm(X, axis=0))[0]
    assert np.linalg.norm(basis.T @ (scores - result.tau), axis=0).max() < 0.01
    assert not any("converge" in warning for warning in result.warnings)


def test_a_far_start_reaches_the_same_fit_and_a_good_one_saves_passes():
    X, y, _ = survey()
    first = conquer(X, y, 0.8)
    far, near = (
        conquer(X, y, 0.8, bandwidth=first.bandwidth, start=start)
        for start in ([500, -40, 0], first.coef[0.8])
    )
    np.testing.assert_allclose(far.coef, first.coef, atol=1e-6)
    assert near._fit.passes == 2


def test_a_fit_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(newton, "MOST_PASSES", 1)
    result = conquer(*survey()[:2], start=[5, 0, 0])
    assert "did not converge" in result.warnings[0]


@pytest.mark.parametrize("law", [stats.norm(), stats.lognorm(1.5), stats.t(3)])
def test_the_bias_of_smoothing_is_far_below_the_standard_error(law):
    """The rows are the law's own quantiles, so that all the error is bias."""
    n, tau = 300_000, np.array([0.02, 0.1, 0.9])
    table = conquer(np.ones((n, 1)), law.ppf((np.arange(n) + 0.5) / n), tau).tidy()
    error = np.sqrt(tau * (1 - tau) / n) / law.pdf(law.ppf(tau))
    assert (np.abs(table.estimate - law.ppf(tau)) < 0.2 * error).all()
    np.testing.assert_allclose(table.conf_high - table.estimate, 1.96 * error, rtol=0.03)


def test_a_thin_tail_is_warned_of(small):
    X, y, _ = small
    assert any("beyond the quantile" in warning for warning in conquer(X, y, 0.003).warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": 0}, "positive bandwidth"),
        ({"bandwidth": -1}, "not be negative"),
        ({"bandwidth": [1, 2]}, "bandwidth has shape"),
        ({"gamma0": 1}, "does not take it"),
        ({"threads": 0}, "threads must be"),
        ({"executor": 4}, "must be a concurrent.futures.Executor"),
    ],
)
def test_unusable_options_are_refused(options, message):
    with pytest.raises(ssubgd.InputError, match=message):
        conquer(*survey()[:2], **options)


def test_the_bandwidth_spans_heaps_and_the_fit_is_that_of_the_unrounded_outcome():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(100_000), rng.random(100_000) < 0.5])
    y = np.round(X @ [0.1, 2.2] + rng.normal(size=len(X)) * 2)
    result = conquer(X, y)
    assert 0.5 < result.bandwidth[0] < 1.5
    np.testing.assert_allclose(result.coef[0.5], [0.1, 2.2], atol=0.035)


def test_a_bandwidth_that_holds_few_rows_is_warned_of():
    (warning,) = conquer(*survey()[:2], bandwidth=1e-3).warnings
    assert "rows lie within the bandwidth" in warning


def test_where_the_fit_errs_by_more_than_the_bandwidth_the_hessian_looks_wider():
    rng = np.random.default_rng(3)
    wild = np.arange(5000) < 200
    X, y = np.column_stack([~wild, wild]) * 1.0, rng.normal(size=5000) * np.where(wild, 8, 1)
    result = conquer(X, y)
    (h,), residuals = result.bandwidth, y - result.predict(X)
    scores = special.ndtr(-residuals / h) - 0.5
    for rows, error in zip([~wild, wild], result.bse, strict=True):
        plain = np.linalg.norm(scores[rows]) / stats.norm.pdf(residuals[rows], scale=h).sum()
        assert (plain > 2 * h) == (rows is wild)
        parts = stats.norm.pdf(residuals[rows], scale=max(h, plain))
        longer = stats.t.ppf(0.975, parts.sum() ** 2 / (parts @ parts) / 2) / stats.norm.ppf(0.975)
        assert error == pytest.approx(longer * np.linalg.norm(scores[rows]) / parts.sum(), rel=1e-5)


@pytest.mark.parametrize("n", [5000, 100_000])
def test_a_rare_dummy_is_warned_of_if_it_is_a_target(n):
    """The fit passes through a lone row, whose score of zero gives a tiny standard error."""
    rows = np.arange(n)
    X = np.column_stack([np.ones(n), rows == 7, rows % 10 == 0])
    y = np.random.default_rng(0).normal(size=n)
    (warning,) = conquer(X, y).warnings
    assert "Few rows carry the information on x1:" in warning
    assert not conquer(X, y, targets=[2]).warnings
