"""Keep a stored batch for as long as the job that is wanted would give the same numbers.

Snakemake reruns a job whose description differs from the one it recorded. So wherever the stored
batch still serves, the workflow describes the job in the recorded words, whichever release wrote
them.
"""

import json
from pathlib import Path
from typing import Any

from ssubgd import InputError
from ssubgd_paper.simulation.records import read_records
from ssubgd_paper.simulation.replicator import OVER, Task
from ssubgd_paper.simulation.revisions import revision

_BUDGETS = ("budget_seconds", "budget_memory_gb")


def description(job: dict[str, Any], path: Path, recorded: str, equals: tuple[str, ...]) -> str:
    """The `step` parameter of the job that writes `path`. `job` has `write_batch`'s arguments.

    `equals` names the functions whose batches serve as well as those of the job's own.
    """
    if recorded and path.exists() and _serves(json.loads(recorded)["settings"], job, path, equals):
        return recorded
    function = "ssubgd_paper.simulation.batch:write_batch"
    return json.dumps({"function": function, "settings": job}, sort_keys=True)


def _serves(old: dict[str, Any], new: dict[str, Any], path: Path, equals: tuple[str, ...]) -> bool:
    before, now = old["task"], new["task"]
    function = before["method"]["function"]
    if not (
        function in (now["method"]["function"], *equals)
        # Release 0.1.0 recorded a hash of its code, and its numbers are those of revision 1.
        and before["method"].get("revision", 1) == revision(function)
        and before["method"]["settings"] == now["method"]["settings"]
        and (before["seed"], old["threads"]) == (now["seed"], new["threads"])
    ):
        return False
    same_budgets = all(before.get(key) == now.get(key) for key in _BUDGETS)
    return same_budgets or _is_within_budgets(path, range(new["first"], new["last"] + 1), now)


def _is_within_budgets(path: Path, replications: range, task: dict[str, Any]) -> bool:
    """Whether no replication was stopped by the old budgets, or would be by the new."""
    try:
        records = read_records(path, replications)
    except InputError:
        return False
    overrun = Task(**task).overrun
    return not any(
        row["failure"].startswith(OVER)
        if row["failure"]
        else overrun(row["seconds"], row["peak_memory_mb"])
        for row in records
    )
