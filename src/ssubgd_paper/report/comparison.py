"""Give every number in the paper's tables a verdict: reproduced, differs or not checked."""

import math
from dataclasses import dataclass
from functools import cache

import pandas as pd

from ssubgd_paper.exhibits.estimates import Record, missing
from ssubgd_paper.exhibits.simulation_tables import LARGE_N, computed_critical_values
from ssubgd_paper.report import tolerances
from ssubgd_paper.report.paper import Paper
from ssubgd_paper.report.run import Run
from ssubgd_paper.report.tolerances import Tolerance

REPRODUCED, DIFFERS, NOT_CHECKED = OUTCOMES = ("reproduced", "differs", "not checked")
NEEDS_EXTRACT = "needs the IPUMS extract"
_HARDWARE = "times are compared as ratios only"

_NOISY = {"simulation": {"coverage", "ci_length"}, "wage": {"estimate", "conf_low", "conf_high"}}
_RANDOM_SCALING = ["S-subGD", "S-subGD-all"]
_STEP_KEYS = ["simulation.gamma0", "simulation.a", "simulation.warm_start_share"]
_METHOD_KEYS = {
    **dict.fromkeys(_RANDOM_SCALING, _STEP_KEYS),
    "CONQUER-bootstrap": ["simulation.bootstrap_draws"],
    "SGD-bootstrap": ["simulation.bootstrap_draws", "simulation.sgd_bootstrap"],
}
_MODEL_KEYS = [
    "controls",
    *(f"estimation.{key}" for key in ["a", "age_group_years", "warm_start_share", "sigma_share"]),
]


@dataclass(frozen=True)
class Verdict:
    outcome: str
    reason: str
    ours: float = math.nan
    tolerance: Tolerance | None = None
    planted: float = math.nan
    known: str = ""


def _unchecked(reason: str, ours: float = math.nan, planted: float = math.nan) -> Verdict:
    return Verdict(NOT_CHECKED, reason, ours, planted=planted)


def _judged(ours: float, tolerance: Tolerance, too_few: str = "", known: str = "") -> Verdict:
    """Few replications can refute a number, but cannot confirm it."""
    if not tolerance.admits(ours):
        return Verdict(DIFFERS, "outside the tolerance", ours, tolerance, known=known)
    if not tolerance.sharp:
        return Verdict(NOT_CHECKED, too_few, ours, tolerance)
    return Verdict(REPRODUCED, "within the tolerance", ours, tolerance)


