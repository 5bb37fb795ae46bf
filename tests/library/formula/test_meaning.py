"""A formula means what it does in R and Stata, in any container, or a message says why not."""

import re
from string import ascii_lowercase

import numpy as np
import pandas as pd
import pytest
from library.formula.designs import dense, reading

from ssubgd import InputError, ReliabilityWarning
from ssubgd._formula.reading import predictors

N = 120
_generator = np.random.default_rng(3)
y, pre, x, z = _generator.uniform(1, 2, (4, N)).round(4)
a, b = _generator.integers(0, 2, (2, N))
rank, month, place = (_generator.integers(0, size, N) for size in (3, 12, 3))
age = _generator.integers(20, 70, N)
gappy = np.where(np.arange(N) % 5, x, np.nan)
TABLE = pd.DataFrame(
    {
        **{"y": y, "pre": pre, "x": x, "z": z, "a": a == 1, "b": b == 1, "k": b, "gappy": gappy},
        "age": age.astype(np.int8),
        "state": np.array([1, 6, 36])[place],
        "region": np.array(["east", "north", "west"])[place],
        "postal": np.array(["00501", "02139", "10027"])[place],
        "share": np.array([0.1, 0.2, 0.3], np.float32)[place],
        "grade": pd.Categorical.from_codes(rank, ["low", "medium", "high"], ordered=True),
        "hired": pd.date_range("2020-01-01", periods=12, freq="MS")[month],
    }
)


@pytest.fixture(scope="module")
def containers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meaning")
    TABLE.to_parquet(folder / "a.parquet", row_group_size=50)
    TABLE.to_csv(folder / "a.csv", index=False)
    TABLE.to_stata(folder / "a.dta", write_index=False, convert_dates={"hired": "td"})
    return {"frame": TABLE, **{kind: folder / f"a.{kind}" for kind in ("parquet", "csv", "dta")}}


@pytest.mark.parametrize(
    ("outcome", "expected"),
    [
        ("y - pre", y - pre),
        ("(y - pre) / pre", y / pre - 1),
        ("log(y) - log(pre)", np.log(y / pre)),
        ("-y", -y),
        ("y - 1", y - 1),
        ("100 * y", 100 * y),
        ("y * y", y**2),
        ("y^2 / 3", y**2 / 3),
        ("(y)", y),
    ],
)
def test_the_left_side_is_arithmetic(outcome, expected):
    np.testing.assert_allclose(reading(f"{outcome} ~ x", TABLE).y, expected, atol=1e-12)


def test_terms_have_one_value_in_every_container(containers):
    terms = {
        "I(a + b)": a + b,
        "I(a - b)": a - b,
        "I(-a)": -a,
        "np.exp(a)": np.exp(a),
        "np.add(a, b)": a + b,
        "a.add(b)": a + b,
        "I((x > 1.5) + (z > 1.5))": 1 * (x > 1.5) + (z > 1.5),
        "I(~k)": 1 - b,
        "I(a & k)": a * b,
        "I(not a or k)": np.maximum(1 - a, b),
        "I(25 <= age < 65)": (age >= 25) & (age < 65),
        "exp10(x)": 10**x,
        "I(state == '6')": place == 1,
        "Q('x')": x,
        "I(state == [1, 6])": place < 2,
        "I(state in 6)": place == 1,
        "I(state.astype(str).str[-1] == '6')": place > 0,
        "I(state not in [1, 36])": place == 1,
        "I(postal == '02139')": place == 1,
        "I(postal == 2139)": place == 1,
        "I(share > 0.1)": place > 0,
        "share.isin([0.3])": place == 2,
        "I(grade in ['medium', 'high'])": rank > 0,
        "I(hired > '2020-07-01')": month > 6,
        "I(hired == '2020-7-1')": month == 6,
        "hired.isin(['2020-07-01'])": month == 6,
        "hired.between('2020-02-01', '2020-04-01')": (month >= 1) & (month <= 3),
        "I(hired.dt.year ** 3 + hired.dt.month)": 2020.0**3 + month + 1,
        "I(hired.str[:7] > '2020-03')": month > 2,
        "I(hired.str[5:7] == '03')": month == 2,
    }
    for data in containers.values():
        found = reading(f"y ~ 0 + {' + '.join(terms)}", data)
        assert (found.names, found.said) == (list(terms), "")
        np.testing.assert_allclose(found.X, np.column_stack(list(terms.values())), rtol=1e-13)


