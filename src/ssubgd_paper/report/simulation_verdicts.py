"""Verdicts on the Monte Carlo tables: each cell alone, then each method's cells together."""

import math
from dataclasses import replace

import pandas as pd

from ssubgd_paper.exhibits.estimates import METHODS, Record, missing, timing_engines
from ssubgd_paper.report import tolerances
from ssubgd_paper.report.closing import DIFFERS, INCONCLUSIVE, NOT_COMPARABLE, NOT_RUN
from ssubgd_paper.report.paper import Paper
from ssubgd_paper.report.run import Run
from ssubgd_paper.report.verdict import SECONDS, Pooled, Verdict, by_key, judged, other_settings

CELL = ["d", "n", "method"]
RANDOM_SCALING = ["S-subGD", "S-subGD-all"]
_STEP_KEYS = ["simulation.gamma0", "simulation.a", "simulation.warm_start_share"]
_METHOD_KEYS = {
    **dict.fromkeys(RANDOM_SCALING, _STEP_KEYS),
    "CONQUER-bootstrap": ["simulation.bootstrap_draws"],
    "SGD-bootstrap": ["simulation.bootstrap_draws", "simulation.sgd_bootstrap"],
}
_TOO_FEW = "too few replications"
# The authors' program can address this many numbers, and reads later columns from wrong rows.
_ADDRESSES = 2**32
# The limit of √n times the mean random-scaling length at the median, with standard normal errors.
_LIMIT_LENGTH = 2 * 6.747 * 0.378 * math.sqrt(math.pi / 2)


def method_keys(method: str) -> list[str]:
    """The settings that a method's results depend on."""
    return ["simulation.tau", *_METHOD_KEYS.get(method, [])]


def with_time_ratios(cells: pd.DataFrame) -> pd.DataFrame:
    """Add `cpu_ratio`, processor time over S-subGD's, and the factor by which it may be off."""
    cells = cells.assign(
        cpu_seconds=cells.get("cpu_seconds", math.nan), timing_engine=timing_engines(cells)
    )
    noise = map(tolerances.time_noise, cells["timings"], cells["cpu_seconds"])
    cells["time_noise"] = list(noise)
    base = cells[cells["method"] == "S-subGD"].set_index(["d", "n"])[["cpu_seconds", "time_noise"]]
    base = cells[["d", "n"]].join(base, on=["d", "n"])
    return cells.assign(
        cpu_ratio=cells["cpu_seconds"] / base["cpu_seconds"],
        ratio_noise=cells["time_noise"].combine(base["time_noise"], max),
    )


