"""The display on events as Snakemake logs them. test_workflow.py has it in a real run."""

import io
import logging
from pathlib import Path

from ssubgd_paper.closing import closing_lines
from ssubgd_paper.terminal import Display


def shown(events):
    stream = io.StringIO()
    display = Display(stream, lambda: ["last line"])
    events = [{"event": "workflow_started"}, *events, {"msg": "Elapsed time: 0:00:01"}]
    assert not any(display.filter(logging.makeLogRecord({"levelno": 20} | e)) for e in events)
    return stream.getvalue().splitlines()


def started(number, log, total):
    yield from [{"event": "run_info", "stats": {"total": total}}] * (number == 1)
    job = {"jobid": number, "rule_name": "fit", "wildcards": {"study": "/pums", "sample": "2024"}}
    yield job | {"event": "job_info", "log": [str(log)]}


def test_a_long_run_full_of_warnings_takes_few_lines(tmp_path):
    events = []
    for number in range(1, 501):
        (log := tmp_path / str(number)).write_text(f"INFO: x\nWARNING: {number % 100}\n more\n")
        events += [*started(number, log, 500), {"event": "job_finished", "job_id": number}]
        events.append({"event": "progress", "done": number, "total": 500})
    lines = shown(events)
    assert len(lines) == 1 + 12 + 9 + 3 and lines[1] == "Warning: 1" and lines[-1] == "last line"
    assert "88 more" in lines[-3]


def test_errors_come_whole_and_a_silent_death_is_explained(tmp_path):
    (crashed := tmp_path / "log").write_text("ERROR: f failed\nTraceback\n  deep\nKeyError: 1\n")
    events = []
    for number, log in enumerate([crashed, tmp_path / "absent"], 1):
        failure = {"event": "job_error", "jobid": number, "log": [str(log)], "levelno": 40}
        events += [*started(number, log, 2), failure, failure]
    lines = shown([*events, {"msg": "MissingOutputException", "levelno": 40}])
    assert lines[1:5] == ["Error in fit pums 2024: f failed", "Traceback", "  deep", "KeyError: 1"]
    assert "ran out of memory" in lines[6] and lines[8] == "MissingOutputException"
    assert len(lines) == 10 and lines[9].startswith("Stopped after")


def test_the_last_lines_name_only_files_of_this_run(tmp_path):
    (tmp_path / "report.html").touch()
    (tmp_path / "claims_empirical.csv").write_text("verdict\nholds\nholds\nfails\n")
    assert closing_lines(tmp_path, set(), tmp_path.parent) == [f"Results: {tmp_path.name}"]
    made = {str(tmp_path / "report_empirical.html")}
    verdicts, report = closing_lines(tmp_path, made, Path("/elsewhere"))
    assert "2 hold, 1 fails" in verdicts and report == f"Report: {made.pop()}"
