"""The committed reference run: it is whole, follows from its replications, and decides enough."""

import hashlib
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from study.simulation.plans import PROJECT, replicate, settings

from ssubgd_paper.simulation import reference
from ssubgd_paper.simulation.methods import NAMES
from ssubgd_paper.simulation.plan import cells

COMMITTED = PROJECT / "results/reference"
KEY = ["method", "n", "d"]


@pytest.fixture(scope="module")
def replications():
    parts = []
    with zipfile.ZipFile(COMMITTED / "replications.zip") as archive:
        for name in archive.namelist():
            _, kind, method, design, _ = name.split("/")
            n, d = (int(size[1:]) for size in design.split("_"))
            if kind == "batches":
                parts.append(pd.read_csv(archive.open(name)).assign(method=method, n=n, d=d))
    return pd.concat(parts).set_index([*KEY, "replication"]).sort_index()


@pytest.fixture(scope="module")
def summary():
    return pd.read_csv(COMMITTED / "estimates/simulation.csv").set_index(KEY).sort_index()


def test_publishing_copies_the_outputs_and_packs_the_batches(tmp_path):
    run, names = tmp_path / "run", ["tables/table_01.csv", "simulation/batches/QR/1-2.csv"]
    for name in names:
        (run / name).parent.mkdir(parents=True)
        (run / name).write_text(name)
    reference.publish([run / names[0]], [run / names[1]], str(run), str(tmp_path / "out"))
    assert (tmp_path / "out" / names[0]).read_text() == names[0]
    with zipfile.ZipFile(tmp_path / "out/replications.zip") as archive:
        assert {n: archive.read(n).decode() for n in archive.namelist()} == {names[1]: names[1]}


def test_the_whole_plan_was_run(summary):
    planned = cells(settings("reference"))
    done = summary.query("status == 'ok' and failures == 0")
    assert {key: (cell.replications, cell.timings) for key, cell in planned.items()} == {
        row.Index: (row.replications, row.timings) for row in done.itertuples()
    }


def test_the_committed_estimates_are_those_behind_the_report(summary):
    record = json.loads((COMMITTED / "provenance.json").read_text())
    checksums = {f"pums/estimates/{name}": sha for name, sha in record["pums"]["estimates"].items()}
    checksums["estimates/simulation.csv"] = record["estimates"]["simulation.csv"]
    for name, sha in checksums.items():
        assert hashlib.sha256((COMMITTED / name).read_bytes()).hexdigest() == sha, name
    cells_run = f"{(summary.replications > 0).sum()} of {len(summary)} simulation cells"
    assert cells_run in (COMMITTED / "report.html").read_text(encoding="utf-8")


def test_every_coverage_and_length_follows_from_the_stored_replications(summary, replications):
    low, high = replications.conf_low, replications.conf_high
    direct = pd.DataFrame({"coverage": (low <= 1) & (high >= 1), "ci_length": high - low})
    printed = summary.query("replications > 0")[list(direct)]
    pd.testing.assert_frame_equal(direct.groupby(KEY).mean(), printed, rtol=1e-7, atol=0)


@pytest.mark.parametrize("method", NAMES)
def test_todays_code_gives_a_stored_replication_again(replications, method):
    seed = json.loads((COMMITTED / "provenance.json").read_text())["seeds"]["seed"]
    key, ends = (method, 100_000, 10), ["conf_low", "conf_high"]
    again = replicate(cells(settings("reference", qr_engine="auto"))[key], 250, seed)
    stored = replications.loc[(*key, 250), ends].to_numpy(float)
    np.testing.assert_allclose([again[end] for end in ends], stored, rtol=0, atol=1e-6)


def test_every_cell_of_the_smallest_n_is_judged_and_no_difference_is_unexplained():
    verdicts = pd.read_csv(COMMITTED / "comparison.csv")
    smallest = verdicts[verdicts.cell.str.contains(r"n=100000\b")]
    judged = smallest[smallest.quantity.isin(["coverage", "ci_length"])]
    assert len(judged) == 72 and "not checked" not in set(judged.verdict)
    assert verdicts.query("verdict == 'differs'").known_difference.notna().all()


def test_the_readme_gives_the_committed_verdicts():
    verdicts = pd.read_csv(COMMITTED / "comparison.csv")
    count = verdicts.query("quantity in ['coverage', 'ci_length']").verdict.value_counts()
    readme = " ".join((PROJECT / "README.md").read_text(encoding="utf-8").split())
    assert f"of the {count.reproduced + count.differs} coverage rates and lengths" in readme
    assert f"{count.reproduced} reproduce." in readme
