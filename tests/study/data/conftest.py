import json
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import yaml

from ssubgd_paper.data.cleaning.clean import clean
from ssubgd_paper.data.cleaning.workers import REPLICATES, read_workers
from ssubgd_paper.data.stand_in.write import write_stand_in

PROJECT = Path(__file__).parents[3]
DEFAULTS = yaml.safe_load((PROJECT / "config.yaml").read_text())
DESIGN = ["household", "stratum", "survey_weight", *REPLICATES]
# A worker whom every rule keeps: $1,000 a week.
WORKER = {
    "YEAR": 2019, "SAMPLE": 201901, "STATEFIP": 6, "PERWT": 12.5, "SEX": 2, "AGE": 40, "RACE": 1,
    "EDUCD": 101, "WKSWORK1": 52, "WKSWORK2": 6, "UHRSWORK": 40, "INCWAGE": 51_000,
}  # fmt: skip


@pytest.fixture(scope="session")
def project():
    return PROJECT


@pytest.fixture
def cleaned(tmp_path):
    """Clean files by the default rules, with changes, and return the three outputs."""
    out = tmp_path / "out"

    def run(
        extract,
        years,
        *,
        prices=None,
        spare_prices=None,
        by_state=True,
        weights=False,
        exclude=(),
        **changes,
    ):
        paths = out / "workers.parquet", out / "cleaning.csv", out / "manifest.json"
        before = set(out.glob("*"))
        try:
            clean(
                extract if isinstance(extract, list) else [extract],
                prices or PROJECT / "data/published/pcepi_january.csv",
                *paths,
                spare_prices,
                years=years,
                cleaning=DEFAULTS["cleaning"] | changes,
                by_state=by_state,
                weighted_pools=[years] if weights else [],
                exclude_samples=exclude,
            )
        except Exception:
            assert set(out.glob("*")) == before, "a failure left output behind"
            raise
        manifest = json.loads(paths[2].read_text())
        counts = pd.read_csv(paths[1], dtype={"sample": str})
        assert counts.loc[:, "other_year":"kept"].sum(axis=1).equals(counts.rows_in)
        assert counts.rows_in.sum() == sum(file["rows"] for file in manifest["files"])
        workers = pd.DataFrame(read_workers(paths[0], years))
        assert len(workers) == counts.kept.sum()
        return SimpleNamespace(
            workers=workers,
            design=pd.DataFrame(read_workers(paths[0], years, DESIGN)),
            counts=counts,
            manifest=manifest,
            warnings=" ".join(manifest["warnings"]),
        )

    return run


@pytest.fixture
def people(tmp_path):
    """Write a CSV extract with one row for each set of changes to the standard worker."""

    def write(*changes, name="people.csv", without=()):
        frame = pd.DataFrame([WORKER | change for change in changes], dtype=object)
        frame.drop(columns=list(without)).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def stand_in(tmp_path_factory):
    """A small stand-in with a census, a 1-year and a 5-year sample."""
    folder = tmp_path_factory.mktemp("stand_in")
    groups = [[1980], [2005], list(range(2006, 2011))]
    data, codebook = folder / "usa.dat.gz", folder / "usa.xml"
    write_stand_in(data, codebook, groups, "five_year", 0.0003, seed=1)
    years = [year for group in groups for year in group]
    return SimpleNamespace(data=data, codebook=codebook, groups=groups, years=years)
