"""This run, the paper's tables and the authors' stored output, in one shape for the claims."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ssubgd_paper.exhibits.estimates import PREMIUMS, Record, middle_year, rows_of
from ssubgd_paper.published_settings import MODEL_KEYS
from ssubgd_paper.report import tolerances
from ssubgd_paper.report.paper import Paper
from ssubgd_paper.report.run import Run, Study
from ssubgd_paper.report.simulation_verdicts import (
    CELL,
    RANDOM_SCALING,
    method_keys,
    with_time_ratios,
)

BUDGET_SECONDS, BUDGET_GB = 36_000, 192
# In a much smaller sample than the paper's, a claim could fail through sampling error alone.
FEWEST_ROWS = 0.9
_STANDARD_ERRORS = 3

_SAMPLE = ["grouping", "sample", "year", "pooled"]
_COLUMNS = {
    "cells": [
        *(*CELL, "seconds", "ratio", "coverage", "ci_length", "replications", "peak_memory_mb"),
        *("finished", "over_budget", "paper_program", "time_noise", "ratio_noise", "length_noise"),
        "cluster_ratio",
    ],
    "samples": [*_SAMPLE, "n", "paper_n", "columns", "educ_male", "educ_female"],
    "fits": [*_SAMPLE, "tau", "premium", "estimate", "conf_low", "conf_high", "seconds"],
    "sensitivity": [*_SAMPLE, "tau", "a", "premium", "estimate"],
    "equality": [*_SAMPLE, "premium", "p_value"],
    "exact": [*_SAMPLE, "tau", "n", "estimate", "seconds"],
}


@dataclass(frozen=True)
class Evidence:
    """Samples carry the paper's labels. A `_noise` is the factor by which a figure may be off."""

    cells: pd.DataFrame
    samples: pd.DataFrame
    fits: pd.DataFrame
    sensitivity: pd.DataFrame
    equality: pd.DataFrame
    exact: pd.DataFrame
    is_ours: bool

    @classmethod
    def of(cls, is_ours: bool, **parts: list[pd.DataFrame]) -> "Evidence":
        frames = {}
        for name, columns in _COLUMNS.items():
            rows = [row for part in parts.get(name, []) for row in part.to_dict("records")]
            frames[name] = pd.DataFrame(rows, columns=columns)
        frames["fits"] = frames["fits"].dropna(subset="estimate").sort_values("year")
        return cls(**frames, is_ours=is_ours)

    def method(self, name: str) -> pd.DataFrame:
        """A method's cells, indexed by n and d."""
        return self.cells[self.cells["method"] == name].set_index(["n", "d"], drop=False)

    @cached_property
    def main_samples(self) -> pd.DataFrame:
        return self.samples[self.samples["grouping"] == "five_year"].sort_values("year")

    def main_fits(self, premiums: Iterable[str] = PREMIUMS) -> pd.DataFrame:
        """Those of the paper's main samples at its nine quantiles."""
        fits = self.fits[self.fits["premium"].isin(premiums)]
        at_decile = fits["tau"].isin([tenths / 10 for tenths in range(1, 10)])
        return fits[at_decile & fits["grouping"].eq("five_year")]


def printed(paper: Paper) -> Evidence:
    cells = pd.concat([paper.simulation, paper.large_d]).drop_duplicates(CELL)
    cells = cells.assign(ratio=cells["relative_time"], over_budget=cells["seconds"].isna())
    cells["replications"] = cells["coverage"].notna() * tolerances.PAPER_REPLICATIONS
    samples = paper.study.summary.to_dict("records")
    return Evidence.of(
        False,
        cells=[_as_given(cells)],
        samples=[pd.DataFrame([sample | _place(sample) for sample in samples])],
        fits=[paper.study.fits(sample).assign(**_place(sample)) for sample in samples],
    )


def stored(paper: Paper) -> Evidence:
    cells = paper.stored_simulation.dropna(subset="seconds")
    base = cells[["d", "n"]].join(
        cells.query("method == 'S-subGD'").set_index(["d", "n"]), ["d", "n"]
    )
    cells = cells.assign(
        ratio=cells["seconds"] / base["seconds"],
        cluster_ratio=cells["cluster_seconds"] / base["cluster_seconds"],
        over_budget=False,
    )
    fits = [
        rows_of(paper.stored_premiums, sample).assign(**_place(sample))
        for sample in paper.study.samples("five_year")
    ]
    return Evidence.of(False, cells=[_as_given(cells)], samples=[f[:1] for f in fits], fits=fits)


