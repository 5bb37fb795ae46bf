"""Apply a function to each block of rows, and add the parts in a fixed order."""

from collections.abc import Callable
from typing import TypeVar, cast

from ssubgd._base.types import Floats
from ssubgd._design.linear import blocks
from ssubgd._design.rows import Rows, RowSource

Parts = TypeVar("Parts", bound=tuple[Floats | float, ...])


def sum_over_blocks(function: Callable[[Rows], Parts], source: RowSource) -> Parts:
    parts = map(function, blocks(source))
    totals = list(next(parts))
    for part in parts:
        for place, value in enumerate(part):
            totals[place] += value
    return cast(Parts, tuple(totals))
