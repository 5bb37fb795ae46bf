"""Decide what the text in a cell means: a number, a word or a missing value."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

from ssubgd._base.errors import InputError

MISSING = ("", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null")

_CONSTANTS = {"true": 1.0, "false": 0.0}
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DECORATED = re.compile(r"[-+(\u2212$€£¥ ]*\d[\d.,' ]*([eE][-+]?\d+)? ?([-)%$€£]|[^\W\d_]{1,3})?")


@dataclass(frozen=True)
class NumberFormat:
    """A decimal mark. Unless it is `certain`, a value like 1,234 is refused and not guessed at."""

    decimal: str
    certain: bool

    @property
    def thousands(self) -> str:
        return "," if self.decimal == "." else "."

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        whole = rf"\d+|[1-9]\d{{0,2}}([{self.thousands} '\u2019]\d{{3}})+"
        mark = re.escape(self.decimal)
        return re.compile(rf"[-+]?(({whole})({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?", re.ASCII)

    def parse(self, text: str) -> float | None:
        """The number that the text spells, if it does."""
        if not text.isascii():
            text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
        if self._pattern.fullmatch(text) and not self.is_ambiguous(text):
            return float(re.sub(f"[{self.thousands} '\u2019]", "", text).replace(",", "."))
        return float(text) if _INFINITE.fullmatch(text) else _CONSTANTS.get(text.lower())

    def is_ambiguous(self, text: str) -> bool:
        return not self.certain and self.thousands in text and bool(_EITHER_WAY.fullmatch(text))


def detect_format(cells: list[str], separator: str, decimal: str | None) -> NumberFormat:
    """Count the values that only one decimal mark explains, such as 0,5 or 1,234.5."""
    if decimal is not None:
        if decimal not in (".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
        return NumberFormat(decimal, certain=True)
    point, comma = NumberFormat(".", certain=True), NumberFormat(",", certain=True)
    readings = [
        (point.parse(cell) is not None, comma.parse(cell) is not None)
        for cell in cells
        if "." in cell or "," in cell
    ]
    points, commas = readings.count((True, False)), readings.count((False, True))
    if points == commas:
        return NumberFormat("," if separator == ";" else ".", certain=False)
    return NumberFormat("." if points > commas else ",", certain=not (points and commas))


def resembles_number(text: str) -> bool:
    """True for 12, $12, (12), 12% and 12 kg, which should not become categories by accident."""
    return bool(_DECORATED.fullmatch(text))
