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


def declared_orders(schema: pa.Schema) -> dict[str, bool]:
    """The columns whose categories have a stated order, and whether it ranks them.

    Any other dictionary merely lists its values as they came.
    """
    saved = (schema.pandas_metadata or {}).get("columns", ())
    orders = {
        column.get("field_name"): bool((column.get("metadata") or {}).get("ordered"))
        for column in saved
        if column.get("pandas_type") == "categorical"
    }
    for column in schema:
        is_enum = any(key.startswith(b"_PL_ENUM") for key in column.metadata or ())
        if is_enum or getattr(column.type, "ordered", False):
            orders[column.name] = True
    return orders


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