def test_an_order_is_kept_by_files_and_remembered_for_new_text(containers):
    for kind in ("frame", "parquet", "dta"):
        found = reading("y ~ I(grade >= 'medium')", containers[kind])
        np.testing.assert_array_equal(found.X[:, 1], rank >= 1)
        for new in (containers["csv"], TABLE.astype({"grade": str})):
            np.testing.assert_array_equal(dense(predictors(found.state, new)[0]), found.X)
        assert (
            reading("y ~ C(grade, Treatment('high'))", containers[kind]).names[1].endswith("low]")
        )
    with pytest.raises(InputError, match="'top' in row 1 of the data, which has no place"):
        predictors(found.state, {"grade": ["top"]})
    assert reading("y ~ grade", containers["parquet"]).names[1:] == [
        "grade[T.medium]",
        "grade[T.high]",
    ]


def test_codes_match_across_containers_but_not_across_spellings(containers):
    for fitted, new in (("csv", "frame"), ("frame", "csv")):
        found = reading("y ~ C(postal) + C(hired)", containers[fitted])
        np.testing.assert_array_equal(
            dense(predictors(found.state, containers[new])[0]), dense(found.X)
        )
    with pytest.raises(InputError, match="'2139' in row 1 of the data, a level not in"):
        predictors(found.state, TABLE.assign(postal="2139"))


def test_a_comparison_with_text_leaves_a_columns_other_uses_alone(containers):
    found = reading("y ~ I(grade)", containers["dta"], subset="grade != 'high' and grade != 0")
    np.testing.assert_array_equal(found.X[:, 1], rank[rank == 1])
    for data in containers.values():
        found = reading("y ~ state + C(k)", data, subset="state != '6' and k in ['0', '1']")
        assert (found.names, found.said) == (["Intercept", "state", "C(k)[T.1]"], "")
        np.testing.assert_array_equal(found.X[:, 1], TABLE.state[place != 1])


def test_new_data_in_another_coding_get_a_warning():
    state = reading("y ~ I(k == 1)", TABLE).state
    with pytest.warns(ReliabilityWarning, match="k holds only words, so it is never 1"):
        predictors(state, {"k": ["Male", "Female"]})


def test_periods_and_lengths_of_time_keep_their_meaning(tmp_path):
    period = TABLE.hired.dt.to_period("M").where(np.arange(N) > 0)
    data = pd.DataFrame({"y": y, "period": period, "spell": pd.to_timedelta(age, "D")})
    data.to_parquet(tmp_path / "a.parquet")
    for source in (data, tmp_path / "a.parquet"):
        found = reading("y ~ 0 + I(period > '2020-07') + I(spell.dt.days)", source)
        np.testing.assert_array_equal(found.X, np.column_stack([month > 6, age])[1:])
        assert reading("y ~ C(period)", source).names[1] == "C(period)[T.2020-02]"
        with pytest.raises(InputError, match="spell is a length of time"):
            reading("y ~ spell", source)


def test_a_code_serves_as_text_and_as_a_category_at_once(containers):
    for data in containers.values():
        subset = "postal.str[:2] != '02' and state.str.len() < 3"
        found = reading("y ~ 0 + C(postal) + state", data, subset=subset, cluster="postal")
        expected = np.column_stack([place == 0, place == 2, TABLE.state])[place != 1]
        np.testing.assert_array_equal(found.X, expected)
    found = reading("y ~ C(region)", TABLE.assign(Region=1), subset="region != 'west'")
    np.testing.assert_array_equal(found.y, y[place < 2])


@pytest.mark.parametrize(
    "subset", ["hired >= '2020-07-01'", "hired.dt.month > 6", "late.str.startswith('y')"]
)
def test_a_column_that_one_file_leaves_blank_is_missing_there(tmp_path, subset):
    data = TABLE.assign(late=np.where(month >= 6, "yes", "no"))
    data[:10].assign(hired=np.nan, late=np.nan).to_parquet(tmp_path / "a.parquet")
    data[10:20].assign(hired=np.nan, late=np.nan).to_csv(tmp_path / "a2.csv")
    data[20:].to_parquet(tmp_path / "b.parquet")
    found = reading("y ~ x", tmp_path, subset=subset)
    np.testing.assert_array_equal(found.y, y[20:][month[20:] >= 6])
    assert (found.dropped, found.said) == (20, "")


def test_one_code_in_two_precisions_is_noticed(containers, tmp_path):
    TABLE.assign(share=TABLE.share.astype(float).round(1)).to_csv(tmp_path / "a.csv")
    assert "spell them" in reading("y ~ x | share", [containers["dta"], tmp_path / "a.csv"]).said


def test_a_row_a_column_and_records_are_data_to_predict_from():
    state = reading("y ~ 0 + x", TABLE).state
    for data in (TABLE.iloc[0], TABLE.x[:1], TABLE[:1].to_records()):
        np.testing.assert_array_equal(predictors(state, data)[0], [[x[0]]])


