"""Judge each claim three times: by this run, the paper's tables and the authors' stored output."""

from dataclasses import dataclass, replace

import pandas as pd

from ssubgd_paper.exhibits.estimates import middle_year
from ssubgd_paper.report.claims import evidence, simulation, wages
from ssubgd_paper.report.claims.finding import Finding
from ssubgd_paper.report.closing import NEEDS_EXTRACT, NOT_COMPARABLE, NOT_RUN, UNDECIDED
from ssubgd_paper.report.paper import Paper
from ssubgd_paper.report.run import Run

_RUN = "./run snakemake --cores all"
COMMANDS = {
    "extract": "./run snakemake empirical_report --cores all --configfile configs/authors.yaml",
    **{preset: f"{_RUN} --config preset={preset}" for preset in ("desktop", "reference", "paper")},
}


@dataclass(frozen=True)
class Claim:
    number: int
    section: str
    statement: str
    criterion: str
    decided_by: str
    ours: Finding
    printed: Finding
    stored: Finding

    @property
    def status(self) -> str:
        """Our verdict, or what stands in its way."""
        if self.ours.verdict != UNDECIDED:
            return self.ours.verdict
        return {"extract": NEEDS_EXTRACT, "": NOT_COMPARABLE}.get(self.decided_by, NOT_RUN)

    @property
    def command(self) -> str:
        return COMMANDS.get(self.decided_by, "") if self.ours.verdict == UNDECIDED else ""


def judge_claims(run: Run, paper: Paper) -> list[Claim]:
    bodies = [evidence.ours(run, paper), evidence.printed(paper), evidence.stored(paper)]
    asides = _from_other_years(run, paper)
    claims = []
    for number, *text in paper.claims.itertuples(index=False):
        ours, printed, stored = map((simulation.CRITERIA | wages.CRITERIA)[number], bodies)
        reason = ours.reason or _nothing_measured(run, paper, number in wages.CRITERIA)
        ours = replace(ours, figure=ours.figure or asides.get(number, ""), reason=reason)
        section, statement, criterion, decided_by = text
        claims.append(
            Claim(number, section, statement, criterion, decided_by, ours, printed, stored)
        )
    return claims


def claims_frame(claims: list[Claim]) -> pd.DataFrame:
    """The rows of claims.csv."""
    return pd.DataFrame(
        {
            "claim": claim.number,
            "section": claim.section,
            "statement": claim.statement,
            "ours": claim.ours.figure,
            "verdict": claim.ours.verdict,
            "reason": "It fails only in part. " * claim.ours.partly + claim.ours.reason,
            "criterion": claim.criterion,
            "command": claim.command,
            "paper_verdict": claim.printed.label,
            "paper_figure": claim.printed.figure,
            "authors_verdict": claim.stored.label,
            "authors_figure": claim.stored.figure,
        }
        for claim in claims
    )


def _nothing_measured(run: Run, paper: Paper, is_wage_claim: bool) -> str:
    if not is_wage_claim:
        return "This run did not measure its cells in a way that compares with the paper."
    if departures := evidence.wage_departures(run, paper):
        return f"This run has other settings than the paper's: {', '.join(departures)}."
    return "It needs the paper's samples in full, from the IPUMS extract."


def _from_other_years(run: Run, paper: Paper) -> dict[int, str]:
    """What the latest real sample shows, if the paper does not have its years."""
    others = [
        (study, sample)
        for study in run.real
        for sample in study.wages.samples("five_year")
        if not paper.study.same_years(sample)
    ]
    if not others:
        return {}
    study, sample = max(others, key=lambda pair: middle_year(pair[1]))
    body = evidence.outside(study, sample)
    figures = {number: wages.CRITERIA[number](body).figure for number in wages.OF_ANY_YEAR}
    lead = f"in {sample['sample']}, which the claim does not cover"
    return {number: f"{lead}, {figure}" for number, figure in figures.items() if figure}
