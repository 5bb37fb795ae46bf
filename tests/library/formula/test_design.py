"""The design that a formula gives, against formulaic's own on the whole frame."""

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from library.formula.designs import dense, design
from scipy import sparse

from ssubgd._base.errors import InputError
from ssubgd._formula.reading import predictors

FORMULAS = [
    "y ~ 1",
    "log(y) ~ x + I(x**2) + np.sqrt(x):z + 2.5:w",
    "y ~ female * (C(state) + region) + x:region",
    "y ~ 0 + C(state):region + x",
    "y ~ C(state):C(female):z",
    "y ~ C(state, contr.treatment(6)) + C(region, Treatment('south')):x",
    "y ~ C(state, contr.sum) * C(region, contr.helmert) + C(female, contr.poly)",
    "y ~ C(state, levels=[36, 11, 6, 2, 1]) + I(region == 'west') + C(x > 4)",
    "y ~ (x + z + region)**2",
    "center(y) ~ center(x) + scale(z) + standardize(w) + scale(x, center=2.0):female",
    "y ~ poly(x, 3) * region + poly(z, 2, raw=True) + scale(center(x)**2)",
    "y ~ bs(x, knots=[3, 5], include_intercept=True) + cr(z, knots=[-1, 0, 1]):female",
    "y ~ C(state):cc(x, knots=[3, 5, 7])",
    "y ~ . - w",
]


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("formula", FORMULAS)
def test_names_and_values_are_formulaics(frame, tmp_path, small_chunks, formula, streamed):
    y, X = formulaic.model_matrix(formula, frame)
    frame.to_parquet(tmp_path / "a.parquet")
    rows, state = design(formula, tmp_path / "a.parquet" if streamed else frame)
    assert state["names"] == list(X.columns)
    np.testing.assert_allclose(dense(rows.X), X.to_numpy(float), atol=1e-11)
    np.testing.assert_allclose(rows.y, y.to_numpy()[:, 0], atol=1e-11)
    new, keep = predictors(state, frame.drop(columns="y").iloc[[-1, 7]])
    np.testing.assert_allclose(dense(new), X.to_numpy(float)[[-1, 7]], atol=1e-11)
    assert keep.all()


def test_knots_of_a_sorted_file_come_from_all_of_it(frame, tmp_path, small_chunks):
    frame.to_csv(tmp_path / "a.csv")
    _, state = design("y ~ bs(x, df=6)", tmp_path / "a.csv")
    knots = np.unique(state["transforms"]["bs(x, df=6)"]["knots"])
    assert (knots[0], knots[-1]) == (frame.x.min(), frame.x.max())
    np.testing.assert_allclose(knots[1:-1], frame.x.quantile([0.25, 0.5, 0.75]), atol=0.25)


def test_factors_are_sparse_and_numbers_dense(frame):
    X = design("y ~ female * C(state) * region", frame)[0].X
    assert isinstance(X, sparse.csr_array) and X.indices.dtype == np.int32
    assert X.has_canonical_format and X.data.all()
    X = design("y ~ x + z + C(female)", frame)[0].X
    assert isinstance(X, np.ndarray) and X.flags.c_contiguous


def test_every_kind_of_data_gives_one_design(frame, tmp_path, small_chunks):
    frame.loc[5, "x"], frame.loc[9, "region"] = np.nan, None
    frame.to_csv(tmp_path / "a.csv.gz", sep=";", decimal=",")
    frame.to_stata(tmp_path / "a.dta")
    frame[:10].to_csv(tmp_path / "first.csv")
    frame[10:].rename(columns=str.upper).to_parquet(tmp_path / "rest.parquet")
    formula = "y ~ x + region + C(state)"
    expected = formulaic.model_matrix(formula, frame).rhs
    for data in (
        frame.set_index("female", drop=False),
        frame.convert_dtypes(),
        frame.astype(object),
        frame.astype({"region": "category", "state": "category"}),
        frame.to_dict("list"),
        pl.from_pandas(frame),
        pl.from_pandas(frame).with_columns(pl.col("region").cast(pl.Categorical)),
        pa.Table.from_pandas(frame),
        str(tmp_path / "a.csv.gz"),
        tmp_path / "a.dta",
        [tmp_path / "first.csv", tmp_path / "rest.parquet"],
    ):
        rows, state = design(formula, data)
        assert state["names"] == list(expected.columns)
        np.testing.assert_array_equal(dense(rows.X), expected.to_numpy(float))


def test_a_stated_order_sets_the_base_and_unused_levels_get_no_column(frame):
    order = ["west", "moon", "east", "south", "arctic"]
    expected = ["Intercept", "region[T.east]", "region[T.south]", "region[T.arctic]"]
    for data in (
        frame.assign(region=pd.Categorical(frame.region, order)),
        pl.from_pandas(frame).with_columns(pl.col("region").cast(pl.Enum(order))),
    ):
        assert design("y ~ region", data)[1]["names"] == expected


def test_small_integers_do_not_overflow():
    data = pd.DataFrame({"y": [1.0, 2.0], "age": np.array([20, 60], dtype=np.int8)})
    assert design("y ~ 0 + I(age**2)", data)[0].X[:, 0].tolist() == [400, 3600]


