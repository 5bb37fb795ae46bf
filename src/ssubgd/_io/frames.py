"""Read data that are already in memory. All their rows are one batch."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import is_scalar

from ssubgd._base.errors import InputError
from ssubgd._io.arrays import categories, standard_column
from ssubgd._io.columns import fold, locate, trim
from ssubgd._io.levels import common_order, declared_orders, stored_index
from ssubgd._io.tables import Facts, Request, Table

_SOURCE = "The data"


def open_frame(data: object) -> Table:
    if isinstance(data, pd.Series):  # a row, if its index holds names, or else a column
        data = data.to_dict() if data.index.inferred_type == "string" else data.to_frame()
    elif isinstance(data, np.ndarray) and data.dtype.names:
        data = pd.DataFrame(data)
    if isinstance(data, Mapping):
        try:
            data = pd.DataFrame([data] if all(map(is_scalar, data.values())) else dict(data))
        except ValueError as error:
            raise InputError(f"The columns in `data` do not form a table: {error}.") from None
    if isinstance(data, pd.DataFrame):
        return _PandasFrame(data)
    if isinstance(data, pa.Table | pa.RecordBatch):
        return _ArrowFrame(data)
    if hasattr(data, "to_series") and hasattr(data, "columns"):  # Polars, which we do not import
        return _PolarsFrame(data)
    if isinstance(data, list | tuple) and not data:
        raise InputError("`data` is an empty list. If it came from a search, no file was found.")
    advice = " Call .collect() on it." if type(data).__name__ == "LazyFrame" else ""
    raise InputError(
        "`data` must be a pandas or Polars DataFrame, an Arrow table, a dict of columns, a path "
        f"or a list of paths, not {type(data).__name__}.{advice}"
    )


class _Frame(Table):
    path = Path("the data")

    def read(self, request: Request) -> Iterator[pa.RecordBatch]:
        positions = locate(request.columns, self.names, _SOURCE)
        yield pa.record_batch(list(map(self._column, positions)), names=list(request.columns))

    def facts(self, name: str, as_text: bool) -> Facts:
        [position] = locate([name], self.names, _SOURCE)
        is_category, ordered = self._declared(position)
        if not is_category or ordered is None:
            return Facts(is_category=is_category)
        orders = (piece.dictionary.to_pylist() for piece in self._pieces(position))
        return Facts(common_order(name, orders, ordered), ordered, is_category=True)

    def _pieces(self, position: int) -> list[pa.Array]:
        """The column in pieces that each have their own categories."""
        return [self._column(position)]

    def _column(self, position: int) -> pa.Array:
        raise NotImplementedError

    def _declared(self, position: int) -> tuple[bool, bool | None]:
        """Whether the column is categorical, and whether a stated order, if any, ranks it."""
        raise NotImplementedError


class _PandasFrame(_Frame):
    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame, self.rows = frame, len(frame)
        self.names = [trim(str(name)) for name in frame.columns]
        taken = set(map(fold, self.names))
        self._index_levels = {
            trim(str(name)): level
            for level, name in enumerate(frame.index.names)
            if name is not None and fold(str(name)) not in taken
        }
        self.index_names = list(self._index_levels)
        self.names += self.index_names

    def _series(self, position: int) -> pd.Series:
        if position < self._frame.shape[1]:
            return self._frame.iloc[:, position]
        level = self._index_levels[self.names[position]]
        return pd.Series(self._frame.index.get_level_values(level))

    def _column(self, position: int) -> pa.Array:
        series = self._series(position)
        if isinstance(series.dtype, pd.CategoricalDtype):
            levels, codes = series.cat.categories, series.cat.codes.to_numpy()
            values = _from_pandas(levels.to_series())
            if isinstance(values.type, pa.BaseExtensionType) or pa.types.is_nested(values.type):
                values = pa.array(map(str, levels), pa.string())  # intervals and periods
            elif pa.types.is_large_string(values.type):
                values = values.cast(pa.string())
            return categories(values, pa.array(codes, mask=codes < 0))
        if isinstance(series.dtype, pd.SparseDtype):
            series = series.sparse.to_dense()
        return standard_column(_from_pandas(series), self.names[position], _SOURCE)

    def _declared(self, position: int) -> tuple[bool, bool | None]:
        kind = self._series(position).dtype
        if isinstance(kind, pd.CategoricalDtype):
            return True, bool(kind.ordered)
        ordered = getattr(getattr(kind, "pyarrow_dtype", None), "ordered", None)
        return ordered is not None, ordered or None


class _ArrowFrame(_Frame):
    def __init__(self, table: pa.Table | pa.RecordBatch) -> None:
        self._table, self.rows = table, table.num_rows
        self.names = [trim(name) for name in table.schema.names]
        self.index_names = stored_index(table.schema)
        self._orders = declared_orders(table.schema)

    def _column(self, position: int) -> pa.Array:
        return standard_column(self._table.column(position), self.names[position], _SOURCE)

    def _pieces(self, position: int) -> list[pa.Array]:
        column = self._table.column(position)
        chunks = getattr(column, "chunks", None) or [column]
        return [standard_column(chunk, self.names[position], _SOURCE) for chunk in chunks]

    def _declared(self, position: int) -> tuple[bool, bool | None]:
        column = self._table.schema.field(position)
        return pa.types.is_dictionary(column.type), self._orders.get(column.name)


class _PolarsFrame(_Frame):
    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame, self.rows = frame, len(frame)
        self.names = [trim(name) for name in frame.columns]

    def _column(self, position: int) -> pa.Array:
        array = self._frame.to_series(position).to_arrow()
        return standard_column(array, self.names[position], _SOURCE)

    def _declared(self, position: int) -> tuple[bool, bool | None]:
        kind = type(self._frame.to_series(position).dtype).__name__
        return kind in ("Enum", "Categorical"), kind == "Enum" or None


def _from_pandas(series: pd.Series) -> pa.Array:
    try:
        array = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        array = pa.array(series.map(str, na_action="ignore"), pa.string(), from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
