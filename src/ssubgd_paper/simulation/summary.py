"""From batches and timings to simulation.csv and growth.csv."""

import logging
from collections import Counter
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ssubgd import InputError
from ssubgd._base import atomic_path
from ssubgd_paper.estimates_format import ESTIMATES_VERSION
from ssubgd_paper.simulation.methods import NAMES, R_ENGINE
from ssubgd_paper.simulation.plan import KINDS, Cell, Key, cells
from ssubgd_paper.simulation.records import Record, read_records
from ssubgd_paper.simulation.revisions import revision, undeclared_change

_TRUE_SLOPE = 1.0  # at every quantile, since the errors do not depend on x
_PAPER_GRID = {
    *product(NAMES, [10**5, 10**6, 10**7], [10, 20, 40, 80, 160, 320]),
    *product(["S-subGD"], [10**7], [500, 750, 1000, 1500]),
}
_COLUMNS = [
    *("d", "n", "method", "seconds", "relative_time", "coverage", "ci_length"),
    *("replications", "failures", "coverage_se", "ci_length_sd", "timings", "peak_memory_mb"),
    *("drawing_seconds", "engine", "status", "reason", "timing_engine", "cpu_seconds"),
    *("batch_cpu_seconds", "versions"),
]
# A growth exponent needs this many timed cells, and its size this many values, this far apart.
_GROWTH_CELLS, _GROWTH_VALUES, _GROWTH_SPAN = 6, 3, 10


def write_summaries(
    simulation: Path, growth: Path, folder: str, settings: dict[str, Any], code: dict[str, str]
) -> None:
    """`code` has a fingerprint for each method's function, so that an edit is checked here."""
    for function in code:
        if function != R_ENGINE and (change := undeclared_change(function)):
            raise InputError(change)
    table = summarise(cells(settings), Path(folder))
    for row in table[(table.status != "not run") & (table.reason != "")].itertuples():
        logging.getLogger(__name__).warning(
            "%s at n = %d, d = %d: %s", row.method, row.n, row.d, row.reason
        )
    for path, frame in [(simulation, table), (growth, growth_exponents(table))]:
        with atomic_path(path) as partial:
            frame.assign(**ESTIMATES_VERSION).to_csv(partial, index=False, float_format="%.8g")


def summarise(planned: dict[Key, Cell], folder: Path) -> pd.DataFrame:
    """A row for each cell of the paper's grid and of the plan."""
    rows = []
    for key in sorted(_PAPER_GRID | set(planned), key=lambda k: (k[2], k[1], NAMES.index(k[0]))):
        row = dict(zip(("method", "n", "d"), key, strict=True))
        row |= {"replications": 0, "failures": 0, "timings": 0}
        if key in planned:
            rows.append(row | _outcome(planned[key], folder))
        else:
            rows.append(row | {"status": "not run", "reason": "not in this run's plan"})
    table = pd.DataFrame(rows, columns=_COLUMNS)
    ours = table.seconds.where(table.method == "S-subGD")
    table["relative_time"] = table.seconds / ours.groupby([table.n, table.d]).transform("first")
    return table


def _outcome(cell: Cell, folder: Path) -> Record:
    if refusal := cell.refusal():
        return {"status": "NA", "reason": f"not started: {refusal}"}
    batches, timings = (_records(cell, kind, folder) for kind in KINDS)
    good = [row for row in batches if not row["failure"]]
    # The mean of only those runs that met the budget would flatter a method.
    timed = [] if any(row["failure"] for row in timings) else timings
    return {
        **_coverage(good),
        **_cost(timed),
        "failures": len(batches) - len(good),
        "engine": _distinct(good, "engine"),
        "timing_engine": _distinct(timed, "engine"),
        "versions": _distinct(good + timed, "versions", "; "),
        "status": "NA" if (batches and not good) or (timings and not timed) else "ok",
        "reason": "; ".join(_reasons(batches, "replications") + _reasons(timings, "timed runs")),
    }


def _records(cell: Cell, kind: str, folder: Path) -> list[Record]:
    records = []
    for path, span in cell.jobs(kind, folder).items():
        chosen, rows = cell.method(kind), read_records(path, span)
        # Snakemake trusts a file of which it has no record, such as one copied from elsewhere.
        if rows[0]["revision"] not in {str(revision(f)) for f in (chosen.function, *chosen.equals)}:
            raise InputError(
                f"{path} comes from revision {rows[0]['revision']} of {cell.name}, which gave "
                "other numbers. Delete it and run the workflow again."
            )
        records += rows
    return records


def _distinct(records: list[Record], column: str, separator: str = ", ") -> str:
    return separator.join(sorted({row[column] for row in records}))


def _coverage(records: list[Record]) -> Record:
    if not records:
        return {}
    low, high = (pd.Series([row[end] for row in records]) for end in ("conf_low", "conf_high"))
    coverage = ((low <= _TRUE_SLOPE) & (high >= _TRUE_SLOPE)).mean()
    # When all or none cover, the usual formula would claim an error of zero.
    rate = coverage if 0 < coverage < 1 else 1 / (len(records) + 2)
    return {
        "replications": len(records),
        "coverage": coverage,
        "coverage_se": np.sqrt(rate * (1 - rate) / len(records)),
        "ci_length": (high - low).mean(),
        "ci_length_sd": (high - low).std(),
        "batch_cpu_seconds": pd.Series([row["cpu_seconds"] for row in records]).mean(),
    }


def _cost(records: list[Record]) -> Record:
    if not records:
        return {}
    return {
        "timings": len(records),
        "seconds": np.mean([row["seconds"] for row in records]),
        "cpu_seconds": np.mean([row["cpu_seconds"] for row in records]),
        "drawing_seconds": np.mean([row["drawing_seconds"] for row in records]),
        "peak_memory_mb": round(max(row["peak_memory_mb"] for row in records)),
    }


def _reasons(records: list[Record], what: str) -> list[str]:
    counts = Counter(row["failure"] for row in records if row["failure"])
    return [f"{count} of {len(records)} {what}: {reason}" for reason, count in counts.most_common()]


def growth_exponents(table: pd.DataFrame) -> pd.DataFrame:
    """Least squares of log seconds on log n and log d; empty where the cells are too few."""
    rows = []
    for name in NAMES:
        timed = table[(table.method == name) & (table.seconds > 0)]
        varied = [size for size in ("n", "d") if timed[size].nunique() > 1]
        logs = np.column_stack([np.ones(len(timed)), np.log(timed[varied].to_numpy(float))])
        row = {"method": name, "cells": len(timed)}
        if len(timed) >= _GROWTH_CELLS and np.linalg.matrix_rank(logs) == logs.shape[1]:
            slopes, squares, *_ = np.linalg.lstsq(logs, np.log(timed.seconds.to_numpy(float)))
            variance = squares / (len(logs) - len(slopes)) * np.linalg.inv(logs.T @ logs).diagonal()
            for size, slope, error in zip(varied, slopes[1:], np.sqrt(variance[1:]), strict=True):
                values = sorted(set(timed[size]))
                if len(values) >= _GROWTH_VALUES and values[-1] >= _GROWTH_SPAN * values[0]:
                    row |= {f"exponent_{size}": slope, f"se_{size}": error}
        rows.append(row)
    columns = ["method", "exponent_n", "exponent_d", "cells", "se_n", "se_d"]
    return pd.DataFrame(rows, columns=columns)
