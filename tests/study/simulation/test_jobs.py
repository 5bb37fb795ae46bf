"""The plan, the batch files, failures, budgets and summaries."""

import numpy as np
import pandas as pd
import pytest
from study.simulation.plans import cell, replicate, settings

from ssubgd._base.errors import InputError
from ssubgd_paper.simulation import methods
from ssubgd_paper.simulation.batch import write_batch
from ssubgd_paper.simulation.core_hours import core_hours
from ssubgd_paper.simulation.plan import KINDS, cells
from ssubgd_paper.simulation.records import read_records, write_records
from ssubgd_paper.simulation.summary import growth_exponents, summarise

UNRELIABLE = """
import os, signal, time
import numpy as np
from ssubgd_paper.baselines.interface import Interval

def infer(rows, rng, script):
    action = script.pop(0) if rows.n == 50 else ""
    print("noise on standard output", flush=True)
    if action == "raise":
        np.linalg.inv(np.zeros((2, 2)))
    if action == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if action == "allocate":
        np.ones(10**8)
    if action == "hang":
        time.sleep(600)
    return Interval(1.0, 0.5, np.nan if action == "nan" else 1.5)
"""


@pytest.fixture
def scripted(tmp_path, monkeypatch):
    """Run four replications of a method that misbehaves as told, and return their failures."""
    (tmp_path / "unreliable.py").write_text(UNRELIABLE)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))

    def run(script, **budget):
        method = {"function": "unreliable:infer", "settings": {"script": script}}
        task = cell(n=50).task("batches", 1) | {"method": method} | budget
        write_batch(tmp_path / "batch.csv", task, 1, 4, threads=1)
        return [row["failure"] for row in read_records(tmp_path / "batch.csv", range(1, 5))]

    return run


def test_a_replication_does_not_depend_on_its_batch(tmp_path):
    chosen = cell("SGD-bootstrap", bootstrap_draws=20)
    write_batch(tmp_path / "batch.csv", chosen.task("batches", 1), 2, 4, threads=1)
    rows = read_records(tmp_path / "batch.csv", range(2, 5))
    alone = replicate(chosen, 4)
    assert all(rows[2][key] == alone[key] for key in ("estimate", "conf_low", "conf_high"))
    assert len({row["estimate"] for row in [*rows, replicate(chosen, 4, seed=2)]}) == 4


def test_methods_see_the_same_data():
    names = ["S-subGD", "S-subGD-all", "SGD-bootstrap"]
    chosen = [cell(name, sgd_bootstrap="matched", bootstrap_draws=5) for name in names]
    estimates = [replicate(each, 7)["estimate"] for each in chosen]
    np.testing.assert_allclose(estimates, estimates[0], rtol=1e-10)


@pytest.mark.parametrize("name", methods.NAMES)
def test_every_method_finds_the_slope_and_counts_a_singular_design(name):
    record = replicate(cell(name, n=20_000, bootstrap_draws=100), 1)
    assert record["estimate"] == pytest.approx(1, abs=0.04)
    assert 0.02 < record["conf_high"] - record["conf_low"] < 0.1
    assert "10 rows" in replicate(cell(name, n=10, d=20), 1)["failure"]


def test_errors_and_crashes_are_counted_and_the_batch_goes_on(scripted, caplog):
    singular, not_finite, crashed, restarted = scripted(["raise", "nan", "crash"])
    assert singular == restarted == "Singular matrix"
    assert "not finite" in not_finite
    assert "SIGKILL" in crashed
    assert "2 of 4: Singular matrix" in caplog.text


def test_a_method_is_stopped_at_the_time_budget(scripted):
    assert scripted(["hang"], budget_seconds=0.1) == ["over the time budget of 0.1 s"] * 4


def test_a_method_is_stopped_at_the_memory_budget(scripted):
    failures = scripted(["", "", "allocate", ""], budget_memory_gb=0.7)
    assert failures == ["", "", *["over the memory budget of 0.7 GB"] * 2]


def test_a_worker_that_cannot_start_fails_the_job(tmp_path):
    task = cell().task("batches", 1) | {"method": {"function": "absent:infer", "settings": {}}}
    with pytest.raises(RuntimeError, match="No module named 'absent'"):
        write_batch(tmp_path / "batch.csv", task, 1, 2, threads=1)
    assert not list(tmp_path.iterdir())


