"""Stored batches outlive an upgrade, and no change in a method's numbers goes undeclared.

released_run.json holds the files and Snakemake's records of a small run of release 0.1.0.
"""

import base64
import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from study.simulation.plans import PROJECT, cell, replicate

from ssubgd import InputError
from ssubgd_paper import steps
from ssubgd_paper.baselines import random_scaling
from ssubgd_paper.simulation import revisions
from ssubgd_paper.simulation.batch import write_batch
from ssubgd_paper.simulation.methods import FUNCTIONS, R_ENGINE, r_works
from ssubgd_paper.simulation.records import read_records
from ssubgd_paper.simulation.reuse import description
from ssubgd_paper.simulation.summary import summarise, write_summaries

RELEASED = json.loads(Path(__file__).with_name("released_run.json").read_text())
ONE_PASS = "ssubgd_paper.baselines.random_scaling:infer"
SIMULATION = Path("results/old/simulation")


@pytest.fixture
def released(tmp_path):
    for folder in ("metadata", "incomplete"):
        (tmp_path / ".snakemake" / folder).mkdir(parents=True)
    for name, stored in RELEASED["files"].items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(stored["text"])
        key = base64.urlsafe_b64encode(name.encode()).decode()
        (tmp_path / ".snakemake/metadata" / key).write_text(json.dumps(stored["metadata"]))
    return tmp_path


@pytest.fixture
def own_pins(tmp_path, monkeypatch):
    """A copy of the pinned numbers that a test may declare changes in."""
    copy = tmp_path / "revisions.json"
    copy.write_text(revisions._FILE.read_text())
    monkeypatch.setattr(revisions, "_FILE", copy)
    monkeypatch.setattr(revisions, "FUNCTIONS", (ONE_PASS,))
    yield
    revisions._pinned.cache_clear()


