import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ssubgd._base.errors import InputError
from ssubgd_paper.data.cleaning.manifest import read_manifest
from ssubgd_paper.data.cleaning.workers import read_workers, workers_schema


def in_year(year, **changes):
    return {"YEAR": year, "SAMPLE": 100 * year + 1, **changes}


def five_year(final, year, **changes):
    return {"YEAR": final, "SAMPLE": 100 * final + 3, "MULTYEAR": year, **changes}


@pytest.fixture
def prices(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text("year,pcepi\n1980,50\n2005,100\n2016,125\n2019,150\n2020,160\n")
    return path


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"AGE": 18}, "kept"),
        ({"AGE": 65}, "kept"),
        ({"UHRSWORK": 30}, "kept"),
        ({"UHRSWORK": 99}, "kept"),
        ({"INCWAGE": 62 * 51 + 1}, "kept"),
        ({"INCWAGE": 666_000}, "kept"),
        ({"WKSWORK1": None}, "kept"),
        (in_year(2018), "other_year"),
        ({"YEAR": None}, "other_year"),
        ({"UHRSWORK": None}, "blank"),
        ({"WKSWORK2": None}, "blank"),
        ({"PERWT": None}, "blank"),
        ({"RACE": 2, "AGE": 3}, "race"),
        ({"AGE": 17}, "age"),
        ({"AGE": 66}, "age"),
        ({"INCWAGE": 0}, "no_wage"),
        ({"INCWAGE": 999_999}, "no_wage"),
        ({"INCWAGE": 9_999_999}, "no_wage"),
        ({"WKSWORK2": 0}, "no_weeks"),
        ({"UHRSWORK": 29}, "hours"),
        ({"INCWAGE": 999_998}, "missing_code"),
        ({"EDUCD": 999}, "missing_code"),
        ({"SEX": 9}, "missing_code"),
        ({"WKSWORK2": 7}, "missing_code"),
        ({"INCWAGE": 62 * 51}, "low_wage"),
        ({"STATEFIP": 72}, "state"),
        ({"STATEFIP": 3}, "state"),
        ({"STATEFIP": 606}, "state"),
        ({"PERWT": 0}, "zero_weight"),
    ],
)
def test_each_row_counts_under_its_first_reason(cleaned, people, change, reason):
    totals = (
        cleaned(people({}, change), [2019], weights=True).counts.loc[:, "other_year":"kept"].sum()
    )
    assert totals[totals > 0].to_dict() == {"kept": 1, reason: 1 + (reason == "kept")}


def test_variables(cleaned, people, prices):
    rows = in_year(2005, SEX=1, EDUCD=64, WKSWORK1=17), {"EDUCD": 65, "WKSWORK2": 4, "AGE": 30}
    workers = cleaned(people(*rows), [2005, 2019], prices=prices, weights=True).workers
    assert workers.pop("log_wage").tolist() == pytest.approx(np.log([3000 / 2, 51_000 / 43.5 / 3]))
    assert workers.to_numpy().tolist() == [[2005, 0, 0, 40, 6, 12.5], [2019, 1, 1, 30, 6, 12.5]]


@pytest.mark.parametrize(
    ("setting", "change"),
    [
        ({"race": [1, 2]}, {"RACE": 2}),
        ({"min_age": 16}, {"AGE": 16}),
        ({"max_age": 70}, {"AGE": 70}),
        ({"min_hours": 20}, {"UHRSWORK": 20}),
        ({"min_weekly_wage": 10}, {"INCWAGE": 1000}),
        ({"exact_weeks_through": 2019}, {"WKSWORK2": 0}),
        ({"weeks_midpoints": [1, 2, 3, 4, 5, 6]}, {"INCWAGE": 1000}),
        ({"by_state": False}, {"STATEFIP": 72}),
    ],
)
def test_settings_move_the_rules(cleaned, people, setting, change):
    extract = people({}, change)
    assert len(cleaned(extract, [2019]).workers) == 1
    assert len(cleaned(extract, [2019], **setting).workers) == 2


def test_college_threshold_and_base_year(cleaned, people, prices):
    settings = {"college_educd": 102, "price_base_year": 2019}
    worker = cleaned(people({}), [2019], prices=prices, **settings).workers.iloc[0]
    assert (worker.educ, worker.log_wage) == (0, pytest.approx(np.log(1000)))


@pytest.mark.parametrize("without", [(), ("SAMPLE",)])
@pytest.mark.parametrize(("rule", "level"), [("interview_year", 2.5), ("final_year", 3.2)])
def test_multi_year_rows_belong_to_their_interview_year(
    cleaned, people, prices, without, rule, level
):
    extract = people(five_year(2020, 2016), five_year(2020, 2017), without=without)
    result = cleaned(extract, [2016], prices=prices, deflate_by=rule)
    assert result.workers.log_wage.tolist() == pytest.approx([np.log(1000 / level)])
    assert result.counts[["year", "kept"]].to_numpy().tolist() == [[2016, 1], [2017, 0]]


