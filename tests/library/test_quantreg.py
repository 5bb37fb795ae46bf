import numpy as np
import pandas as pd
import polars as pl
import pytest

import ssubgd
from ssubgd import InputError, ReliabilityWarning
from ssubgd._formula import batch

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")


def columns(frame):
    return np.column_stack([np.ones(len(frame)), frame.x, frame.female])


@pytest.mark.parametrize("options", [{}, {"recipe": "paper"}, {"method": "conquer"}])
def test_a_frame_and_a_file_give_what_the_arrays_give(frame, tmp_path, options):
    frame.to_csv(tmp_path / "a.csv")
    tau, names = [0.25, 0.5], ["Intercept", "x", "female"]
    expected = ssubgd.fit(
        columns(frame), frame.y, tau, seed=3, weights=frame.w, names=names, **options
    )
    for data in (frame, tmp_path / "a.csv"):
        result = ssubgd.quantreg("y ~ x + female", data, tau, seed=3, weights="w", **options)
        pd.testing.assert_frame_equal(result.tidy(), expected.tidy(), rtol=1e-9)


@pytest.mark.parametrize("formula", ["y ~ x + region", "y ~ x + region + C(state) * female"])
def test_a_streamed_file_sorted_by_y_agrees_with_the_exact_fit(
    frame, tmp_path, small_chunks, formula
):
    frame.sort_values("y").to_csv(tmp_path / "a.csv")
    options = {"targets": ["x", "region"], "weights": "w"}
    exact = ssubgd.quantreg(formula, frame, method="exact", **options).tidy()
    result = ssubgd.quantreg(formula, tmp_path / "a.csv", **options)
    assert result.n == len(frame)
    assert (abs(result.tidy().estimate - exact.estimate) < exact.conf_high - exact.estimate).all()
    again = ssubgd.quantreg(formula, tmp_path / "a.csv", **options)
    pd.testing.assert_frame_equal(again.tidy(), result.tidy(), check_exact=True)
    streamed = ssubgd.quantreg(formula, tmp_path / "a.csv", method="exact", **options)
    np.testing.assert_allclose(streamed.tidy().estimate, exact.estimate, atol=1e-4)


def test_codes_that_turn_into_words_late_in_the_file(frame, tmp_path, small_chunks):
    frame["state"] = frame.state.astype(str).where(frame.index < 5800, "DC")
    frame.to_csv(tmp_path / "a.csv")
    result = ssubgd.quantreg("y ~ x + C(state)", tmp_path / "a.csv")
    assert result.n == len(frame)
    np.testing.assert_array_equal(result.predict(tmp_path / "a.csv"), result.predict(frame))
    assert result.update(tmp_path / "a.csv").n == 2 * len(frame)
    assert result._formula_state["levels"] == {"C(state)": ["1", "11", "2", "36", "6", "DC"]}
    with pytest.raises(InputError, match=r"line 5802: column 'state' holds 'DC'.*write C\(state\)"):
        ssubgd.quantreg("y ~ x + state", tmp_path / "a.csv")


def test_an_update_names_the_files_that_the_fit_already_holds(frame, tmp_path):
    (folder := tmp_path / "years").mkdir()
    frame = frame.sample(frac=1, random_state=1)
    frame[:3000].to_csv(folder / "2023.csv")
    first = ssubgd.quantreg("y ~ x", folder)
    frame[3000:].to_csv(folder / "2024.csv")
    first.update(folder / "2024.csv").save(tmp_path / "fit.npz")
    both = ssubgd.load(tmp_path / "fit.npz")
    assert not both.warnings
    for result, held in ((first, "2023.csv. They"), (both, "2023.csv and of 1 more")):
        with pytest.warns(ssubgd.ReliabilityWarning, match="already held the rows of"):
            assert held in result.update(folder).warnings[-1]
        assert not result.warnings


def test_missing_values_and_zero_weights_are_dropped_and_counted(frame):
    frame.loc[[1, 2], "y"], frame.loc[[2, 3], "region"], frame.loc[4, "z"] = np.nan, None, np.nan
    frame.loc[5, ["w", "region"]] = 0.0, "moon"
    result = ssubgd.quantreg("y ~ x + region", frame, weights="w")
    assert (result.n, result.n_dropped) == (len(frame) - 4, 4)
    assert "region[T.moon]" not in result.terms


def test_targets_by_term_name_and_position(frame):
    targets = ["x:female", "state", "region[T.west]", 0]
    result = ssubgd.quantreg("y ~ female * x + C(state) + region", frame, targets=targets)
    states = [f"C(state)[T.{code}]" for code in (2, 6, 11, 36)]
    assert result.targets == ["female:x", *states, "region[T.west]", "Intercept"]
    with pytest.raises(InputError, match="'z' is neither a term nor a column"):
        ssubgd.quantreg("y ~ x", frame, targets="z")