def ours(run: Run, paper: Paper) -> Evidence:
    """What this run measured with the paper's settings, on real data of the paper's years."""
    pairs = [(sample, run.counterpart(sample)) for sample in paper.study.summary.to_dict("records")]
    matched = [
        (*found, sample) for sample, found in pairs if found and not wage_departures(run, paper)
    ]
    cells = [] if run.simulation is None else [_our_cells(run.simulation, run, paper)]
    return Evidence.of(True, cells=cells, **_wage_parts(matched))


def outside(study: Study, sample: Record) -> Evidence:
    """One sample of years that the paper does not have. It informs, and decides nothing."""
    return Evidence.of(True, **_wage_parts([(study, sample, sample)]))


def wage_departures(run: Run, paper: Paper) -> list[str]:
    return paper.wage_departures(run.settings, [*MODEL_KEYS, "estimation.level"])


def _wage_parts(matched: list[tuple[Study, Record, Record]]) -> dict[str, list[pd.DataFrame]]:
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in _COLUMNS if name != "cells"}
    for study, own, theirs in matched:
        place = _place(theirs)
        if own["n"] < FEWEST_ROWS * theirs["n"]:
            continue
        parts["samples"].append(pd.DataFrame([own | place | {"paper_n": theirs["n"]}]))
        found = {"fits": study.wages.fits(own)}
        if theirs["grouping"] == "five_year":
            found["sensitivity"] = study.sensitivity[study.sensitivity["sample"] == own["sample"]]
            found["exact"] = rows_of(study.exact, own).assign(n=own["n"])
            if study.smoothed_tests is not None:
                tests = rows_of(study.smoothed_tests, own).query("hypothesis == 'constant'")
                found["equality"] = tests.groupby("premium", as_index=False)["p_value"].max()
        for name, frame in found.items():
            parts[name].append(frame.assign(**place))
    return parts


def _place(sample: Record) -> Record:
    names = {key: sample[key] for key in ("grouping", "sample")}
    return names | {"year": middle_year(sample), "pooled": " " in sample["years"]}


def _as_given(cells: pd.DataFrame) -> pd.DataFrame:
    exact = dict.fromkeys(["time_noise", "ratio_noise", "length_noise"], 1.0)
    return cells.assign(finished=cells["seconds"].notna(), paper_program=True, **exact)


def _our_cells(simulation: pd.DataFrame, run: Run, paper: Paper) -> pd.DataFrame:
    grid = pd.concat([paper.simulation, paper.large_d])[CELL].drop_duplicates()
    cells = with_time_ratios(simulation).merge(grid)
    other = [m for m in set(cells["method"]) if paper.departures(run.settings, method_keys(m))]
    cells = cells[~cells["method"].isin(other) & cells["status"].ne("not run")].copy()
    failed = cells["failures"] > tolerances.FAILURES * (cells["replications"] + cells["failures"])
    cells.loc[failed, ["coverage", "ci_length"]] = np.nan
    floor = np.where(cells["method"].isin(RANDOM_SCALING), tolerances.LENGTH_VARIATION, 0)
    variation = np.fmax(cells["ci_length_sd"] / cells["ci_length"], floor)
    # A few replications can understate any method's variation.
    variation = variation.where(cells["replications"] >= 10, np.fmax(variation, 0.4))
    budget = run.settings["simulation"]
    as_generous = budget["budget_seconds"] >= BUDGET_SECONDS
    as_generous &= budget["budget_memory_gb"] >= BUDGET_GB
    tried = cells["reason"].str.contains("budget") & ~cells["reason"].str.startswith("not started")
    return cells.assign(
        seconds=cells["cpu_seconds"].fillna(cells["seconds"]),
        ratio=cells["cpu_ratio"],
        finished=cells["status"].eq("ok"),
        over_budget=cells["status"].eq("NA") & tried & as_generous,
        paper_program=cells["timing_engine"].str.contains("quantreg"),
        length_noise=np.exp(_STANDARD_ERRORS * variation / np.sqrt(cells["replications"].clip(1))),
    )
