"""Give every number in the paper's tables a verdict: reproduced, differs or not checked."""

import math

import pandas as pd

from ssubgd_paper.exhibits.estimates import METHODS, Record
from ssubgd_paper.exhibits.simulation_tables import computed_critical_values
from ssubgd_paper.report import tolerances
from ssubgd_paper.report.paper import Paper
from ssubgd_paper.report.run import Run
from ssubgd_paper.report.simulation_verdicts import SimulationVerdicts
from ssubgd_paper.report.verdict import Verdict, by_key, judged
from ssubgd_paper.report.wage_verdicts import WageVerdicts

_NO_RANGE = tolerances.Tolerance(math.nan, math.nan, "")


class Comparison:
    """`verdicts` holds one for each number printed in `paper.tables`."""

    def __init__(self, run: Run, paper: Paper) -> None:
        self.run, self.paper = run, paper
        numbers = [number for table in paper.tables.values() for number in table.numbers()]
        # Counted on the paper's side, so that no verdict depends on what else was run.
        cells = sum(number.quantity in {"coverage", "ci_length"} for number in numbers)
        fits = sum(len(paper.study.fits(sample)) for sample in paper.study.distinct_samples())
        self.tests = {"simulation": cells + 2 * len(METHODS), "wage": 2 * fits}
        self.alpha = {study: tolerances.FALSE_ALARM / size for study, size in self.tests.items()}
        self._critical = by_key(computed_critical_values(), ["probability"])
        self._simulation = SimulationVerdicts(run, paper, self.alpha["simulation"])
        self._wages = WageVerdicts(run, paper, self.alpha["wage"])
        self.pooled = [*self._simulation.pooled.values(), *self._wages.pooled]
        self.verdicts = {number: self._judge(number.record, number.quantity) for number in numbers}

    def frame(self) -> pd.DataFrame:
        """The rows of comparison.csv."""
        rows = []
        for position, table in self.paper.tables.items():
            for number in table.numbers():
                verdict, record = self.verdicts[number], number.record
                tolerance = verdict.tolerance or _NO_RANGE
                rows.append(
                    {
                        "exhibit": f"Table {position}",
                        "cell": _describe(record),
                        "quantity": number.quantity,
                        "data": self._wages.data(record) if "sample" in record else "",
                        "published": record[number.quantity],
                        "ours": verdict.ours,
                        "verdict": verdict.outcome,
                        "reason": verdict.reason,
                        "tolerance_low": tolerance.low,
                        "tolerance_high": tolerance.high,
                        "derivation": tolerance.derivation,
                        "planted": verdict.planted,
                        "known_difference": verdict.known,
                        "status": verdict.status,
                    }
                )
        return pd.DataFrame(rows)

    def _judge(self, published: Record, quantity: str) -> Verdict:
        if quantity == "critical_value":
            ours = self._critical[published["probability"],][quantity]
            return judged(ours, tolerances.printed_digits(published[quantity], 3))
        return (self._simulation if "method" in published else self._wages).judge(
            published, quantity
        )


def _describe(record: Record) -> str:
    if "probability" in record:
        return f"p={record['probability']:g}"
    if "method" in record:
        return f"{record['method']} n={record['n']} d={record['d']}"
    if "premium" in record:
        return f"{record['sample']} tau={record['tau']:g} {record['premium']}"
    return record["sample"]
