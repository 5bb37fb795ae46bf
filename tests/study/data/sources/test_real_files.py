import warnings

import numpy as np
import pandas as pd
import pytest
from ipumspy import readers

from ssubgd._base.errors import InputError
from ssubgd._io import read_codebook
from ssubgd_paper.data.sources.people import open_people
from ssubgd_paper.data.sources.prices import read_prices

NEEDED = ["YEAR", "MULTYEAR", "SAMPLE", "SERIAL", "PERNUM", "STATEFIP", "PERWT", "SEX", "AGE"]
NEEDED += ["RACE", "EDUCD", "WKSWORK1", "WKSWORK2", "UHRSWORK", "INCWAGE"]


def data_file(folder):
    return next(path for path in sorted(folder.iterdir()) if path.suffix != ".xml")


def ipumspy_codebook(path):
    with warnings.catch_warnings(action="ignore"):
        return readers.read_ipums_ddi(path)


@pytest.mark.parametrize(
    ("folder", "rows"),
    [
        ("acs2021_csv", 15_000),
        ("acs2022_csv_ddi", 100),
        ("acs2018_fixed_width", 126_456),
        ("acs2015_five_year", 30_935),
        ("acs2010_stata", 21_932),
        ("acs2019_labels", 10_149),
    ],
)
def test_values_match_another_reader(real, folder, rows):
    path = data_file(real / folder)
    [file] = open_people(path, [], [1])
    names = [name for name in NEEDED if name in file.names]
    names = [name for name in names if name not in file.labelled(names)]
    if ".dat" in path.name:
        codebook = ipumspy_codebook(real / folder / "usa_00001.xml")
        expected = readers.read_microdata(codebook, path, subset=names)
    elif path.suffix == ".dta":
        expected = pd.read_stata(path, convert_categoricals=False)
    else:
        expected = pd.read_csv(path, usecols=lambda name: name.upper() in names)
    found = pd.concat(map(pd.DataFrame, file.chunks(names)))
    assert len(found) == rows
    assert {"YEAR", "PERWT", "INCWAGE"} <= set(names)
    expected = expected.rename(columns=str.upper)[names].astype(float).fillna(-1)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("folder", "year", "kept", "shares"),
    [
        ("acs2021_csv", 2021, 3609, [0.4713, 0.7329, 0.6965, 0.7737]),
        ("acs2022_csv_ddi", 2022, 26, [0.4231, 0.7308, 0.6000, 0.9091]),
    ],
)
def test_cleaning_gives_the_known_shares(real, cleaned, folder, year, kept, shares):
    workers = cleaned(data_file(real / folder), [year], by_state=year == 2022).workers
    assert len(workers) == kept
    found = [workers.female.mean(), workers.educ.mean(), *workers.groupby("female").educ.mean()]
    assert found == pytest.approx(shares, abs=5e-5)


@pytest.mark.parametrize(
    ("folder", "years", "message"),
    [
        ("acs2021_csv", [2005, 2021], r"lacks STATEFIP, WKSWORK1\."),
        ("acs2018_fixed_width", [2018], r"lacks SEX, EDUCD, UHRSWORK, WKSWORK2\."),
        ("acs2015_five_year", [2015], r"lacks SEX, UHRSWORK, WKSWORK2\."),
        ("acs2010_stata", [2010], r"lacks UHRSWORK, STATEFIP, WKSWORK2\."),
        ("acs2019_labels", [2019], r"(?s)lacks WKSWORK2\..*labels .* codes in SEX"),
    ],
)
def test_missing_variables_are_listed_at_once(real, cleaned, folder, years, message):
    with pytest.raises(InputError, match=message):
        cleaned(data_file(real / folder), years)


def test_codebooks_match_ipumspy(real):
    paths = sorted(real.glob("*/*.xml"))
    assert len(paths) == 4
    for path in paths:
        ours, theirs = read_codebook(path), ipumspy_codebook(path)
        assert {name: field[:3] for name, field in ours.fields.items()} == {
            v.name: (v.start, v.end, v.shift or 0) for v in theirs.data_description
        }
        assert ours.citation.startswith("Steven Ruggles")
        assert ours.citation.endswith(theirs.ipums_doi.removeprefix("DOI:"))


def test_fred_downloads(real, project):
    old, new = map(read_prices, sorted((real / "pcepi").iterdir()))
    assert [round(p[2010] / p[1990], 4) for p in (old, new)] == [1.5367, 1.5394]
    assert (min(old), max(old), min(new), max(new)) == (1959, 2020, 1959, 2026)
    assert read_prices(project / "data/published/pcepi_january.csv").items() <= new.items()