def test_new_jobs_fill_the_gaps_between_stored_files(tmp_path):
    folder = tmp_path / "batches/S-subGD/n2000_d3"
    folder.mkdir(parents=True)
    for name in ["1-10", "1-20", "300-301", "501-750", "9-2", "0-5", "notes", ".partial-1-21-30"]:
        (folder / f"{name}.csv").touch()
    jobs = cell(count=600).jobs("batches", tmp_path)
    expected = ["1-20", "21-250", "251-299", "300-301", "302-500", "501-600"]
    assert list(jobs) == [folder / f"{name}.csv" for name in expected]
    assert [number for span in jobs.values() for number in span] == list(range(1, 601))


def test_a_batch_depends_only_on_its_own_settings():
    others = {"bootstrap_draws": 9, "sgd_bootstrap": "matched", "timing_threads": 4}
    changed = cell(budget_seconds=600, budget_memory_gb=4, **others)
    assert changed.task("batches", 1) == cell().task("batches", 1)
    assert cell(gamma0=2).task("batches", 1) != cell().task("batches", 1)
    assert cell("QR", gamma0=2).task("batches", 1) == cell("QR").task("batches", 1)
    assert cell(budget_seconds=1).task("batches", 1)["budget_seconds"] == 1


@pytest.mark.parametrize(
    ("engine", "has_r", "expected"),
    [
        ("auto", True, ["qr_python:infer_as_quantreg", "qr_r:infer"]),
        ("auto", False, ["qr_python:infer_as_quantreg", "qr_python:infer"]),
        ("r", True, ["qr_r:infer"] * 2),
        ("python", True, ["qr_python:infer"] * 2),
    ],
)
def test_the_engines_of_batches_and_timings(monkeypatch, engine, has_r, expected):
    monkeypatch.setattr(methods, "r_works", lambda: has_r)
    chosen = cell("QR", qr_engine=engine)
    assert [chosen.method(kind).function.split(".")[-1] for kind in KINDS] == expected


def test_r_is_not_replaced_when_asked_for(monkeypatch):
    monkeypatch.setattr(methods, "r_works", lambda: False)
    with pytest.raises(InputError, match="qr_engine"):
        cell("QR", qr_engine="r").refusal()


def record(replication, low, high, seconds=1.0):
    costs = {"seconds": seconds, "drawing_seconds": 0.5, "peak_memory_mb": 100 * seconds}
    costs["cpu_seconds"] = seconds / 2
    interval = {"estimate": low, "conf_low": low, "conf_high": high, "engine": "Python"}
    return {"replication": replication, **interval, **costs}


def test_summary_by_hand(tmp_path):
    counts = {"replications": 4, "timings": 2}
    plan = [
        {"methods": ["S-subGD", "QR", "SGD-bootstrap"], "n": [100_000], "d": [10], **counts},
        {"methods": ["QR"], "n": [10**7], "d": [320], **counts},
    ]
    planned = cells(settings(plan=plan, budget_memory_gb=8))
    failed = {"replication": 2, "failure": 'R: "odd", error'}
    batch = [record(1, 0.9, 1.1), failed, record(3, 1.1, 1.4), record(4, 0.8, 1.2)]
    timings = {
        "S-subGD": [record(1, 0, 2, 1.0), record(2, 0, 2, 3.0)],
        "QR": [record(i, 0, 2, 50 - 20.0 * i) | {"engine": "R"} for i in (1, 2)],
        "SGD-bootstrap": [record(1, 0, 2), failed | {"failure": "over the time budget"}],
    }
    for name, timed in timings.items():
        write_records(tmp_path / f"batches/{name}/n100000_d10/1-4.csv", batch)
        write_records(tmp_path / f"timings/{name}/n100000_d10/1-2.csv", timed)
    table = summarise(planned, tmp_path).set_index(["method", "n", "d"])
    assert len(table) == 6 * 3 * 6 + 4

    qr = table.loc["QR", 100_000, 10]
    assert (qr.status, qr.replications, qr.failures, qr.timings) == ("ok", 3, 1, 2)
    assert (qr.seconds, qr.relative_time, qr.peak_memory_mb) == (20, 10, 3000)
    assert (qr.cpu_seconds, qr.batch_cpu_seconds) == (10, 0.5)
    assert (qr.engine, qr.timing_engine) == ("Python", "R")
    assert qr.reason == '1 of 4 replications: R: "odd", error'
    measured = [qr.coverage, qr.coverage_se, qr.ci_length, qr.ci_length_sd]
    np.testing.assert_allclose(measured, [2 / 3, (2 / 27) ** 0.5, 0.3, 0.1])

    stopped, refused = table.loc["SGD-bootstrap", 100_000, 10], table.loc["QR", 10**7, 320]
    assert stopped.status == refused.status == "NA"
    assert np.isnan(stopped.seconds) and "time budget" in stopped.reason
    assert "memory budget of 8 GB" in refused.reason
    rest = table[table.status == "not run"]
    assert len(rest) == len(table) - 4
    assert rest[["seconds", "relative_time", "coverage", "ci_length"]].isna().all(axis=None)


