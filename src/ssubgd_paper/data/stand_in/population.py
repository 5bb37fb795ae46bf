"""Draw the synthetic people of the stand-in.

A worker's log weekly wage is an increasing function of one uniform rank, which is independent of
everything that cleaning looks at, so its conditional quantiles are the planted ones. The function
is bounded: no worker whom the default rules keep is near the wage floor or a top code.
"""

from collections.abc import Mapping

import numpy as np

from ssubgd_paper.data.sources.catalogue import Sample
from ssubgd_paper.data.sources.codes import (
    BLANK,
    EDUCD_MISSING,
    STATES,
    WAGE_MISSING,
    WAGE_NOT_APPLICABLE,
    Columns,
)
from ssubgd_paper.data.stand_in.planted import planted_premiums

# Millions of residents around 2000, in the order of STATES.
_RESIDENTS = np.array([
    4.4, 0.6, 5.1, 2.7, 33.9, 4.3, 3.4, 0.8, 0.6, 16.0, 8.2, 1.2, 1.3, 12.4, 6.1, 2.9, 2.7,
    4.0, 4.5, 1.3, 5.3, 6.3, 9.9, 4.9, 2.8, 5.6, 0.9, 1.7, 2.0, 1.2, 8.4, 1.8, 19.0, 8.0,
    0.6, 11.4, 3.5, 3.4, 12.3, 1.0, 4.0, 0.8, 5.7, 20.9, 2.2, 0.6, 7.1, 5.9, 1.8, 5.4, 0.5,
])  # fmt: skip
_AGES = (
    dict.fromkeys(range(18), 0.25 / 18)
    | dict.fromkeys(range(18, 46), 0.40 / 28)
    | dict.fromkeys(range(46, 66), 0.22 / 20)
    | dict.fromkeys(range(66, 91), 0.13 / 25)
)
_RACES = {1: 0.78, 2: 0.11, 3: 0.01, 4: 0.01, 5: 0.005, 6: 0.03, 7: 0.055}
_SCHOOL = {2: 0.02, 26: 0.08, 50: 0.15, 63: 0.65, 64: 0.1}
_COLLEGE = {65: 0.12, 71: 0.28, 81: 0.12, 101: 0.32, 114: 0.13, 116: 0.03}
_FULL_TIME = {30: 0.04, 35: 0.08, 40: 0.62, 45: 0.1, 50: 0.1, 60: 0.055, 99: 0.005}
_PART_TIME = {8: 0.1, 15: 0.2, 20: 0.4, 25: 0.25, 29: 0.05}
_WEEK_INTERVALS = {1: 0.04, 2: 0.05, 3: 0.05, 4: 0.06, 5: 0.04, 6: 0.76}
# By WKSWORK2. The two measures nearly agree, so the choice between them hardly moves the truth.
_EXACT_WEEKS = np.array([0, 7, 20, 33, 44, 48, 52], dtype=np.int32)
_MIDPOINTS = np.array([0, 7, 20, 33, 43.5, 48.5, 51])
# By four-year age group from 18.
_AGE_EFFECTS = np.array([0, 0.12, 0.22, 0.3, 0.36, 0.4, 0.43, 0.45, 0.45, 0.44, 0.42, 0.38])
# Any price level will do: within a sample, the intercept and the year dummies absorb it.
_PRICE_LEVELS = {1980: 1.0, 1990: 1.6, 2000: 2.0, 2010: 2.4, 2020: 2.8, 2025: 3.4}
_TOP_CODES = {1980: 75_000, 1990: 140_000, 2000: 175_000, 2002: 200_000}


def draw_states(rng: np.random.Generator, rows: int) -> np.ndarray:
    """A STATEFIP for each row, sorted as in a real extract."""
    counts = rng.multinomial(rows, _RESIDENTS / _RESIDENTS.sum())
    return np.repeat(np.array(list(STATES), dtype=np.int8), counts)


