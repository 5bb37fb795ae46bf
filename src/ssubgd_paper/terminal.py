"""One progress display in the place of Snakemake's account of every job.

Snakemake's log file still gets everything, and `--verbose` brings it back to the terminal.
"""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from tqdm import tqdm

from ssubgd import InputError
from ssubgd_paper.job import LOG_ONLY, read_log

_MOST_WARNINGS = 12
_BAR = "{percentage:3.0f}%|{bar:20}| {n}/{total} steps, {elapsed}{desc}"
# How Snakemake's messages begin that only repeat a job's own error.
_ECHOES = (
    "Exiting because a job execution failed",
    "WorkflowError:\nAt least one job did not complete",
    "Removing output files of failed job",
)
_PREAMBLE = ("Assuming unrestricted", "Config file ")
_STOPPING = ("Terminating processes", "Will exit after finishing")


class _Job(NamedTuple):
    name: str
    logs: list[str]


class Display:
    """A filter for Snakemake's stream handler. `closing` gives the last lines of a good run."""

    def __init__(self, stream: TextIO, closing: Callable[[], list[str]]) -> None:
        self._stream, self._closing = stream, closing
        self._lock, self._began = threading.RLock(), time.monotonic()
        self._is_running = self._has_failed = self._is_stopping = False
        self._jobs: dict[int, _Job] = {}
        self._warnings: dict[str, None] = {}
        self._bar: Any = None
        self._total = self._tenths = 0

    def filter(self, record: logging.LogRecord) -> bool:
        """Take note of a record, and say whether Snakemake should print it too."""
        fields, text = vars(record), str(record.msg)
        event = str(fields.get("event"))
        with self._lock:
            if event == "workflow_started":
                self._is_running = True
                os.environ[LOG_ONLY] = "1"
            if not self._is_running:  # as with --summary or --report
                return not text.startswith(_PREAMBLE)
            if event == "run_info" and "stats" in fields:
                self._total = fields["stats"]["total"]
            elif event == "job_info":
                self._start()
                self._jobs[fields["jobid"]] = _Job(_name(fields), list(fields["log"]))
            elif event == "job_finished":
                self._show_warnings(self._jobs.pop(fields["job_id"], None))
            elif event == "progress":
                self._advance(fields["done"], fields["total"])
            elif event == "job_error":
                self._show_error(self._jobs.pop(fields["jobid"], None), fields)
            elif text.startswith("Nothing to be done"):
                self._say("Nothing to be done: every file is up to date.", *self._closing())
            elif text.startswith("Elapsed time"):
                self._finish()
            elif text.startswith(_STOPPING):
                self._is_stopping = True
                self._say("Stopping.")
            elif record.levelno >= logging.WARNING and not (self._is_stopping or _is_echo(text)):
                self._say(record.getMessage())
        return False

    def _start(self) -> None:
        total, self._total = self._total, 0
        if not total:
            return
        self._say(f"{total} steps to run. Add --verbose for Snakemake's own output.")
        if self._stream.isatty() and os.environ.get("TERM") != "dumb":
            self._bar = tqdm(
                total=total, file=self._stream, bar_format=_BAR, dynamic_ncols=True, leave=False
            )
            threading.Thread(target=self._keep_fresh, daemon=True).start()

    def _keep_fresh(self) -> None:
        while True:
            with self._lock:
                if self._bar is None:
                    return
                doing = ", ".join(map(_doing, list(self._jobs.values())[:8]))
                self._bar.set_description_str(f": {doing}" if doing else "")
            time.sleep(0.5)

    def _advance(self, done: int, total: int) -> None:
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif self._tenths < 10 * done // total < 10:
            self._tenths = 10 * done // total
            self._say(f"{done} of {total} steps done after {self._elapsed()}")

    def _show_warnings(self, job: _Job | None) -> None:
        for log in job.logs if job else []:
            for warning in (text.partition("\n")[0] for text in read_log(log, "WARNING")):
                if warning not in self._warnings and len(self._warnings) < _MOST_WARNINGS:
                    self._say(f"Warning: {warning}")
                self._warnings[warning] = None

    def _show_error(self, job: _Job | None, fields: dict[str, Any]) -> None:
        self._has_failed = True
        if job is None or self._is_stopping:  # Snakemake reports a failure twice
            return
        errors = [text for log in job.logs for text in read_log(log, "ERROR")]
        unknown = "It left no message. If it was killed, it probably ran out of memory or time."
        causes = errors or [fields.get("rule_msg") or unknown]
        self._say(f"Error in {job.name}: " + "\n".join(causes))
        self._say(*(f"Its log: {Path(log).absolute()}" for log in fields["log"]))

    def _finish(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
        if (unseen := len(self._warnings) - _MOST_WARNINGS) > 0:
            self._say(f"Warning: the run's logs hold {unseen} more, on lines that begin WARNING.")
        if self._has_failed or self._is_stopping:
            self._say(f"Stopped after {self._elapsed()}. The same command resumes the run.")
        else:
            self._say(f"Finished in {self._elapsed()}.", *self._closing())

    def _elapsed(self) -> str:
        minutes, seconds = divmod(round(time.monotonic() - self._began), 60)
        if minutes >= 60:
            return f"{minutes // 60} h {minutes % 60} min"
        return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"

    def _say(self, *lines: str) -> None:
        for line in lines:
            tqdm.write(line, file=self._stream)
        self._stream.flush()


def calm_terminal(workflow: Any, closing: Callable[[], list[str]]) -> None:
    """Put the display on Snakemake's terminal, unless the user has said what to print."""
    asked = workflow.output_settings
    choices = asked.dryrun, asked.verbose, asked.quiet, asked.printshellcmds, asked.debug_dag
    if any(choices) or asked.log_handler_settings or not workflow.is_main_process:
        return
    for handler in workflow.logger_manager.logger.handlers:
        if handler.name == "DefaultStreamHandler":
            stream = getattr(handler, "stream", sys.stderr)
            handler.filters.insert(0, Display(stream, closing))


@contextmanager
def plain_errors() -> Iterator[None]:
    """End on bad input with its message alone, where Snakemake would add a place in our code."""
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")


def _name(fields: dict[str, Any]) -> str:
    """For example "exact pums 2024"."""
    values = (value.strip("/_") for value in fields["wildcards"].values())
    return " ".join([fields["rule_name"], *filter(None, values)])


def _doing(job: _Job) -> str:
    reports = [text for log in job.logs[:1] for text in read_log(log, "PROGRESS")]
    return reports[-1].partition("\n")[0] if reports else job.name


def _is_echo(text: str) -> bool:
    is_failed_command = "CalledProcessError" in text and "returned non-zero exit status 1." in text
    return is_failed_command or text.startswith(_ECHOES)
