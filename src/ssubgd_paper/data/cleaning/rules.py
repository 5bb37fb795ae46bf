"""The rules that select workers and turn their answers into the study's variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssubgd_paper.data.sources.codes import (
    BLANK,
    EDUCD_MISSING,
    STATES,
    WAGE_MISSING,
    WAGE_NOT_APPLICABLE,
    Columns,
)

# Why a row is dropped. It counts under the first of these that applies, except that all rows of
# an excluded sample count as such.
REASONS = {
    "other_year": "the interview year is blank or in no configured sample",
    "excluded_sample": "the sample is in exclude_samples",
    "blank": "a variable that the study needs is blank",
    "race": "RACE is not in cleaning.race",
    "age": "AGE is outside cleaning.min_age to cleaning.max_age",
    "no_wage": "INCWAGE is 0 or N/A",
    "no_weeks": "the weeks worked are 0 or N/A",
    "hours": "UHRSWORK is below cleaning.min_hours",
    "missing_code": "SEX, EDUCD, INCWAGE or the weeks hold a code for a missing or unknown value",
    "low_wage": "the weekly wage is not above cleaning.min_weekly_wage",
    "state": "STATEFIP is not one of the 50 states or the District of Columbia",
    "zero_weight": "PERWT is 0",
}
_ALWAYS = ("YEAR", "SEX", "AGE", "RACE", "EDUCD", "UHRSWORK", "INCWAGE")
_IS_STATE = np.isin(np.arange(100), list(STATES))
# IPUMS's documentation gives INCWAGE seven digits, although its files have six.
_WIDE = 9_000_000


class Selection(NamedTuple):
    """The rows kept, their weekly wages in current dollars, and a count for each reason."""

    rows: np.ndarray
    weekly_wage: np.ndarray
    dropped: np.ndarray


@dataclass(frozen=True)
class Rules:
    """The `cleaning` section of the configuration, and what the model asks of the data."""

    race: list[int]
    min_age: int
    max_age: int
    min_hours: float
    min_weekly_wage: float
    college_educd: int
    exact_weeks_through: int
    weeks_midpoints: list[float]
    price_base_year: int
    deflate_by: str
    by_state: bool
    weights: bool
    exclude_samples: Sequence[int] = ()

    @property
    def variables(self) -> list[str]:
        """The variables that every year needs. Each year also needs its `weeks_variable`."""
        return [*_ALWAYS, *["STATEFIP"] * self.by_state, *["PERWT"] * self.weights]

    def weeks_variable(self, year: int) -> str:
        return "WKSWORK1" if year <= self.exact_weeks_through else "WKSWORK2"

    def select(self, people: Columns, year: int) -> Selection:
        """Apply the rules to people who were all interviewed in `year`, a year that is wanted."""
        measure = self.weeks_variable(year)
        wage, age, sex, answer = people["INCWAGE"], people["AGE"], people["SEX"], people[measure]
        exact = measure == "WKSWORK1"
        weeks = np.array([np.nan, *(range(1, 53) if exact else self.weeks_midpoints)])
        weekly_wage = wage / weeks.take(answer, mode="clip")
        fails = {
            "blank": np.any([people[name] == BLANK for name in [*self.variables, measure]], axis=0),
            "race": np.all([people["RACE"] != code for code in self.race], axis=0),
            "age": (age < self.min_age) | (age > self.max_age),
            "no_wage": (wage == 0) | _is_code(wage, WAGE_NOT_APPLICABLE),
            "no_weeks": answer == 0,
            "hours": people["UHRSWORK"] < self.min_hours,
            "missing_code": ((sex != 1) & (sex != 2))
            | (people["EDUCD"] >= EDUCD_MISSING)
            | _is_code(wage, WAGE_MISSING)
            | (answer >= len(weeks)),
            "low_wage": weekly_wage <= self.min_weekly_wage,
        }
        if self.by_state:
            fails["state"] = ~_IS_STATE.take(people["STATEFIP"], mode="clip")
        if self.weights:
            fails["zero_weight"] = people["PERWT"] == 0
        out = np.zeros(len(wage), dtype=bool)
        totals = []
        for reason in REASONS:
            if reason in fails:
                out |= fails[reason]
            totals.append(np.count_nonzero(out))
        rows = np.flatnonzero(~out)
        return Selection(rows, weekly_wage.take(rows), np.diff(totals, prepend=0))

    def workers(self, people: Columns, kept: Selection, price_level: float) -> Columns:
        """The study's variables for the rows kept, with wages in the base year's dollars."""
        rows = kept.rows
        state = people["STATEFIP"].take(rows) if self.by_state else np.zeros_like(rows)
        return {
            "female": (people["SEX"].take(rows) == 2).astype(np.int8),
            "educ": (people["EDUCD"].take(rows) >= self.college_educd).astype(np.int8),
            "age": people["AGE"].take(rows).astype(np.int16),
            "state": state.astype(np.int8),
            "log_wage": np.log(kept.weekly_wage / price_level),
        } | ({"weight": people["PERWT"].take(rows)} if self.weights else {})


def _is_code(wage: np.ndarray, code: int) -> np.ndarray:
    return (wage == code) | (wage == code + _WIDE)