def test_the_summary_counts_misses_on_both_sides_and_takes_the_mean_length(tmp_path):
    plan = [{"methods": ["S-subGD"], "n": [100_000], "d": [10], "replications": 3, "timings": 0}]
    batch = [record(1, 0.8, 0.9), record(2, 1.1, 1.2), record(3, 0.5, 1.5)]
    write_records(tmp_path / "batches/S-subGD/n100000_d10/1-3.csv", batch)
    table = summarise(cells(settings(plan=plan)), tmp_path).query("status == 'ok'")
    np.testing.assert_allclose(table[["coverage", "ci_length"]], [[1 / 3, 0.4]])


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text.replace("\n1,", "\n2,"),
        lambda text: text[: text.rindex("Python")],
        lambda text: text.replace("1.5", ""),
        lambda text: "".join(text.splitlines(True)[:2]),
        lambda text: "",
    ],
)
def test_a_damaged_or_newer_batch_is_refused(tmp_path, damage):
    path = tmp_path / "1-2.csv"
    write_records(path, [record(1, 0.5, 1.5), record(2, 0.5, 1.5)])
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=r"1-2\.csv.*Delete it"):
        read_records(path, range(1, 3))


def test_growth_exponents_need_enough_cells():
    sizes = {
        "S-subGD": [(n, d) for n in (1e5, 1e6, 1e7) for d in (10, 40, 160)],
        "QR": [(n, d) for n in (1e5, 1e6) for d in (10, 40, 160)],
        "CONQUER-plugin": [(n, d) for n in (1e5, 1e6, 1e7) for d in (10, 20, 40)],
        "CONQUER-bootstrap": [(1e5, 10), (1e5, 40), (1e5, 160), (1e6, 10), (1e7, 10)],
        "SGD-bootstrap": [(10**k, 2**k) for k in range(2, 8)],
    }
    rows = [(name, n, d, 3e-9 * n**0.9 * d**2) for name in sizes for n, d in sizes[name]]
    table = pd.DataFrame(rows, columns=["method", "n", "d", "seconds"])
    table.loc[4, "seconds"] *= np.e  # the centre of S-subGD's grid, which moves no slope
    fitted = growth_exponents(table).set_index("method").loc[list(sizes)]
    expected = [[0.9, 2], [np.nan, 2], [0.9, np.nan], [np.nan] * 2, [np.nan] * 2]
    np.testing.assert_allclose(fitted[["exponent_n", "exponent_d"]], expected)
    errors = np.sqrt(8 / 9 / 6 / 6) / np.log([10, 4])
    np.testing.assert_allclose(fitted.loc["S-subGD", ["se_n", "se_d"]], errors)


def test_core_hours_scale_from_the_nearest_timing():
    plan = [{"methods": ["S-subGD"], "n": [10**5, 10**6], "d": [10], "replications": 3600}]
    columns = ["method", "n", "d", "seconds", "drawing_seconds"]
    timed = pd.DataFrame(
        [("S-subGD", 10**5, 10, 2, 1), ("S-subGD", 10**6, 80, 99, 9)], None, columns
    )
    np.testing.assert_allclose(core_hours(timed, settings(plan=plan)), [[2, 1, 3 + 30]])
    with pytest.raises(InputError, match="S-subGD-all has no timing"):
        core_hours(timed, settings("paper"))


def test_core_hours_of_qr_come_from_both_engines(monkeypatch):
    monkeypatch.setattr(methods, "r_works", lambda: True)
    plan = [{"methods": ["QR"], "n": [10**5], "d": [10], "replications": 3600, "timings": 36}]
    costs = {"seconds": 99, "batch_cpu_seconds": 2, "drawing_seconds": 1}
    timed = pd.DataFrame([{"method": "QR", "n": 10**5, "d": 10, **costs}])
    hours = core_hours(timed, settings(plan=plan, qr_engine="auto")).core_hours
    assert hours["QR"] == pytest.approx(3 + 1)


@pytest.mark.parametrize("preset", ["quick", "desktop", "reference", "paper"])
def test_presets_cover_every_method(preset):
    planned = cells(settings(preset)).values()
    assert {each.name for each in planned if each.replications} == set(methods.NAMES)
    timed = [(each.name, each.n, each.d, 1.0) for each in planned if each.timings]
    fitted = growth_exponents(pd.DataFrame(timed, columns=["method", "n", "d", "seconds"]))
    assert fitted.notna().all(axis=1).sum() == (1 if preset == "quick" else 6)
