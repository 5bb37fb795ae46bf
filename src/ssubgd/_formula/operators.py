"""Arithmetic, logic and comparisons with the meaning that they have in R and Stata.

In NumPy, True + True is True, the number 6 is not "6", and a missing age is "not 30". These
functions stand in for Python's operators, so that a column's storage never changes a result.
"""

import datetime
import operator
import re
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from typing import Any, Literal

import numpy as np
import pandas as pd

from ssubgd._formula.levels import as_level
from ssubgd._io import shorten

# Each warning, as its kind and its text, and whether it has held for all rows so far.
Doubts = dict[tuple[Literal["never", "mismatch", "other"], str], bool]

_ISO_DATE = re.compile(r"\d{4}-\d\d?-\d\d?([ T]\d.*)?")
_LOCAL_DATE = re.compile(r"\d\d?[/.-]\d\d?[/.-]\d{2,4}\b.*")
_PERIOD = re.compile(r"\d{4}(-\d\d|Q\d)")  # whose alphabetical order is that of time
_MOST_EXAMINED = 5000
_TRUTHS = {"true": 1.0, "false": 0.0}


def number(value: Any) -> Any:
    """An operand in a type in which sums count and powers do not overflow."""
    kind = _kind(value)
    if kind == "b" or (kind == "f" and value.dtype.itemsize < 8):
        return value.astype(np.float64)
    return value.astype(np.int64) if kind in "iu" and value.dtype.itemsize < 8 else value


def arithmetic(name: str, *operands: Any) -> Any:
    kinds = {_kind(operand) for operand in operands}
    if name == "pow" and kinds & {"i", "u"}:
        operands = tuple(operand * 1.0 for operand in operands)
    elif name in ("add", "sub") and (kinds & {"M", "m"} or (name == "sub" and "O" in kinds)):
        operands = tuple(map(dates, operands))
    elif not (name == "mul" and kinds == {"b"}):
        operands = tuple(map(number, operands))
    if name == "mul" and "O" in kinds:
        raise TypeError("it multiplies something other than numbers")
    return getattr(operator, name)(*operands)


def logic(name: str, *operands: Any) -> Any:
    """and_, or_, xor and invert. Whole numbers from astype(int) keep their bits under & and |."""
    kinds = {_kind(operand) for operand in operands}
    if name == "xor" and kinds != {"b"}:
        raise TypeError("^ is not a power")
    if kinds & {"b", "f"}:  # as in (state == 6) | 36
        operands = tuple(o if np.ndim(o) else truth(o) for o in operands)
    if name == "invert":
        return np.logical_not(truth(operands[0]))
    return reduce(getattr(operator, name), [truth(o) if _kind(o) == "f" else o for o in operands])


def truth(value: Any) -> Any:
    """Conditions stay as they are, and 0 and 1 become them."""
    if _kind(value) == "b" or isinstance(value, bool):
        return value
    if not np.ndim(value):
        raise TypeError(f"{shorten(value)} is no condition. Write several values as x in [1, 2]")
    column = pd.Series(value)
    if len(others := column[~(column.isin([0, 1]) | column.isna())]):
        raise TypeError(f"{shorten(others.tolist()[0])} is neither true nor false, 1 nor 0")
    return column.astype("boolean" if column.hasnans else bool)


def verdict(value: Any) -> Any:
    """1 where a condition holds, 0 where it does not, and -1 where a missing value hides it."""
    return pd.Series(truth(value)).to_numpy(np.float64, na_value=-1.0)


def dates(value: Any) -> Any:
    """Text such as 2020-07-01 as dates. Anything else stays as it is."""
    if isinstance(value, str):
        if _LOCAL_DATE.fullmatch(value):
            raise ValueError(f"{value!r} can be read in two ways. Write a date as '2020-07-01'")
        return pd.Timestamp(value)
    if _is_empty(value):
        return pd.Series(pd.NaT, range(len(value)))
    if _kind(value) != "O":
        return value
    codes, found = pd.factorize(value)
    if not (len(found) and all(_ISO_DATE.fullmatch(str(item)) for item in found)):
        return value
    parsed = pd.to_datetime([str(item) for item in found], format="ISO8601")
    return pd.Series(parsed.take(codes, allow_fill=True, fill_value=pd.NaT))


