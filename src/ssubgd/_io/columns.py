"""Find the columns that were asked for among those that a table has."""

import difflib
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from ssubgd._base.errors import InputError

_LISTED = 12
# The quotes and dashes of word processors, and the padding of some exports.
_PLAIN = str.maketrans("\u2018\u2019\u201c\u201d\u2010\u2013\u2014\0", "''\"\"--- ")


def trim(text: str) -> str:
    """The text without padding, visible or not, and with accents composed."""
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", "").strip())


def fold(name: str) -> str:
    """What two spellings of one column name or category have in common."""
    return " ".join(unicodedata.normalize("NFKC", trim(name)).translate(_PLAIN).casefold().split())


def locate(wanted: Sequence[str], names: Sequence[str], source: object) -> list[int]:
    """The position of each wanted column. An exact match beats one that differs in case."""
    places = _places(tuple(names))
    positions, absent = [], []
    for column in wanted:
        alike = places.get(fold(column), [])
        found = [i for i in alike if names[i] == trim(column)] or alike
        if len(found) > 1:
            raise InputError(
                f"{source}: columns {found[0] + 1} and {found[1] + 1} are both called {column!r}. "
                "Rename one of them."
            )
        positions.extend(found)
        if not found:
            absent.append(column)
    if absent:
        raise InputError(f"{source} has no column {listing(absent)}. {_advice(absent, names)}")
    return positions


@lru_cache(maxsize=4)  # A wide table is asked about each of its columns in turn.
def _places(names: tuple[str, ...]) -> dict[str, list[int]]:
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(fold(name), []).append(place)
    return places


def listing(values: Sequence[object]) -> str:
    shown = ", ".join(shorten(value) for value in values[:_LISTED])
    return shown if len(values) <= _LISTED else f"{shown} and {len(values) - _LISTED:,} more"


def shorten(value: object) -> str:
    """A value from a user's data, fit for a one-line message."""
    return repr(f"{value[:57]}..." if isinstance(value, str) and len(value) > 60 else value)


def _advice(absent: Sequence[str], names: Sequence[str]) -> str:
    if any("\ufffd" in name for name in names) and not "".join(absent).isascii():
        return (
            "Its header is not UTF-8. Save the file as UTF-8, or give its encoding, such as cp1252."
        )
    spellings = {fold(name): name for name in names if name}
    close = difflib.get_close_matches(fold(absent[0]), spellings, n=1)
    hint = f"Did you mean {shorten(spellings[close[0]])}? " if close else ""
    return (
        f"{hint}Its columns are {listing(list(spellings.values()))}." if names else "It is empty."
    )
