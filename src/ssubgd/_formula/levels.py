"""When two values are one category, whatever file or frame they came from."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ssubgd._formula.advice import for_dates
from ssubgd._io import fold, listing

Level = str | int | float | bool

_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d.*")
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){1,2}|\d\d?[- ]?[a-z]{3}[- ]?(\d\d){1,2}"
    r"|[a-z]{3,9} \d\d?, \d{4}|(19|20)\d\d(-[01]\d|-?[qm]\d\d?)|-?\d+ days?|\d\d?:\d\d(:\d\d)?)"
    r"([ T,].*)?",
    re.IGNORECASE,
)


def as_level(value: Any) -> Level:
    """A level as JSON holds it. Files give every number as a float, but state 6 is not 6.0."""
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    return value if isinstance(value, int | float) else str(value)


def level_key(level: Level) -> str:
    """One level may be 6 in one file and "6" in another, True or 1, or a date with a time of 0."""
    if isinstance(level, str) and _MOMENT.fullmatch(level):
        with suppress(ValueError):
            return str(as_level(pd.Timestamp(level)))
    return str(int(level) if isinstance(level, bool) else level)


def same_number(level: Level, levels: Sequence[Level]) -> int | None:
    """The place of the one level that is this number in the other form, as "06" is to 6."""
    is_code = [isinstance(each, str) and "." not in each for each in (*levels, level)]
    others = [i for i in range(len(levels)) if not (is_code[i] and is_code[-1])]
    numbers = pd.to_numeric(pd.Series([level, *(levels[i] for i in others)]), errors="coerce")
    (equal,) = np.nonzero(numbers.to_numpy()[1:] == numbers[0])
    return others[equal[0]] if len(equal) == 1 else None


def crossed(columns: Iterable[Any]) -> Any:
    """One category for each combination, named as in 6_2024."""
    names = []
    for column in columns:
        codes, found = pd.factorize(column)
        # Doubling keeps ("a_b", "c") apart from ("a", "b_c").
        texts = [level_key(as_level(value)).replace("_", "__") for value in found.tolist()]
        names.append(pd.Series(np.array([*texts, None], dtype=object)[codes], dtype="string"))
    return names[0].str.cat(names[1:], sep="_")


def look_like_dates(levels: Sequence[Level]) -> bool:
    return bool(levels) and all(_DATE.fullmatch(str(level)) for level in levels)


def doubts_about(name: str, levels: Sequence[Level], is_bare_text: bool) -> Iterator[str]:
    if is_bare_text and len(levels) > 2 and look_like_dates(levels):
        trend = for_dates(name, levels[0])
        yield (
            f"{name} holds dates or times, and was fitted with a dummy for each of its "
            f"{len(levels):,} values. Write C({name}) if you meant that. {trend}"
        )
    spellings: dict[str, list[str]] = {}
    for level in levels:
        # One file may hold a code such as 0.1 in single precision, and another in double.
        text = str(np.float32(level) if isinstance(level, float) else level)
        spellings.setdefault(fold(text).rstrip(".").lstrip("0"), []).append(str(level))
    for alike in [alike for alike in spellings.values() if len(alike) > 1][:1]:
        yield (
            f"{name} has the levels {listing(alike)}, which were fitted separately. "
            "If they are one category, spell them alike."
        )