def test_a_comparison_with_a_missing_value_drops_the_row():
    data = {"y": [1.0, 2.0, 3.0], "educ": [16, np.nan, 12]}
    assert design("y ~ 0 + I(educ > 12)", data)[0].X[:, 0].tolist() == [1, 0]


def test_awkward_names_are_only_looked_up(tmp_path):
    trap = f"open({str(tmp_path / 'ran')!r}, 'w')"
    data = pd.DataFrame({"y": [1.0, 2], trap: [trap, "b"], "log": [3.0, 4], "a.b": [5.0, 6]})
    assert design("y ~ .", data)[1]["names"] == ["Intercept", f"{trap}[T.{trap}]", "log", "a.b"]
    assert not (tmp_path / "ran").exists()
    data["pay (€)"] = [7.0, 8.0]
    rows, _ = design("y ~ 0 + log(log) + log(a.b) + log(`pay (€)`) + Q('pay (€)')", data)
    np.testing.assert_allclose(rows.X[0], [*np.log([3, 5, 7]), 7])


@pytest.mark.parametrize(
    "term",
    [
        "I(x - x.mean())",
        "I(x / np.std(x))",
        "C(z > z.median())",
        "I(z.clip(upper=z.quantile(0.999)))",
        "I(z.groupby(region).transform('mean'))",
        "I(z.rank())",
        "pd.get_dummies(region)",
        "I(z.cumsum())",
        "pd.qcut(z, 4)",
        "lag(x)",
        "center(x - x.min())",
        "I(block - block.mean())",
    ],
)
def test_a_term_that_depends_on_other_rows_is_refused_for_files(
    frame, tmp_path, small_chunks, term
):
    frame.assign(block=frame.index // 1000).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(InputError, match="depends on other rows"):
        design(f"y ~ {term}", tmp_path / "a.parquet")


def test_such_a_term_uses_the_whole_of_a_frame_but_cannot_predict(frame):
    rows, state = design("y ~ I(x - x.mean())", frame)
    np.testing.assert_allclose(rows.X[:, 1], frame.x - frame.x.mean())
    with pytest.raises(InputError, match="no value for new rows"):
        predictors(state, frame)


def test_a_full_stop_leaves_out_the_outcome_in_any_spelling(frame):
    data = frame[["x", "y", "w"]].rename(columns=str.upper)
    assert design("scale(log(y)) ~ . - w", data)[1]["names"] == ["Intercept", "X"]


def test_numbers_after_a_block_of_placeholders_do_not_become_categories(tmp_path, small_chunks):
    (tmp_path / "a.csv").write_text("y,x\n" + "1,n.a.\n" * 20_000 + "1,2\n1,3\n")
    with pytest.raises(InputError, match=r"looks like numbers \('n.a.', '2', '3'\)"):
        design("y ~ x", tmp_path / "a.csv")


def test_cut_points_keep_their_order(frame):
    _, state = design("y ~ pd.cut(x * 2, [0, 5, 10, 20])", frame)
    assert list(state["levels"].values()) == [["(0, 5]", "(5, 10]", "(10, 20]"]]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x +", "Cannot read the formula"),
        ("y ~ log(x", "Cannot read the formula"),
        ("x + z", "needs one outcome"),
        ("y + z ~ x", "needs one outcome"),
        ("y ~ 0", "no regressor"),
        ("y ~ y + x", "both sides"),
        ("y ~ x | state | z", "There are no instruments"),
        ("y ~ x + x^2", r"Write a power as I\(x\*\*2\)"),
        ("y ~ I(x^2)", r"Write a power with \*\*"),
        ("y ~ regoin + log(age)", "no column 'regoin', 'age'. Did you mean 'region'"),
        ("y ~ factor(state)", "name 'factor' is not defined"),
        ("y ~ log(region)", "'region' holds text"),
        ("region ~ x", "region must be one column of numbers"),
        ("log(female) ~ x", r"log\(female\) is -inf in row \d+ of the data, where female = 0"),
        ("y ~ center(log(z))", r"is nan in row \d+ of the data, where z = -"),
        ("y ~ scale(x * 0)", "needs values that vary"),
        ("y ~ C(x > 0)", "is True in every row"),
        ("y ~ C(state, Treatment(99))", "not among the provided levels.*1, 2, 6, 11, 36"),
        ("y ~ C(state, levels=[1, 2])", "a level not in its levels"),
        ("y ~ pd.cut(x, [0, 2, 4])", "has no category for row"),
        ("y ~ I(x.astype(str))", "text that looks like numbers"),
        ("y ~ poly(state, 5)", "more distinct values than its degree"),
        ("y ~ C(z)", "more levels than the limit of 5,000"),
        ("y ~ C(w):C(state)", "columns, above the limit of 5,000"),
        ("y ~ C(state * 1e17)", "cannot be told apart"),
    ],
)
def test_a_formula_that_cannot_work_names_the_cause(frame, formula, message):
    with pytest.raises(InputError, match=message):
        design(formula, frame)