def text(value: Any) -> Any:
    """Dates and numbers as a text file has them. Any test of a missing value stays undecided."""
    if _kind(value) in "Mf":
        value = spelt(value).where(value.notna())
    return value.astype("string") if getattr(value, "hasnans", False) else value


def spelt(value: Any) -> Any:
    """astype(str), by which the state 6 is "6", though the formula holds it as a float."""
    if _kind(value) != "f":
        return value.astype(str)
    codes, found = pd.factorize(value)
    return pd.Series(np.array([*(str(as_level(x)) for x in found), None], object)[codes])


def compare(name: str, left: Any, right: Any, label: str, doubts: Doubts) -> Any:
    """`name` is one of the operator module's, or "in". `label` is the text of the left side."""
    if name == "in":
        return _is_in(left, right, label, doubts)
    test: Callable[[Any, Any], Any] = getattr(operator, name)
    if not (np.ndim(left) or np.ndim(right)):
        return test(left, right)
    for side in filter(_is_empty, (left, right)):
        return pd.Series(pd.NA, range(len(side)), "boolean")
    is_ordering = name not in ("eq", "ne")
    if np.ndim(left):
        first, second = _alike(left, right, is_ordering)
    else:
        second, first = _alike(right, left, is_ordering)
    if is_ordering and _is_text(first) and _is_text(second) and not _are_periods(first, second):
        doubt = (
            f"{label} is text, and was compared in alphabetical order. If its values have another "
            f"order, list those that count, as in {label} in ['a', 'b']."
        )
        doubts["other", doubt] = True
    if _kind(first) == "M" and isinstance(right, str) and name not in ("ge", "lt"):
        _refuse_part_of_period(first, right)
    result = test(first, second)
    column, value = (left, right) if np.ndim(left) else (right, left)
    if not is_ordering and isinstance(value, str | int | float):
        matched = bool(np.any(result if name == "eq" else ~result))
        _note_match(matched, column, value, label, doubts)
    return _unknown_where_missing(result, left, right)


def _is_in(left: Any, values: Any, label: str, doubts: Doubts) -> Any:
    if not np.ndim(left):
        raise TypeError("`in` needs a column before it. Write x in [1, 2], or x.str.contains('a')")
    column, values = pd.Series(left), [values] if np.isscalar(values) else list(values)
    if column.dtype == np.float64 and not any(isinstance(value, str) for value in values):
        return _unknown_where_missing(column.isin(values), column)
    codes, found = pd.factorize(column)
    inside = np.zeros(len(found) + 1, dtype=bool)
    for value in values:
        inside[:-1] |= np.asarray(compare("eq", pd.Series(found), value, label, doubts), bool)
    return _unknown_where_missing(pd.Series(inside[codes]), column)


def _alike(column: Any, other: Any, is_ordering: bool) -> tuple[Any, Any]:
    """A column and what it is compared with, in one type where they can be."""
    if isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
        column = pd.Series(column)
        categories = column.cat.categories
        if column.cat.ordered and (np.ndim(other) or other in categories):
            return column, other
        if categories.dtype.kind in "iuf":
            column = column.astype(np.float64)
        elif is_ordering and isinstance(other, str) and not _ISO_DATE.fullmatch(other):
            lack = f"no level {other!r}" if column.cat.ordered else "no order"
            raise TypeError(f"the categories have {lack}. List those that count, as in x in [...]")
        else:
            column = pd.Series(np.asarray(column))
    if _kind(column) == "M" or _is_date(other):
        return _as_dates(column, other, is_ordering)
    if _kind(column) in "biuf":
        other = _as_numbers(other, is_ordering)
        is_single = column.dtype == np.float32 and not np.ndim(other)
        # The float32 nearest to 0.1 is above the float64 nearest to it.
        return column, np.float32(other) if is_single else other
    if _kind(other) in "biuf" or isinstance(other, int | float):
        return _as_numbers(column, is_ordering), other
    if is_ordering:
        if _kind(first := dates(column)) == "M":
            return _as_dates(first, other, is_ordering)
        if isinstance(other, str) and _LOCAL_DATE.fullmatch(other):
            return _as_dates(column, other, is_ordering)
        with suppress(TypeError):
            return _as_numbers(column, True), _as_numbers(other, True)
    return column, other


