"""The file that a batch or a timing job writes: CSV, one row a replication."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ssubgd import InputError
from ssubgd._base import atomic_path
from ssubgd_paper.steps import versions

Record = dict[str, Any]

FORMAT_VERSION = 1
_NUMBERS = ("estimate", "conf_low", "conf_high", "seconds", "drawing_seconds", "peak_memory_mb")
# Files of release 0.1.0 lack these.
_LATER = {"cpu_seconds": "", "revision": "1", "versions": "ssubgd 0.1.0"}
_COLUMNS = ("format_version", "replication", *_NUMBERS, "engine", "failure", *_LATER)


def write_records(path: Path, records: Iterable[Record], revision: int = 1) -> None:
    with atomic_path(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, _COLUMNS, lineterminator="\n")
        writer.writeheader()
        made_by = {"format_version": FORMAT_VERSION, "revision": revision, "versions": versions()}
        writer.writerows(made_by | record for record in records)


def read_records(path: Path, replications: range) -> list[Record]:
    """The rows, with numbers only where `failure` is empty. They must be these replications."""
    try:
        with path.open(newline="", encoding="utf-8") as file:
            rows: list[Record] = [_LATER | row for row in csv.DictReader(file)]
        found = [(int(row["format_version"]), int(row["replication"])) for row in rows]
        if found == [(FORMAT_VERSION, number) for number in replications]:
            return [row if row["failure"] != "" else _with_numbers(row) for row in _whole(rows)]
    except (KeyError, TypeError, ValueError, csv.Error):
        pass
    raise InputError(
        f"{path} does not hold replications {replications[0]} to {replications[-1]} in format "
        f"version {FORMAT_VERSION}. Delete it and run the workflow again."
    )


def _whole(rows: list[Record]) -> list[Record]:
    if any(None in row.values() for row in rows):
        raise ValueError("a row is cut short")
    return rows


def _with_numbers(row: Record) -> Record:
    numbers = {name: float(row[name]) for name in _NUMBERS}
    return row | numbers | {"cpu_seconds": float(row["cpu_seconds"] or "nan")}