class SimulationVerdicts:
    """`pooled` holds the checks over each method's cells, which overrule a cell that passes."""

    def __init__(self, run: Run, paper: Paper, alpha: float) -> None:
        self._run, self._paper, self._alpha = run, paper, alpha
        cells = None if run.simulation is None else with_time_ratios(run.simulation)
        self._ours = by_key(cells, CELL)
        self._printed = by_key(paper.large_d, CELL) | by_key(paper.simulation, CELL)
        self._stored = by_key(paper.stored_simulation, CELL)
        self.pooled = {
            (method, quantity): check
            for method in METHODS
            for quantity in ("coverage", "ci_length")
            if (check := self._together(method, quantity))
        }

    def judge(self, published: Record, quantity: str) -> Verdict:
        verdict = self._alone(published, quantity)
        check = self.pooled.get((published["method"], quantity))
        if check and check.status == DIFFERS and _passes(verdict):
            reason = f"together with this method's other cells: {check.what} is {check.value:.3f}"
            return replace(verdict, status=DIFFERS, reason=reason)
        return verdict

    def _alone(self, published: Record, quantity: str) -> Verdict:
        cell = self._ours.get(_key(published), {"status": "not run"})
        ours = cell.get(quantity, math.nan)
        if quantity == "seconds":
            return Verdict(NOT_COMPARABLE, SECONDS, ours)
        if quantity == "relative_time" and published["method"] == "S-subGD":
            return Verdict(NOT_COMPARABLE, "1 by definition", ours)
        if pd.isna(ours):
            return Verdict(NOT_RUN, "not run" if missing(cell) == "not run" else "NA in this run")
        keys = method_keys(published["method"])
        keys += ["simulation.warm_start_share"] if quantity == "relative_time" else []
        if departures := self._paper.departures(self._run.settings, keys):
            return other_settings(departures, ours)
        if quantity == "relative_time":
            return self._relative_time(published, cell)
        count = int(cell["replications"])
        if cell["failures"] > tolerances.FAILURES * (count + cell["failures"]):
            return Verdict(INCONCLUSIVE, "too many replications failed", ours)
        if quantity == "coverage":
            tolerance = tolerances.coverage(published[quantity], count, self._alpha)
            is_explained = _misread_columns(published) > 0 and ours > published[quantity]
            return judged(ours, tolerance, _TOO_FEW, "length-large-d" * is_explained)
        centre, rounding, variation = self._length(published)
        tolerance = tolerances.mean_length(centre, rounding, variation, count, self._alpha)
        return judged(ours, tolerance, _TOO_FEW, self._length_cause(published, cell))

    def _records(self, published: Record) -> Record:
        """The authors' summary of a cell. S-subGD-all follows the same path as S-subGD."""
        d, n, method = _key(published)
        return self._stored.get((d, n, "S-subGD" if method in RANDOM_SCALING else method), {})

    def _length(self, published: Record) -> tuple[float, float, float]:
        """The published length, its rounding, and the variation of the lengths behind it."""
        stored = self._records(published)
        mean = stored.get("ci_length", math.nan)
        variation = stored["ci_length_sd"] / mean if stored else tolerances.LENGTH_VARIATION
        return *tolerances.unrounded(published["ci_length"], mean), variation

    def _length_cause(self, published: Record, cell: Record) -> str:
        """Their fault explains a difference only if it predicts both their length and ours."""
        stored, (_, rounding, variation) = self._records(published), self._length(published)
        ours, count = cell["ci_length"], int(cell["replications"])
        if misread := _misread_columns(published):
            limit = _LIMIT_LENGTH / math.sqrt(published["n"])
            predicted = limit * math.sqrt(1 + misread)
            sound = tolerances.mean_length(limit, 0, variation, count, self._alpha)
            # At these d, a sound pass is still up to twice as long as its limit.
            fits = abs(published["ci_length"] / predicted - 1) < 0.1
            return "length-large-d" if fits and sound.low <= ours <= 2 * sound.high else ""
        if not stored or not rounding:
            return ""
        repaired = tolerances.mean_length(stored["ci_length"], 0, variation, count, self._alpha)
        return "length-d320" if repaired.admits(ours) else ""

    def _relative_time(self, published: Record, cell: Record) -> Verdict:
        ours = cell["cpu_ratio"]
        if cell["method"] == "QR" and "quantreg" not in cell["timing_engine"]:
            return Verdict(NOT_COMPARABLE, "QR was not timed on quantreg", cell["relative_time"])
        if pd.isna(ours):
            reason = "timed by the wall clock alone, which follows the machine's load"
            return Verdict(INCONCLUSIVE, reason, cell["relative_time"])
        tolerance = tolerances.relative_time(published["relative_time"], ours, cell["ratio_noise"])
        return judged(ours, tolerance, "too close to call", self._time_cause(published, cell))

    def _time_cause(self, published: Record, cell: Record) -> str:
        """A faster program of ours explains a ratio. A slower one, or a faster quantreg, cannot."""
        base = (cell["d"], cell["n"], "S-subGD")
        gain = published["seconds"] / cell["cpu_seconds"]
        base_gain = self._printed[base]["seconds"] / self._ours[base]["cpu_seconds"]
        if min(gain, base_gain) < 1 / tolerances.TIME_FACTOR:
            return ""
        if base_gain > max(gain, tolerances.TIME_FACTOR):
            return "faster-ssubgd"
        rewritten = cell["method"] != "QR"
        return "faster-rival" if rewritten and gain > max(base_gain, tolerances.TIME_FACTOR) else ""

    def _together(self, method: str, quantity: str) -> Pooled | None:
        """Over the cells that pass alone, so that one wrong cell does not condemn the others."""
        pairs = [
            (printed, self._ours[key])
            for key, printed in self._printed.items()
            if key[2] == method and pd.notna(printed[quantity])
            if _passes(self._alone(printed, quantity))
        ]
        counts = [int(cell["replications"]) for _, cell in pairs]
        if len(pairs) < 2 or sum(counts) < tolerances.FEWEST_REPLICATIONS:
            return None
        if quantity == "coverage":
            theirs, ours = ([pair[side][quantity] for pair in pairs] for side in (0, 1))
            found = tolerances.pooled_coverage(ours, theirs, counts, self._alpha)
            return Pooled(f"{method}'s coverage less the paper's", len(pairs), *found)
        ratios, errors = [], []
        for (printed, cell), count in zip(pairs, counts, strict=True):
            centre, rounding, variation = self._length(printed)
            ratios.append(cell[quantity] / centre)
            errors.append(math.hypot(tolerances.length_error(variation, count), rounding / centre))
        found = tolerances.pooled_length(ratios, errors, self._alpha)
        return Pooled(f"{method}'s length over the paper's", len(pairs), *found)


def _key(record: Record) -> tuple:
    return tuple(record[name] for name in CELL)


def _misread_columns(record: Record) -> float:
    """Each adds a standard normal term to the error, since its true values go unseen."""
    return max(0, record["d"] + 1 - _ADDRESSES / record["n"])


def _passes(verdict: Verdict) -> bool:
    return verdict.tolerance is not None and verdict.status != DIFFERS
