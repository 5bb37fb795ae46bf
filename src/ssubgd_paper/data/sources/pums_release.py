"""Work out which release of the Census Bureau's PUMS a file belongs to, and so what its codes mean.

No column states the year or the period, and SCHL and WKW kept their names when their codes changed.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np

from ssubgd import InputError
from ssubgd_paper.data.sources.catalogue import FIRST_PUMS_YEAR, LAST_PUMS_YEAR, sample_code
from ssubgd_paper.data.sources.codes import Columns

# A SERIALNO of 13 characters is the interview year times this, plus a number.
SERIAL_YEAR = 10**9
_FIRST_DATED_YEAR = 2017
# The income factor of each 1-year file whose SERIALNO has no year, from the data dictionaries.
_YEAR_OF_FACTOR = {
    1_019_190: 2005, 1_015_675: 2006, 1_016_787: 2007, 1_018_389: 2008, 999_480: 2009,
    1_007_624: 2010, 1_018_237: 2011, 1_010_207: 2012, 1_007_549: 2013, 1_008_425: 2014,
    1_001_264: 2015, 1_007_588: 2016,
}  # fmt: skip
_BUREAU_NAME = re.compile(r"ss(\d\d)p[a-z]{2}", re.IGNORECASE)
_YEAR_IN_NAME = re.compile(r"(?<![\d.])20(?:0[5-9]|1[0-6])(?!\d)")
# The ACS changed its questions on schooling and weeks in 2008.
_LAST_OLD_YEAR = 2007
_LAST_OLD_SCHL, _LAST_WEEK_INTERVAL = 16, 6
# Among so many people, somebody has been to college.
_ENOUGH_PEOPLE = 200


@dataclass(frozen=True)
class Release:
    """`final_year` is None for 1-year files, of which a user may have stacked several."""

    years: list[int]
    final_year: int | None
    old_schooling: bool
    exact_weeks_years: list[int]
    doubts: list[str]

    def code(self, year: int) -> int:
        """The SAMPLE code that IPUMS gives to the same people."""
        if self.final_year is None:
            return sample_code(year, 1)
        return sample_code(self.final_year, 3 if self.final_year - self.years[0] <= 2 else 5)


@dataclass
class _Evidence:
    rows: int = 0
    top_schooling: int = 0
    # By the year in SERIALNO, which is 0 where it has none.
    top_weeks: dict[int, int] = field(default_factory=dict)
    factors: set[int] = field(default_factory=set)


def identify(path: Path, chunks: Iterable[Columns]) -> Release:
    """`chunks` hold all rows of SERIALNO and SCHL, and of WKW and ADJINC if the file has them."""
    found = _gather(chunks)
    if not found.rows:
        raise InputError(f"{path} has no rows. Download or copy it again.")
    name = _BUREAU_NAME.match(path.name)
    named = 2000 + int(name[1]) if name else None
    dated = 0 not in found.top_weeks
    doubts: list[str] = []
    if not dated:
        if len(found.top_weeks) > 1 or len(found.factors) > 1:
            raise InputError(
                f"{path} holds several years, but SERIALNO does not tell each row's. Name the "
                "Census Bureau's files one by one, with SERIALNO as they have it."
            )
        found.top_weeks = {_undated_year(path, named, found.factors, doubts): found.top_weeks[0]}
    years = sorted(found.top_weeks)
    if unknown := [year for year in years if not FIRST_PUMS_YEAR <= year < date.today().year]:
        raise InputError(
            f"{path} is of {unknown[0]}, going by its {'SERIALNO' if dated else 'name'}. Census "
            f"PUMS files can be read for {FIRST_PUMS_YEAR} to {LAST_PUMS_YEAR}."
        )
    if years[-1] > LAST_PUMS_YEAR:
        doubts.append(
            f"{path.name} was read with the codes of {LAST_PUMS_YEAR}. Check in the data "
            f"dictionary of {years[-1]} that they still hold."
        )
    first, final = years[0], max(years[-1], named or 0)
    multi_year = first < final and (first < _FIRST_DATED_YEAR or final - first == 4)
    # A multi-year file that reaches back before 2008 has the old codes in every row.
    may_be_old = first <= _LAST_OLD_YEAR or (dated and final <= _LAST_OLD_YEAR + 4)
    _check_codes(path, found, final, may_be_old)
    return Release(
        years,
        final if multi_year else None,
        may_be_old and found.top_schooling <= _LAST_OLD_SCHL,
        [year for year in years if found.top_weeks[year] > _LAST_WEEK_INTERVAL],
        doubts,
    )


def _gather(chunks: Iterable[Columns]) -> _Evidence:
    found = _Evidence()
    for chunk in chunks:
        years = chunk["SERIALNO"] // SERIAL_YEAR
        found.rows += len(years)
        found.top_schooling = max(found.top_schooling, int(chunk["SCHL"].max(initial=0)))
        for year in _distinct(years):
            top = int(chunk["WKW"][years == year].max()) if "WKW" in chunk else 0
            found.top_weeks[year] = max(found.top_weeks.get(year, 0), top)
        if "ADJINC" in chunk:
            found.factors.update(factor for factor in _distinct(chunk["ADJINC"]) if factor > 0)
    return found


def _distinct(values: np.ndarray) -> list[int]:
    return np.unique(np.append(values[:1], values[1:][values[1:] != values[:-1]])).tolist()


def _undated_year(path: Path, named: int | None, factors: set[int], doubts: list[str]) -> int:
    """The year of a 1-year file up to 2016."""
    stated = _YEAR_OF_FACTOR.get(min(factors, default=0))
    if named and stated and named != stated:
        raise InputError(
            f"{path} is named as a file of {named}, but its ADJINC is that of {stated}. Give it "
            "back the name that the Census Bureau gave it."
        )
    if year := stated or named:
        return year
    # As in 2011/1-Year/csv_pus.zip/persons.csv.
    for part in reversed(path.parts[-4:]):
        if len(years := set(_YEAR_IN_NAME.findall(part))) == 1:
            year = int(years.pop())
            doubts.append(f"{path.name} does not state its year. {year} was taken from {part!r}.")
            return year
    raise InputError(
        f"{path}: the year of this Census PUMS file is unknown, as neither SERIALNO, ADJINC nor "
        "the name tells it. Name it as the Census Bureau does, such as ss11pusa.csv for 2011."
    )


def _check_codes(path: Path, found: _Evidence, final: int, may_be_old: bool) -> None:
    late_weeks = max((top for y, top in found.top_weeks.items() if y > _LAST_OLD_YEAR), default=0)
    new_schooling = found.top_schooling > _LAST_OLD_SCHL
    if late_weeks > _LAST_WEEK_INTERVAL:
        clash = f"WKW reaches {late_weeks}, where it has had the codes 1 to 6 since 2008"
    elif new_schooling and final <= _LAST_OLD_YEAR:
        clash = f"SCHL reaches {found.top_schooling}, where its codes ended at 16 until 2007"
    elif not new_schooling and not may_be_old and found.rows >= _ENOUGH_PEOPLE:
        clash = f"SCHL ends at {found.top_schooling}, where college has begun at 18 since 2008"
    else:
        return
    raise InputError(
        f"{path} seems to be of {final}, but {clash}. Use the Census Bureau's file under its own "
        "name, without recoding it."
    )