def test_one_year_rows_with_blank_multyear_stay(cleaned, people):
    result = cleaned(people(five_year(2015, 2013), {}), [2013, 2019])
    assert result.workers.year.tolist() == [2013, 2019]


def test_multi_year_sample_needs_multyear_only_if_used(cleaned, people):
    extract = people({"YEAR": 2015, "SAMPLE": 201503}, {})
    assert cleaned(extract, [2019]).counts.other_year.sum() == 1
    with pytest.raises(InputError, match=r"people\.csv .* 201503 \(2011-2015\) without MULTYEAR"):
        cleaned(extract, [2015])


@pytest.mark.parametrize("without", [(), ("SAMPLE",)])
@pytest.mark.parametrize("other", [in_year(2020), five_year(2024, 2020)])
def test_overlapping_samples_are_refused(cleaned, people, other, without):
    first = people(five_year(2020, 2020), name="a.csv", without=without)
    second = people(other, name="b.csv", without=without)
    with pytest.raises(InputError, match=r"Two samples supply 2020: .*a\.csv and .*b\.csv"):
        cleaned([first, second], [2020])


@pytest.mark.parametrize("keys", [{}, {"SERIAL": 7, "PERNUM": 1}])
def test_the_same_sample_twice_is_refused(cleaned, people, keys):
    with pytest.raises(InputError, match=r"a\.csv and .*b\.csv hold the same people"):
        cleaned([people(keys, name="a.csv"), people(keys, name="b.csv")], [2019])


def test_one_sample_may_be_split_over_files(cleaned, people):
    parts = [people({"SERIAL": 7, "PERNUM": i}, name=f"{i}.csv") for i in (1, 2)]
    result = cleaned(parts, [2019])
    assert result.counts.kept.tolist() == [2]
    assert "several files" not in result.warnings
    parts = [people({"INCWAGE": wage}, name=f"{wage}.csv") for wage in (50_000, 60_000)]
    assert "could not be checked" in cleaned(parts, [2019]).warnings


def test_all_missing_variables_of_all_files_are_listed(cleaned, people):
    first = people({}, name="a.csv", without=["SEX", "STATEFIP", "WKSWORK1", "PERWT"])
    second = people({}, name="b.csv", without=["EDUCD", "WKSWORK1"])
    expected = r"(?s)a\.csv lacks SEX, STATEFIP, PERWT, WKSWORK1\..*b\.csv lacks EDUCD, WKSWORK1\."
    with pytest.raises(InputError, match=expected):
        cleaned([first, second], [2005, 2019], weights=True)


def test_only_the_variables_in_use_are_required(cleaned, people):
    extract = people({}, without=["STATEFIP", "WKSWORK1", "PERWT", "SAMPLE"])
    result = cleaned(extract, [2019], by_state=False)
    assert result.workers.state.tolist() == [0]
    assert "weight" not in result.workers
    assert "taken for 1-year samples" in result.warnings


def test_each_file_needs_the_weeks_of_its_own_years(cleaned, people):
    early = people(in_year(2005), name="early.csv", without=["WKSWORK2"])
    late = people({}, name="late.csv", without=["WKSWORK1"])
    assert len(cleaned([early, late], [2005, 2019]).workers) == 2
    with pytest.raises(InputError, match=r"late\.csv lacks WKSWORK1"):
        cleaned([early, late], [2005, 2019], exact_weeks_through=2019)


def test_a_year_without_rows_or_prices(cleaned, people):
    with pytest.raises(InputError, match=r"no rows for 1990, 2001-2002; .* found are 2019\."):
        cleaned(people({}), [1990, 2001, 2002, 2019])
    with pytest.raises(InputError, match="no price index for January 2099"):
        cleaned(people(in_year(2099)), [2099])


def test_a_year_is_never_emptied_in_silence(cleaned, people):
    extract = people({}, in_year(2012, WKSWORK1=None))
    with pytest.raises(InputError, match=r"all 1 rows of 2012.*WKSWORK1 in 1.*through below 2012"):
        cleaned(extract, [2012, 2019], exact_weeks_through=2024)


