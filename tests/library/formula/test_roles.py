"""Clusters, strata, replicate weights and executors reach the fit as they do from arrays."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import ssubgd
from ssubgd import InputError
from ssubgd._formula import records
from ssubgd._io import dataset

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")
SMOOTHED = {"method": "conquer", "bandwidth": 0.3}


@pytest.fixture
def survey(frame):
    generator = np.random.default_rng(8)
    frame["home"] = generator.integers(0, 300, len(frame))
    frame["y"] += generator.normal(size=300)[frame.home]
    return frame.assign(area=frame.home % 20, age=frame.x.round())


def from_arrays(survey, **design):
    X = np.column_stack([np.ones(len(survey)), survey.age, survey.female])
    return ssubgd.fit(X, survey.y, names=["Intercept", "age", "female"], **SMOOTHED, **design)


def assert_same(result, expected, rtol=1e-6):
    pd.testing.assert_frame_equal(result.tidy(), expected.tidy(), rtol=rtol)
    assert (result.n, result.degrees_of_freedom) == (expected.n, expected.degrees_of_freedom)


def test_ids_of_any_type_are_told_apart(survey, tmp_path, small_chunks):
    expected, home = from_arrays(survey, cluster=survey.home), survey.home
    spellings = {
        "long": home + 2**60,
        "longer": "9" * 20 + home.astype(str),
        "zeros": pd.Series(["0" * (h % 3) + str(h // 3 + 1) for h in home]),
        "serial": home.map("2024HU{:07}".format),
        "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(home, "D"),
    }
    data = survey.assign(**spellings)
    data[:3000].to_csv(tmp_path / "first.csv")
    data[3000:].to_parquet(tmp_path / "rest.parquet")
    stacked = [tmp_path / "first.csv", tmp_path / "rest.parquet"]
    for name in spellings:
        for source in (data, stacked):
            assert_same(
                ssubgd.quantreg("y ~ age + female", source, cluster=name, **SMOOTHED), expected
            )


def test_rows_without_an_id_are_dropped_with_a_warning(survey):
    data = survey.assign(home=survey.home.where(survey.index >= 7))
    result = ssubgd.quantreg("y ~ age + female", data, cluster="home", **SMOOTHED)
    assert_same(result, from_arrays(survey[7:], cluster=survey.home[7:]))
    assert result.n_dropped == 7 and "7 rows have no home" in result.warnings[-1]


def test_a_subset_of_a_stratified_sample_is_a_domain(survey, tmp_path, small_chunks):
    """Zero weights are how `fit` takes a domain, which is checked against R's survey."""
    inside = (survey.home < 100) & (survey.home != 5)
    data = survey.assign(age=survey.age.where(survey.home != 5))
    data.to_parquet(tmp_path / "a.parquet")
    ids = {"cluster": survey.home, "strata": survey.area}
    expected = from_arrays(survey, weights=survey.w * inside, **ids)
    roles = {"weights": "w", "cluster": "home", "strata": "area", **SMOOTHED}
    for source in (data, tmp_path / "a.parquet"):
        assert_same(
            ssubgd.quantreg("y ~ age + female", source, subset="home < 100", **roles), expected
        )
    without_others = ssubgd.quantreg("y ~ age + female", data[inside], **roles)
    assert not np.allclose(without_others.bse, expected.bse, rtol=1e-3)


def test_replicate_weights_by_name_or_pattern(survey, tmp_path, small_chunks):
    factors = np.random.default_rng(2).normal(1, 0.6, (len(survey), 12))
    replicates = pd.DataFrame(survey.w.to_numpy()[:, None] * factors).add_prefix("w")
    expected = from_arrays(
        survey, weights=survey.w, replicate_weights=replicates, replicate_scale=0.2
    )
    data = survey[["y", "age", "female", "w"]].join(replicates)
    data.to_parquet(tmp_path / "a.parquet")
    given = {"weights": "w", "replicate_scale": 0.2, **SMOOTHED}
    for source, names in ((data, list(replicates)), (tmp_path / "a.parquet", "W*")):
        assert_same(ssubgd.quantreg("y ~ .", source, replicate_weights=names, **given), expected)
    with pytest.raises(InputError, match=r"matches 'wage' as well.*Write 'w\[0-9\]\*'"):
        ssubgd.quantreg("y ~ age", data.assign(wage=data.w), replicate_weights="w*", **given)
    with pytest.raises(InputError, match=r"Replicate weight 1 of .* unlike all the others"):
        ssubgd.quantreg("y ~ age", data.assign(w0=0.01), replicate_weights="w*", **given)
    data.loc[4, "w3"] = np.nan
    for names, message in (
        ("w*", "w3 is missing in row 5"),
        ("v*", "No column matches"),
        (["w", "w1"], "'w' is named twice"),
        (factors, "are names of columns"),
    ):
        with pytest.raises(InputError, match=message):
            ssubgd.quantreg("y ~ age", data, replicate_weights=names, **given)