def snakemake(folder, *arguments, **changes):
    config = RELEASED["config"] | {"simulation": RELEASED["config"]["simulation"] | changes}
    (folder / "old.yaml").write_text(yaml.safe_dump(config))
    command = [sys.executable, "-m", "snakemake", "results/old/estimates/simulation.csv"]
    options = ["-s", PROJECT / "Snakefile", "--configfile", "old.yaml", "--cores", "1", *arguments]
    done = subprocess.run([*command, *options], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def is_kept(folder, name, kind="batches", seed=20240101, threads=1, **changes):
    chosen = cell(name, n=5000, d=4, **{"budget_seconds": 10, "qr_engine": "auto"} | changes)
    ((path, span),) = chosen.jobs(kind, folder / SIMULATION).items()
    recorded = RELEASED["files"][str(path.relative_to(folder))]["metadata"]["params"][0][1:-1]
    job = {"task": chosen.task(kind, seed), "first": 1, "last": span[-1], "threads": threads}
    return description(job, path, recorded, chosen.method(kind).equals) == recorded


def test_a_folder_of_the_release_is_finished_without_recomputing(released):
    more = {"methods": ["QR"], "n": [5000], "d": [4], "replications": 5}
    plan = [*RELEASED["config"]["simulation"]["plan"], more]
    snakemake(released, plan=plan)
    for name, stored in RELEASED["files"].items():
        assert (released / name).read_text() == stored["text"]
    table = pd.read_csv(released / "results/old/estimates/simulation.csv")
    qr = table[table.n == 5000].set_index("method").loc["QR"]
    assert (qr.replications, qr.engine) == (5, "Python exact solver, R quantreg 5.94")
    assert set(qr.versions.split("; ")) == {"ssubgd 0.1.0", steps.versions()}

    pending = snakemake(released, "--dry-run", plan=plan, gamma0=2)
    assert re.findall(r"output: results/old/simulation/(\w+/[\w-]+)/", pending) == [
        "batches/S-subGD"
    ]


@pytest.mark.parametrize("name", ["S-subGD", "QR", "CONQUER-bootstrap", "SGD-bootstrap"])
def test_the_kept_batches_are_what_the_code_gives_today(released, name):
    chosen = cell(name, n=5000, d=4, qr_engine="auto")
    ((path, span),) = chosen.jobs("batches", released / SIMULATION).items()
    stored, today = read_records(path, span)[2], replicate(chosen, 3, seed=20240101)
    for key in ("estimate", "conf_low", "conf_high"):
        assert today[key] == pytest.approx(stored[key], abs=1e-6)


def test_a_batch_is_kept_only_while_it_serves(released):
    assert is_kept(released, "S-subGD", bootstrap_draws=7)
    assert not is_kept(released, "S-subGD", seed=1)
    assert not is_kept(released, "SGD-bootstrap", bootstrap_draws=7)
    assert not is_kept(released, "SGD-bootstrap", sgd_bootstrap="matched")
    assert is_kept(released, "QR")
    assert not is_kept(released, "QR", qr_engine="python")
    assert is_kept(released, "CONQUER-plugin", "timings")
    assert not is_kept(released, "CONQUER-plugin", "timings", threads=2)


def test_a_new_budget_reruns_only_what_it_would_change(released):
    assert is_kept(released, "SGD-bootstrap", budget_seconds=36000)
    assert is_kept(released, "SGD-bootstrap", budget_seconds=5)
    assert not is_kept(released, "SGD-bootstrap", budget_seconds=0.01)
    path = released / SIMULATION / "batches/SGD-bootstrap/n5000_d4/1-3.csv"
    path.write_text(path.read_text().rstrip() + "over the time budget of 10 s\n")
    assert is_kept(released, "SGD-bootstrap")
    assert not is_kept(released, "SGD-bootstrap", budget_seconds=36000)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_no_method_has_changed_without_a_new_revision(function):
    if function == R_ENGINE and not r_works():
        pytest.skip("R, quantreg or rpy2 is missing")
    assert len(revisions._pinned()[function]["intervals"]) == len(revisions.PROBLEMS)
    assert revisions.undeclared_change(function, len(revisions.PROBLEMS)) == ""


def test_a_change_is_refused_until_declared_and_then_reruns(released, own_pins, monkeypatch):
    assert revisions.declare() == []
    monkeypatch.setattr(random_scaling, "UPPER", 0.976)
    with pytest.raises(InputError, match="no longer gives the numbers of its revision 1"):
        write_summaries(released / "a.csv", released / "b.csv", "", {}, {ONE_PASS: ""})
    assert revisions.declare() == [ONE_PASS]
    assert revisions.undeclared_change(ONE_PASS) == ""
    assert not is_kept(released, "S-subGD")
    assert is_kept(released, "SGD-bootstrap")
    # Without Snakemake's records, the file's own revision gives it away.
    planned = {("S-subGD", 5000, 4): cell(n=5000, d=4)}
    with pytest.raises(InputError, match="comes from revision 1 of S-subGD"):
        summarise(planned, released / SIMULATION)


def test_a_changed_method_writes_no_batch(tmp_path, monkeypatch):
    edit = "from ssubgd_paper.baselines import interface; interface.UPPER = 0.976"
    (tmp_path / "sitecustomize.py").write_text(edit)
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}:{PROJECT / 'src'}")
    with pytest.raises(InputError, match="Its code or a library has changed"):
        write_batch(tmp_path / "batch.csv", cell().task("batches", 1), 1, 2, threads=1)
    assert not (tmp_path / "batch.csv").exists()


def test_other_steps_follow_the_names_they_import_and_the_libraries(monkeypatch):
    code = steps.dependencies("ssubgd_paper.baselines.conquer_plugin")
    assert {"ssubgd._smoothed.lbfgs", "ssubgd._design.rows"} <= code
    assert not [name for name in code if "_exact" in name or "_formula" in name]
    assert steps._home("ssubgd", "fit") == "ssubgd._fit"
    assert {"ssubgd._quantreg", "ssubgd._exact.estimator"} <= steps.dependencies("ssubgd")
    before = steps.fingerprint("ssubgd_paper.seeds")
    monkeypatch.setattr(steps, "_versions", lambda: {"numpy": "9.0"})
    assert steps.fingerprint.__wrapped__("ssubgd_paper.seeds") != before
