"""The step behind both batches and timing jobs: run replications in a process that may die."""

import json
import logging
import os
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ssubgd import InputError
from ssubgd_paper.simulation import worker
from ssubgd_paper.simulation.records import Record, write_records

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
# These come from a person or a scheduler, and say nothing about the method.
_INTERRUPTS = {-signal.SIGINT, -signal.SIGTERM, -signal.SIGHUP}


def write_batch(records: Path, task: dict[str, Any], first: int, last: int, threads: int) -> None:
    """Write one row for each of the replications `first` to `last`, whatever becomes of it."""
    done: list[Record] = []
    while first + len(done) <= last:
        done += _attempt(task, first + len(done), last, threads)
    write_records(records, done, task["method"].get("revision", 1))
    for reason, count in Counter(row["failure"] for row in done if "failure" in row).items():
        logging.getLogger(__name__).warning("%s: %d of %d: %s", records, count, len(done), reason)


def _attempt(task: dict[str, Any], first: int, last: int, threads: int) -> list[Record]:
    """The records from one worker: all, or those up to the one that crashed it."""
    # A worker does not tidy up, so the temporary files of R go where we can remove them.
    with TemporaryDirectory() as scratch:
        process = subprocess.run(
            [sys.executable, "-m", worker.__name__, json.dumps(task), str(first), str(last)],
            env=os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads)) | {"TMPDIR": scratch},
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
    status, lines = process.returncode, process.stdout.splitlines()
    if not lines or status in _INTERRUPTS:
        raise RuntimeError(f"The worker ended with status {status}.\n{process.stderr}")
    if process.stderr:
        logging.getLogger(__name__).info("%s", process.stderr)
    # An empty record says that the worker has started.
    done = [record for line in lines if (record := json.loads(line))]
    if status == worker.CHANGED:
        raise InputError(done[0]["failure"])
    if status == worker.OVER_BUDGET:
        stopped = done.pop()
        done += [stopped | {"replication": rest} for rest in range(first + len(done), last + 1)]
    elif first + len(done) <= last:
        cause = signal.Signals(-status).name if status < 0 else f"status {status}"
        hint = ", probably for lack of memory" if status == -signal.SIGKILL else ""
        done.append({"replication": first + len(done), "failure": f"ended by {cause}{hint}"})
    return done
