"""Census PUMS files give what the same people give in IPUMS's codes."""

import gzip
import hashlib
import zipfile

import numpy as np
import pandas as pd
import pytest

from ssubgd import InputError
from ssubgd._io import text_blocks
from ssubgd_paper.data.cleaning.workers import REPLICATE_SCALE, REPLICATES

# One level of schooling a row: SCHL to 2007, SCHL from 2008, and EDUCD.
SCHOOLING = np.array([
    [1, 1, 2], [5, 12, 30], [8, 15, 61], [9, 16, 63], [9, 17, 64], [10, 18, 65], [11, 19, 71],
    [12, 20, 81], [13, 21, 101], [14, 22, 114], [15, 23, 115], [16, 24, 116],
])  # fmt: skip
# RAC1P and RACE.
RACES = np.array([[1, 1]] * 9 + [[2, 2], [4, 3], [6, 5], [7, 6], [8, 7], [9, 9]])
# The name of the file, its interview years, IPUMS's SAMPLE, and how it differs from 2024's.
ERAS = {
    "2005": ("ss05pusa.csv", [2005], 200501, {"undated", "old SCHL", "exact WKW"}),
    "2007": ("ss07pusa.csv", [2007], 200701, {"undated", "old SCHL", "exact WKW"}),
    "2008": ("ss08pusa.csv", [2008], 200801, {"undated", "WKW"}),
    "2017": ("psam_pusa.csv", [2017], 201701, {"WKW"}),
    "2018": ("psam_pusa.csv", [2018], 201801, {"WKW"}),
    "2019": ("psam_pusa.csv", [2019], 201901, set()),
    "2024": ("psam_pusa.csv", [2024], 202401, set()),
    "2006-2010": ("ss10pusa.csv", range(2006, 2011), 201005, {"old SCHL", "WKW"}),
    "2008-2012": ("ss12pusa.csv", range(2008, 2013), 201205, {"WKW"}),
    "2011-2015": ("ss15pusa.csv", range(2011, 2016), 201503, {"WKW"}),
    "2016-2020": ("psam_pusa.csv", range(2016, 2021), 202003, {"WKW before 2019"}),
    "2020-2024": ("psam_pusa.csv", range(2020, 2025), 202403, set()),
}


def made_up(era, n=600):
    """The same people as the Census Bureau and as IPUMS would record them."""
    _, years, code, traits = ERAS[era]
    rng = np.random.default_rng(code)
    year, age = np.sort(rng.choice(years, n)), rng.integers(0, 75, n)
    household, state = np.arange(n) // 2 + 1, np.repeat(rng.choice([6, 36, 56], n // 2), 2)
    school, race = rng.choice(SCHOOLING, n), rng.choice(RACES, n)
    works = (age >= 16) & (rng.random(n) < 0.9)
    weeks, hours = works * rng.integers(1, 53, n), works * rng.choice([20, 30, 40, 99], n)
    interval = pd.cut(weeks, [-1, 0, 13, 26, 39, 47, 49, 52], labels=False)
    wage = works * rng.choice([0, 900, 25_000, 51_000, 480_000], n)
    common = {"SEX": rng.integers(1, 3, n)}
    weight, puma = rng.integers(1, 300, n), household % 3 + 100

    def serial(y, h):
        letters = "00" if y < 2018 else "GQ" if h % 9 == 0 else "HU"
        return str(h) if "undated" in traits else f"{y}{letters}{h:07}"

    def blank_unless(asked, values):
        return pd.Series(values, dtype="Int64").where(asked)

    census = common | {
        "RT": "P",
        "serialno" if era == "2006-2010" else "SERIALNO": list(map(serial, year, household)),
        "SPORDER": [f"{1 + i % 2:02}" for i in range(n)],
        "STATE" if max(years) >= 2023 else "ST": [f"{s:02}" for s in state],
        "PUMA": puma,
        "PWGTP": weight,
        "AGEP": age,
        "RAC1P": race[:, 0],
        "SCHL": blank_unless(age >= 3, school[:, 0 if "old SCHL" in traits else 1]),
        "WAGP": blank_unless(age >= 15, wage),
        "WKHP": blank_unless(works, hours),
    }
    if traits:
        census["WKW"] = blank_unless(works, weeks if "exact WKW" in traits else 7 - interval)
    if max(years) >= 2019:
        census["WKWN"] = blank_unless(works & (year >= 2019), weeks)
    ipums = common | {
        "YEAR": max(years),
        "SAMPLE": code,
        "MULTYEAR": year if len(years) > 1 else None,
        "SERIAL": household,
        "PERNUM": 1 + np.arange(n) % 2,
        "STATEFIP": state,
        "STRATA": 100 * puma + state,
        "PERWT": weight,
        "AGE": age,
        "RACE": race[:, 1],
        "EDUCD": np.where(age >= 3, school[:, 2], 1),
        "INCWAGE": np.where(age >= 16, wage, 999_999),
        "UHRSWORK": hours,
        "WKSWORK1": weeks,
        "WKSWORK2": interval,
    }
    return pd.DataFrame(census), pd.DataFrame(ipums)


