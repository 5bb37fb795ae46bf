"""What a reader of the results should know about the data, as warnings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ssubgd_paper.data.cleaning.extract import Origin
from ssubgd_paper.data.cleaning.ledger import NEAR_CEILING, Ledger
from ssubgd_paper.data.cleaning.rules import Rules
from ssubgd_paper.data.cleaning.wording import listed, spans
from ssubgd_paper.data.sources.catalogue import usual_records
from ssubgd_paper.data.sources.codes import BLANK, STATES

_COUNT_TOLERANCE = 0.1
_STATES_TO_NAME, _YEARS_TO_NAME = 6, 3


def doubts(ledger: Ledger, weighted_pools: Sequence[Sequence[int]]) -> Iterator[str]:
    used = sorted(ledger.used)
    yield from _breaks(ledger.years)
    if used[0].source == "synthetic":
        yield from _planted_caveat(ledger.rules)
    else:
        yield from _missing_states(ledger, used)
        yield from _odd_sizes(ledger, used)
    for origin in used:
        yield from _odd_rows(ledger, origin)
    for name, years in ledger.design_gaps.items():
        yield (
            f"{name} is empty or holds text for some workers of {spans(years)}, so the checks "
            "with the survey's design do without it."
        )
    undated = [o for o in ledger.entries if o.year == BLANK and not o.multi_year]
    if rows := sum(ledger.total(origin).rows for origin in undated):
        yield f"{rows:,} rows were dropped because YEAR is blank."
    if unsure := [o.year for o in used if o.code == BLANK and not o.multi_year and o.year > 2006]:
        yield (
            f"Without SAMPLE or MULTYEAR, the rows of {spans(unsure)} were taken for 1-year "
            "samples. If they come from a multi-year file, add MULTYEAR to the extract."
        )
    excluded = ledger.rules.exclude_samples
    if excluded and not any(origin.is_among(excluded) for origin in ledger.entries):
        yield f"The extract holds none of the samples in `exclude_samples: {list(excluded)}`."
    for pool in weighted_pools:
        if len({origin.multi_year for origin in used if origin.year in pool}) > 1:
            yield (
                f"The sample of {spans(pool)} pools 1-year and multi-year files. A multi-year "
                "file's weights are 3 or 5 times smaller, so its years count for less."
            )


def _breaks(years: Sequence[int]) -> Iterator[str]:
    """Changes in the ACS that bear on comparisons across these years."""
    if max(years) >= 2020:
        yield (
            "The ACS changed its race question and coding in 2020, and the share counted as White "
            "alone fell from 72% to 63%. From 2020 on, the race rule selects a different "
            "population than in earlier years."
        )
    if 2020 in years:
        yield (
            "The pandemic disrupted the 2020 ACS. Its 1-year file has experimental weights, and "
            "the 2020 part of a 5-year file is specially weighted. Unweighted estimates get none "
            "of that correction; weighted or not, 2020 is not comparable with other years."
        )


def _planted_caveat(rules: Rules) -> Iterator[str]:
    """The stand-in's wages are built for the default rules, and bear only some changes to them."""
    departs = {
        "min_age": rules.min_age != 18,
        "max_age": rules.max_age > 65,
        "min_hours": rules.min_hours < 30,
        "min_weekly_wage": rules.min_weekly_wage != 62,
        "college_educd": rules.college_educd != 65,
        "exact_weeks_through": rules.exact_weeks_through != 2005,
        "weeks_midpoints": rules.weeks_midpoints != [7, 20, 33, 43.5, 48.5, 51],
    }
    if changed := [f"cleaning.{name}" for name, differs in departs.items() if differs]:
        yield (
            f"With the change to {', '.join(changed)}, the planted premiums are no longer the "
            "exact truth of the stand-in, and intervals need not cover them."
        )


def _missing_states(ledger: Ledger, used: list[Origin]) -> Iterator[str]:
    years = defaultdict(list)
    for origin in used:
        if missing := ledger.total(origin).missing_states:
            years[tuple(missing)].append(origin.year)
    for absent, these in years.items():
        present = [name for name in STATES.values() if name not in absent]
        if len(absent) <= _STATES_TO_NAME:
            gap = f"leave out {listed(absent)}"
        elif len(present) <= _STATES_TO_NAME:
            gap = f"cover only {listed(present)}"
        else:
            gap = f"leave out {len(absent)} states"
        yield f"The records of {spans(these)} {gap}, while the paper's cover the whole country."


def _odd_sizes(ledger: Ledger, used: list[Origin]) -> Iterator[str]:
    odd = []
    for origin in used:
        entry, usual = ledger.total(origin), usual_records(origin.year)
        # The Bureau publishes a file for each state, and missing states have their own warning.
        explained = origin.source == "pums" and entry.missing_states and entry.rows > usual / 2
        if abs(entry.rows / usual - 1) > _COUNT_TOLERANCE and not explained:
            odd.append(
                f"{origin.year} has {entry.rows:,} rows instead of about {usual / 1e6:.1f} million"
            )
    if len(odd) > _YEARS_TO_NAME:
        odd[_YEARS_TO_NAME - 1 :] = [f"{len(odd) - _YEARS_TO_NAME + 1} more years are off too"]
    if odd:
        yield (
            f"The extract is not the full sample: {'; '.join(odd)}. If that is not intended, look "
            "for a missing file, a case selection or a custom sample size."
        )


def _odd_rows(ledger: Ledger, origin: Origin) -> Iterator[str]:
    entry, files = ledger.total(origin), ledger.entries[origin].values()
    if entry.blanks:
        yield f"{origin.year}: rows with blanks were dropped ({entry.blanks_text()})."
    if origin.source != "pums":
        if entry.near_ceiling:
            yield (
                f"{origin.year}: {entry.near_ceiling:,} kept wages are ${NEAR_CEILING:,} or more. "
                "INCWAGE ends at $999,997, so higher ones may have been capped or lost."
            )
        if repeats := sum(file.repeats() for file in files):
            yield (
                f"{origin.year}: {repeats:,} kept rows repeat the SERIAL and PERNUM of another "
                f"in {ledger.files(origin)}. Counting people twice makes intervals too short."
            )
    if len(files) > 1 and not all(file.persons for file in files):
        yield (
            f"{origin.year} comes from several files ({ledger.files(origin)}). Without household "
            "and person numbers, it could not be checked that they hold different people."
        )
