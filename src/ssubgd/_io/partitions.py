"""Columns that are stored in the names of folders, as in year=2020/part-0.parquet."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from ssubgd._io.text_values import as_dates


def key_values(written: Sequence[str | None], as_text: bool) -> pa.Array:
    """One value for each file, in the first type that suits them all and keeps them apart."""
    texts = pa.array(written, pa.string())
    for kind in () if as_text else (pa.int64(), pa.float64(), pa.bool_()):
        with suppress(pa.ArrowInvalid):
            values = texts.cast(kind)
            if len(values.unique()) == len(texts.unique()):
                return values
    dates = as_dates(texts)
    return texts.dictionary_encode() if dates is None else dates


def repeated(values: pa.Array, position: int, rows: int) -> pa.Array:
    if pa.types.is_dictionary(values.type):
        return values.take(np.full(rows, position))
    return pa.repeat(values[position], rows)