@pytest.mark.parametrize(
    ("rows", "years", "expected"),
    [
        ([in_year(2021)], [2021], "race question"),
        ([in_year(2020)], [2020], "experimental weights"),
        ([five_year(2020, 2020)], [2020], "experimental weights"),
        ([{}], [2019], "2019 has 1 rows instead of about 3.3 million"),
        (list(map(in_year, range(2015, 2020))), [*range(2015, 2020)], "million; 3 more years"),
        ([{}, {"AGE": None}], [2019], "blanks were dropped (AGE in 1)"),
        ([{}, {"YEAR": None}], [2019], "YEAR is blank"),
        ([{"INCWAGE": 999_000}], [2019], "$990,000 or more"),
        ([{"SERIAL": 1, "PERNUM": 1}] * 2, [2019], "repeat the SERIAL and PERNUM"),
        ([five_year(2018, 2018), {}], [2018, 2019], "weights are 3 or 5 times smaller"),
    ],
)
def test_warnings(cleaned, people, rows, years, expected):
    assert expected in cleaned(people(*rows), years, weights=True).warnings


def test_no_2020_warning_before_2020(cleaned, people):
    result = cleaned(people({}, in_year(2020)), [2019])
    assert "2020" not in result.warnings
    assert result.manifest["data"] == "ipums"


def test_workers_come_by_year_from_any_row_groups(tmp_path):
    schema = workers_schema(weights=False)
    columns = dict.fromkeys(schema.names, (1, 2, 3, 4)) | {"year": [2002, 2001, 2003, 2001]}
    for size in (1, 3):
        pq.write_table(pa.table(columns, schema), tmp_path / "w.parquet", row_group_size=size)
        assert read_workers(tmp_path / "w.parquet", [2002, 2001])["age"].tolist() == [2, 4, 1]


def test_files_of_another_version_are_refused(tmp_path):
    pq.write_table(pa.table({"year": [2001]}), tmp_path / "w.parquet")
    (tmp_path / "m.json").write_text('{"format_version": 0}')
    with pytest.raises(InputError, match="another version"):
        read_workers(tmp_path / "w.parquet", [2001])
    with pytest.raises(InputError, match="another version"):
        read_manifest(tmp_path / "m.json")


def test_what_the_release_stored_still_opens(tmp_path):
    types = {"year": "int16", "female": "int8", "educ": "int8", "age": "int16", "state": "int8"}
    schema = pa.schema(types | {"log_wage": "float64"}, metadata={"format_version": "1"})
    pq.write_table(pa.table(dict.fromkeys(schema.names, (1,)), schema), tmp_path / "w.parquet")
    assert list(read_workers(tmp_path / "w.parquet", [1])) == schema.names
    assert list(read_workers(tmp_path / "w.parquet", [1], ["age", "household"])) == ["age"]
    (tmp_path / "m.json").write_text('{"format_version": 1, "data": "ipums"}')
    manifest = read_manifest(tmp_path / "m.json")
    assert (manifest["data"], manifest["samples"], manifest["missing_states"]) == ("ipums", [], [])


def test_the_survey_design_comes_with_the_years_that_have_it(cleaned, people):
    replicates = {f"REPWTP{i}": i - 2 for i in range(1, 81)}
    keys = [{"SERIAL": serial, "PERNUM": i, "STRATA": 10**11} for i, serial in enumerate([7, 7, 8])]
    rows = [in_year(2004, **keys[0]), *(key | replicates for key in keys)]
    extract = people(*rows)
    design = cleaned(extract, [2019]).design
    assert design.iloc[0, 2:].tolist() == [12.5, *replicates.values()]
    both = cleaned(extract, [2004, 2019]).design
    assert list(both) == ["household", "stratum", "survey_weight"]
    assert both.household.factorize()[0].tolist() == [0, 1, 1, 2]
    assert both.stratum.factorize()[0].tolist() == [0, 1, 1, 1]


def test_labels_in_a_variable_that_no_rule_needs_do_no_harm(cleaned, people):
    result = cleaned(people({"STATEFIP": "Ohio", "STRATA": "A1"}), [2019], by_state=False)
    assert (list(result.design), result.manifest["missing_states"]) == (["survey_weight"], [])
    assert "STRATA is empty or holds text for some workers of 2019" in result.warnings


def test_a_design_with_gaps_is_left_out_with_a_warning(cleaned, people):
    result = cleaned(people({}, {"PERWT": None}), [2019])
    assert (len(result.workers), list(result.design)) == (2, [])
    assert "PERWT is empty or holds text for some workers of 2019" in result.warnings
    assert "is empty" not in cleaned(people({}, {"PERWT": None, "AGE": 9}), [2019]).warnings


@pytest.mark.parametrize(
    ("without", "message"),
    [
        (["WKSWORK1"], r"found are 2019\..*`samples: \[{label: .2019., years: \[2019\]}\]`"),
        (["WKSWORK1", "SEX"], "WKSWORK1 is needed for 1980. The file begins with 2019"),
    ],
)
def test_an_extract_of_other_years_is_told_so(cleaned, people, without, message):
    with pytest.raises(InputError, match=message):
        cleaned(people({}, without=without), [1980, 2010])