def _as_dates(column: Any, other: Any, is_ordering: bool) -> tuple[Any, Any]:
    first, second = dates(column), dates(other)
    if _kind(first) == "O" and not is_ordering and isinstance(other, str):
        return column, other
    if _kind(first) != "M" or not _is_date(second):
        raise TypeError(
            "it compares a date with something else. Write a date as '2020-07-01', a year as "
            "x.dt.year, and read other forms by pd.to_datetime(x, format='%d/%m/%Y')"
        )
    if not np.ndim(second):
        second, zone = pd.Timestamp(second), getattr(first.dtype, "tz", None)
        second = second if second.tz else second.tz_localize(zone)
    return first, second


def _as_numbers(value: Any, is_ordering: bool = False) -> Any:
    """Text as numbers. A word equals no number, and is neither above nor below one."""
    if not _is_text(value):
        return value
    codes, found = pd.factorize(np.array([value], object) if isinstance(value, str) else value)
    words = pd.Series([_TRUTHS.get(str(item).lower(), item) for item in found], dtype=object)
    numbers = pd.to_numeric(words, errors="coerce").to_numpy(np.float64)
    if is_ordering and np.isnan(numbers).any():
        word = shorten(words[np.isnan(numbers).argmax()])
        raise TypeError(f"it asks whether {word} is above or below a number")
    return numbers[0] if isinstance(value, str) else pd.Series(np.append(numbers, np.nan)[codes])


def _are_periods(column: Any, other: Any) -> bool:
    if not (isinstance(other, str) and _PERIOD.fullmatch(other)):
        return False
    for value in pd.Series(column).dropna().unique():
        if not _PERIOD.fullmatch(value) or value[4] != other[4]:
            raise TypeError(f"it compares {shorten(value)} with {other!r}. Write both in one form")
    return True


def _refuse_part_of_period(column: Any, value: str) -> None:
    """pandas takes '2020-12' for its first instant, which leaves out the rest of December."""
    if _PERIOD.fullmatch(value) or value.isdecimal():
        period, times = pd.Period(value), pd.Series(column).dt.tz_localize(None)
        if times.between(period.start_time, period.end_time, "right").any():
            raise ValueError(f"{value!r} is many days. Write a full date, or use x.dt.year")


def _note_match(matched: bool, column: Any, value: Any, label: str, doubts: Doubts) -> None:
    """Look for the reason why no row of a batch equals the value."""
    is_text, shown = isinstance(value, str), shorten(value)
    holds_text = _kind(column) in "OU"
    if not (is_text or holds_text):
        return
    is_mismatch = False
    if not matched and _kind(column) != "M":
        found = pd.Series(np.asarray(pd.Series(column).dropna().unique()[:_MOST_EXAMINED]))
        numbers, number = _as_numbers(found), _as_numbers(value)
        is_mismatch = (numbers.notna() if pd.isna(number) else numbers.isna()).all()
        for other in found[numbers == number].tolist()[:1]:
            doubt = (
                f"{label} holds {shorten(other)}, which was not taken for {shown}. If they are "
                f"the same, write the number without quotes."
            )
            doubts["other", doubt] = True
    held, meant = ("numbers", "its number") if pd.isna(_as_numbers(value)) else ("words", "a word")
    mismatch = f"{label} holds only {held}, so it is never {shown}. Compare it with {meant}."
    doubts["mismatch", mismatch] = doubts.get(("mismatch", mismatch), True) and bool(is_mismatch)
    if is_text:
        never = f"{label} is never {shown} in the rows read. Check the spelling."
        doubts["never", never] = doubts.get(("never", never), True) and not matched


def _unknown_where_missing(result: Any, *operands: Any) -> Any:
    missing = reduce(operator.or_, (np.asarray(pd.isna(o)) for o in operands if np.ndim(o)))
    if not missing.any() or missing.ndim > 1:
        return result
    return pd.Series(result).astype("boolean").mask(missing)


def _kind(value: Any) -> str:
    if isinstance(value, datetime.date | str):
        return "U" if isinstance(value, str) else "M"
    return str(getattr(getattr(value, "dtype", None), "kind", "-"))


def _is_empty(value: Any) -> bool:
    """A column that one file leaves blank has any type, whatever it holds in the others."""
    is_column = isinstance(value, pd.Series) and _kind(value) in "fO"
    return is_column and bool(value[:1].isna().all() and value.isna().all())


def _is_text(value: Any) -> bool:
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        return False
    return _kind(value) in "OU"


def _is_date(value: Any) -> bool:
    return _kind(value) == "M" or (isinstance(value, str) and bool(_ISO_DATE.fullmatch(value)))
