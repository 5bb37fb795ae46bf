"""Evaluate a formula's factors: numbers stay numbers, and each category gets a running number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ssubgd._base.errors import InputError
from ssubgd._base.types import Floats
from ssubgd._design.whitening import MAX_COLUMNS
from ssubgd._formula.advice import for_dates
from ssubgd._formula.batch import Batch
from ssubgd._formula.expressions import Categories, Columns, Expression, TransformStates
from ssubgd._formula.levels import Level, as_level, level_key, look_like_dates, same_number
from ssubgd._formula.transforms import require_finite
from ssubgd._io import listing, resembles_number, shorten


@dataclass(frozen=True)
class _Value:
    """A factor on some rows: one of `numbers` and `categories` is set."""

    numbers: Floats | None = None
    fields: tuple[str, ...] | None = None
    spans_intercept: bool = False
    categories: pd.Series | None = None
    declared: Categories | None = None

    def at(self, rows: list[int]) -> Any:
        if self.categories is not None:
            return [level_key(as_level(value)) for value in self.categories.iloc[rows].tolist()]
        return None if self.numbers is None else self.numbers[rows]


class Factor:
    """One factor, and what the batches have shown of it. A fitted one is given its levels."""

    def __init__(
        self, expression: Expression, fitted: bool = False, levels: list[Level] | None = None
    ) -> None:
        self.expression = expression
        self.name = expression.text
        self.is_categorical = levels is not None
        self.fields: tuple[str, ...] | None = None  # names of several numeric columns
        self.spans_intercept = False
        self.contrasts: Any = None
        self.is_rowwise = True
        self.seen: list[Level] = list(levels or [])  # a level's position here is its number
        self._numbers = {level_key(level): number for number, level in enumerate(self.seen)}
        self._closed = "the data of the fit" if fitted else None
        self.is_bare_text = False
        self._stated = list(self.seen)  # the only levels allowed, if it is closed
        self._order: dict[str, int] = dict(self._numbers)
        self._anchor: tuple[dict[str, pd.Series], Any] | None = None

    @property
    def width(self) -> int:
        return len(self.fields) if self.fields is not None else 1

    def levels(self) -> list[Level]:
        """The levels that occur, in their stated order if they have one, or else sorted."""
        if all(level_key(level) in self._order for level in self.seen):
            return sorted(self.seen, key=lambda level: self._order[level_key(level)])
        with_words = any(isinstance(level, str) for level in self.seen)
        return sorted(self.seen, key=str if with_words else float)

    def encode(self, batch: Batch, states: TransformStates) -> Floats:
        """The factor's `width` columns on the batch's rows."""
        value = self._evaluate(batch, batch.n, states)
        if self._anchor is None:
            self._adopt(value)
        self._follow_order(value)
        if self.is_categorical != (value.categories is not None):
            kinds = ("categories", "numbers") if self.is_categorical else ("numbers", "categories")
            raise InputError(
                f"{self.name} holds {kinds[1]} in {batch.source} but {kinds[0]} in earlier data. "
                "Give it one type everywhere."
            )
        self.is_rowwise &= value.fields == self.fields
        self.is_rowwise = self.is_rowwise and self._ignores_other_rows(batch, value, states)
        if value.numbers is None:
            return self._number_levels(batch, value)[:, None]
        if not self.is_rowwise and np.isnan(value.numbers).any():
            raise InputError(
                f"{self.name} depends on other rows than its own, and leaves some without a "
                "value. Compute the column beforehand."
            )
        require_finite(value.numbers, self.expression, batch)
        return value.numbers

    def _adopt(self, value: _Value) -> None:
        if not self._closed:
            self.is_categorical = value.categories is not None
        self.fields, self.spans_intercept = value.fields, value.spans_intercept
        if value.declared is not None:
            self.contrasts = value.declared.contrasts
        if self._closed or value.categories is None:
            return
        stated = None if value.declared is None else value.declared.levels
        if stated is not None:
            self._closed, self._stated = "its levels", [as_level(level) for level in stated]
            self._order = {level_key(level): i for i, level in enumerate(self._stated)}
        elif not isinstance(value.categories.dtype, pd.CategoricalDtype):
            self.is_bare_text = value.declared is None

    def _follow_order(self, value: _Value) -> None:
        """A later batch may state more levels than the first, after those."""
        stated = getattr(getattr(value.categories, "dtype", None), "categories", ())
        if not self._closed and len(stated) > len(self._order):
            keys = [level_key(as_level(level)) for level in stated]
            if keys[: len(self._order)] == list(self._order):
                self._order = {key: place for place, key in enumerate(keys)}

    def _refuse_numbers_as_text(self) -> None:
        numbers = [level for level in self.seen if resembles_number(str(level))]
        if len(numbers) > len(self.seen) / 2:
            words = [level for level in self.seen if not resembles_number(str(level))]
            raise InputError(
                f"{self.name} is text that looks like numbers ({listing((words + numbers)[:3])}). "
                f"Convert it to numbers, or write C({self.name}) if the values are categories."
            )

    def _evaluate(self, columns: Columns, n: int, states: TransformStates) -> _Value:
        result = self.expression.evaluate(columns, states)
        declared = result if isinstance(result, Categories) else None
        metadata = getattr(result, "__formulaic_metadata__", None)
        result = declared.data if declared else getattr(result, "__wrapped__", result)
        fields = getattr(metadata, "column_names", None)
        if isinstance(result, dict | pd.DataFrame) and len(result.keys()):
            fields, result = list(result), np.column_stack([result[key] for key in result])
        if not hasattr(result, "dtype"):
            result = np.asarray(result)
        if result.dtype == object and declared is None and not self.expression.is_column:
            result = _numbers_if_all_are(result)
        if result.dtype.kind == "m" and declared is None:
            raise InputError(
                f"{self.name} is a length of time, such as that between two dates. Give it a "
                "unit, as in I((end - start).dt.days)."
            )
        is_categorical = declared is not None or result.dtype.kind not in "biuf"
        if (
            result.shape[:1] != (n,)
            or not result.size
            or result.ndim > (1 if is_categorical else 2)
        ):
            raise InputError(f"{self.name} does not give one value for each row of the data.")
        if is_categorical:
            return _Value(categories=pd.Series(result), declared=declared, spans_intercept=True)
        if result.ndim == 2:
            fields = tuple(str(field) for field in fields or range(result.shape[1]))
        numbers = np.asarray(result, dtype=np.float64).reshape(n, -1)
        return _Value(numbers, fields, bool(metadata and metadata.spans_intercept))

    def _number_levels(self, batch: Batch, value: _Value) -> Floats:
        codes, found = pd.factorize(value.categories)

        def where(code: int) -> str:
            expression = self.expression
            variables = () if expression.column else expression.variables
            return batch.describe(int(np.argmax(codes == code)), variables)

        if codes.min() < 0:
            raise InputError(f"{self.name} has no category for {where(-1)}. Cover every value.")
        levels = [as_level(level) for level in found[: MAX_COLUMNS + 1].tolist()]
        return np.array(self.number(levels, where), dtype=np.float64)[codes]

    def number(self, levels: Sequence[Level], where: Callable[[int], str]) -> list[int]:
        """Each level's running number. `where` describes a row with the level in that place."""
        known = len(self.seen)
        numbers = [self._numbers.get(level_key(level)) for level in levels]
        found = [
            self._add(level, partial(where, place)) if number is None else number
            for place, (level, number) in enumerate(zip(levels, numbers, strict=True))
        ]
        if self.is_bare_text and len(self.seen) > known:
            self._refuse_numbers_as_text()
        if len(self.seen) > MAX_COLUMNS:
            remedy = "Is it an identifier, or a measurement? Each level would get a column."
            if look_like_dates(self.seen):
                remedy = f"It holds dates or times. {for_dates(self.name, self.seen[0])}"
            raise InputError(
                f"{self.name} has more levels than the limit of {MAX_COLUMNS:,} "
                f"({listing(self.seen[:3])}, ...). {remedy}"
            )
        return found

    def _add(self, level: Level, where: Callable[[], str]) -> int:
        key = level_key(level)
        if key in self._numbers:
            return self._numbers[key]
        if self._closed and key not in self._order:
            if (place := same_number(level, self._stated)) is None:
                raise InputError(
                    f"{self.name} is {shorten(level)} in {where()}, a level not in "
                    f"{self._closed}. Remove such rows, or fit again with that level."
                )
            self._numbers[key] = self._add(self._stated[place], where)
            return self._numbers[key]
        if isinstance(level, float) and abs(level) >= 2**53:
            raise InputError(
                f"{self.name} is {level:g} in {where()}. Numbers this large cannot be "
                "told apart: recode the categories with at most 15 digits, or as words."
            )
        self._numbers[key] = len(self.seen)
        self.seen.append(level)
        return self._numbers[key]

    def _ignores_other_rows(self, batch: Batch, value: _Value, states: TransformStates) -> bool:
        """Whether some rows keep their value when each is paired with the very first row alone.

        The extremes are among them, since capping at a quantile changes no other row.
        """
        if self.expression.is_elementwise:
            self._anchor = {}, None
            return True
        columns = {name: batch[name] for name in self.expression.variables}
        if self._anchor is None:
            self._anchor = {name: c.iloc[:1].copy() for name, c in columns.items()}, value.at([0])
        first, first_value = self._anchor
        rows = {batch.n // 2, batch.n - 1}
        for column in columns.values():
            if column.dtype.kind in "bfM" and column.notna().any():
                rows |= {int(column.argmin()), int(column.argmax())}
        for row in rows:
            pair = {
                name: pd.concat([first[name], column.iloc[row : row + 1]], ignore_index=True)
                for name, column in columns.items()
            }
            try:
                alone = self._evaluate(pair, 2, states)
            except InputError:
                return False
            if not (_same(alone.at([0]), first_value) and _same(alone.at([1]), value.at([row]))):
                return False
        return True


def _numbers_if_all_are(values: Any) -> Any:
    """What replace() and map() leave in an array of objects are numbers all the same."""
    kind = pd.api.types.infer_dtype(values)
    is_numeric = kind in ("integer", "floating", "mixed-integer-float", "boolean", "decimal")
    return values.astype(np.float64) if is_numeric else values


def _same(left: Any, right: Any) -> bool:
    if isinstance(left, list) or isinstance(right, list):
        return type(left) is type(right) and left == right
    if left.shape != right.shape:
        return False
    # Matrix products in splines round differently with the number of rows.
    slack = 1e-12 * np.abs(right[np.isfinite(right)]).max(initial=0.0)
    return bool(np.allclose(left, right, rtol=0, atol=slack, equal_nan=True))
