"""Notice a row that holds the sums of the other rows, whatever its label."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ssubgd._io.arrays import is_number
from ssubgd._io.columns import listing

# A total is often computed before the values are rounded. So much slack would let a heavy tail
# pass for a total now and then, and is given only to the rows at either end.
_ROUNDED, _EXACT = 1e-3, 1e-6
_ENDS = 4  # A mean, a median and a count may follow the total.
_FEWEST_TERMS = 10


class Totals:
    """Running sums of one table's numeric columns."""

    def __init__(self, source: object) -> None:
        self._source = source
        self._columns: dict[str, _Sums] = {}

    def add(self, batch: pa.RecordBatch) -> None:
        for name, column in zip(batch.schema.names, batch.columns, strict=True):
            if is_number(column.type) and len(column):
                self._columns.setdefault(name, _Sums()).add(column)

    def notes(self) -> Iterator[str]:
        summed: dict[int, list[str]] = {}
        for name, sums in self._columns.items():
            if (row := sums.row_of_total()) is not None:
                summed.setdefault(row, []).append(name)
        for row, names in summed.items():
            yield (
                f"Row {row + 1:,} of {self._source} looks like a row of totals: it is the sum of "
                f"the others in {listing(names)}. If so, remove it: it was read as data."
            )


class _Sums:
    def __init__(self) -> None:
        self._rows = self._terms = 0
        self._total, self._is_signed = 0.0, False
        self._largest, self._largest_row = 0.0, 0
        self._last: list[float] = []

    def add(self, column: pa.Array) -> None:
        values = (column.fill_null(0) if column.null_count else column).to_numpy()
        with np.errstate(all="ignore"):
            self._total += float(values.sum(dtype=np.float64))
        self._terms += int(np.count_nonzero(values))
        self._is_signed |= bool(values.min() < 0)
        if values[top := int(values.argmax())] > self._largest:
            self._largest, self._largest_row = float(values[top]), self._rows + top
        self._last = [*self._last, *values[-_ENDS:].tolist()][-_ENDS:]
        self._rows += len(values)

    def row_of_total(self) -> int | None:
        if self._terms <= _FEWEST_TERMS:
            return None
        above = self._total
        for row, value in zip(range(self._rows - 1, 0, -1), reversed(self._last), strict=False):
            above -= value
            if self._is_signed:  # Small whole numbers then add up to one of themselves by chance.
                if (value % 1 or abs(value) > 1000) and _is_close(value, above, _EXACT):
                    return row
            elif row == self._largest_row and _is_close(value, above, _ROUNDED):
                return row
        slack = _ROUNDED if self._largest_row < _ENDS else _EXACT
        is_total = _is_close(self._largest, self._total - self._largest, slack)
        return self._largest_row if is_total and not self._is_signed else None


def _is_close(value: float, total: float, slack: float) -> bool:
    return abs(total - value) < slack * abs(value)
