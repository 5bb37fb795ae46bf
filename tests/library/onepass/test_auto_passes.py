"""The auto recipe's path, its check and its later passes, against NumPy and the exact fit."""

import numpy as np
import pytest
from scipy import optimize, sparse, stats

import ssubgd
from ssubgd._onepass import auto_recipe, newton

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")
STORAGE = [np.asarray, sparse.csr_array]
STARTS = []


@pytest.fixture(autouse=True)
def note_the_start_of_each_pass(monkeypatch):
    def iterate(start, *others, build=auto_recipe.Iterate):
        STARTS.append(start.copy())
        return build(start, *others)

    STARTS.clear()
    monkeypatch.setattr(auto_recipe, "Iterate", iterate)


def plain(seed, n=20_000):
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(n), rng.standard_normal((n, 2))])
    return X, X.sum(axis=1) + rng.standard_normal(n)


def fanning(seed, n=20_000):
    """The spread of y is proportional to a lognormal regressor. Both medians are one."""
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, 1, n)
    return np.column_stack([np.ones(n), x]), 1 + x + x * rng.standard_normal(n)


def rounded(seed, n=20_000):
    """Half units, on two dummies whose effects are no multiples of that."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(n), rng.integers(0, 2, (n, 2))])
    return X, np.round(2 * (X @ [0.1, 0.3, 0.65] + rng.standard_normal(n))) / 2


def smoothed_fit(X, y, tau, h, weights=1):
    def score(b):
        return X.T @ (weights * (tau - stats.norm.cdf((X @ b - y) / h)))

    return optimize.fsolve(score, np.linalg.lstsq(X, y)[0])


def half_widths(result):
    table = result.tidy()
    return (table.conf_high - table.estimate).to_numpy()


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize(("draw", "h"), [(plain, 0), (fanning, 0), (rounded, 0.4)])
def test_the_history_is_random_scaling_of_the_corrected_path(draw, h, storage):
    X, y = draw(0, 1500)
    result = ssubgd.fit(storage(X), y, 0.4, shuffle=False, bandwidth=h)
    state = result._estimate.state()
    W, stride = state["whitening"]["matrix"], state["trace"]["stride"]
    inverse = np.linalg.inv(result._estimate._curvature.hessian(0))
    Z, centred = X @ W.T, y - X @ W.T @ state["centre"]
    ends = (np.arange(len(y)) // stride + 1) * stride
    steps = state["iterate"]["gain"][0] * (state["offset"] + ends - stride / 2) ** -0.501

    def corrected(b):
        path = []
        for z, outcome, step in zip(Z, centred, steps, strict=True):
            below = stats.norm.cdf((z @ b - outcome) / h) if h else outcome <= z @ b
            b = b + step * (0.4 - below) * z
            path.append((state["centre"] + b + inverse @ z * (0.4 - below)) @ W)
        return np.array(path)

    path = corrected(STARTS[-1][0])
    if h:  # a smoothed fit adds the Newton step of its check
        scores = 0.4 - stats.norm.cdf((X @ path.mean(axis=0) - y) / h)
        path += inverse @ (Z.T @ scores / len(y)) @ W
    found = result.selection_path()
    rows = found.row.unique()
    means = np.cumsum(path, axis=0)[rows - 1] / rows[:, None]
    errors = [
        np.sqrt(np.square(rows[:k, None] * (means[:k] - means[k - 1])).sum(0) * stride / i**3)
        for k, i in enumerate(rows, 1)
    ]
    half = (found.conf_high - found.estimate).to_numpy().reshape(means.shape)
    np.testing.assert_allclose(found.estimate, means.ravel(), atol=1e-8)
    np.testing.assert_allclose(half[1:], 6.747 * np.array(errors[1:]), rtol=2e-4)
    np.testing.assert_allclose(half_widths(result), 6.747 * errors[-1], rtol=2e-4)
    np.testing.assert_allclose(result.tidy().estimate, path.mean(axis=0), atol=1e-8)


def test_easy_data_take_one_pass_and_its_check():
    result = ssubgd.fit(*plain(0), [0.2, 0.5])
    assert (len(STARTS), result._fit.passes, result.warnings) == (1, 2, [])
    assert not np.any(result.bandwidth)


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("weighted", [False, True])
def test_a_fanning_outcome_is_passed_again_and_ends_at_the_exact_fit(storage, weighted):
    X, y = fanning(0)
    options = {"tau": [0.1, 0.5], "weights": 1 + np.arange(len(y)) % 3 if weighted else None}
    result = ssubgd.fit(storage(X), y, **options)
    exact = ssubgd.fit(X, y, method="exact", **options)
    assert (len(STARTS), result.warnings) == (2, [])
    assert (abs(result.tidy().estimate - exact.tidy().estimate) < half_widths(exact) / 4).all()


def test_the_score_alone_catches_a_pass_that_stayed_behind(monkeypatch):
    X, y = plain(1)
    exact = ssubgd.fit(X, y, method="exact")
    monkeypatch.setattr(auto_recipe, "auto_path_flags", lambda *_: np.zeros((3, 1, 3), dtype=bool))
    result = ssubgd.fit(X, y, start=[1, 1.3, 1], gamma0=1e-6)
    assert len(STARTS) == 2
    assert (abs(result.tidy().estimate - exact.tidy().estimate) < half_widths(exact) / 4).all()


def test_intervals_cover_a_fanning_outcome_and_have_the_theoretical_length():
    covered, lengths = [], []
    for seed in range(60):
        X, y = fanning(seed, 10_000)
        result = ssubgd.fit(X, y, threads=1)
        bread = np.linalg.inv((X.T * stats.norm.pdf(0) / X[:, 1]) @ X)
        covered += list(abs(result.tidy().estimate - 1) < half_widths(result))
        lengths += list(half_widths(result) / np.sqrt(np.diag(bread @ X.T @ X @ bread) / 4))
    assert np.mean(covered) > 0.9
    # 6.747 times the mean root of a Cramer-von Mises variable
    assert np.mean(lengths) == pytest.approx(2.56, rel=0.1)


def test_a_quantile_that_passes_is_not_touched_by_one_that_does_not():
    X, y = plain(2)
    starts = np.array([[1, 1, 1], [9, 1, 1]])
    both = ssubgd.fit(X, y, [0.5, 0.7], start=starts)
    assert len(STARTS) == 2
    alone = ssubgd.fit(X, y, 0.5, start=starts[0])
    np.testing.assert_allclose(both.tidy().iloc[:3, 2:], alone.tidy().iloc[:, 2:], rtol=1e-8)


def test_says_when_the_search_did_not_settle(monkeypatch):
    monkeypatch.setattr(newton, "MOST_READINGS", 1)
    result = ssubgd.fit(*plain(1), start=[1, 3, 1], gamma0=1e-6)
    assert any("did not settle in 4 passes at tau = 0.5" in text for text in result.warnings)


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("given", [None, [0.3, 0.6]])
def test_heaps_give_the_smoothed_fit_at_the_stated_bandwidth(storage, given):
    X, y = rounded(0)
    weights = 1 + np.arange(len(y)) % 3
    result = ssubgd.fit(storage(X), y, [0.2, 0.5], bandwidth=given, weights=weights)
    np.testing.assert_allclose(result.bandwidth, given or 0.75 * 0.5, rtol=0.25 * (not given))
    fits = [
        smoothed_fit(X, y, *pair, weights)
        for pair in zip(result.tau, result.bandwidth, strict=True)
    ]
    assert (abs(result.tidy().estimate - np.ravel(fits)) < half_widths(result) / 20).all()
    assert result.warnings == []


@pytest.mark.parametrize("options", [{"bandwidth": 0}, {"recipe": "paper"}])
def test_a_fit_that_does_not_smooth_warns_of_heaps(options):
    result = ssubgd.fit(*rounded(0), **options)
    assert not np.any(result.bandwidth)
    assert any(text.startswith("Heavy ties in y at tau = 0.5.") for text in result.warnings)


def test_the_papers_recipe_refuses_a_bandwidth():
    with pytest.raises(ssubgd.InputError, match="does not smooth"):
        ssubgd.fit(*plain(0, 2000), recipe="paper", bandwidth=0.1)


@pytest.mark.parametrize("draw", [fanning, rounded])
def test_a_saved_fit_goes_on_through_many_more_rows_to_their_solution(draw, tmp_path):
    X, y = draw(3, 200_000)
    first = ssubgd.fit(X[:4000], y[:4000])
    first.save(tmp_path / "fit.npz")
    result = ssubgd.load(tmp_path / "fit.npz").update(X[4000:], y[4000:])
    assert result.tidy().equals(first.update(X[4000:], y[4000:]).tidy())
    (h,) = result.bandwidth
    assert (h > 0) == (draw is rounded)
    whole = ssubgd.fit(
        X, y, **({"method": "conquer", "bandwidth": h} if h else {"method": "exact"})
    )
    assert (abs(result.tidy().estimate - whole.tidy().estimate) < half_widths(whole) / 2).all()


@pytest.mark.parametrize("recipe", ["auto", "paper"])
def test_threads_change_no_bit(recipe):
    X, y = fanning(4, 70_000)
    one, two = (ssubgd.fit(X, y, [0.2, 0.5, 0.7], recipe, threads=t) for t in (1, 2))
    assert one.tidy().equals(two.tidy())
    assert one.selection_path().equals(two.selection_path())


def test_a_tiny_cell_that_starts_far_off_comes_home():
    X, y = plain(5)
    X = np.column_stack([X, np.arange(len(y)) < 20])
    for far in (-300, 40, 1000):
        result = ssubgd.fit(X, y, start=[1, 1, 1, far])
        assert abs(result.tidy().estimate[3] - np.median((y - X[:, :3].sum(axis=1))[:20])) < 1
        assert half_widths(result)[3] < 3
