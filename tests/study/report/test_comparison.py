"""Verdicts on a faithful replication, a corrupted one, and runs that cannot be compared."""

import pytest
from study import fake_run
from study.fake_run import compare, settings

MEDIAN_1990 = "grouping == 'five_year' and sample == '1990' and tau == 0.5 and premium == 'male'"
FIRST_CELL = "d == 10 and n == 100000 and method == 'S-subGD'"


def change(frames, name, query, **values):
    frame = frames[name]
    for column, value in values.items():
        frame.loc[frame.eval(query), column] = value


def wage_frames(data="ipums"):
    return fake_run.wages(fake_run.estimates(data))


def first_cell_only(replications=1000):
    frames = fake_run.estimates(replications=replications)
    return frames | {"simulation": frames["simulation"].query("d == 10 and n == 100000").copy()}


def found(verdicts, verdict):
    rows = verdicts[verdicts["verdict"] == verdict]
    return set(zip(rows["exhibit"], rows["cell"], rows["quantity"], strict=True))


def reasons(verdicts, exhibit, quantity):
    return set(verdicts.query("exhibit == @exhibit and quantity == @quantity")["reason"])


def test_a_faithful_replication_has_a_verdict_for_every_printed_number_and_no_difference():
    verdicts = compare(fake_run.estimates())
    # Critical values, Table 3, 94 cells that are not NA, summaries, 114 rows of premiums.
    assert len(verdicts) == 4 + 30 + 94 * 4 + 60 + 114 * 10
    assert not found(verdicts, "differs")
    judged = verdicts.query("quantity in ['critical_value', 'n', 'educ', 'estimate', 'conf_low']")
    judged = judged[~judged["cell"].str.match(r"20(05|10|15) tau")]
    assert set(judged["verdict"]) == {"reproduced"}
    assert reasons(verdicts, "Table 6", "coverage") == {"within the tolerance"}
    assert set(verdicts.query("quantity == 'seconds'")["status"]) == {"not comparable"}
    assert (verdicts.query("verdict == 'reproduced'")["derivation"] != "").all()
    # Over all the simulated cells together, a false alarm has a chance of at most 5%.
    simulated = verdicts.query("quantity in ['coverage', 'ci_length']")
    levels = simulated["derivation"].str.extract(r"at level (\S+):")[0].astype(float)
    assert 0.04 < levels.max() * len(simulated) <= 0.05


def test_each_corrupted_number_and_no_other_turns_to_differs():
    frames = first_cell_only()
    change(frames, "premiums", MEDIAN_1990, estimate=0.2940 + 0.005)
    change(frames, "summary", "sample == '2005'", n=931_534)
    change(frames, "summary", "sample == '2010'", female=0.4506, educ=0.6774)
    change(frames, "simulation", FIRST_CELL, coverage=0.88, ci_length=0.0224)
    change(frames, "simulation", "method == 'QR'", cpu_seconds=0.006)
    assert found(compare(frames), "differs") == {
        ("Table 5", "1990 tau=0.5 male", "estimate"),
        ("Table 13", "1990 tau=0.5 male", "estimate"),
        ("Table 15", "2005", "n"),
        ("Table 15", "2010", "female"),
        ("Table 6", "S-subGD n=100000 d=10", "coverage"),
        ("Table 6", "S-subGD n=100000 d=10", "ci_length"),
        ("Table 6", "QR n=100000 d=10", "relative_time"),
    }


def test_few_replications_cannot_confirm_but_can_refute():
    frames = first_cell_only(replications=20)
    change(frames, "simulation", "method == 'QR'", coverage=0.4)
    verdicts = compare(frames).query("exhibit == 'Table 6'").set_index(["cell", "quantity"])
    assert verdicts.loc[("QR n=100000 d=10", "coverage"), "verdict"] == "differs"
    for quantity in ("coverage", "ci_length"):
        row = verdicts.loc["S-subGD n=100000 d=10", quantity]
        assert (row["verdict"], row["reason"]) == ("not checked", "too few replications")


@pytest.mark.parametrize(("ours", "cause"), [(0.0021, "length-d320"), (0.0042, "")])
def test_a_fault_of_the_authors_explains_only_a_length_of_ours_that_it_predicts(ours, cause):
    frames = fake_run.restrict(fake_run.estimates("synthetic"), "d >= 320")
    cell = "n == 10000000 and method == 'S-subGD' and d == "
    change(frames, "simulation", cell + "320", ci_length=ours)
    measured = {"replications": 1, "status": "ok", "coverage": 1.0, "ci_length": 0.0024}
    change(frames, "simulation", cell + "500", **measured)
    change(frames, "simulation", cell + "750", **measured | {"ci_length": 0.5})
    differing = compare(frames).query("verdict == 'differs'")
    assert list(zip(differing["exhibit"], differing["known_difference"], strict=True)) == [
        ("Table 3", cause),
        ("Table 3", "length-large-d"),
        ("Table 3", ""),
        ("Table 11", cause),
    ]


def test_a_small_error_that_a_methods_cells_share_is_seen_only_over_all_of_them():
    frames = fake_run.restrict(fake_run.estimates("synthetic", replications=250), "d <= 160")
    cells = frames["simulation"]
    cells.loc[cells["method"] == "S-subGD", "ci_length"] *= 1.05
    cells.loc[cells["method"] == "QR", "coverage"] -= 0.024
    differing = compare(frames).query("verdict == 'differs'")
    assert differing["reason"].str.startswith("together").all()
    methods = differing["cell"].str.split().str[0]
    assert set(zip(methods, differing["quantity"], strict=True)) == {
        ("S-subGD", "ci_length"),
        ("QR", "coverage"),
    }


