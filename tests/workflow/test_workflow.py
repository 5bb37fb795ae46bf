"""The wage study through Snakemake itself, from a copy of the source that tests may edit."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from ssubgd_paper.lock import lock_until_exit

PROJECT = Path(__file__).parents[2]
LABEL = "R&D_50% <b> '$(touch pwned)'"
SMALL = {
    "run": "my run",
    "samples": [{"label": LABEL, "years": [2021, 2022]}],
    "single_years": [],
    "pums": {"years": []},
    "controls": ["age"],
    "stand_in": {"scale": 0.01},
    "estimation": {"quantiles": [0.25, 0.5]},
}
DRAWING = {"study_figures", "empirical"}


def snakemake(folder, config, *arguments, targets=("empirical",)):
    (folder / "my.yaml").write_text(yaml.safe_dump(config))
    command = [sys.executable, "-m", "snakemake", *targets, "-s", PROJECT / "Snakefile"]
    return subprocess.run(
        [*command, "--configfile", "my.yaml", "--cores", "2", *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": f"{folder}/src{os.pathsep}{PROJECT}/src"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )


def pending(folder, config):
    """The rules that would run, on more cores than made the folder, and the threads of each."""
    process = snakemake(folder, config, "--dry-run", "--printshellcmds", "--cores", "3")
    assert process.returncode == 0, process.stdout
    jobs = re.split(r"^(?:local)?rule (\w+):", process.stdout, flags=re.MULTILINE)
    threads = [re.findall(r"SSUBGD_JOB_THREADS=(\d+)", job) for job in jobs[2::2]]
    return dict(zip(jobs[1::2], threads, strict=True))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a path with spaces")
    process = snakemake(folder, SMALL)
    assert process.returncode == 0, process.stdout
    shutil.copytree(PROJECT / "src", folder / "src", ignore=shutil.ignore_patterns("__pycache__"))
    return folder


def test_labels_stay_text_and_the_data_are_called_synthetic(finished):
    results = finished / "results" / "my run"
    assert set(pd.read_csv(results / "estimates/premiums.csv")["sample"]) == {LABEL}
    assert not list(finished.rglob("pwned"))
    for path in [*results.glob("tables/table_0[45].*"), *results.glob("estimates/*.csv")]:
        assert "synthetic" in path.read_text().lower(), path


def test_a_second_call_does_nothing_and_says_where_the_results_are(finished, tmp_path):
    targets = ["empirical", "clean", "wage_tables", "wage_figures", "collect_premiums"]
    process = snakemake(tmp_path, SMALL, "--directory", finished, targets=targets)
    assert process.stdout.endswith(f"up to date.\nResults: {finished}/results/my run\n")


def test_a_setting_reruns_its_step_and_what_follows(finished):
    config = SMALL | {"estimation": SMALL["estimation"] | {"a": 0.6}}
    following = {"tabulate_premiums", "study_tables", "provenance"}
    rules = pending(finished, config)
    assert set(rules) == {"ssubgd"} | following | DRAWING
    assert (rules["ssubgd"], rules["study_tables"]) == (["3"], ["1"])


def test_an_edit_reruns_the_steps_that_import_it_and_a_comment_none(finished):
    edits = {"ssubgd_paper/exhibits/wage_figures.py": "EDITED = 1", "ssubgd/_fit.py": "# a comment"}
    originals = {name: (finished / "src" / name).read_text() for name in edits}
    try:
        for name, edit in edits.items():
            (finished / "src" / name).write_text(f"{originals[name]}\n{edit}\n")
        assert set(pending(finished, SMALL)) == DRAWING
    finally:
        for name, original in originals.items():
            (finished / "src" / name).write_text(original)


def test_a_second_workflow_is_kept_out_of_the_same_run(tmp_path):
    lock_until_exit(tmp_path / "results" / SMALL["run"])
    assert "Another workflow is writing" in snakemake(tmp_path, SMALL).stdout
    assert not list(tmp_path.rglob("*.dat.gz"))


def test_a_missing_extract_is_explained(tmp_path):
    process = snakemake(tmp_path, {"extract": ["data/raw/usa_1.dat.gz"]})
    assert process.returncode != 0
    assert "usa_1.dat.gz does not exist" in process.stdout
    assert not (tmp_path / "results").exists()


def test_a_failed_step_shows_its_message_once_and_nothing_else(tmp_path):
    (tmp_path / "people.csv").write_text("YEAR,AGE\n2021,30\n")
    process = snakemake(tmp_path, SMALL | {"extract": ["people.csv"]})
    *_, error, log, last = process.stdout.splitlines()
    assert process.returncode == 1 and len(process.stdout.splitlines()) < 8, process.stdout
    assert re.match("Error in clean_workers: people.csv.*INCWAGE", error)
    assert log == f"Its log: {tmp_path}/results/my run/logs/clean.log"
    assert last.startswith("Stopped after")
    assert not list(tmp_path.glob("results/*/clean/*"))


def test_the_shipped_records_give_the_exact_median_premiums(tmp_path):
    estimates = Path("results/quick/pums/estimates")
    targets = [estimates / "premiums.csv", estimates / "summary.csv"]
    process = snakemake(tmp_path, {"estimation": {"quantiles": [0.5]}}, targets=targets)
    assert process.returncode == 0, process.stdout
    premiums, summary = (pd.read_csv(tmp_path / path) for path in targets)
    assert summary[["sample", "n", "columns", "data"]].values.tolist() == [
        [2024, 729_619, 1178, "pums"]
    ]
    found = premiums.set_index("premium").estimate
    # By quantreg.
    assert (found.male, found.difference) == pytest.approx((0.3857, 0.0606), abs=0.005)
    *_, medians, last = lines = process.stdout.splitlines()
    assert medians.endswith(
        "men {male:.3f}, women {female:.3f}, difference {difference:.3f}".format(**found)
    )
    assert last == "Results: results/quick" and len(lines) < 20
    assert sum("California and Texas" in line for line in lines) == 1
    assert "rule ssubgd" in next(tmp_path.glob(".snakemake/log/*")).read_text()
    stored = np.load(tmp_path / "results/quick/pums/ssubgd/2024.npz")
    assert f"numpy {np.__version__}" in str(stored["versions"])


def test_a_real_extract_runs_through_with_a_warning(real, tmp_path):
    config = {
        "run": "acs2021",
        "extract": [str(real / "acs2021_csv" / "sample_census.csv.gz")],
        "samples": [{"label": "2021", "years": [2021]}],
        "single_years": [],
        "controls": ["age"],
    }
    process = snakemake(tmp_path, config)
    assert process.returncode == 0, process.stdout
    results = tmp_path / "results" / "acs2021"
    row = pd.read_csv(results / "estimates/summary.csv").iloc[0]
    shares = row[["female", "educ", "educ_male", "educ_female"]].tolist()
    assert row.n == 3609
    assert shares == pytest.approx([0.4713, 0.7329, 0.6965, 0.7737], abs=5e-5)
    assert row.warning in process.stdout
    table = (results / "tables/table_05.tex").read_text()
    assert "Warning" in table
    assert "synthetic" not in table.lower()
