"""Notice where stacked files, each sound by itself, do not mean the same by a value."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa

from ssubgd._io.columns import fold, shorten, trim
from ssubgd._io.tables import Table
from ssubgd._io.text_values import as_dates

_EXAMINED = 1000
_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")


@dataclass(frozen=True)
class _Start:
    """How a column begins in one table."""

    table: Table
    kind: str | None  # "numbers", "words" or "dates", unless they are mixed
    values: list[str]


class StackedColumn:
    """One column's first values in each table. Ids may well be words in some and not in others."""

    def __init__(self, name: str, is_id: bool, as_text: bool) -> None:
        self._name, self._is_id, self._as_text = trim(name), is_id, as_text
        self._starts: dict[Table, _Start] = {}

    def add(self, table: Table, array: pa.Array) -> None:
        if table in self._starts or array.null_count == len(array):
            return
        is_text = pa.types.is_dictionary(array.type) or self._is_id
        texts = array.drop_null()[: _EXAMINED if is_text else 1].cast(pa.string()).unique()
        values = texts.to_pylist()
        numbers = sum(bool(_NUMBER.fullmatch(value)) for value in values)
        kind = {0: "words", len(values): "numbers"}.get(numbers)
        if pa.types.is_timestamp(array.type) or as_dates(texts) is not None:
            kind = "dates"
        elif (self._as_text or not is_text) and values[0].lower() in ("true", "false"):
            kind = "numbers"
        # Other text than a few examples would only take up room.
        kept = [values[0], *sorted(filter(str.isdecimal, values), key=lambda v: (len(v), v))[:1]]
        self._starts[table] = _Start(table, kind, kept)

    def notes(self) -> Iterator[str]:
        for found in (*self._labels(), *self._kinds(), *self._padding())[:1]:
            yield f"In {self._name!r}, {found}. They were stacked as they are: make them agree."

    def _labels(self) -> Iterator[str]:
        first: dict[float, tuple[str, Table]] = {}
        for table in () if self._as_text else self._starts:
            for code, label in table.value_labels(self._name).items():
                meaning, other = first.setdefault(code, (label, table))
                if fold(meaning) != fold(label):
                    yield (
                        f"the code {code:g} is {shorten(meaning)} in {other.path}, but "
                        f"{shorten(label)} in {table.path}"
                    )

    def _kinds(self) -> Iterator[str]:
        kinds = {start.kind: start for start in reversed(self._starts.values()) if start.kind}
        has_codes = any(table.value_labels(self._name) for table in self._starts)
        if len(kinds) > 1 and (not self._is_id or has_codes or "dates" in kinds):
            yield ", but ".join(
                f"{start.table.path} holds {kind} such as {shorten(start.values[0])}"
                for kind, start in list(kinds.items())[:2]
            )

    def _padding(self) -> Iterator[str]:
        """The shortest id of one table is padded with zeros, and another has a shorter one."""
        shortest = {s.values[1]: s.table for s in self._starts.values() if len(s.values) > 1}
        padded = [code for code in shortest if re.match(r"0\d", code)] if self._is_id else []
        if padded and len(short := min(shortest, key=len)) < len(long := max(padded, key=len)):
            yield (
                f"{shortest[long].path} has ids with leading zeros, such as {long!r}, but "
                f"{shortest[short].path} has shorter ones, such as {short!r}"
            )
