"""A small archive with the layout of the authors' data.zip."""

import gzip
import zipfile

import pandas as pd
import pytest
import yaml

from ssubgd import InputError
from ssubgd_paper.data.downloads.releases import Release
from ssubgd_paper.data.sources.catalogue import interview_years
from ssubgd_paper.data.sources.paths import find_prices

SAMPLES = [198001, 199001, 200001, *range(200101, 200502, 100), 201005, 201503]
YEARS = [year for code in SAMPLES for year in interview_years(code)]


@pytest.fixture
def archive(tmp_path, people, stand_in):
    def write(stray, without=(), folder=""):
        rows = [
            {"YEAR": code // 100, "SAMPLE": code, "MULTYEAR": year if code % 100 > 1 else None}
            for code in sorted([*SAMPLES, *stray])
            for year in interview_years(code)
        ]
        months = pd.date_range("1959-01-01", "2021-12-01", freq="MS")
        members = {
            "usa_00005.csv.gz": gzip.compress(people(*rows, without=without).read_bytes()),
            "usa_00005.xml": stand_in.codebook.read_text().replace("SYNTHETIC DATA", "Cite me"),
            "usa_00005.cbk": "Description: an extract",
            "PCEPI.csv": pd.Series(range(300, 300 + len(months)), months, name="PCEPI").to_csv(
                index_label="DATE"
            ),
            "data_ipums_1980.csv": "ln_hrwage,female\n1.5,0\n",
        }
        with zipfile.ZipFile(tmp_path / "data.zip", "w", zipfile.ZIP_DEFLATED) as opened:
            for name, content in members.items():
                opened.writestr(folder + name, content)
                opened.writestr(f"__MACOSX/{folder}._{name}", b"\0\5\26\7")
        return tmp_path / "data.zip"

    return write


@pytest.mark.parametrize(("without", "folder"), [((), ""), (("SAMPLE",), "data/")])
@pytest.mark.parametrize("stray", [[], [201301], [201303], [201305]])
def test_the_overlay_cleans_it_with_its_own_prices(
    cleaned, archive, project, stray, without, folder
):
    overlay = yaml.safe_load((project / "configs/authors.yaml").read_text())
    path = archive(stray, without, folder)
    result = cleaned(path, YEARS, prices=find_prices([path]), exclude=overlay["exclude_samples"])
    assert result.workers.year.tolist() == YEARS
    assert result.counts.excluded_sample.sum() == sum(len(interview_years(c)) for c in stray)
    assert result.manifest["prices"]["january"]["1980"] == 300 + 12 * 21
    assert result.manifest["citation"].startswith("Cite me")
    assert ("holds none of the samples" in result.warnings) == (not stray)


@pytest.mark.parametrize("stray", [[201301], [201303], [201305], [200801, 201305]])
def test_an_overlap_is_refused_with_the_setting_that_mends_it(cleaned, archive, stray):
    path = archive(stray)
    with pytest.raises(InputError, match=r"Two samples supply .*zip/usa_00005\.csv\.gz") as refusal:
        cleaned(path, YEARS)
    assert yaml.safe_load(str(refusal.value).split("`")[1]) == {"exclude_samples": stray}


def test_excluding_a_needed_sample(cleaned, archive):
    with pytest.raises(InputError, match="2006-2010, since `exclude_samples` leaves out 201005"):
        cleaned(archive([]), YEARS, exclude=[201005])


def test_only_an_archive_with_prices_is_taken_for_them(cleaned, people, tmp_path):
    extract = people({})
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as opened:
        opened.write(extract, "a.csv")
        opened.write(extract, "b.csv")
    assert find_prices([extract, tmp_path / "other.zip", tmp_path / "absent.zip"]) is None
    with pytest.raises(InputError, match=r"other\.zip holds no PCEPI\.csv"):
        cleaned(extract, [2019], prices=tmp_path / "other.zip")


def test_the_pums_overlay_names_the_files_of_its_years(project):
    overlay = yaml.safe_load((project / "configs/paper_pums.yaml").read_text())
    releases = [Release(2005), Release(2010, 5), Release(2015, 5)]
    assert overlay["extract"] == [str(release.path) for release in releases]
    years = {year for sample in overlay["samples"] for year in sample["years"]}
    assert years | set(overlay["single_years"]) == set(range(2005, 2016))
