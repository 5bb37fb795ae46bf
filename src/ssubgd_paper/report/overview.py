"""The first screen: what the verdicts add up to."""

from collections import Counter

import pandas as pd

from ssubgd_paper.exhibits.estimates import listed
from ssubgd_paper.report.claims.judge import Claim
from ssubgd_paper.report.claims.simulation import OF_TIME_RATIOS
from ssubgd_paper.report.closing import DIFFERS, FAILS, HOLDS, NEEDS_EXTRACT, REPRODUCED

KINDS = {
    "critical values": ["critical_value"],
    "coverage rates": ["coverage"],
    "interval lengths": ["ci_length"],
    "running times": ["relative_time", "seconds"],
    "sample statistics": ["n", "female", "educ", "educ_male", "educ_female"],
    "wage premiums": ["estimate"],
    "bounds of premiums": ["conf_low", "conf_high"],
}
# The entries of known_differences.html that can explain a number, and the empty one of no cause.
CAUSES = {
    "length-d320": "printed from corrupted records",
    "length-large-d": "very likely an overflow in the authors' program",
    "faster-ssubgd": "our S-subGD is a faster program",
    "faster-rival": "our rivals are faster programs",
    "": "cause open",
}
_OWN_REASONS = {
    19: "the text misstates a cleaning rule",
    21: "an exact solver can fit the model",
    32: "a formula lacks a factor",
}


def with_kinds(verdicts: pd.DataFrame) -> pd.DataFrame:
    names = {quantity: kind for kind, quantities in KINDS.items() for quantity in quantities}
    return verdicts.assign(kind=verdicts["quantity"].map(names))


def scoreboard(verdicts: pd.DataFrame) -> dict[str, Counter[str]]:
    return {kind: Counter(verdicts.loc[verdicts["kind"] == kind, "status"]) for kind in KINDS}


def counted(verdicts: pd.DataFrame) -> str:
    """Such as "4 critical values and 1 coverage rate"."""
    counts = Counter(verdicts["kind"])
    singular = {
        kind: kind.replace("s of premiums", " of a premium").removesuffix("s") for kind in KINDS
    }
    return listed(
        [f"{n:,} {kind if n > 1 else singular[kind]}" for kind in KINDS if (n := counts[kind])]
    )


def claim_groups(claims: list[Claim]) -> dict[str, list[Claim]]:
    def place(claim: Claim) -> int:
        if FAILS in (claim.ours.verdict, claim.printed.verdict):
            return 0
        return {HOLDS: 1, NEEDS_EXTRACT: 2}.get(claim.status, 3)

    titles = [
        "Fail in this run, or in the paper's own tables",
        "Hold in this run",
        "Need the IPUMS extract",
        "Need more simulation, or the authors' programs",
    ]
    return {title: [c for c in claims if place(c) == k] for k, title in enumerate(titles)}


def why_they_fail(failing: list[Claim]) -> str:
    """A parenthesis that follows the numbers of the claims that fail in this run."""
    groups: dict[str, list[str]] = {}
    for claim in failing:
        if claim.number in OF_TIME_RATIOS:
            why = "time ratios of our programs"
        elif claim.printed.verdict == FAILS:
            why = "as in the paper's own tables"
        else:
            why = _OWN_REASONS.get(claim.number, "on this run's estimates")
        groups.setdefault(why, []).append(str(claim.number))
    if len(groups) == 1:
        return f" ({next(iter(groups))})"
    return f" ({'; '.join(f'{listed(numbers)}: {why}' for why, numbers in groups.items())})"


def headline(verdicts: pd.DataFrame) -> list[tuple[str, str]]:
    """For each study, a verdict in a few words, and the count behind it."""
    simulation = verdicts[verdicts["kind"].isin(["coverage rates", "interval lengths"])]
    wages = verdicts[verdicts["data"].ne("") & verdicts["kind"].ne("running times")]
    return [
        _sum_up("The Monte Carlo study", simulation, "coverage rates and interval lengths"),
        _sum_up("The wage study", wages, "printed numbers"),
    ]


def _sum_up(study: str, verdicts: pd.DataFrame, what: str) -> tuple[str, str]:
    counts = Counter(verdicts["status"])
    same, other, total = counts[REPRODUCED], counts[DIFFERS], len(verdicts)
    if not same and not other:
        reason = f"This run could judge none of its {total:,} {what}."
        if counts[NEEDS_EXTRACT] == total:
            reason = "It needs the paper's IPUMS extract, which this run did not have."
        return f"{study} was not checked.", reason
    rest = total - same - other
    count = f"Of its {total:,} {what}, {same:,} reproduced and {other or 'none'} differed"
    count += f"; this run could not judge the other {rest:,}." if rest else "."
    if other > same:
        return f"{study} does not replicate here.", count
    if other:
        return (
            f"{study} {'mostly replicates' if same >= 4 * other else 'replicates in part'}.",
            count,
        )
    if 2 * same < total:
        return f"{study} replicates as far as it was checked.", count
    return f"{study} replicates.", count