@pytest.fixture
def save(tmp_path):
    def write(frame, name):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".zip":
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("ACS_PUMS_README.pdf", "%PDF-1.4")
                for member, part in frame.items():
                    archive.writestr(member, part.to_csv(index=False))
        elif path.suffix == ".parquet":
            frame.to_parquet(path)
        else:
            frame.to_csv(path, index=False)
        return path

    return write


def assert_same_people(found, expected):
    pd.testing.assert_frame_equal(found.workers, expected.workers, check_exact=True)
    numbers = [result.counts.loc[:, "year":"kept"] for result in (found, expected)]
    pd.testing.assert_frame_equal(*numbers)
    for name in ("household", "stratum"):
        groups = [pd.factorize(result.design[name])[0] for result in (found, expected)]
        np.testing.assert_array_equal(*groups)
    np.testing.assert_array_equal(found.design.survey_weight, expected.design.survey_weight)


def test_a_household_number_that_repeats_in_another_state_is_another_household(cleaned, save):
    census, _ = made_up("2007")
    census["SERIALNO"] = census.groupby("ST").cumcount() // 2 + 1
    found = cleaned(save(census, "ss07pusa.csv"), [2007])
    states = found.workers.state.groupby(found.design.household.to_numpy()).nunique()
    assert states.max() == 1 and found.workers.state.nunique() == 3


@pytest.mark.parametrize("era", ERAS)
def test_each_era_gives_what_ipums_gives(cleaned, save, era, monkeypatch):
    # In small blocks, the first SERIALNO with letters comes long after those without.
    monkeypatch.setattr(text_blocks, "BLOCK_BYTES", 2**13)
    name, years, *_ = ERAS[era]
    census, ipums = made_up(era)
    archive = save({name: census[:300], name.replace("a.", "b."): census[300:]}, "csv_pus.zip")
    if len(years) > 1:  # Like the Bureau's, each member then has every year.
        order = np.r_[0:600:2, 1:600:2]
        parts = {name: census[::2], name.replace("a.", "b."): census[1::2]}
        archive, ipums = save(parts, "csv_pus.zip"), ipums.iloc[order]
    found = cleaned(archive, list(years))
    assert_same_people(found, cleaned(save(ipums, "usa.csv"), list(years)))
    assert len(found.workers) > 50
    [sample] = found.manifest["samples"]
    assert (sample["sample"], sample["source"]) == (f"PUMS {era}", "pums")
    assert sample["years"] == list(years)
    assert found.manifest["data"] == "pums"
    assert found.manifest["files"][0]["rows"] == 600
    assert "cover only California, New York and Wyoming" in found.warnings


@pytest.mark.parametrize(
    ("era", "settings"),
    [
        ("2007", {"college_educd": 101, "race": [2, 3, 7], "exact_weeks_through": 2007}),
        ("2024", {"college_educd": 114, "race": [4, 5, 6, 8, 9], "exact_weeks_through": 2024}),
        ("2024", {"min_age": 14, "min_hours": 0, "weights": True}),
    ],
)
def test_other_settings_mean_the_same(cleaned, save, era, settings):
    name, years, *_ = ERAS[era]
    census, ipums = made_up(era)
    found = cleaned(save(census, name.replace(".csv", ".parquet")), years, **settings)
    assert_same_people(found, cleaned(save(ipums, "usa.csv"), years, **settings))
    assert "does not tell" not in found.warnings


