"""Refuse an extract that, read in full, leaves a year empty or counts people twice."""

from collections import Counter
from itertools import combinations

import numpy as np

from ssubgd import InputError
from ssubgd_paper.data.cleaning.extract import Origin
from ssubgd_paper.data.cleaning.ledger import Entry, Ledger
from ssubgd_paper.data.cleaning.rules import REASONS
from ssubgd_paper.data.cleaning.wording import spans
from ssubgd_paper.data.sources.codes import BLANK


def check(ledger: Ledger) -> None:
    for file, path in enumerate(ledger.paths):
        if not ledger.rows_in(file):
            raise InputError(f"{path} has no rows. Download or copy it again.")
    suppliers = Counter(origin.year for origin in ledger.used)
    if absent := [year for year in ledger.years if year not in suppliers]:
        raise InputError(_why_absent(ledger, absent))
    if twice := [year for year, count in suppliers.items() if count > 1]:
        raise InputError(_overlap(ledger, min(twice)))
    for origin in sorted(ledger.used):
        if not ledger.total(origin).kept:
            raise InputError(_why_empty(ledger, origin))
        _check_people(ledger, origin)


def _why_absent(ledger: Ledger, absent: list[int]) -> str:
    where = f"{', '.join(map(str, ledger.paths))}: no rows for {spans(absent)}"
    excluded = [o for o in ledger.entries if o.is_among(ledger.rules.exclude_samples)]
    if lost := sorted({origin.sample for origin in excluded if origin.year in absent}):
        return f"{where}, since `exclude_samples` leaves out {', '.join(lost)}. Take it off."
    held = sorted({origin.year for origin in ledger.entries if origin not in excluded} - {BLANK})
    example = f'`samples: [{{label: "{held[-1]}", years: [{held[-1]}]}}]`' if held else ""
    return (
        f"{where}; the interview years found are {spans(held) or 'blank'}. Add the samples to the "
        "extract, or take those years out of `samples` and `single_years`"
        + (f", for example with {example} and `single_years: []`." if held else ".")
    )


def _overlap(ledger: Ledger, year: int) -> str:
    first, second, *_ = (o for o in ledger.entries if o in ledger.used and o.year == year)
    samples = sorted(ledger.samples().values(), key=len, reverse=True)
    kept = _one_sample_a_year(samples, set(ledger.years)) or []
    surplus = {origin.codes[0] for origin in ledger.used if origin not in kept}
    if kept and not any(origin.is_among(surplus) for origin in kept):
        remedy = f"Set `exclude_samples: {sorted({*ledger.rules.exclude_samples, *surplus})}`."
    else:
        remedy = "Keep one sample a year in `extract`, with 1-year files where need be."
    return (
        f"Two samples supply {year}: {first.sample} in {ledger.files(first)} and {second.sample} "
        f"in {ledger.files(second)}. The same people would count twice. {remedy}"
    )


def _one_sample_a_year(samples: list[list[Origin]], years: set[int]) -> list[Origin] | None:
    """Whole samples that supply each year once, with a preference for the earlier in the list."""
    if not years:
        return []
    for sample in samples:
        supplied = {origin.year for origin in sample}
        if min(years) in supplied and supplied <= years:
            rest = _one_sample_a_year(samples, years - supplied)
            if rest is not None:
                return sample + rest
    return None


def _why_empty(ledger: Ledger, origin: Origin) -> str:
    entry = ledger.total(origin)
    reason = list(REASONS.values())[entry.dropped.argmax()]
    advice = "Check the extract and the `cleaning` settings."
    if entry.blanks:
        reason += f" (blank: {entry.blanks_text()})"
    is_exact = ledger.rules.weeks_variable(origin.year) == "WKSWORK1"
    if is_exact and (origin.year > 2005 or origin.multi_year):
        advice = (
            "Exact weeks are missing in 2008-2018 and from multi-year files before 2019: set "
            f"cleaning.exact_weeks_through below {origin.year}."
        )
    return (
        f"{ledger.files(origin)}: cleaning drops all {entry.rows:,} rows of {origin.year}, "
        f"{entry.dropped.max():,} of them because {reason}. {advice}"
    )


def _check_people(ledger: Ledger, origin: Origin) -> None:
    entries, paths = ledger.entries[origin], ledger.paths
    for (one, first), (other, second) in combinations(entries.items(), 2):
        if _share_people(first, second):
            raise InputError(
                f"{paths[one]} and {paths[other]} hold the same people of sample "
                f"{origin.sample}. Name each sample in `extract` only once."
            )
    for file, entry in entries.items():
        if origin.source == "pums" and (repeats := entry.repeats()):
            raise InputError(
                f"{paths[file]} holds the same people twice: {repeats:,} workers of {origin.year} "
                "repeat the SERIALNO and SPORDER of another. Use the Census Bureau's own file, "
                "since a spreadsheet rounds SERIALNO and a merge can repeat rows."
            )


def _share_people(first: Entry, second: Entry) -> bool:
    if first.states and second.states and first.states.isdisjoint(second.states):
        return False
    if first.persons and second.persons:
        persons = np.concatenate(first.persons), np.concatenate(second.persons)
        return bool(np.isin(*persons).any())
    return (first.kept, first.wage_total) == (second.kept, second.wage_total) and first.kept > 0
