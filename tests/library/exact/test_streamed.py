"""The band: whatever it holds or leaves out, the answer is that of all the rows."""

import numpy as np
import pandas as pd
import pytest
from library.exact.programme import check_loss, gaussian, programme, solve_exact
from scipy import sparse

import ssubgd
from ssubgd._design import sums
from ssubgd._design.rows import Rows
from ssubgd._exact import band, estimator, streamed

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")


@pytest.fixture
def held(monkeypatch):
    """The number of rows in each problem that is solved in memory."""
    sizes, solve = [], streamed.interior_point

    def counting(rows, *arguments):
        sizes.append(rows.n)
        return solve(rows, *arguments)

    monkeypatch.setattr(streamed, "interior_point", counting)
    return sizes


@pytest.mark.parametrize("error", [0.03, 0.2, 5.0])
def test_a_bad_start_only_costs_rounds(monkeypatch, held, error):
    X, y, _ = gaussian(20_000)
    expected, outlines = solve_exact(Rows(X, y), 0.5).coef, streamed.StreamedProblem._outlines
    assert len(held) == 1 and held[0] < 600

    def moved(*arguments):
        return [band.Outline(o.guides + error, o.radius, o.heap) for o in outlines(*arguments)]

    monkeypatch.setattr(streamed.StreamedProblem, "_outlines", moved)
    np.testing.assert_allclose(solve_exact(Rows(X, y), 0.5).coef, expected, atol=1e-8)
    assert len(held) > 2


@pytest.mark.parametrize("heaped", [False, True])
def test_a_sorted_file_gives_the_fit_of_all_rows_on_any_threads(
    tmp_path, monkeypatch, small_chunks, held, heaped
):
    rng, n = np.random.default_rng(1), 24_000
    frame = pd.DataFrame({"age": rng.integers(20, 26, n), "state": rng.integers(0, 5, n)})
    frame["w"] = rng.uniform(1, 3, n)
    frame["y"] = 0.13 * frame.age + 0.27 * frame.state + rng.normal(size=n)
    frame["y"] = frame.y.round(1 if heaped else 12)
    frame.sort_values(["state", "y"]).to_parquet(tmp_path / "sorted.parquet")
    options = {"tau": [0.3, 0.5], "weights": "w", "method": "exact"}
    one, three = (
        ssubgd.quantreg("y ~ age + C(state)", tmp_path / "sorted.parquet", threads=t, **options)
        for t in (1, 3)
    )
    pd.testing.assert_frame_equal(one.tidy(), three.tidy(), check_exact=True)
    # Copies of a heaped row are held once.
    assert 0 < max(held) < (300 if heaped else 2000)
    monkeypatch.setattr(estimator, "band_rows", lambda n, d: n)
    whole = ssubgd.quantreg("y ~ age + C(state)", frame, **options)
    np.testing.assert_allclose(one.params, whole.params, atol=1e-7)
    np.testing.assert_allclose(one.scaling(), whole.scaling(), rtol=1e-4, atol=1e-5)


TIED = {
    "at zero": lambda X, noise: np.maximum(noise - 0.5, 0),
    "on a heap": lambda X, noise: (0.03 * X[:, 1] + noise).round(),
    "across heaps": lambda X, noise: (0.25 * X[:, 1] + noise).round(),
}


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("outcome", TIED)
def test_a_mass_of_ties_with_different_regressors_is_not_held(monkeypatch, held, outcome, store):
    monkeypatch.setattr(streamed, "BAND_VALUES", 0)
    monkeypatch.setattr(band, "_BINS", 4)
    monkeypatch.setattr(sums, "_DENSE_PART_VALUES", 3000)
    X, _, rng = gaussian(10_000, 3)
    rows = Rows(store(X), TIED[outcome](X, rng.normal(size=len(X))))
    loss = check_loss(rows, solve_exact(rows, 0.5).coef, 0.5)
    assert loss == pytest.approx(programme(rows, 0.5)[1], rel=1e-10)
    assert max(held) < 1500


def test_rare_levels_far_from_the_fit_do_not_widen_the_band(held):
    X, y, _ = gaussian(20_000)
    rare = np.arange(len(y))[:, None] // 3 == np.arange(5)
    y[:15] += np.tile([-50, 0, 70], 5) * np.arange(1, 16)
    rows = Rows(np.column_stack([X, rare]), y)
    np.testing.assert_allclose(solve_exact(rows, 0.4).coef, programme(rows, 0.4)[0], atol=1e-6)
    assert max(held) < 2500