def test_a_saved_fit_tests_terms_by_the_names_that_targets_take(survey, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    fit = ssubgd.quantreg("y ~ age * female + C(area)", survey, [0.3, 0.7], **SMOOTHED)
    fit.save("~/fit.npz")
    assert (tmp_path / "fit.npz").exists()
    dummies = [name for name in fit.terms if "area" in name]
    assert ssubgd.load("~/fit.npz").homogeneity("area") == fit.homogeneity(dummies)
    assert fit.homogeneity(["female:age", 1]) == fit.homogeneity(["age:female", "age"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": ["home", "area"]}, "no two-way clustering"),
        ({"strata": np.zeros(3)}, "`strata` is the name of a column"),
        ({"cluster": "house"}, "no column 'house'"),
        ({"cluster": "home", "method": "ssubgd"}, "cannot use `cluster`"),
        ({"subset": [True]}, "a condition as text"),
        ({"executor": ThreadPoolExecutor()}, "needs Parquet files"),
    ],
)
def test_unusable_roles_are_refused(survey, options, message):
    with pytest.raises(InputError, match=message):
        ssubgd.quantreg("y ~ x", survey, **options)


class Pickling(ThreadPoolExecutor):
    """Sends every task and result through bytes, as another machine would need."""

    tasks = 0

    def submit(self, function, *arguments):
        def run(task):
            function, arguments = pickle.loads(task)
            return pickle.loads(pickle.dumps(function(*arguments)))

        task = pickle.dumps((function, arguments))
        self.tasks += 1
        return super().submit(run, task)


def test_workers_read_the_parts_and_agree_on_levels_that_few_of_them_see(
    survey, tmp_path, monkeypatch
):
    monkeypatch.setattr(dataset, "PART_ROWS", 1500)
    survey.loc[2000, "z"] = np.nan
    survey.assign(home=survey.home.map("H{}".format)).to_parquet(
        tmp_path / "a.parquet", row_group_size=500
    )
    arguments = "y ~ region + scale(z) + I(region == 'moon') | state", tmp_path / "a.parquet"
    options = {"subset": "x > 3.2 and home != 'H7'", "cluster": "home", "strata": "area"}
    local = ssubgd.quantreg(*arguments, **options)
    with Pickling(2) as executor:
        remote = ssubgd.quantreg(*arguments, executor=executor, **options)
    assert_same(remote, local, rtol=1e-10)
    assert (remote.warnings, remote.n_dropped) == (local.warnings, 1)
    assert remote._formula_state == local._formula_state
    assert executor.tasks > 8


@pytest.mark.parametrize("formula", ["y ~ age + female", "y ~ age + female + C(state) * region"])
def test_the_order_of_rows_owes_nothing_to_threads_or_to_how_they_are_stored(
    survey, tmp_path, small_chunks, monkeypatch, formula
):
    survey.to_parquet(tmp_path / "a.parquet")
    arguments = formula, tmp_path / "a.parquet", 0.5, "paper"
    expected = ssubgd.quantreg(*arguments, threads=1).tidy()
    pd.testing.assert_frame_equal(
        ssubgd.quantreg(*arguments, threads=3).tidy(), expected, check_exact=True
    )
    for most in (1, 8, 100):  # The table of distinct rows overflows at once, or part of the way.
        monkeypatch.setattr(records, "MOST_DISTINCT", most)
        pd.testing.assert_frame_equal(ssubgd.quantreg(*arguments).tidy(), expected, rtol=1e-7)


def test_fixed_effects_are_fitted_and_not_reported(survey):
    written = ssubgd.quantreg("y ~ x + C(state) + C(area)", survey, targets="x")
    barred = ssubgd.quantreg("y ~ x | state + area", survey)
    assert_same(barred, written, rtol=1e-12)
    np.testing.assert_array_equal(barred.predict(survey), written.predict(survey))
    assert not ssubgd.quantreg("y ~ x | area + I(area // 2)", survey, **SMOOTHED).warnings
    absorbed = ssubgd.quantreg("y ~ I(area < 9) + x | area", survey, **SMOOTHED)
    assert np.isnan(absorbed.params).tolist() == [True, False]
    assert "I(area < 9)" in absorbed.warnings[0]
