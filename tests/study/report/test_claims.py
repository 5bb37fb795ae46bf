"""The claims, on the paper's own tables, on a faithful run, and on runs that contradict them."""

import pytest
from study import fake_run
from study.fake_run import claims


def numbers(frame, column, verdict):
    return list(frame.index[frame[column] == verdict])


@pytest.fixture(scope="module")
def dry_run():
    return claims(fake_run.wages(fake_run.estimates("synthetic")), pums=fake_run.new_year())


def test_the_papers_tables_and_stored_output_are_judged_without_any_run(dry_run):
    assert list(dry_run.index) == list(range(1, 38))
    assert list(dry_run.columns[:5]) == ["section", "statement", "ours", "verdict", "reason"]
    assert numbers(dry_run, "paper_verdict", "fails") == [13, 17, 24]
    assert numbers(dry_run, "paper_verdict", "fails in part") == [8, 14, 36]
    assert numbers(dry_run, "paper_verdict", "not decidable") == [3, 19, 21, 31, 32]
    assert numbers(dry_run, "authors_verdict", "fails") == [13, 24, 30]
    for number, figure in {
        13: "1.25 to 3.35",
        17: "8.19 to 30.7",
        24: "47 of 48",
        25: "0.0095 and 0.0065, against 0.0048",
        36: "66 of 81",
    }.items():
        assert figure in dry_run.loc[number, "paper_figure"]
    assert "169 to 1,811" in dry_run.loc[9, "authors_figure"]


def test_neither_the_stand_in_nor_a_new_year_decides_a_claim(dry_run):
    assert numbers(dry_run, "verdict", "holds") == []
    assert numbers(dry_run, "verdict", "fails") == [32]
    assert dry_run.loc[24, "ours"].startswith("in 2024, which the claim does not cover, 8 of 8")
    assert dry_run.loc[24, "command"].endswith("configs/authors.yaml")
    assert numbers(dry_run, "command", "") == [5, 7, 9, 10, 32]


def test_a_faithful_run_decides_all_that_it_measured_as_the_papers_tables_do():
    found = claims(fake_run.estimates())
    assert numbers(found, "verdict", "fails") == [13, 14, 19, 21, 24, 32, 36]
    # 8 is too close to call, 35 has equal times, and the rest need cells or programs not run.
    assert numbers(found, "verdict", "not decidable") == [1, 5, 7, 8, 9, 10, 15, 16, 17, 35]
    assert found.loc[14, "reason"].startswith("It fails only in part")


def test_each_claim_fails_on_estimates_that_contradict_it():
    frames = fake_run.estimates()
    summary, fits, cells = (frames[name] for name in ("summary", "premiums", "simulation"))
    summary.loc[summary["sample"] == "1990", ["columns", "educ_female", "n"]] = 1178, 0.4, 6 * 10**6
    median = fits.eval("tau == 0.5 and sample == '2011-2015'")
    fits.loc[median & fits["premium"].eq("male"), "estimate"] = 0.1
    fits.loc[median & fits["premium"].eq("female"), "estimate"] = 0.9
    fits.loc[median & fits["premium"].eq("difference"), ["estimate", "conf_low"]] = 0.8, -0.5
    fits.loc[fits.eval("tau == 0.9 and sample == '2000' and premium != 'male'"), "estimate"] = 0.7
    fits.loc[median | fits["sample"].eq("2005"), "seconds"] = 4000
    fits.loc[fits.eval("grouping == 'single_year' and sample == '1980'"), "estimate"] += 0.001
    frames["sensitivity"]["estimate"] += frames["sensitivity"]["a"] / 10
    frames["smoothed_tests"]["p_value"] = 0.2
    own = cells["method"] == "S-subGD"
    large = {"cpu_seconds": 40_000, "timings": 1, "replications": 1000, "coverage": 0.8}
    for column, value in (large | {"ci_length": 0.02, "status": "ok"}).items():
        cells.loc[own & cells.eval("d >= 320 and n > 10**5"), column] = value
    cells.loc[cells["method"] == "QR", ["coverage", "status", "timing_engine"]] = (
        *(0.8, "ok", "R quantreg"),
    )
    found = claims(frames)
    assert numbers(found, "verdict", "holds") == []
    assert numbers(found, "verdict", "not decidable") == [5, 7, 9, 10]


@pytest.mark.parametrize("replications", [3, 250])
def test_part_of_the_grid_can_refute_a_claim_but_not_confirm_one(replications):
    frames = fake_run.estimates("synthetic", replications)
    frames["simulation"] = frames["simulation"].query("n == 100000")
    verdicts = claims(frames)["verdict"]
    assert verdicts[13] == ("fails" if replications == 250 else "not decidable")
    assert set(verdicts[[2, 4, 11, 12]]) == {"not decidable"}


def test_other_settings_or_far_fewer_rows_decide_nothing():
    frames = fake_run.wages(fake_run.estimates())
    weighted = claims(frames, fake_run.settings(weights=True))
    assert weighted.loc[24, "reason"] == "This run has other settings than the paper's: weights."
    frames["summary"]["n"] //= 2
    assert numbers(claims(frames), "verdict", "fails") == [32]