def test_names_in_backticks_stay_apart():
    found = reading("y ~ 0 + I(`x-1` - `x+1`) + exp(`x`)", {"y": y, "x-1": x, "x+1": z, "x": pre})
    assert found.names == ["I(`x-1` - `x+1`)", "exp(`x`)"]
    np.testing.assert_allclose(found.X, np.column_stack([x - z, np.exp(pre)]))


def test_a_full_stop_leaves_out_whatever_has_another_part(tmp_path):
    data = TABLE[["y", "x", "z", "age", "state"]][x > 1.2].rename_axis("person")
    data.to_parquet(tmp_path / "a.parquet")
    for source in (data, tmp_path / "a.parquet"):
        found = reading("y ~ . - z | state", source, weights="z", cluster="age")
        assert found.names == ["Intercept", "x", "C(state)[T.6]", "C(state)[T.36]"]
        assert not found.said
        np.testing.assert_array_equal(reading("y ~ person", source).X[:, 1], data.index)


def test_fixed_effects_are_the_dummies_of_the_combinations_that_occur():
    written, barred = (
        reading("y ~ x * a + C(state) + C(k)", TABLE),
        reading("y ~ x * a | state + k", TABLE),
    )
    assert barred.names == written.names
    np.testing.assert_array_equal(barred.X, written.X)
    some = TABLE[(place > 0) | (b == 0)]
    pairs = pd.get_dummies(some.state.astype(str) + "_" + some.k.astype(str), drop_first=True)
    for effect in ("state^k", "state:k"):
        found = reading(f"y ~ 0 + x | {effect}", some)
        assert found.names[2:] == [f"C(state^k)[T.{pair}]" for pair in pairs]
        np.testing.assert_array_equal(found.X[:, 2:], pairs)
    assert reading("y ~ x | state", TABLE, subset="state == 6").names == ["Intercept", "x"]