def test_races_that_the_bureau_does_not_tell_apart(cleaned, save):
    path = save(made_up("2024")[0], "p.csv")
    chinese = cleaned(path, [2024], race=[4])
    assert "Everybody with RAC1P 6 was kept" in chinese.warnings
    assert len(chinese.workers) > 0


def test_a_five_year_file_is_in_each_years_own_dollars(cleaned, save):
    path = save(made_up("2011-2015")[0], "ss15pusa.csv")
    assert_same_people(cleaned(path, [2011], deflate_by="final_year"), cleaned(path, [2011]))


def test_online_extracts_spell_an_empty_field_otherwise(cleaned, save):
    census = made_up("2024")[0]
    filled = census.fillna({"WAGP": -1, "SCHL": 0, "WKHP": 0, "WKWN": 0}).assign(ADJINC=1.01525)
    assert_same_people(
        cleaned(save(filled, "a.csv"), [2024]), cleaned(save(census, "b.csv"), [2024])
    )


def test_a_million_dollars_is_no_code(cleaned, save):
    census = made_up("2024")[0]
    result = cleaned(save(census.replace({"WAGP": {480_000: 999_999}}), "a.csv"), [2024])
    assert len(result.workers) == len(cleaned(save(census, "b.csv"), [2024]).workers)


@pytest.mark.parametrize(
    ("name", "columns", "guessed"),
    [
        ("persons.csv", {"ADJINC": 1_018_389}, False),
        ("2015/persons.csv", {"ADJINC": 1.018389}, False),
        ("acs_2008.csv", {}, True),
        ("2008/1-Year/persons.csv", {}, True),
    ],
)
def test_the_year_of_a_renamed_file(cleaned, save, name, columns, guessed):
    result = cleaned(save(made_up("2008")[0].assign(**columns), name), [2008])
    assert ("does not state its year" in result.warnings) == guessed


def test_ipums_and_pums_may_supply_different_years_but_not_the_same(cleaned, save):
    census, ipums = made_up("2019")
    files = [save(ipums, "usa.csv"), save(made_up("2024")[0], "p.csv")]
    manifest = cleaned(files, [2019, 2024]).manifest
    assert [sample["source"] for sample in manifest["samples"]] == ["ipums", "pums"]
    assert "IPUMS USA" in manifest["citation"] and "Census Bureau" in manifest["citation"]
    with pytest.raises(InputError, match=r"201901 in .*usa\.csv and PUMS 2019 in .*Keep one"):
        cleaned([files[0], save(census, "p.csv")], [2019])


