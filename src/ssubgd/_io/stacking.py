"""Notice where stacked files, each sound by itself, do not mean the same by a value."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from ssubgd._io.columns import fold, shorten
from ssubgd._io.tables import Table


def label_conflicts(name: str, read: Sequence[tuple[Table, pa.DataType]]) -> Iterator[str]:
    """`read` holds each table with the type in which it gave the column."""
    with_words = next((table for table, kind in read if pa.types.is_dictionary(kind)), None)
    first: dict[float, tuple[str, Table]] = {}
    for table, kind in read:
        for code, label in () if pa.types.is_dictionary(kind) else table.value_labels(name).items():
            meaning, other = first.setdefault(code, (label, table))
            if with_words is not None:
                found = f"{shorten(label)} is the code {code:g} in {table.path}, but "
                found += f"{with_words.path} holds words"
            elif fold(meaning) != fold(label):
                found = f"the code {code:g} is {shorten(meaning)} in {other.path}, but "
                found += f"{shorten(label)} in {table.path}"
            else:
                continue
            yield f"In {name!r}, {found}. The codes were stacked as they are: make them agree."
            return