@pytest.mark.parametrize(
    ("subset", "inside", "unknown"),
    [
        ("age >= 25 & region != 'west' | !a", (age >= 25) & (place < 2) | (a == 0), 0),
        ("state in [1, 6] and hired < '2020-06-01'", (place < 2) & (month < 5), 0),
        ("k", b == 1, 0),
        ("gappy != 1.5", ~np.isnan(gappy), N // 5),
        ("~(gappy > 1.5)", gappy <= 1.5, N // 5),
        ("gappy > 1.5 or a", (gappy > 1.5) | (a == 1), np.sum(np.isnan(gappy) & (a == 0))),
        ("gappy.isna()", np.isnan(gappy), 0),
    ],
)
def test_a_subset_has_the_rows_that_r_would_keep(containers, subset, inside, unknown):
    for data in containers.values():
        found = reading("y ~ center(x)", data, subset=subset)
        np.testing.assert_array_equal(found.y, y[inside])
        np.testing.assert_allclose(found.X[:, 1], x[inside] - x[inside].mean(), atol=1e-12)
        assert (found.dropped, found.said) == (unknown, "")


@pytest.mark.parametrize(
    ("formula", "kind", "warning"),
    [
        ("y ~ x - z", "frame", "'- z' had no effect.*I("),
        ("y ~ . - C(state) - postal", "frame", "'- C(state)' had no effect"),
        ("y ~ x - nothing", "frame", "removes nothing, but the data have no such column"),
        ("y ~ x + (z - 1)", "frame", "does not remove the intercept"),
        ("y ~ k * age * age", "frame", "Write a square as I(age\\*\\*2)"),
        ("y ~ x / z", "frame", "I(x / z) for the ratio"),
        ("y ~ I(gappy.fillna(0))", "frame", "the 24 rows that lack gappy were dropped first"),
        ("y ~ I(region == 'wets')", "frame", "region is never 'wets'"),
        ("y ~ I(grade >= 'medium')", "csv", "grade is text, and was compared in alphabetical"),
        ("y ~ I(state == '06')", "csv", "state holds '6', which was not taken for '06'"),
        ("y ~ hired", "frame", "hired holds dates.*each of its 12 values.*dt.days"),
        ("y ~ hired.dt.strftime('%d/%m/%Y')", "csv", "holds dates.*pd.to_datetime"),
        ("y ~ C(postal.astype(str).str[:2])", "csv", "leading zeros.*astype(str) lost"),
        ("y ~ postal", "csv", "leading zeros.*C(postal)"),
        ("y ~ x:grade", "dta", "value labels.*C(grade)"),
    ],
)
def test_what_can_be_meant_is_fitted_with_a_warning(containers, formula, kind, warning):
    assert re.search(re.sub(r"([()])", r"\\\1", warning), reading(formula, containers[kind]).said)


def test_sound_formulas_get_no_warning(containers):
    for formula in (
        "y ~ (x + z + k)**2 - x:z - 1",
        "y ~ 0 + region / x - 1",
        "y ~ x * z * k - x * z",
        "y ~ C(hired) + I(grade) + C(postal)",
    ):
        assert not reading(formula, containers["dta"]).said


def test_a_code_for_missing_is_noticed_until_it_is_left_out(tmp_path):
    data = pd.DataFrame({"wage": np.where(a, 999999, age * 1000), "x": x})
    data.to_stata(tmp_path / "a.dta", value_labels={"wage": {999999: "N/A"}})
    said = reading("log(wage) ~ x", tmp_path / "a.dta").said
    assert f"wage is 999999, which is labelled 'N/A', in {a.sum()} rows" in said
    assert not reading("log(wage) ~ x", tmp_path / "a.dta", subset="wage != 999999").said
    assert f"looks like a code for missing, in {a.sum()} rows" in reading("wage ~ x", data).said
    assert not reading("wage ~ x", data.assign(wage=np.arange(N) + 100_000 - N)).said


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("y + pre ~ x", "I(y + z)"),
        ("y:pre ~ x", "needs one outcome"),
        ("y ~ . - regoin", "Did you mean 'region'?"),
        ("y ~ x / 100", "I(x / 100)"),
        ("y ~ (age - 40)**2", "inside the I()"),
        ("y ~ I(a^2)", "Write a power with **"),
        ("y ~ I(hired.dt.year^2)", "Write a power with **"),
        ("y ~ I(age > 25 & age < 65)", "Put each comparison in parentheses"),
        ("y ~ I(age & k)", "is neither true nor false"),
        ("y ~ log(x, z)", "log10(x)"),
        ("y ~ max(x, z)", "np.maximum"),
        ("y ~ I(hired > '07/01/2020')", "can be read in two ways"),
        ("y ~ I(postal > '2020-07')", "Write both in one form"),
        ("y ~ I(region == 2)", "holds only words, so it is never 2"),
        ("y ~ I(k != 'Female')", "holds only numbers, so it is never 'Female'"),
        ("y ~ I(state == 6 or 1)", "1 is no condition"),
        ("y ~ I((state == 6) | 36)", "36 is no condition"),
        ("y ~ I(hired <= '2020')", "'2020' is many days"),
        ("y ~ x + (age > 30)", "I(age > 30)"),
        ("y ~ I(hired == 2020)", "x.dt.year"),
        ("y ~ I(hired - pd.Timestamp('2019-01-01'))", ".dt.days"),
        ("y ~ I(grade > 'middle')", "no level 'middle'"),
        ("y ~ I(region > 3)", "above or below a number"),
        ("y ~ ib6.state", "C(state, Treatment(6))"),
        ("y ~ c.age##c.age", "I(x**2)"),
        ("y ~ as.factor(state)", "write C(x)"),
        ("y ~ log1p(x)", "np.log1p"),
        ("y ~ C(class)", "in backticks"),
        ("y ~ x + (1 | state)", "no random effects"),
        ("y ~ x | state[x]", "C(state):x"),
        ("y ~ poly(x, 10**6)", "1,000,000 columns"),
        (f"y ~ ({' + '.join(ascii_lowercase[:24])})**9", "too many terms"),
        (f"y ~ {' * '.join(ascii_lowercase[:24])}", "too many terms"),
        (f"y ~ {':'.join(f'C(age > {cut})' for cut in range(25, 65))}", "above the limit"),
    ],
    ids=lambda text: text[:30],
)
def test_what_cannot_be_meant_is_refused_with_the_remedy(formula, remedy):
    with pytest.raises(InputError, match=re.escape(remedy)):
        reading(formula, TABLE)


@pytest.mark.parametrize(
    ("subset", "remedy"),
    [
        ("age", "neither true nor false"),
        ("age = 30", "state == 'NY'"),
        ("region == 'West'", "No row .* region is never 'West'"),
        ("age > 300", "No row of .* meets the subset"),
        ("state %in% c(1, 6)", r"x in \[1, 2\]"),
        ("gappy != .", "x.notna"),
        ("region == 2", "holds only words"),
        ("a == TRUE", "Write True"),
        ("scale(x) < 1", "cannot use center"),
        ("y < y.quantile(0.9)", "depends on other rows"),
    ],
)
def test_an_unusable_subset_is_refused(containers, subset, remedy):
    with pytest.raises(InputError, match=remedy):
        reading("y ~ x", containers["parquet"], subset=subset)
