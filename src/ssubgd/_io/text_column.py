"""Give one column of a text file its type, block by block, and keep what it leaves in doubt."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from ssubgd._base.errors import InputError
from ssubgd._io.arrays import categories, standard_column
from ssubgd._io.columns import shorten, trim
from ssubgd._io.tables import Request
from ssubgd._io.text_values import (
    EITHER_WAY,
    MISSING,
    NumberFormat,
    as_dates,
    leading_zeros,
    resembles_number,
    split_amount,
)

_EXACT_FLOATS = 2**53
_PROBE_CELLS = 64
_MAY_BE_BLANK = re.compile(r"[-.?\u2013\u2014]+|\\N|None|(?i:n\.?a\.?)|#[A-Z/0]+[!?]")


class LateWordsError(InputError):
    """Words turned up in a column already handed out as numbers. A second reading gives text."""


class TextColumn:
    """Numbers until a word turns up. What one reading learns holds for the next."""

    def __init__(self, path: Path, name: str, style: NumberFormat) -> None:
        self._path, self._name, self._style = path, name, style
        self._has_numbers = self._has_words = self._has_other_than_dates = False
        self._currency = ""
        self._first_na: int | None = None  # its line
        self._blank: tuple[int, str] | None = None  # a word among numbers that may mean missing
        self._has_capitals = False  # as the codes of countries and regions do
        # Whether the decimal mark might group thousands instead, and the value to show for it.
        self._mark_is_settled = style.trusted
        self._marked: tuple[int, str] | None = None
        self._has_unmarked = self._has_zero_ending = False
        self.codes: str | None = None
        self.spellings: list[pa.Array] = []

    def begin(self, name: str, request: Request) -> None:
        self._may_mix = None if request.labels is None else name in request.labels
        self._as_text, self._typed = name in request.text, request.typed
        self._is_id = name in request.ids
        self._given: pa.DataType | None = None  # the type of the values handed out so far
        self.spellings = []

    def convert(self, cells: pa.Array, lines: Sequence[int]) -> pa.Array:
        self._lines = lines
        if pc.any(is_na := pc.equal(cells, "NA")).as_py():
            self._first_na = self._first_na or lines[pc.index(is_na, True).as_py()]
            cells = pc.if_else(is_na, None, cells)
        if self._is_id:
            return self._as_written(cells)
        array = self._plain_numbers(cells) if self._is_numeric else None
        if array is None:
            self._found = cells.view(pa.binary()).dictionary_encode()
            texts = self._decoded()
            array = self._decorated_numbers(texts) if self._is_numeric else None
            if array is None:
                array = self._words(texts)
        self._given = array.type
        return array

    @property
    def _is_numeric(self) -> bool:
        return not (self._has_words or self._as_text)

    @property
    def has_na_among_numbers(self) -> bool:
        return self._first_na is not None and self._has_numbers and not self._has_words

    def na_note(self, na_marks_missing: bool) -> str | None:
        is_text = self._has_words and self._has_other_than_dates
        if not (self._first_na and is_text) or (na_marks_missing and not self._has_capitals):
            return None
        return (
            f"{self._path}, line {self._first_na}: NA in column {self._name!r} was read as "
            "missing, and such rows were left out. If it is a category, such as Namibia or North "
            "America, spell it otherwise or save the data as Parquet."
        )

    def blank_note(self) -> str | None:
        if self._blank is None:
            return None
        return (
            f"{self._path}, line {self._blank[0]}: {self._blank[1]!r} among the numbers of column "
            f"{self._name!r} was read as a category. If it means missing, leave such cells empty."
        )

    def mark_note(self) -> str | None:
        """950 beside 1,200 is no way to write decimals, and 1,234 alone leaves it open."""
        is_uneven = self._has_unmarked and self._has_zero_ending
        is_open = not self._style.certain and (self._has_unmarked or not self._style.between_commas)
        if self._mark_is_settled or self._marked is None or not (is_uneven or is_open):
            return None
        (line, text), style = self._marked, self._style
        return (
            f"{self._path}, line {line}: {text!r} in column {self._name!r} was read as "
            f"{style.parse(text):g}, but {style.decimal!r} may mark thousands and not decimals. "
            f"State the decimal mark: {style.thousands!r} for thousands, {style.decimal!r} to keep."
        )

    def _as_written(self, cells: pa.Array) -> pa.Array:
        """Identifiers may be many, so plain ones are not looked at one by one."""
        if not pc.all(pc.string_is_ascii(cells)).as_py():
            self._found = cells.view(pa.binary()).dictionary_encode()
            cells = pa.array(self._decoded(), pa.string()).take(self._found.indices)
        cells = pc.ascii_trim_whitespace(cells)
        if self._first_na and pc.any(pc.ascii_is_alpha(cells)).as_py():
            self._has_words = self._has_other_than_dates = self._has_capitals = True
        return pc.if_else(pc.is_in(cells, pa.array(MISSING)), None, cells)

    def _plain_numbers(self, cells: pa.Array) -> pa.Array | None:
        """The quick way, for cells that Arrow can convert."""
        written = cells
        if self._style.decimal == ",":
            if pc.any(pc.match_substring(cells, ".")).as_py():
                return None
            cells = pc.replace_substring(cells, ",", ".")
        numbers = _cast(cells, pa.float64())
        if numbers is None:
            written, cells = pc.ascii_trim_whitespace(written), pc.ascii_trim_whitespace(cells)
            if (numbers := _cast(cells, pa.float64())) is None:
                return None
        if self._may_mix and (pc.max(pc.abs(numbers)).as_py() or 0) >= _EXACT_FLOATS:
            if (exact := _cast(cells, pa.int64())) is not None:
                return exact
            if pc.all(pc.ascii_is_decimal(cells)).as_py():
                self._found = written.view(pa.binary()).dictionary_encode()
                self._turn_to_words(0, "identifiers too long to be numbers.")
                return None
        self._learn_from_numbers(written, self._lines)
        return standard_column(numbers, self._name, self._path)

    def _learn_from_numbers(self, written: pa.Array, lines: Sequence[int] | None) -> None:
        """`written` holds the block's cells, or without `lines` its distinct values."""
        self._has_numbers |= written.null_count < len(written)
        if not self._typed:
            return
        if self._may_mix:
            written, lines = (written, None) if lines is None else self._distinct(written)
            self.spellings.append(written)
        self.codes = self.codes or leading_zeros(written)
        if self._mark_is_settled:
            return
        is_marked = pc.match_substring(written, self._style.decimal)
        marked = written.filter(is_marked)
        self._has_unmarked |= len(marked) < len(written) - written.null_count
        for some in (marked[:_PROBE_CELLS], marked) if len(marked) else ():
            if not pc.all(pc.match_substring_regex(some, f"^{EITHER_WAY}$")).as_py():
                self._mark_is_settled = True
                return
        if len(marked):
            first = pc.index(is_marked, True).as_py()
            line = self._line(first) if lines is None else lines[first]
            self._marked = self._marked or (line, marked[0].as_py())
            self._has_zero_ending |= pc.any(pc.ends_with(marked, "0")).as_py()

    def _distinct(self, written: pa.Array) -> tuple[pa.Array, None]:
        self._found = written.dictionary_encode()
        return self._found.dictionary, None

    def _decoded(self) -> list[str | None]:
        stored = self._found.dictionary.view(pa.string())
        if pc.all(pc.string_is_ascii(stored)).as_py():
            trimmed = pc.ascii_trim_whitespace(stored)
            if not pc.any(pc.is_in(trimmed, pa.array(MISSING))).as_py():
                return list(trimmed.to_pylist())
        texts: list[str | None] = []
        for code, raw in enumerate(self._found.dictionary.to_pylist()):
            try:
                text = trim(raw.decode())
            except UnicodeDecodeError:
                raise self._refusal(
                    code,
                    f"text that is not UTF-8 ({shorten(raw.decode('cp1252', 'replace'))} in "
                    "cp1252). Save the file as UTF-8, or give its encoding, such as cp1252.",
                ) from None
            if text == "NA":
                self._first_na = self._first_na or self._line(code)
            texts.append(None if text in MISSING else text)
        return texts

    def _decorated_numbers(self, texts: list[str | None]) -> pa.Array | None:
        """Numbers with thousands separators or a currency, or None if there are words."""
        values: list[float | None] = [None] * len(texts)
        written, words = list(texts), {}
        for code, text in enumerate(texts):
            if text is None:
                continue
            # Under C(), $5 is the name of a category.
            number, currency = (text, "") if self._may_mix else split_amount(text)
            style = self._style.of_amount(number, currency)
            values[code] = style.parse(number)
            written[code] = number if style.decimal == self._style.decimal else None
            if values[code] is None:
                words[code] = text
            elif currency and self._currency not in ("", currency):
                problem = f"amounts in both {self._currency} and {currency}. Convert them to one."
                raise self._refusal(code, problem)
            else:
                self._currency = currency or self._currency
        if not words:
            self._learn_from_numbers(pa.array(written, pa.string()), None)
            return pa.array(values, pa.float64()).take(self._found.indices)
        # One amount among words, as $0 beside $1 to $999, is a category.
        parsed = [t for t, value in zip(texts, values, strict=True) if t and value is not None]
        self._has_numbers |= len(parsed) > len(words) or any(not split_amount(t)[1] for t in parsed)
        code, word = next(iter(words.items()))
        if not self._may_mix and self._style.is_ambiguous(split_amount(word)[0]):
            raise self._refusal(
                code,
                f"{word!r}, where {self._style.thousands!r} may mark decimals or thousands. State "
                "the decimal mark, or save the file without thousands separators.",
            )
        problem = f"{shorten(word)}, which is not a number. {self._remedy(word)}"
        if self._may_mix is False and (
            self._has_numbers or all(map(resembles_number, words.values()))
        ):
            raise self._refusal(code, problem)
        if self._has_numbers and _MAY_BE_BLANK.fullmatch(word):
            self._blank = self._line(code), word
        self._turn_to_words(code, problem)
        return None

    def _turn_to_words(self, code: int, problem: str) -> None:
        self._has_words = True
        if self._given is not None:
            raise self._refusal(code, problem, LateWordsError)

    def _words(self, texts: list[str | None]) -> pa.Array:
        words = pa.array(texts, pa.string())
        self._has_words |= self._as_text and any(
            text and self._style.parse(text) is None for text in texts[:_PROBE_CELLS]
        )
        if self._typed and not self._has_other_than_dates and words.null_count < len(words):
            dates = as_dates(words)
            self._has_other_than_dates = dates is None
            if dates is not None:
                return dates.take(self._found.indices)
            if self._given is not None and pa.types.is_timestamp(self._given):
                raise LateWordsError(f"{self._path}: {self._name!r} holds dates and other text.")
        elif self._given is not None and pa.types.is_timestamp(self._given):
            return pa.nulls(len(self._found), self._given)
        self._has_capitals |= any(re.fullmatch("[A-Z]{2,5}", text or "") for text in texts[:1000])
        return categories(words, self._found.indices)

    def _remedy(self, word: str) -> str:
        style = self._style
        if word.endswith("%") and resembles_number(word):
            return (
                "With a percent sign, 12% may stand for 12 or for 0.12. Save the column as plain "
                "numbers."
            )
        if style.thousands in word and resembles_number(word):
            return (
                f"The decimal mark was taken to be {style.decimal!r}: state it, or mend the cell."
            )
        if word == self._name:
            return "The header is repeated here. Remove the line, or give the files one by one."
        codes = f" If the values are categories, write C({self._name})." * (self._may_mix is False)
        return f"Write a plain number, or leave the cell empty if it is missing.{codes}"

    def _line(self, code: int) -> int:
        """The first line that has one of the block's distinct values."""
        return self._lines[pc.index(self._found.indices, code).as_py()]

    def _refusal(self, code: int, problem: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self._path}, line {self._line(code)}: column {self._name!r} holds {problem}")


def _cast(cells: pa.Array, kind: pa.DataType) -> pa.Array | None:
    with suppress(pa.ArrowInvalid, UnicodeError):
        cells[:_PROBE_CELLS].cast(kind)  # Arrow is slow to fail on many cells.
        return cells.cast(kind)
    return None
