"""Bring a column of any Arrow type into one of the few that a batch holds."""

from collections.abc import Sequence
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from ssubgd._base.errors import InputError


def standard_column(
    array: pa.Array | pa.ChunkedArray, name: str, source: object, is_id: bool = False
) -> pa.Array:
    """Booleans, integers, floats, times, or a dictionary for text. Missing is always null.

    Identifiers have too many values for a dictionary, and text among them stays plain.
    """
    if isinstance(array, pa.ChunkedArray):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    kind = array.type
    if pa.types.is_dictionary(kind):
        return categories(_values(array.dictionary, name, source), array.indices)
    if is_id:
        is_long = pa.types.is_decimal(kind) and kind.scale == 0
        return _values(array.cast(pa.string()) if is_long else array, name, source)
    if is_text(kind):  # Trimming the distinct values alone is quicker.
        return standard_column(array.cast(pa.large_string()).dictionary_encode(), name, source)
    array = _values(array, name, source)
    return array.dictionary_encode() if is_text(array.type) else array


def plain_column(array: pa.Array, name: str, source: object) -> pa.Array:
    """A column as float64 or as strings."""
    array = standard_column(array, name, source, is_id=not pa.types.is_decimal(array.type))
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if is_text(array.type) or pa.types.is_timestamp(array.type):
        return array.cast(pa.string())
    return array.cast(pa.float64(), safe=False)


def categories(values: pa.Array, indices: pa.Array) -> pa.DictionaryArray:
    """`values` at `indices`, as a dictionary in which no value is null or comes twice."""
    distinct = values.dictionary_encode()
    if len(distinct.dictionary) < len(values):
        indices = distinct.indices.take(indices)
    return pa.DictionaryArray.from_arrays(indices.cast(pa.int32()), distinct.dictionary, safe=False)


def with_levels(array: pa.DictionaryArray, levels: Sequence[object]) -> pa.DictionaryArray:
    """The same values over the dictionary `levels`, which holds them all."""
    dictionary = pa.array(levels, array.dictionary.type)
    if dictionary.equals(array.dictionary):
        return array
    indices = pc.index_in(array.dictionary, dictionary).take(array.indices)
    return pa.DictionaryArray.from_arrays(indices, dictionary, safe=False)


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def _values(array: pa.Array, name: str, source: object) -> pa.Array:
    kind = array.type
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind) or pa.types.is_timestamp(kind):
        return array
    if pa.types.is_duration(kind):
        return array
    if getattr(kind, "extension_name", None) in ("pandas.period", "pandas.interval"):
        codes, spans = array.to_pandas().factorize()
        return pa.array(map(str, spans), pa.string()).take(pa.array(codes, mask=codes < 0))
    if pa.types.is_date(kind):
        return array.cast(pa.timestamp("ms"))
    if pa.types.is_decimal(kind):
        with suppress(pa.ArrowInvalid):
            return array.cast(pa.int64())
        # Arrow's direct cast can miss the nearest float, so that 0.3 is no longer 0.3.
        return array.cast(pa.string()).cast(pa.float64())
    if pa.types.is_null(kind):
        return array.cast(pa.float64())
    if pa.types.is_floating(kind):
        array = array.cast(pa.float32()) if pa.types.is_float16(kind) else array
        missing = pc.is_nan(array)
    else:
        try:
            array = pc.utf8_trim_whitespace(array.cast(pa.string()))
        except pa.ArrowException:
            raise InputError(
                f"{source}: column {name!r} has the type {kind}. Convert it to numbers or text."
            ) from None
        missing = pc.equal(array, "")
    return pc.if_else(missing, None, array) if pc.any(missing).as_py() else array
