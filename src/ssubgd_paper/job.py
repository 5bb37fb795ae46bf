"""Run one workflow step: `python -m ssubgd_paper.job STEP FILES LOG`, as steps.py describes it."""

import faulthandler
import gc
import importlib
import json
import logging
import os
import re
import resource
import sys
from pathlib import Path

from ssubgd import InputError

logger = logging.getLogger("ssubgd_paper")

# Set while the progress display has the terminal. It shows what matters from the logs.
LOG_ONLY = "SSUBGD_LOG_ONLY"
_ENTRY = re.compile(r"^(INFO|PROGRESS|WARNING|ERROR): ", re.MULTILINE)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        if progress := getattr(record, "progress", None):
            done, total = progress
            return f"PROGRESS: {record.getMessage()}" + (f" {done / total:.0%}" if total else "")
        return f"{record.levelname}: {super().format(record)}"


def job_threads() -> int:
    """The job's share of the cores. It is no setting of a step, as it changes no result."""
    return int(os.environ.get("SSUBGD_JOB_THREADS", "1"))


def read_log(log: str | Path, kind: str) -> list[str]:
    """A job's messages of one kind: INFO, PROGRESS, WARNING or ERROR."""
    try:
        parts = _ENTRY.split(Path(log).read_text(encoding="utf-8", errors="replace"))
    except OSError:
        return []
    return [text.strip() for of, text in zip(parts[1::2], parts[2::2], strict=True) if of == kind]


def main(step_json: str, files_json: str, log: str) -> int:
    """Call the step's function. All messages go to the log; warnings also to the terminal."""
    step = json.loads(step_json)
    paths = {
        name: Path(value) if isinstance(value, str) else [Path(item) for item in value]
        for name, value in json.loads(files_json).items()
    }
    _log_to(log)
    module, _, function = step["function"].partition(":")
    try:
        # Imports make many objects and no garbage; searching them costs a fifth of the start.
        gc.disable()
        call = getattr(importlib.import_module(module), function)
        gc.freeze()
        gc.enable()
        call(**paths, **step["settings"])
    except InputError as error:
        logger.error("%s", error)
    except OSError as error:
        logger.info("%s failed", step["function"], exc_info=True)
        logger.error("%s", _explained(error))
    except MemoryError:
        logger.error("Out of memory. Run fewer jobs at once with --cores.")
    except KeyboardInterrupt:
        logger.info("Interrupted.")
    except Exception:
        logger.exception("%s failed", step["function"])
    else:
        logger.info("Done in %s.", _resources_used())
        return 0
    return 1


def _resources_used() -> str:
    uses = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    seconds = sum(use.ru_utime + use.ru_stime for use in uses)
    peak = max(use.ru_maxrss for use in uses) * (1 if sys.platform == "darwin" else 1024)
    return f"{seconds:.1f} CPU-seconds and at most {peak / 1e6:.0f} MB"


def _explained(error: OSError) -> str:
    cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
    return f"{error.filename}: {cause}." if error.filename else f"{cause} (in {Path.cwd()})."


def _log_to(log: str) -> None:
    Path(log).write_bytes(b"")
    file = logging.FileHandler(log, encoding="utf-8", errors="backslashreplace")
    handlers: list[logging.Handler] = [file]
    if os.environ.get(LOG_ONLY):
        # Also what R or compiled code prints.
        descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
        for stream in (sys.stdout, sys.stderr):
            os.dup2(descriptor, stream.fileno())
    else:
        handlers.append(logging.StreamHandler())
        handlers[-1].setLevel(logging.WARNING)
    for handler in handlers:
        handler.setFormatter(_Formatter())
    logging.basicConfig(handlers=handlers, level=logging.WARNING)
    logger.setLevel(logging.INFO)
    logging.captureWarnings(True)
    faulthandler.enable()


if __name__ == "__main__":
    status = main(*sys.argv[1:])
    gc.freeze()  # spares the search for garbage on the way out
    sys.exit(status)
