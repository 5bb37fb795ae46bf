"""January values of the PCE price index, from the shipped table or a FRED download."""

import math
import re
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from pathlib import Path

from ssubgd import InputError
from ssubgd._io import fold, listing, open_table, open_tables, shorten
from ssubgd_paper.data.sources.paths import price_file

_DATES = ("observation_date", "date", "month", "year")
# FRED adds a suffix for a vintage or a chosen base month. Other suffixes mark rates of change.
_LEVELS = re.compile(r"pcepi(_(nbd)?\d{8})?")
_MONTHS = "january february march april may june july august september october november december"
_MIDNIGHT = re.compile(r"[ t]00:00(:00(\.0+)?)?(z|[+-]00:?00)?$")
# The index begins in 1959, which settles the century of a year with two digits.
_FIRST_YEAR = 1959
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
    if path.suffix.lower() == ".zip" and len(open_tables(path)) > 1:
        raise InputError(f"{path} holds no PCEPI.csv. {_REMEDY}")
    table = open_table(path, expected=(*_DATES, "pcepi"))
    names = {fold(name).replace(" ", "_"): name for name in table.names}
    when = next((name for name in _DATES if name in names), None)
    level = next((name for name in names if _LEVELS.fullmatch(name)), None)
    if when is None or level is None:
        raise InputError(
            f"{path} needs a column observation_date, DATE or year and a column PCEPI, but has "
            f"{listing(table.names)}. {_REMEDY}"
        )
    values: dict[tuple[int, int], float | None] = {}
    # A table may give the year and the month in two columns.
    dating = [names[n] for n in (["year", when] if when == "month" and "year" in names else [when])]
    for batch in table.batches([names[level], *dating], labels=(), text=dating):
        for value, *date in zip(*batch.to_pydict().values(), strict=True):
            if isinstance(value, str):
                raise InputError(f"{path}: PCEPI is {shorten(value)}, not a number. {_REMEDY}")
            month = _month(path, " ".join(map(_written, date)), by_year=when == "year")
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


def _written(cell: str | float | None) -> str:
    return str(cell or "").removesuffix(".0")


def _month(path: Path, date: str, by_year: bool) -> tuple[int, int]:
    """The year and month of 1980-01-01, 1/1/80, 1980-01, 1980M01, 198001, Jan 1980 and the like."""
    if by_year and re.fullmatch(r"\d{4}", date):
        return int(date), 1
    if re.fullmatch(r"\d{5}", date):  # A spreadsheet's count of days.
        date = f"{datetime(1899, 12, 30) + timedelta(int(date)):%Y-%m-%d}"
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)?$", r"\1-\2-\3", _MIDNIGHT.sub("", date.lower()))
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d]+", text) if word not in {"m", "st"}]
    named = [
        i for w in words for i, m in enumerate(_MONTHS.split(), 1) if m.startswith(w) and w[2:]
    ]
    if not by_year and numbers and len(named) == len(words):
        written = numbers.pop(0 if len(numbers[0]) == 4 else -1)
        year = int(written) if written[2:] else _FIRST_YEAR + (int(written) - _FIRST_YEAR) % 100
        # Every observation is dated the first, so the order of day and month does not matter.
        rest = [*sorted(map(int, numbers)), *named]
        if len(written) in {2, 4} and rest and rest[:-1] in ([], [1]) and 1 <= rest[-1] <= 12:
            return year, rest[-1]
    wanted = "a year" if by_year else "the first of a month, such as 1980-01-01 or Jan 1980"
    raise InputError(f"{path}: {shorten(date)} is not {wanted}. {_REMEDY}")