@pytest.mark.parametrize(
    ("era", "name", "change", "message"),
    [
        ("2024", "psam_husa.csv", lambda f: f[["RT", "SERIALNO"]].assign(WGTP=9), "housing file"),
        ("2024", "p.csv", lambda f: f.drop(columns=["WAGP", "WKWN"]), "lacks WAGP, WKW or WKWN"),
        ("2024", "p.csv", lambda f: f.drop(columns="SERIALNO"), "lacks SERIALNO"),
        ("2024", "p.csv", lambda f: f.drop(columns="STATE"), "lacks ST or STATE.*controls"),
        ("2024", "p.csv", lambda f: f[:0], "has no rows"),
        ("2024", "p.csv", lambda f: pd.concat([f, f]), "the same people twice"),
        ("2024", "p.csv", lambda f: f.assign(SEX="Male"), r"labels .* SEX \('Male'\)"),
        ("2024", "p.csv", lambda f: f.assign(WAGP=f.WAGP * 1.01525), "WAGP is .* not one of its"),
        ("2024", "p.csv", lambda f: f.assign(SCHL=f.SCHL.clip(0, 16)), "2024, but SCHL ends at 16"),
        ("2024", "p.csv", lambda f: f.assign(SERIALNO="2099HU0000001"), "is of 2099"),
        ("2017", "p.csv", lambda f: f.assign(SERIALNO="2.017E+12"), r"SERIALNO is '2\.017E\+12'"),
        ("2008", "p.csv", lambda f: f, "the year of this Census PUMS file is unknown"),
        ("2008", "ss04pusa.csv", lambda f: f, "is of 2004, going by its name"),
        ("2008", "ss07pusa.csv", lambda f: f, "2007, but SCHL reaches 24"),
        ("2007", "ss08pusa.csv", lambda f: f, "2008, but WKW reaches 52"),
        ("2008", "ss08pusa.csv", lambda f: f.assign(ADJINC=999_480), "ADJINC is that of 2009"),
        ("2008", "p.csv", lambda f: f.assign(ADJINC=999_480 + f.index // 300), "several years"),
        ("2019", "p.csv", lambda f: f, "no rows for 2024; the interview years found are 2019"),
    ],
)
def test_bad_files_are_named_with_the_cause(cleaned, save, era, name, change, message):
    with pytest.raises(InputError, match=rf"{name}.*{message}"):
        cleaned(save(change(made_up(era)[0]), name), [2024])


def test_bad_archives_are_named_with_the_cause(cleaned, save):
    census = made_up("2024")[0]
    path = save({"psam_pusa.csv": census}, "csv_pus.zip")
    with pytest.raises(InputError, match=r"zip/psam_pusa\.csv and .*a\.csv hold the same people"):
        cleaned([path, save(census, "a.csv")], [2024])
    whole = path.read_bytes()
    for content, message in [
        (whole[:-200], "is cut off"),
        (b"<html>", "perhaps a web page"),
        (whole[:3000] + bytes(20) + whole[3020:], "damaged"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=rf"csv_pus\.zip.*{message}"):
            cleaned(path, [2024])
    with pytest.raises(InputError, match=r"csv_pus\.zip holds no CSV"):
        cleaned(save({}, "csv_pus.zip"), [2024])


def test_the_shipped_records(cleaned, project, tmp_path):
    path = project / "data/acs2024/persons.parquet"
    (tmp_path / "old.csv").write_text("year,pcepi\n1980,50\n2015,130\n")
    spare = project / "data/published/pcepi_january.csv"
    result = cleaned(path, [2024], prices=tmp_path / "old.csv", spare_prices=spare)
    assert (len(result.workers), result.design.household.nunique()) == (729_619, 503_323)
    assert result.workers[["female", "educ"]].mean().round(4).tolist() == [0.4558, 0.7323]
    assert result.manifest["missing_states"] == ["California", "Texas"]
    assert hashlib.sha256(path.read_bytes()).hexdigest() in path.with_name("README.md").read_text()
    expected = ["race question", "California and Texas", "not been compared", "January 2024, so"]
    assert all(
        text in said for text, said in zip(expected, result.manifest["warnings"], strict=True)
    )
    index = pd.read_csv(spare, index_col="year").pcepi
    chained = pytest.approx(130 * index[2024] / index[2015])
    assert result.manifest["prices"]["january"] == {"1980": 50, "2024": chained}


@pytest.mark.parametrize("zipped", [False, True])
def test_real_records_of_2011(real, cleaned, tmp_path, zipped):
    path = real / "pums2011/ss11pus_sample.csv.gz"
    if zipped:
        header, *rows = gzip.decompress(path.read_bytes()).splitlines(keepends=True)
        with zipfile.ZipFile(path := tmp_path / "csv_pus.zip", "w") as archive:
            archive.writestr("ss11pusa.csv", b"".join([header, *rows[:3000]]))
            archive.writestr("ss11pusb.csv", b"".join([header, *rows[3000:]]))
    (tmp_path / "flat.csv").write_text("year,pcepi\n1980,1\n2011,1\n")
    result = cleaned(path, [2011], prices=tmp_path / "flat.csv")
    workers, design = result.workers, result.design
    assert (len(workers), design.household.nunique(), workers.state.nunique()) == (1752, 1220, 50)
    assert (workers.female.sum(), workers.educ.sum()) == (764, 1134)
    assert workers.log_wage.mean() == pytest.approx(6.614012, abs=1e-6)
    weights = design[["survey_weight", *REPLICATES]].to_numpy(float)
    share, *replicated = workers.educ.to_numpy() @ weights / weights.sum(axis=0)
    error = np.sqrt(REPLICATE_SCALE * np.sum((replicated - share) ** 2))
    assert [weights[:, 0].sum(), share, error] == pytest.approx(
        [182_943, 0.644031, 0.017693], abs=1e-6
    )
