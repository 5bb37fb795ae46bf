"""A table as content, which the LaTeX writer and the report each lay out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from ssubgd_paper.exhibits.estimates import Record


@dataclass(frozen=True)
class Formula:
    """The only cell that reaches LaTeX unescaped. Never build one from a user's text."""

    tex: str
    text: str


@dataclass(frozen=True, eq=False)
class Number:
    """A printed number that knows where it came from, so that it can be given a verdict."""

    text: str
    quantity: str
    record: Record


@dataclass(frozen=True)
class Interval:
    low: Number
    high: Number

    @property
    def text(self) -> str:
        return f"[{self.low.text}, {self.high.text}]"


Cell = str | Formula | Number | Interval


@dataclass(frozen=True)
class Row:
    """The last cell of a short row spans the remaining columns."""

    cells: Sequence[Cell]
    heading: bool = False


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Row]
    number: int | None = None
    values: pd.DataFrame | None = None
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    synthetic: bool = False
    align: str = "r"  # of every column but the first: r or c
    user_labels: bool = False  # in the first column, which must then be ready to wrap

    def numbers(self) -> Iterator[Number]:
        for cell in (cell for row in self.rows for cell in row.cells):
            if isinstance(cell, Interval):
                yield from (cell.low, cell.high)
            elif isinstance(cell, Number):
                yield cell


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else cell.text


def number(record: Record, quantity: str, form: str) -> Cell:
    """A record's value with a true minus sign, or NA."""
    if pd.isna(record[quantity]):
        return "NA"
    return Number(signed(record[quantity], form), quantity, record)


def signed(value: float, form: str = ".3f") -> str:
    return "NA" if pd.isna(value) else format(value, form).replace("-", "\N{MINUS SIGN}")


def interval(record: Record) -> Cell:
    low, high = number(record, "conf_low", ".4f"), number(record, "conf_high", ".4f")
    return Interval(low, high) if isinstance(low, Number) and isinstance(high, Number) else "NA"
