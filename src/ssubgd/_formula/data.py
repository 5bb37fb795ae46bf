"""Present frames and files alike, as batches of complete rows."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from tqdm import tqdm

from ssubgd._base.errors import InputError
from ssubgd._io.arrays import plain_column
from ssubgd._io.columns import locate, shorten, trim
from ssubgd._io.formats import open_table

_QUIET_SECONDS = 1


@dataclass(frozen=True)
class Batch:
    """The rows that have every wanted column. `keep` marks them among the rows read."""

    columns: dict[str, pd.Series]
    keep: NDArray[np.bool_]
    source: object
    rows_before: int

    @property
    def n(self) -> int:
        return int(np.count_nonzero(self.keep))

    def describe(self, row: int, variables: Sequence[str] = ()) -> str:
        number = self.rows_before + int(np.flatnonzero(self.keep)[row]) + 1
        cells = {name: self.columns[name].iloc[row : row + 1].tolist()[0] for name in variables}
        values = ", ".join(f"{name} = {shorten(value)}" for name, value in cells.items())
        return f"row {number:,} of {self.source}" + (f", where {values}" if values else "")


def progress(description: str, total: int | None = None) -> tqdm:
    """A bar that shows on a terminal only, and only for work that takes a while."""
    return tqdm(
        desc=description,
        total=total,
        unit=" rows",
        unit_scale=True,
        disable=None,
        leave=False,
        delay=_QUIET_SECONDS,
    )


class Data:
    """A frame, which is one batch, or files, which are read afresh each time."""

    def __init__(
        self,
        data: Any,
        expected: Collection[str],
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        paths = [data] if isinstance(data, str | os.PathLike) else data
        self.is_files = (
            isinstance(paths, list | tuple)
            and len(paths) > 0
            and all(isinstance(path, str | os.PathLike) for path in paths)
        )
        self.missing: dict[str, int] = {}  # by column, in the latest reading
        if self.is_files:
            paths = [os.path.expanduser(path) for path in paths]  # noqa: PTH111
            self._tables = [
                (path, open_table(path, expected, encoding=encoding, decimal=decimal))
                for path in paths
            ]
            self.names = self._tables[0][1].names
            self.label = str(paths[0]) if len(paths) == 1 else "the files"
        else:
            self._frame = _as_frame(data)
            stored = getattr(self._frame, "column_names", None) or self._frame.columns
            self.names = [trim(str(name)) for name in stored]
            self.label = "the data"

    def batches(
        self, variables: Sequence[str], labels: Collection[str], weights: str | None
    ) -> Iterator[Batch]:
        """A weight of zero counts as missing, so that its row adds no level of a factor."""
        self.missing = dict.fromkeys(variables, 0)
        if not self.is_files:
            positions = locate(variables, self.names, "The data")
            columns = {
                name: _frame_column(self._frame, position, name)
                for name, position in zip(variables, positions, strict=True)
            }
            yield self._complete(columns, weights, len(self._frame), self.label, 0)
            return
        for path, table in self._tables:
            locate(variables, table.names, path)
        with progress("Reading") as bar:
            for path, table in self._tables:
                done = 0
                # An intercept needs no column, but the rows must be counted.
                for batch in table.batches(variables or table.names[-1:], labels):
                    columns = {name: batch[name].to_pandas() for name in variables}
                    yield self._complete(columns, weights, len(batch), path, done)
                    done += len(batch)
                    bar.update(len(batch))

    def _complete(
        self,
        columns: dict[str, pd.Series],
        weights: str | None,
        rows: int,
        source: object,
        rows_before: int,
    ) -> Batch:
        keep = np.ones(rows, dtype=bool)
        for name, column in columns.items():
            missing = column.isna().to_numpy()
            if name == weights and column.dtype.kind in "bf":
                missing = ~(np.abs(column.to_numpy(np.float64, na_value=0.0)) > 0)
            self.missing[name] += int(np.count_nonzero(missing))
            keep &= ~missing
        if not keep.all():
            columns = {name: c[keep].reset_index(drop=True) for name, c in columns.items()}
        columns = {n: c.astype(bool) if c.dtype == "boolean" else c for n, c in columns.items()}
        return Batch(columns, keep, source, rows_before)


def _as_frame(data: Any) -> Any:
    if isinstance(data, pd.DataFrame | pa.Table | pa.RecordBatch):
        return data
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame([data] if all(map(np.isscalar, data.values())) else dict(data))
        except ValueError as error:
            raise InputError(f"The columns in `data` do not form a table: {error}.") from None
    if hasattr(data, "to_series") and hasattr(data, "columns"):  # Polars, which we do not import
        return data
    advice = " Call .collect() on it." if type(data).__name__ == "LazyFrame" else ""
    raise InputError(
        "`data` must be a pandas or Polars DataFrame, an Arrow table, a dict of columns, a path "
        f"or a list of paths, not {type(data).__name__}.{advice}"
    )


def _frame_column(frame: Any, position: int, name: str) -> pd.Series:
    """Numbers become float64, in which age**2 cannot overflow as it does in Stata's int8."""
    if isinstance(frame, pd.DataFrame):
        series = frame.iloc[:, position].reset_index(drop=True)
        if isinstance(series.dtype, pd.CategoricalDtype):
            return series
        if isinstance(series.dtype, pd.SparseDtype):
            series = series.sparse.to_dense()
        try:
            array = pa.array(series, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            array = pa.array(series.map(str, na_action="ignore"), pa.string(), from_pandas=True)
    elif isinstance(frame, pa.Table | pa.RecordBatch):
        array = frame.column(position)
    else:
        array = frame.to_series(position).to_arrow()
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_boolean(array.type):
        return array.to_pandas().astype("boolean")
    if pa.types.is_timestamp(array.type) or pa.types.is_date(array.type):
        return array.to_pandas(date_as_object=False)
    if not pa.types.is_dictionary(array.type):
        return plain_column(array, name, "The data").to_pandas()
    if array.type.ordered:
        return array.cast(pa.dictionary(pa.int32(), pa.string(), ordered=True)).to_pandas()
    return (
        plain_column(array.dictionary, name, "The data")
        .take(array.indices)
        .to_pandas()
        .astype("category")
    )