class Comparison:
    """`verdicts` holds one for each number printed in `paper.tables`."""

    def __init__(self, run: Run, paper: Paper) -> None:
        self.run, self.paper = run, paper
        numbers = [number for table in paper.tables.values() for number in table.numbers()]
        # Counted on the paper's side, so that no verdict depends on what else was run.
        self.family = {
            study: sum(number.quantity in quantities for number in numbers)
            for study, quantities in _NOISY.items()
        }
        self.alpha = {study: tolerances.FALSE_ALARM / size for study, size in self.family.items()}
        fit = ["grouping", "sample", "tau", "premium"]
        self._critical = _grouped(computed_critical_values(), ["probability"])
        self._cells = _grouped(run.simulation, ["d", "n", "method"])
        self._fits = _grouped(run.study.premiums, fit)
        self._refits = _grouped(run.row_orders.dropna(subset="conf_low"), fit)
        self._samples = {
            (sample["grouping"], sample["sample"]): run.study.same_years(sample)
            for sample in paper.study.summary.to_dict("records")
        }
        self._coverage = cache(tolerances.coverage)
        self.verdicts = {number: self._judge(number.record, number.quantity) for number in numbers}

    def frame(self) -> pd.DataFrame:
        """The rows of comparison.csv."""
        wage_data = "synthetic" if self.run.synthetic else "ipums"
        rows = []
        for position, table in self.paper.tables.items():
            for number in table.numbers():
                verdict = self.verdicts[number]
                tolerance = verdict.tolerance or Tolerance(math.nan, math.nan, "")
                rows.append(
                    {
                        "exhibit": f"Table {position}",
                        "cell": _describe(number.record),
                        "quantity": number.quantity,
                        "data": wage_data if "sample" in number.record else "",
                        "published": number.record[number.quantity],
                        "ours": verdict.ours,
                        "verdict": verdict.outcome,
                        "reason": verdict.reason,
                        "tolerance_low": tolerance.low,
                        "tolerance_high": tolerance.high,
                        "derivation": tolerance.derivation,
                        "planted": verdict.planted,
                        "known_difference": verdict.known,
                    }
                )
        return pd.DataFrame(rows)

    def _judge(self, published: Record, quantity: str) -> Verdict:
        if quantity == "critical_value":
            ours = self._critical[published["probability"],][0][quantity]
            return _judged(ours, tolerances.printed_digits(published[quantity], 3))
        if "method" in published:
            return self._simulated(published, quantity)
        sample = self._samples[published["grouping"], published["sample"]]
        if "premium" in published:
            return self._premium(published, quantity, sample)
        ours = sample[quantity] if sample else math.nan
        if obstacle := self._obstacle(sample, []):
            return _unchecked(obstacle, ours)
        decimals = 0 if quantity == "n" else 3
        return _judged(ours, tolerances.printed_digits(published[quantity], decimals))

    def _simulated(self, published: Record, quantity: str) -> Verdict:
        method, value = published["method"], published[quantity]
        cell = self._cells.get((published["d"], published["n"], method), [{"status": "not run"}])[0]
        ours = cell.get(quantity, math.nan)
        if pd.isna(ours):
            return _unchecked("not run" if missing(cell) == "not run" else "NA in this run")
        if quantity == "seconds":
            return _unchecked(_HARDWARE, ours)
        keys = ["simulation.tau", *_METHOD_KEYS.get(method, [])]
        keys += ["simulation.warm_start_share"] if quantity == "relative_time" else []
        if departures := self.paper.departures(self.run.settings, keys):
            return _unchecked(_other_settings(departures), ours)
        if quantity == "relative_time":
            return self._relative_time(value, cell)
        count, alpha = int(cell["replications"]), self.alpha["simulation"]
        if cell["failures"] > tolerances.FAILURES * (count + cell["failures"]):
            return _unchecked("too many replications failed", ours)
        if quantity == "coverage":
            return _judged(ours, self._coverage(value, count, alpha), "too few replications")
        variation = cell["ci_length_sd"] / ours if ours > 0 else math.nan
        tolerance = tolerances.mean_length(
            value, variation, count, method in _RANDOM_SCALING, alpha
        )
        return _judged(ours, tolerance, "too few replications", _known_length(published))

    def _relative_time(self, published: float, cell: Record) -> Verdict:
        ours, base = cell["relative_time"], self._cells[cell["d"], cell["n"], "S-subGD"][0]
        if cell is base:
            return _unchecked("1 by definition", ours)
        if cell["method"] == "QR" and "quantreg" not in cell["engine"]:
            return _unchecked("QR was not timed on quantreg", ours)
        if not all(tolerances.well_timed(c["timings"], c["seconds"]) for c in (cell, base)):
            return _unchecked("too few timed runs", ours)
        return _judged(ours, tolerances.relative_time(published), known="implementations")

    def _premium(self, published: Record, quantity: str, sample: Record | None) -> Verdict:
        key = (published["grouping"], sample and sample["sample"], published["tau"])
        key_of_fit = (*key, published["premium"])
        fit = self._fits.get(key_of_fit, [{}])[0]
        ours = fit.get(quantity, math.nan)
        bound = quantity in {"conf_low", "conf_high"}
        if obstacle := self._obstacle(sample, _MODEL_KEYS + ["estimation.level"] * bound):
            planted = fit.get("planted", math.nan) if quantity == "estimate" else math.nan
            return _unchecked(obstacle, ours, planted)
        if pd.isna(ours):
            return _unchecked("not estimated")
        if quantity == "seconds":
            return _unchecked(_HARDWARE, ours)
        if sample and abs(sample["n"] / published["n"] - 1) > tolerances.SAME_ROWS:
            return _unchecked("other rows than the paper's: the sample size differs", ours)
        refits = self._refits.get(key_of_fit, [])
        if len(refits) < 2:
            return _unchecked("too few row orders", ours)
        half_width = sum(r["conf_high"] - r["conf_low"] for r in refits) / (2 * len(refits))
        tolerance = tolerances.row_order(
            published[quantity],
            [refit[quantity] for refit in refits],
            tolerances.LENGTH_VARIATION * half_width if bound else 0,
            self.alpha["wage"],
        )
        return _judged(ours, tolerance, "too few row orders")

    def _obstacle(self, sample: Record | None, keys: list[str]) -> str:
        """Why a sample's numbers cannot be compared with the paper's, if there is a reason."""
        if self.run.synthetic:
            return NEEDS_EXTRACT
        if sample is None:
            return "no sample with these years"
        cleaning = [f"cleaning.{key}" for key in self.paper.settings["cleaning"]]
        departures = self.paper.departures(self.run.settings, [*cleaning, "weights", *keys])
        return _other_settings(departures) if departures else ""


def _grouped(frame: pd.DataFrame | None, keys: list[str]) -> dict[tuple, list[Record]]:
    groups: dict[tuple, list[Record]] = {}
    for record in [] if frame is None else frame.to_dict("records"):
        groups.setdefault(tuple(record[key] for key in keys), []).append(record)
    return groups


def _other_settings(keys: list[str]) -> str:
    return f"other settings than the paper's: {', '.join(dict.fromkeys(keys))}"


def _known_length(published: Record) -> str:
    """The report's entry on a published length that is known to be wrong."""
    if published["method"] not in _RANDOM_SCALING or published["n"] != LARGE_N:
        return ""
    return {320: "length-d320"}.get(
        published["d"], "length-large-d" if published["d"] > 320 else ""
    )


def _describe(record: Record) -> str:
    if "probability" in record:
        return f"p={record['probability']:g}"
    if "method" in record:
        return f"{record['method']} n={record['n']} d={record['d']}"
    if "premium" in record:
        return f"{record['sample']} tau={record['tau']:g} {record['premium']}"
    return record["sample"]
