"""January values of the PCE price index, from the shipped table or a FRED download."""

import math
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from ssubgd import InputError
from ssubgd._io import TextTable, fold, listing, shorten
from ssubgd_paper.data.sources.paths import price_file

_DATES = ("observation_date", "date", "year")
# FRED adds a suffix for a vintage or a chosen base month. Other suffixes mark rates of change.
_LEVELS = re.compile(r"pcepi(_(nbd)?\d{8})?")
_DATE = re.compile(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})(?:[ T]00:00(?::00)?)?")
_REMEDY = (
    "Download the monthly index levels, for all years, from "
    "https://fred.stlouisfed.org/graph/fredgraph.csv?id=PCEPI and name that file in `prices`."
)
# The largest change between two Januaries since 1959 is 11%.
_MAX_YEARLY_FACTOR = 1.25


class Prices:
    """The index in `path`, continued with the changes in `spare` where it has no value."""

    def __init__(self, path: Path, base_year: int, spare: Path | None = None) -> None:
        self.path, self.base_year = path, base_year
        self._own = read_prices(path)
        self._january = dict(self._own)
        other = read_prices(spare) if spare and spare != path else {}
        if common := self._own.keys() & other.keys():
            for year in other.keys() - common:
                link = min(common, key=lambda known: (abs(known - year), known))
                self._january[year] = other[year] * self._own[link] / other[link]
        self.used: dict[int, float] = {}

    def require(self, years: Collection[int]) -> None:
        wanted = {self.base_year, *years}
        if missing := sorted(wanted - self._january.keys()):
            listed = ", ".join(map(str, missing))
            raise InputError(f"{self.path} has no price index for January {listed}. {_REMEDY}")
        self.used |= {year: self._january[year] for year in wanted}

    def level(self, year: int) -> float:
        """What a dollar of the base year costs in this year's dollars."""
        self.require([year])
        return self._january[year] / self._january[self.base_year]

    def doubts(self) -> Iterator[str]:
        if borrowed := sorted(self.used.keys() - self._own.keys()):
            yield (
                f"{self.path.name} has no price index for January {', '.join(map(str, borrowed))}, "
                "so it was continued with the package's own. That moves no premium."
            )


def read_prices(path: Path) -> dict[int, float]:
    """The index level in January, by year. Years without a value are left out."""
    path = price_file(path)
    table = TextTable(path, expected=(*_DATES, "pcepi"))
    names = {fold(name): name for name in table.names}
    when = next((name for name in _DATES if name in names), None)
    level = next((name for name in names if _LEVELS.fullmatch(name)), None)
    if when is None or level is None:
        raise InputError(
            f"{path} needs a column observation_date, DATE or year and a column PCEPI, but has "
            f"{listing(table.names)}. {_REMEDY}"
        )
    values: dict[tuple[int, int], float | None] = {}
    for batch in table.batches([names[when], names[level]], labels=[names[when]]):
        for date, value in zip(*batch.to_pydict().values(), strict=True):
            if isinstance(value, str):
                raise InputError(f"{path}: PCEPI is {shorten(value)}, not a number. {_REMEDY}")
            month = _month(path, date, by_year=when == "year")
            if values.setdefault(month, value) != value:
                raise InputError(f"{path} has two values for {month[0]}-{month[1]:02}. {_REMEDY}")
    # FRED dates annual and quarterly averages 1 January too.
    if when != "year" and not any(month == 2 for _, month in values):
        raise InputError(f"{path} is not monthly: it has no February. {_REMEDY}")
    january = {year: v for (year, month), v in values.items() if month == 1 and v is not None}
    for year, value in january.items():
        before = january.get(year - 1, value)
        if not (
            0 < value < math.inf and 1 / _MAX_YEARLY_FACTOR < before / value < _MAX_YEARLY_FACTOR
        ):
            raise InputError(
                f"{path}: {value:g} for January {year} is not a level of one price index. {_REMEDY}"
            )
    return january


def _month(path: Path, date: str | float | None, by_year: bool) -> tuple[int, int]:
    if by_year and isinstance(date, float) and date.is_integer():
        return int(date), 1
    if not by_year and (match := _DATE.fullmatch(str(date))):
        # Every observation is dated the first, so the order of day and month does not matter.
        day, month, year = sorted(map(int, match.groups()))
        if day == 1 and month <= 12 and year >= 1000:
            return year, month
    wanted = "a year" if by_year else "the first of a month, such as 1980-01-01"
    raise InputError(f"{path}: {shorten(date or '')} is not {wanted}. {_REMEDY}")
