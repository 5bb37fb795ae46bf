"""The process that runs replications. It reports each as a line of JSON, for batch.py."""

import gc
import json
import os
import sys
import threading
import time
from dataclasses import replace

from ssubgd_paper.simulation.records import Record
from ssubgd_paper.simulation.replicator import Replicator, Task, peak_memory_mb
from ssubgd_paper.simulation.revisions import undeclared_change

OVER_BUDGET, CHANGED = 75, 76  # exit statuses: a stopped replication, and a method that changed


def main(task_json: str, first: str, last: str) -> None:
    # Whatever R or a library prints must not get into the reports.
    reports = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    task, parent, lock = Task(**json.loads(task_json)), os.getppid(), threading.Lock()

    def report(record: Record, status: int | None = None) -> None:
        with lock:
            print(json.dumps(record), file=reports, flush=True)
            if status:
                os._exit(status)

    def watch() -> None:
        while os.getppid() == parent:
            if reason := task.overrun(replicator.seconds(), peak_memory_mb()):
                report({"failure": reason}, OVER_BUDGET)
            time.sleep(0.2)
        os._exit(1)

    gc.disable()  # the imports to come make many objects and little garbage
    if change := undeclared_change(task.method["function"]):
        report({"failure": change}, CHANGED)
    # A small problem first, so that compiling and loading stay out of the timings.
    Replicator(replace(task, n=1000, d=2, held=1000 if task.held == task.n else 0)).run(0)
    replicator = Replicator(task)
    gc.freeze()
    gc.enable()
    threading.Thread(target=watch, daemon=True).start()
    report({})
    for replication in range(int(first), int(last) + 1):
        record = replicator.run(replication)
        if reason := task.overrun(record.get("seconds", 0), peak_memory_mb()):
            report({"failure": reason}, OVER_BUDGET)
        report(record)
    os._exit(0)  # an orderly shutdown of numba and R takes longer than many a batch


if __name__ == "__main__":
    main(*sys.argv[1:])
