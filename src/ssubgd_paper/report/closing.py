"""The names of the verdicts, and their counts for a run's last lines. Snakemake imports this."""

import csv
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

REPRODUCED, DIFFERS, NOT_CHECKED = "reproduced", "differs", "not checked"
# Why a number or a claim was not judged.
INCONCLUSIVE, NOT_RUN, NEEDS_EXTRACT = "inconclusive", "not run", "needs the extract"
NOT_COMPARABLE = "not comparable"
STATUSES = (REPRODUCED, DIFFERS, INCONCLUSIVE, NOT_RUN, NEEDS_EXTRACT, NOT_COMPARABLE)

HOLDS, FAILS, UNDECIDED = "holds", "fails", "not decidable"

_PLURALS = {
    DIFFERS: "differ",
    NEEDS_EXTRACT: "need the extract",
    HOLDS: "hold",
    FAILS: "fail",
    UNDECIDED: "not decidable from this run",
}


def verdict_lines(folder: Path, scope: str = "") -> list[str]:
    """A line on the claims and one on the printed numbers, for those whose file is there."""
    files = [
        ("claims", "claims", "verdict", [HOLDS, FAILS, UNDECIDED]),
        ("printed numbers", "comparison", "status", [*STATUSES, NOT_CHECKED]),
    ]
    lines = []
    for what, name, column, order in files:
        if (path := folder / f"{name}{scope}.csv").exists():
            with path.open(encoding="utf-8", newline="") as file:
                counts = Counter(row.get(column) or row["verdict"] for row in csv.DictReader(file))
            lines.append(f"The paper's {counts.total():,} {what}: {_listed(counts, order)}.")
    return lines


def _listed(counts: Counter[str], order: Sequence[str]) -> str:
    shown = [name for position, name in enumerate(order) if position < 2 or counts[name]]
    return ", ".join(f"{counts[name]:,} {counted(name, counts[name])}" for name in shown)


def counted(verdict: str, count: int) -> str:
    """The verdict as it reads after a number."""
    return verdict if count == 1 else _PLURALS.get(verdict, verdict)