@pytest.mark.parametrize(
    ("method", "changes", "expected"),
    [
        ("QR", {"seconds": 9.0, "relative_time": 900}, ("reproduced", "")),  # a busy machine
        ("QR", {"cpu_seconds": 0.91 / 20 * 3}, ("inconclusive", "")),
        ("QR", {"cpu_seconds": 0.91}, ("differs", "faster-ssubgd")),
        ("QR", {"cpu_seconds": 9.1}, ("differs", "")),
        ("QR", {"cpu_seconds": 0.001}, ("differs", "")),
        ("QR", {"cpu_seconds": float("nan")}, ("inconclusive", "")),
        ("CONQUER-plugin", {"cpu_seconds": 0.04}, ("differs", "faster-rival")),
    ],
)
def test_times_are_judged_by_processor_time_and_explained_cell_by_cell(method, changes, expected):
    frames = fake_run.restrict(first_cell_only(), "sample == '1980'")
    change(frames, "simulation", f"method == '{method}'", **changes)
    cell = f"cell == '{method} n=100000 d=10' and quantity == 'relative_time'"
    (row,) = compare(frames).query(cell).itertuples()
    assert (row.status, row.known_difference) == expected


def test_the_stand_in_reproduces_nothing_even_with_the_papers_own_numbers():
    verdicts = compare(wage_frames("synthetic"))
    wage = verdicts[verdicts["data"].eq("synthetic") & verdicts["quantity"].ne("seconds")]
    assert len(wage) == 60 + 114 * 9
    assert set(wage["verdict"] + ": " + wage["reason"]) == {"not checked: needs the IPUMS extract"}
    assert wage.query("quantity == 'estimate'")["planted"].notna().all()


@pytest.mark.parametrize(
    ("changes", "key", "unaffected"),
    [
        ({"controls": ["age"]}, "controls", {"n"}),
        ({"weights": True}, "weights", set()),
        ({"cleaning": {"min_hours": 35}}, "cleaning.min_hours", set()),
        ({"estimation": {"level": 0.9}}, "estimation.level", {"n", "estimate"}),
        (
            {"controls": ["state", "age"], "cleaning": {"deflate_by": "final_year"}},
            "",
            {"n", "estimate", "conf_low"},
        ),
    ],
)
def test_other_settings_stop_only_the_comparisons_they_bear_on(changes, key, unaffected):
    verdicts = compare(wage_frames(), settings(**changes))
    for exhibit, quantity in [("Table 4", "n"), ("Table 5", "estimate"), ("Table 5", "conf_low")]:
        stopped = f"other settings than the paper's: {key}"
        expected = "within the tolerance" if quantity in unaffected else stopped
        assert reasons(verdicts, exhibit, quantity) == {expected}


def test_samples_are_matched_by_their_years_and_need_the_papers_rows():
    frames = fake_run.restrict(wage_frames(), "grouping == 'five_year'")
    for name in ("summary", "premiums", "row_orders"):
        frames[name] = frames[name].replace({"sample": {"1980": "early"}})
    change(frames, "summary", "sample == '1990'", years="2021")
    change(frames, "summary", "sample == '2000'", n=900_000)
    verdicts = compare(frames).query("exhibit == 'Table 5' and quantity == 'estimate'")
    reason = verdicts.set_index("cell")["reason"]
    assert reason["1980 tau=0.5 male"] == "within the tolerance"
    assert reason["1990 tau=0.5 male"] == "no sample with these years"
    assert reason["2000 tau=0.5 male"].startswith("other rows")


def test_a_census_file_of_one_of_the_papers_years_is_compared_though_the_rest_is_synthetic():
    verdicts = compare(wage_frames("synthetic"), pums=fake_run.new_year(2015))
    judged = verdicts.query("derivation != '' and data != ''")
    assert set(judged["cell"].str[:4] + judged["data"]) == {"2015pums"}
    assert "differs" not in set(judged["verdict"])
    assert (judged["quantity"] == "estimate").sum() == 27


def test_a_simulation_is_compared_only_where_it_ran_as_in_the_paper():
    frames = first_cell_only()
    change(frames, "simulation", "method == 'QR'", timing_engine="Python exact solver")
    change(
        frames, "simulation", "method == 'CONQUER-plugin'", failures=50, timings=1, cpu_seconds=0.9
    )
    verdicts = compare(frames, settings(simulation={"sgd_bootstrap": "matched"}))
    reason = verdicts.query("exhibit == 'Table 6'").set_index(["cell", "quantity"])["reason"]
    assert reason["QR n=100000 d=10", "coverage"] == "within the tolerance"
    assert reason["QR n=100000 d=10", "relative_time"] == "QR was not timed on quantreg"
    assert reason["CONQUER-plugin n=100000 d=10", "coverage"] == "too many replications failed"
    assert reason["CONQUER-plugin n=100000 d=10", "relative_time"] == "too close to call"
    assert reason["SGD-bootstrap n=100000 d=10", "coverage"].endswith("simulation.sgd_bootstrap")
    assert reason["S-subGD n=100000 d=10", "coverage"] == "within the tolerance"
    assert reason["S-subGD n=1000000 d=10", "coverage"] == "not run"
