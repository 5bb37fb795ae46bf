import gzip
import hashlib
import shutil
import warnings

import pandas as pd
import pytest
from ipumspy import readers

from ssubgd._base.errors import InputError
from ssubgd_paper.data.sources.prices import read_prices

HIERARCHICAL = "hierarchical.*rectangular"


@pytest.fixture(scope="module")
def records(stand_in):
    """The stand-in as IPUMS's own reader sees it."""
    with warnings.catch_warnings(action="ignore"):
        frame = readers.read_microdata(readers.read_ipums_ddi(stand_in.codebook), stand_in.data)
    return frame.astype("float64")


def assert_same(result, expected):
    pd.testing.assert_frame_equal(result.workers, expected.workers, check_exact=True)
    pd.testing.assert_frame_equal(result.counts, expected.counts)


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("suffix", ["csv", "dta", "parquet"])
def test_every_format_gives_the_same_workers(cleaned, stand_in, records, tmp_path, suffix, zipped):
    frame = records.rename(columns=str.lower) if zipped else records
    path = tmp_path / f"saved.{suffix}"
    {"csv": frame.to_csv, "dta": frame.to_stata, "parquet": frame.to_parquet}[suffix](path)
    if zipped:
        content, path = path.read_bytes(), path.with_name(f"{path.name}.gz")
        path.write_bytes(gzip.compress(content, 1))
    result = cleaned(path, stand_in.years, weights=True)
    assert_same(result, cleaned(stand_in.data, stand_in.years, weights=True))
    assert result.manifest["data"] == "synthetic"
    assert result.manifest["files"][0]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_several_files_in_several_formats(cleaned, stand_in, records, tmp_path):
    records[:5000].to_csv(tmp_path / "a.csv")
    records[5000:].astype(str).to_parquet(tmp_path / "b.parquet")
    result = cleaned([tmp_path / "a.csv", tmp_path / "b.parquet"], stand_in.years)
    assert_same(result, cleaned(stand_in.data, stand_in.years))


def test_synthetic_and_real_files_do_not_mix(cleaned, stand_in, people):
    with pytest.raises(InputError, match=r"usa\.dat\.gz is synthetic"):
        cleaned([people({}), stand_in.data], [1980, 2019])


def test_a_cut_off_csv(cleaned, people):
    path = people({}, {})
    text = path.read_text()
    assert "cut off" not in cleaned(path, [2019]).warnings
    path.write_text(text[:-2])
    assert "people.csv ends without the line break" in cleaned(path, [2019]).warnings
    path.write_text(text[:-12])
    with pytest.raises(InputError, match=r"people\.csv, line 3.*cut off"):
        cleaned(path, [2019])


def test_missing_codebook_and_cut_gzip(cleaned, stand_in, tmp_path):
    path = tmp_path / "usa_00003.dat.gz"
    path.write_bytes(stand_in.data.read_bytes()[:-3000])
    with pytest.raises(InputError, match=r"without its DDI codebook\. Put usa_00003\.xml beside"):
        cleaned(path, [1980])
    codebook = shutil.copy(stand_in.codebook, tmp_path / "usa_00003.xml")
    with pytest.raises(InputError, match=r"usa_00003\.dat\.gz: the gzip file is cut off"):
        cleaned(path, [1980])
    with pytest.raises(InputError, match="holds no data"):
        cleaned([path, codebook], [1980])


@pytest.mark.parametrize(
    ("rows", "without", "message"),
    [
        ([{"SEX": "Male"}], ["RACE"], r"(?s)lacks RACE.*labels or other text .* SEX \('Male'\)"),
        ([{}, {"AGE": "Less than 1 year old"}], [], r"AGE \('Less than 1 year old'\)"),
        ([{}, {"INCWAGE": -5}], [], "data row 2: INCWAGE is -5"),
        ([{"INCWAGE": 51.5}], [], "data row 1: INCWAGE is 51.5"),
        ([{"RECTYPE": "H"}, {"RECTYPE": "P"}], [], HIERARCHICAL),
    ],
)
def test_tables_that_hold_no_codes(cleaned, people, rows, without, message):
    with pytest.raises(InputError, match=message):
        cleaned(people(*rows, without=without), [2019])


@pytest.mark.parametrize(
    "text",
    [
        "DATE,PCEPI\n1980-01-01,40\n1980-02-01,41\n1981-01-01,44\n1982-01-01,.\n",
        "observation_date,PCEPI\n1982-01-01,\n1981-01-01,44\n1980-02-01,41\n1980-01-01,40\n",
        "observation_date,PCEPI_NBD19800101\n1/1/1980,40\n2/1/1980,41\n1/1/1981,44\n",
        "DATE;PCEPI\n01.01.1980;40,0\n01.02.1980;41,0\n01.01.1981;44,0\n",
        "year,pcepi\n1980,40\n1981,44\n",
        "Observation Date,PCEPI\n29221,40\n29252,41\n29587,44\n",
        "year,month,pcepi\n1980,1,40\n1980,2,41\n1981,1,44\n1981,11,45\n",
    ],
)
def test_price_files(tmp_path, text):
    (tmp_path / "p.csv").write_text(text)
    assert read_prices(tmp_path / "p.csv") == {1980: 40, 1981: 44}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("DATE,PCEPI_PC1\n1980-01-01,10.5\n1980-02-01,11\n", "a column PCEPI"),
        ("DATE,PCEPI\n1980-01-01,40\n1981-01-01,44\n", "not monthly"),
        ("DATE,PCEPI\n1980-01-01,1.1\n1980-02-01,1\n1981-01-01,0.4\n", "not a level"),
        ("year,pcepi\n1980,0\n", "not a level"),
        ("year,pcepi\n1980,40\n1980,41\n", "two values for 1980-01"),
        ("DATE,PCEPI\n1980Q1,40\n", "not the first of a month"),
        ("DATE,PCEPI\n1980,40\n", "not the first of a month"),
        ("DATE,PCEPI\n1-Jan,40\n", "not the first of a month"),
        ("DATE,PCEPI\n29251,40\n", "not the first of a month"),
        ("DATE,PCEPI\n1980-01-31,40\n", "not the first of a month"),
    ],
)
def test_price_files_that_are_not_monthly_levels(tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match=rf"p\.csv.*{message}.*fred\.stlouisfed\.org"):
        read_prices(tmp_path / "p.csv")


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m", "%b %Y", "%B %Y", "%YM%m", "%Y%m", "%Y%m%d", "%Y.%m", "%m/%Y", "%Y %b", "%b-%y"),
        *("%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%m/%d/%y", "%d.%m.%y", "%Y-%m-%dT%H:%M:%SZ"),
    ],
)
def test_spellings_of_a_month(tmp_path, spelling):
    months = pd.date_range("1999-01-01", "2002-12-01", freq="MS")
    table = pd.DataFrame({"DATE": months.strftime(spelling), "PCEPI": range(100, 148)})
    table.to_csv(tmp_path / "p.csv", index=False)
    assert read_prices(tmp_path / "p.csv") == {1999: 100, 2000: 112, 2001: 124, 2002: 136}