def draw_people(rng: np.random.Generator, sample: Sample, year: int, state: np.ndarray) -> Columns:
    """One person for each entry of `state`, interviewed in `year`. PERWT is in hundredths."""
    n = len(state)
    state = state.astype(np.int32)

    def pick(shares: Mapping[int, float]) -> np.ndarray:
        edges = np.round(np.cumsum([0, *shares.values()]) * 2**16).astype(int)
        table = np.repeat(np.array(list(shares), dtype=np.int32), np.diff(edges))
        return table.take(rng.integers(2**16, size=n, dtype=np.uint16))

    def chance(probability: float | np.ndarray) -> np.ndarray:
        return rng.random(n, dtype=np.float32) < probability

    female, age = chance(0.51), pick(_AGES)
    prime = (age >= 18) & (age <= 65)
    # Richer states have more graduates, so the state controls matter.
    state_effect = 0.016 * (state * 7 % 11 - 5)
    college = chance(min(0.45 + 0.005 * (year - 1980), 0.7) + state_effect + 0.03 * female)
    college &= age >= 18
    works = (age >= 16) & chance(np.where(prime, 0.85 - 0.13 * female, 0.2))
    full_time = chance(0.91 - 0.13 * female)
    interval = pick(_WEEK_INTERVALS) * works

    weekly = np.exp(_log_wage(rng.random(n), year, female, college, age) + state_effect)
    # A multi-year file states all wages in the dollars of its final year.
    weekly *= np.interp(sample.years[-1], list(_PRICE_LEVELS), list(_PRICE_LEVELS.values()))
    weeks = (_EXACT_WEEKS if year <= 2005 else _MIDPOINTS).take(interval)
    wage = np.rint(weekly * weeks).astype(np.int32)
    educd = np.where(college, pick(_COLLEGE), pick(_SCHOOL))

    oddity = rng.integers(2000, size=n, dtype=np.uint16)
    underpaid = np.flatnonzero(oddity < 16)
    wage[underpaid] = weeks[underpaid] * (47 + oddity[underpaid])
    top_coded = np.flatnonzero((oddity >= 1980) & works & ~(prime & full_time))
    wage[top_coded] = _top_code(year, state[top_coded])
    wage[oddity == 16] = WAGE_MISSING
    educd[oddity == 17] = EDUCD_MISSING
    interval[oddity == 18] = 0
    wage[age < 16] = WAGE_NOT_APPLICABLE
    educd[age < 3] = 1

    exact_weeks = _EXACT_WEEKS.take(interval) if sample.has_exact_weeks(year) else np.full(n, BLANK)
    mean_weight = (20 if year <= 2000 else 240 if year <= 2004 else 100) / len(sample.years)
    spread = 1 if year == 1980 else 0.25 + 0.75 * rng.standard_exponential(n, dtype=np.float32)
    return {
        "STATEFIP": state,
        "PERWT": np.full(n, 100 * np.rint(mean_weight * spread), dtype=np.int32),
        "SEX": 1 + female,
        "AGE": age,
        "RACE": pick(_RACES),
        "EDUC": educd // 10,
        "EDUCD": educd,
        "WKSWORK1": exact_weeks,
        "WKSWORK2": interval,
        "UHRSWORK": np.where(full_time, pick(_FULL_TIME), pick(_PART_TIME)) * works,
        "INCWAGE": wage,
    }


def _log_wage(
    rank: np.ndarray, year: int, female: np.ndarray, college: np.ndarray, age: np.ndarray
) -> np.ndarray:
    """The log weekly wage in 1980 dollars, before the state's effect."""
    premiums = planted_premiums(year, rank)
    age_effect = _AGE_EFFECTS.take((age - 18) // 4, mode="clip")
    # A logistic without its outer 2% tails, which spans -1 to 1.
    noise = 0.257 * np.log((0.02 + 0.96 * rank) / (0.98 - 0.96 * rank))
    premium = np.where(female, premiums["female"], premiums["male"])
    return 5.47 + np.where(female, 0.7 * age_effect - 0.25, age_effect) + noise + college * premium


def _top_code(year: int, state: np.ndarray) -> int | np.ndarray:
    """A national ceiling up to 2002, then an amount for each state."""
    national = (amount for last, amount in _TOP_CODES.items() if year <= last)
    return next(national, None) or 500_000 + 3_000 * state
