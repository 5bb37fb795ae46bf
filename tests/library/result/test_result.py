import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ssubgd
from ssubgd._result import storage as _storage

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")
WAYS = {
    "auto": {},
    "paper": {"recipe": "paper"},
    "exact": {"method": "exact"},
    "conquer": {"method": "conquer"},
}
SAVED = Path(__file__).parents[2] / "data" / "saved"


def draw(seed, n=20_000):
    """The slope on `spread` rises with the quantile; the one on `shift` does not."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"one": 1.0, "shift": rng.standard_normal(n), "spread": rng.random(n)})
    return X, X.sum(axis=1) + (1 + X.spread) * rng.standard_normal(n)


@pytest.fixture(scope="module", params=WAYS)
def result(request):
    return ssubgd.fit(*draw(0), [0.25, 0.5, 0.75], **WAYS[request.param])


def test_tidy_has_a_row_a_quantile_and_target(result):
    table = result.tidy()
    assert list(table) == ["tau", "term", "estimate", "conf_low", "conf_high", "p_value"]
    truth = 1 + stats.norm.ppf(table.tau) * (table.term != "shift")
    lengths = table.conf_high - table.conf_low
    errors = table.term.map({"one": 0.023, "shift": 0.014, "spread": 0.048})
    assert (abs(table.estimate - truth) < 3.5 * errors).all()
    assert lengths.max() < 0.6
    assert {"ssubgd": "S-subGD"}.get(result.method, result.method) in str(result)


def test_p_values_intervals_and_wald_tests_agree(result):
    R = np.eye(9)[4]
    edge = result.tidy(level=0.9).conf_high[4]
    assert result.wald(R, edge).p_value == pytest.approx(0.1)
    assert result.wald(R).p_value == pytest.approx(result.tidy().p_value[4], rel=1e-6)


def test_wald_is_the_quadratic_form_in_v(result):
    R = np.kron(np.eye(3), [0, 1, 0])
    gap = R @ result.tidy().estimate.to_numpy() - 1
    expected = result.n * gap @ np.linalg.solve(R @ result.scaling() @ R.T, gap)
    assert result.wald([0, 1, 0], 1)[:2] == pytest.approx((expected, 3))


def test_homogeneity_tells_a_shift_from_a_spread(result):
    assert result.homogeneity("shift").p_value > 0.01
    assert result.homogeneity("spread", tau=[0.25, 0.75]).p_value < 0.001
    assert result.homogeneity().restrictions == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.wald([1, 0]), "a column a target"),
        (lambda r: r.wald([[1, 0, 0], [2, 0, 0]]), "linearly dependent"),
        (lambda r: r.wald([1, 0, 0], [1, 2]), "c has shape"),
        (lambda r: r.homogeneity(tau=[0.25, 0.9]), "fitted quantiles"),
        (lambda r: r.tidy(95), "between 0 and 1"),
        (lambda r: r.predict(np.ones((2, 2))), "3 columns"),
    ],
)
def test_misuse_is_explained(result, call, message):
    with pytest.raises(ssubgd.InputError, match=message):
        call(result)


def test_joint_tests_on_the_papers_recipe_warn():
    result = ssubgd.fit(*draw(0), recipe="paper")
    with pytest.warns(ssubgd.ReliabilityWarning, match="three or more restrictions"):
        result.wald(np.eye(3), 1)


def test_a_diagonal_is_not_mistaken_for_the_whole_of_v():
    result = ssubgd.fit(*draw(0), recipe="paper", scaling="diagonal")
    with pytest.raises(ssubgd.InputError, match='scaling="full"'):
        result.wald([0, 1, -1])


def test_predictions_split_new_data_at_each_quantile(result):
    X, y = draw(1)
    below = y.to_numpy()[:, None] < result.predict(X[["spread", "one", "shift"]])
    np.testing.assert_allclose(below.mean(axis=0), result.tau, atol=0.015)


def test_plots_draw_the_estimates(result):
    axes = result.plot().axes
    assert [panel.get_title() for panel in axes] == ["shift", "spread"]
    np.testing.assert_allclose(axes[1].lines[0].get_ydata(), result.coef.loc["spread"])
    if result.method == "ssubgd":
        line = result.plot("path", "shift").axes[0].lines[1]
        assert line.get_ydata()[-1] == pytest.approx(result.coef.loc["shift", 0.5], abs=0.005)


def test_saving_loses_nothing(result, tmp_path):
    result.save(tmp_path / "fit")
    loaded = ssubgd.load(tmp_path / "fit")
    assert str(loaded) == str(result)
    np.testing.assert_array_equal(loaded.scaling(), result.scaling())
    if result.method == "ssubgd":
        pd.testing.assert_frame_equal(
            loaded.update(*draw(1)).tidy(), result.update(*draw(1)).tidy()
        )


@pytest.mark.parametrize("name", ["auto", "paper", "exact", "formula"])
def test_files_of_format_1_still_open(name, small):
    expected = json.loads((SAVED / "expected_1.json").read_text())[name]
    result = ssubgd.load(SAVED / f"{name}_1.npz")
    np.testing.assert_allclose(result.tidy().conf_high, expected["saved"], rtol=1e-9)
    if name != "exact":
        X, y, _ = small
        frame = pd.DataFrame(X, columns=["x0", "x1", "x2", "x3"]).assign(y=y)
        new = [frame] if name == "formula" else [X, y]
        updated = result.update(*new, shuffle=False).tidy()
        np.testing.assert_allclose(updated.conf_high, expected["updated"], rtol=1e-7)


def test_a_saved_fit_names_its_versions_and_survives_added_fields(result, tmp_path):
    result.save(path := tmp_path / "fit.npz")
    with np.load(path) as archive:
        arrays = dict(archive)
    state = json.loads(arrays["document"].tobytes())
    assert state["versions"]["numpy"] == np.__version__
    state["later"] = state["engine"]["later"] = 1
    np.savez(path, **arrays | {"document": np.frombuffer(json.dumps(state).encode(), np.uint8)})
    assert str(ssubgd.load(path)) == str(result)


def test_unreadable_files_are_explained(result, tmp_path, monkeypatch):
    path = tmp_path / "fit.npz"
    with pytest.raises(ssubgd.InputError, match="No such file"):
        ssubgd.load(path)
    with monkeypatch.context() as patch:
        patch.setattr(_storage, "VERSION", 99)
        result.save(path)
    with pytest.raises(ssubgd.InputError, match="version 99"):
        ssubgd.load(path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ssubgd.InputError, match="damaged"):
        ssubgd.load(path)


def test_updating_the_paper_recipe_equals_one_longer_pass(small):
    X, y, expected = small
    first = ssubgd.fit(
        X[:999], y[:999], 0.5, "paper", None, [0.9, 1.1, -0.4, 0.2], 1, shuffle=False
    )
    whole = first.update(X[999:], y[999:], shuffle=False)
    np.testing.assert_allclose(whole.scaling().ravel(), expected[0.5]["ssubgd_V_row_major"], 1e-9)
    assert (first.n, whole.n) == (999, 3000)


def test_updating_auto_uses_the_new_rows_and_notices_a_different_population():
    first = ssubgd.fit(*draw(0))
    X, y = draw(1, n=400_000)
    updated = first.update(X, y)
    np.testing.assert_allclose(updated.coef, 1, atol=0.03)
    assert (updated.n, updated.warnings) == (420_000, [])
    assert "drifts" in first.update(X[:20_000], y[:20_000] + 1).warnings[0]


def test_a_failed_update_leaves_the_result_whole():
    first, (X, y) = ssubgd.fit(*draw(0)), draw(1)
    before = str(first)
    X.iloc[-1, 1] = np.nan
    with pytest.raises(ssubgd.InputError, match="row 19999"):
        first.update(X, y)
    assert str(first) == before


def test_one_thread_and_two_give_the_same_numbers():
    program = """
import json, numpy as np, ssubgd
rng = np.random.default_rng(0)
X = rng.standard_normal((40_000, 60)).cumsum(axis=1)
y = X[:, 0] + rng.standard_normal(len(X))
print(json.dumps([list(ssubgd.fit(X, y, recipe=r).tidy().conf_high) for r in ("auto", "paper")]))
"""
    outputs = [
        subprocess.check_output(
            [sys.executable, "-W", "ignore", "-c", program],
            env=os.environ | {"OMP_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": threads},
        )
        for threads in "12"
    ]
    np.testing.assert_allclose(*map(json.loads, outputs), rtol=0, atol=1e-11)
