"""Carrying cells over from the earlier run, and publishing the reference run."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from study.simulation.plans import PROJECT, settings

from ssubgd import InputError
from ssubgd_paper.simulation import reference
from ssubgd_paper.simulation.summary import summarise

EARLIER = PROJECT / "results/reference/earlier_run.csv"
DEFAULTS = settings() | {"seed": 20240101}
KEY = ["method", "n", "d"]


def test_only_what_the_earlier_run_has_more_of_is_carried(tmp_path, monkeypatch):
    table, old = summarise({}, tmp_path).set_index(KEY), pd.read_csv(EARLIER).set_index(KEY)
    fewer, more, absent = [("QR", 100_000, d) for d in (10, 20, 40)]
    own = ["replications", "ci_length", "timings", "seconds"]
    table.loc[fewer, own], table.loc[more, own] = (49, 7, 1, 8), (50, 7, 0, np.nan)

    def carried():
        return reference.carry_over(table.reset_index(), EARLIER, DEFAULTS).set_index(KEY)

    new = carried()
    assert list(new.carried[[fewer, more, absent]]) == [
        *("replications", "timings", "replications, timings")
    ]
    assert list(new.loc[fewer, own]) == [50, old.ci_length[fewer], 1, 8]
    assert list(new.loc[more, own]) == [50, 7, 1, old.seconds[more]]
    assert list(new.loc[absent, ["status", "timing_engine"]]) == ["ok", "R quantreg 5.94"]
    assert new.status["QR", 10**7, 10] == "not run"
    monkeypatch.setattr(reference, "revision", lambda function: 2)
    assert carried().carried.isna().all()


def test_nothing_is_carried_into_other_settings(tmp_path):
    with pytest.raises(InputError, match="another seed and tau"):
        reference.carry_over(summarise({}, tmp_path), EARLIER, DEFAULTS | {"seed": 1, "tau": 0.1})


def test_publishing_copies_the_outputs_and_packs_the_batches(tmp_path):
    run, names = tmp_path / "run", ["tables/table_01.csv", "simulation/batches/QR/1-2.csv"]
    for name in names:
        (run / name).parent.mkdir(parents=True)
        (run / name).write_text(name)
    reference.publish([run / names[0]], [run / names[1]], str(run), str(tmp_path / "out"))
    assert (tmp_path / "out" / names[0]).read_text() == names[0]
    with zipfile.ZipFile(tmp_path / "out/replications.zip") as archive:
        assert {n: archive.read(n).decode() for n in archive.namelist()} == {names[1]: names[1]}


def test_the_cells_computed_again_equal_the_earlier_runs():
    now = pd.read_csv(EARLIER.parent / "estimates/simulation.csv")
    own = now[(now.replications > 0) & ~now.carried.fillna("").str.contains("replications")]
    both = own.merge(pd.read_csv(EARLIER), on=[*KEY, "replications"])
    assert {"S-subGD", "S-subGD-all", "CONQUER-plugin"} <= set(both.method)
    assert list(both.coverage_x) == list(both.coverage_y)
    np.testing.assert_allclose(both.ci_length_x, both.ci_length_y, rtol=1e-5)
