"""Decide what the text in a cell means: a number, a date, a word or a missing value."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from string import ascii_lowercase

import pyarrow as pa
import pyarrow.compute as pc

from ssubgd._base.errors import InputError

MISSING = (
    *("", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>", "NaT"),
    *(f".{letter}" for letter in ascii_lowercase),  # as Stata exports them
)
EITHER_WAY = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"

_CONSTANTS = {"true": 1.0, "false": 0.0}
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_NAMES = r"USD|EUR|GBP|CHF|JPY|CAD|AUD|CNY|INR|SEK|NOK|DKK|kr\.?|Rs\.?|zł|Kč"
# A name needs a space beside it, as EUR27 is a code.
_CURRENCY = rf"(?:[A-Z]{{1,2}})?\$|[£¥元円\u20a0-\u20bf]|(?:{_NAMES})(?= )|(?<= )(?:{_NAMES})"
_AMOUNT = re.compile(rf"([-+(]?) *({_CURRENCY})? *([-(]?[\d.,' \u2019]*?) *({_CURRENCY})? *(\)?)")
_LONGEST_AMOUNT = 40
# Where these are the currency, the comma groups thousands.
_POINT_CURRENCIES = ("$", "US$", "£", "¥", "\u20b9", "USD", "GBP", "JPY")
_DECORATED = re.compile(r"[-+(\u2212$€£¥ ]*\d[\d.,' ]*([eE][-+]?\d+)? ?([-)%$€£]|[^\W\d_]{1,3})?")


@dataclass(frozen=True)
class NumberFormat:
    """A decimal mark.

    Unless it is `certain`, a value like 1,234 with the other mark is refused. Unless it is
    `trusted`, a column in which this mark might as well group thousands gets a warning.
    """

    decimal: str
    certain: bool
    trusted: bool = False
    between_commas: bool = False  # where a point hardly ever groups thousands

    @property
    def thousands(self) -> str:
        return "," if self.decimal == "." else "."

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        group = f"[{self.thousands} '\u2019]"
        indian = rf"[1-9]\d?({re.escape(self.thousands)}\d\d)+{re.escape(self.thousands)}\d{{3}}"
        whole = rf"\d+|[1-9]\d{{0,2}}({group}\d{{3}})+" + f"|{indian}" * (self.decimal == ".")
        mark = re.escape(self.decimal)
        return re.compile(rf"[-+]?(({whole})({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?", re.ASCII)

    def parse(self, text: str) -> float | None:
        """The number that the text spells, if it does."""
        text = _ascii_digits(text)
        if self._pattern.fullmatch(text) and not self.is_ambiguous(text):
            return float(re.sub(f"[{self.thousands} '\u2019]", "", text).replace(",", "."))
        return float(text) if _INFINITE.fullmatch(text) else _CONSTANTS.get(text.lower())

    def is_ambiguous(self, text: str) -> bool:
        return not self.certain and self.thousands in text and bool(re.fullmatch(EITHER_WAY, text))

    def of_amount(self, number: str, currency: str) -> "NumberFormat":
        """$1,200 is twelve hundred, unless the file has shown that its commas are decimal marks."""
        is_english = currency in _POINT_CURRENCIES or (currency and self.between_commas)
        return _POINT if is_english and not self.certain and "," in number else self


_POINT, _COMMA = NumberFormat(".", certain=True), NumberFormat(",", certain=True)


def split_amount(text: str) -> tuple[str, str]:
    """The number and the currency of an amount such as -$5, ($5) or 5 €. Other text has none."""
    found = len(text) <= _LONGEST_AMOUNT and _AMOUNT.fullmatch(_ascii_digits(text))
    if not found or bool(found[2]) == bool(found[4]):
        return text, ""
    number, currency = found[1] + found[3] + found[5], found[2] or found[4]
    if number == "-" and found[3]:  # Accountants write zero as a dash, and a loss in brackets.
        return "0", currency
    return re.sub(r"^\((.*)\)$", r"-\1", number), currency


def stated_format(decimal: str | None) -> NumberFormat | None:
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    return None if decimal is None else NumberFormat(decimal, certain=True, trusted=True)


def detect_format(cells: list[str], separator: str) -> NumberFormat:
    """Count the values that only one decimal mark explains, such as 0,5 or 1,234.5."""
    marked = (split_amount(cell)[0] for cell in cells if "." in cell or "," in cell)
    readings = [(_POINT.parse(x) is not None, _COMMA.parse(x) is not None) for x in marked]
    points, commas = readings.count((True, False)), readings.count((False, True))
    if points == commas:
        return NumberFormat(
            "," if separator == ";" else ".", False, between_commas=separator == ","
        )
    return NumberFormat("." if points > commas else ",", certain=not (points and commas))


def resembles_number(text: str) -> bool:
    """True for 12, $12, (12), 12% and 12 kg, which should not become categories by accident."""
    number, currency = split_amount(text)
    return bool(_DECORATED.fullmatch(number if currency else text))


def as_dates(texts: pa.Array) -> pa.Array | None:
    """The timestamps, if every text is one such as 2020-07-01 or 2020-07-01 09:30."""
    for zone, ending in ((None, ""), ("UTC", r".*(Z|\+00:00)$")):
        if pc.all(pc.match_substring_regex(texts, rf"^\d{{4}}-\d\d-\d\d{ending}")).as_py():
            with suppress(pa.ArrowInvalid):
                return texts.cast(pa.timestamp("us", zone))
    return None


def leading_zeros(texts: pa.Array) -> str | None:
    """A clause that shows a padded code such as 02139, if there is one."""
    starting = texts.filter(pc.starts_with(texts, "0"))
    padded = starting.filter(pc.ascii_is_decimal(starting))
    padded = padded.filter(pc.greater(pc.binary_length(padded), 1))
    return f"has leading zeros, as in {padded[0].as_py()!r}" if len(padded) else None


def merged_spellings(written: Sequence[pa.Array]) -> list[str]:
    """Two codes that are one number, such as 0110 and 110 or 1.1 and 1.10, but not 1 and 1.0."""
    if not written:
        return []
    texts = pa.chunked_array(written).unique().drop_null()
    if not pc.any(pc.or_(pc.starts_with(texts, "0"), pc.match_substring(texts, "."))).as_py():
        return []
    texts = texts.filter(pc.match_substring_regex(texts, r"^\d{1,15}(\.\d*)?$"))
    texts = pc.replace_substring_regex(texts, r"\.0*$", "").unique()
    numbers = texts.cast(pa.float64())
    counts = numbers.value_counts()
    shared = counts.field("values").filter(pc.greater(counts.field("counts"), 1))
    merged = texts.filter(pc.is_in(numbers, shared))
    # Zeros in front matter most, so they are the example where there are any.
    padded = merged.filter(pc.match_substring_regex(merged, r"^0\d"))
    first = (padded if len(padded) else merged)[:1].cast(pa.float64())
    return texts.filter(pc.is_in(numbers, first)).to_pylist()


def _ascii_digits(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u2212", "-")
