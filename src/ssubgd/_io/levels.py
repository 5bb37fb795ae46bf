"""The order of a column's categories, as Arrow schemas state it and as several files share it."""

from collections.abc import Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import pyarrow as pa

from ssubgd._base.errors import InputError
from ssubgd._io.columns import listing, trim


def stored_index(schema: pa.Schema) -> set[str]:
    """The columns that were the index of the pandas frame."""
    stored = (schema.pandas_metadata or {}).get("index_columns", ())
    return {trim(name) for name in stored if isinstance(name, str)}


def declared_order(schema: pa.Schema, position: int) -> bool | None:
    """True for ordered categories, False for unordered ones from pandas, and otherwise None.

    Any other dictionary merely lists the values as they came.
    """
    column = schema.field(position)
    is_enum = any(key.startswith(b"_PL_ENUM") for key in column.metadata or ())
    if is_enum or getattr(column.type, "ordered", False):
        return True
    for stored in (schema.pandas_metadata or {}).get("columns", ()):
        if stored.get("field_name") == column.name and stored["pandas_type"] == "categorical":
            return False
    return None


def common_order(
    name: str, orders: Iterable[Sequence[object]], ordered: bool
) -> tuple[object, ...]:
    """One order that agrees with each of several. Where they leave it open, levels are sorted."""
    distinct = list(dict.fromkeys(map(tuple, orders)))
    if len(distinct) <= 1:
        return distinct[0] if distinct else ()
    sorter: TopologicalSorter[object] = TopologicalSorter()
    for order in distinct:
        for level in order:
            sorter.add(level)
        for lower, higher in pairwise(order):
            sorter.add(higher, lower)
    try:
        sorter.prepare()
    except CycleError:
        if ordered:
            raise _no_order(name, distinct) from None
        return tuple(sorted({level for order in distinct for level in order}, key=str))
    levels: list[object] = []
    ready: list[object] = []
    while ready := sorted([*ready, *sorter.get_ready()], key=str):
        if ordered and len(ready) > 1:
            raise _no_order(name, distinct)
        levels.append(ready.pop(0))
        sorter.done(levels[-1])
    return tuple(levels)


def _no_order(name: str, orders: Sequence[Sequence[object]]) -> InputError:
    return InputError(
        f"The categories of {name!r} are ordered as {listing(orders[0])} in one part of the data "
        f"and as {listing(orders[1])} in another. Save every part with the same categories."
    )