def test_collinear_columns_are_named(frame):
    with pytest.warns(ReliabilityWarning, match=r"I\(1 - female\)"):
        ssubgd.quantreg("y ~ female + I(1 - female)", frame)


def test_levels_that_differ_only_in_case_get_a_warning(frame):
    frame.loc[:99, "region"] = "West"
    with pytest.warns(ReliabilityWarning, match="'West', 'west'"):
        result = ssubgd.quantreg("y ~ region", frame)
    assert any("spell them alike" in warning for warning in result.warnings)


def test_a_saved_fit_predicts_with_the_levels_and_transforms_of_its_data(frame, tmp_path):
    formula = "y ~ center(x) + region + bs(z, df=4) + poly(w, 2) + female"
    result = ssubgd.quantreg(formula + " + cr(x * z, df=3, constraints='center')", frame)
    result.save(tmp_path / "fit.npz")
    loaded = ssubgd.load(tmp_path / "fit.npz")
    new = frame.drop(columns="y").iloc[[10, 20, -1]].copy()
    new.loc[20, "x"] = np.nan
    new.to_csv(tmp_path / "new.csv")
    expected = result.predict(frame)[[10, 20, -1]] * [1, np.nan, 1]
    for data in (new, pl.from_pandas(new), tmp_path / "new.csv"):
        np.testing.assert_allclose(loaded.predict(data), expected)
    assert np.isnan(loaded.predict(new.loc[[20]])).all()
    with pytest.raises(InputError, match="'moon' in row 1 of the data, a level not in the data"):
        loaded.predict(new.assign(region="moon"))
    with pytest.raises(InputError, match="'x' holds text"):
        loaded.predict(new.assign(x="high"))
    with pytest.raises(InputError, match="female holds categories in the data but numbers"):
        loaded.predict(new.assign(female="yes"))
    loaded._formula_state["format_version"] = 99
    with pytest.raises(InputError, match="format version 99"):
        loaded.predict(new)


def test_an_update_carries_on_the_same_pass(frame, tmp_path, small_chunks):
    frame = frame.sample(frac=1, random_state=1)
    frame.iloc[-1, 0] = np.nan
    frame[4000:].to_parquet(tmp_path / "more.parquet")
    formula = "y ~ x + region"
    options = {"recipe": "paper", "start": np.full(5, 1.0), "gamma0": 0.5, "shuffle": False}
    whole = ssubgd.quantreg(formula, frame, **options)
    ssubgd.quantreg(formula, frame[:4000], **options).save(tmp_path / "fit.npz")
    for data in (frame[4000:], tmp_path / "more.parquet"):
        updated = ssubgd.load(tmp_path / "fit.npz").update(data, shuffle=False)
        assert (updated.n, updated.n_dropped) == (5999, 1)
        pd.testing.assert_frame_equal(updated.tidy(), whole.tidy(), rtol=1e-7)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("y,x\n", {}, "no rows in .*a.csv"),
        ("y,x\n1,NA\n2,.\n", {}, r"Every row .* lacks a value \(x in 2 rows\)"),
        ("y,x\n1,2\n2,inf\n3,4\n", {}, "x is inf in row 2 of .*a.csv"),
        ("y,x\n1,2\n", {}, "2 columns but only 1 row"),
        ("y,x,w\n1,2,1\n2,3,-1\n", {"weights": "w"}, "weight is negative in row 2"),
        ("y,x\n1,2\n", {"weights": [1]}, "name of a column"),
        ("", {"tau": 50}, "tau must be"),
        ("y,x\n1,2\n", {"seed": -1}, "seed must be"),
    ],
)
def test_unusable_input_is_named(tmp_path, content, options, message):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        ssubgd.quantreg("y ~ x", tmp_path / "a.csv", **options)


def test_data_of_another_type_are_refused(frame):
    with pytest.raises(InputError, match=r"not LazyFrame\. Call \.collect"):
        ssubgd.quantreg("y ~ x", pl.from_pandas(frame).lazy())
    with pytest.raises(InputError, match="first argument is the formula"):
        ssubgd.quantreg(frame, "y ~ x")


@pytest.mark.parametrize("on_terminal", [False, True])
def test_progress_shows_on_a_terminal_only(
    frame, tmp_path, small_chunks, monkeypatch, capsys, on_terminal
):
    frame.to_parquet(tmp_path / "a.parquet")
    monkeypatch.setattr(batch, "_QUIET_SECONDS", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: on_terminal)
    ssubgd.quantreg("y ~ x", tmp_path / "a.parquet")
    out, err = capsys.readouterr()
    assert not out
    assert ("Reading" in err and "Fitting" in err) if on_terminal else not err
