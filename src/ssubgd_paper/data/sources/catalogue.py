"""The census and ACS samples that the study can use, and which of them a configuration needs."""

from collections.abc import Sequence
from typing import NamedTuple

# The Census Bureau's own files, whose codes are known for these years.
FIRST_PUMS_YEAR, LAST_PUMS_YEAR = 2005, 2024
_CENSUS_RECORDS = {1980: 11_343_120, 1990: 12_500_000, 2000: 14_081_466}
# The 2005-2009 file lacks the exact weeks that 2005 needs, and later files may not exist yet.
_FIVE_YEAR_FINALS = range(2010, 2025)


class Sample(NamedTuple):
    """One IPUMS sample: its name in the extract API, its SAMPLE code and its interview years."""

    name: str
    code: int
    years: range

    def has_exact_weeks(self, year: int) -> bool:
        """Whether WKSWORK1 is filled in for the people interviewed in `year`."""
        return year >= 2019 or (year <= 2007 and len(self.years) == 1)


def needed_samples(groups: Sequence[Sequence[int]], acs: str) -> list[Sample]:
    """Samples that supply each year of `groups`, the sets of years to pool, exactly once.

    A 5-year file serves only where no group straddles its edge: its weights and dollars are not
    on the scale of the 1-year files.
    """
    pools = [set(group) for group in groups]
    remaining = set().union(*pools)
    samples = []
    for final in _FIVE_YEAR_FINALS if acs == "five_year" else ():
        years = range(final - 4, final + 1)
        span = set(years)
        if span in pools and all(pool <= span or not pool & span for pool in pools):
            name = f"us{final}{'e' if final <= 2013 else 'c'}"
            samples.append(Sample(name, sample_code(final, 5), years))
            remaining -= span
    samples += [Sample(f"us{year}a", 100 * year + 1, range(year, year + 1)) for year in remaining]
    return sorted(samples, key=lambda sample: sample.code)


def has_sample(year: int) -> bool:
    """Whether a census or the ACS asked about usual hours of work in this year."""
    return year in _CENSUS_RECORDS or year > 2000


def sample_code(final: int, period: int) -> int:
    """The SAMPLE code of the ACS file of so many years. The 3-year files ended in 2013."""
    return 100 * final + (period if final <= 2013 else min(period, 3))


def interview_years(code: int) -> range:
    """The years that a SAMPLE code covers. Even numbers are the Puerto Rican twins of odd ones."""
    final, number = divmod(code, 100)
    span = 1
    if final >= 2007 and 3 <= number <= 6:
        span = 3 if final <= 2013 and number <= 4 else 5
    return range(final - span + 1, final + 1)


def usual_records(year: int) -> int:
    """Roughly how many people the 5% census sample or the ACS holds for this interview year."""
    if year in _CENSUS_RECORDS:
        return _CENSUS_RECORDS[year]
    if year <= 2004:
        return 1_164_000
    if year == 2020:
        return 2_640_000
    return min(2_920_000 + 26_000 * (year - 2005), 3_400_000)
