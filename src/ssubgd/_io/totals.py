"""Notice a row that holds the sums of the other rows, whatever its label."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ssubgd._io.arrays import is_number
from ssubgd._io.columns import listing

# A total is often computed before the values are rounded. So much slack would let a heavy tail
# pass for a total now and then, and is given only to the rows at either end.
_ROUNDED, _EXACT = 1e-3, 1e-9
_ENDS = 3
_FEWEST_TERMS = 10


@dataclass
class _Sums:
    total: float = 0.0
    terms: int = 0
    signed: bool = False
    largest: float = 0.0
    largest_row: int = 0
    last: float = 0.0
    last_row: int = 0

    def adds_up_to(self, value: float, slack: float) -> bool:
        return self.terms > _FEWEST_TERMS and abs(self.total - 2 * value) < slack * abs(value)


class Totals:
    """Running sums of one table's numeric columns."""

    def __init__(self, source: object) -> None:
        self._source = source
        self._columns: dict[str, _Sums] = {}
        self._rows = 0

    def add(self, batch: pa.RecordBatch) -> None:
        for name, column in zip(batch.schema.names, batch.columns, strict=True):
            if is_number(column.type) and len(column):
                sums = self._columns.setdefault(name, _Sums())
                values = (column.fill_null(0) if column.null_count else column).to_numpy()
                with np.errstate(all="ignore"):
                    sums.total += float(values.sum(dtype=np.float64))
                sums.terms += int(np.count_nonzero(values))
                sums.signed |= bool(values.min() < 0)
                if values[top := int(values.argmax())] > sums.largest:
                    sums.largest, sums.largest_row = float(values[top]), self._rows + top
                if (tail := np.flatnonzero(values[-_ENDS:])).size:
                    last = max(len(values) - _ENDS, 0) + int(tail[-1])
                    sums.last, sums.last_row = float(values[last]), self._rows + last
        self._rows += len(batch)

    def notes(self) -> Iterator[str]:
        summed: dict[int, list[str]] = {}
        for name, sums in self._columns.items():
            at_an_end = not _ENDS <= sums.largest_row < self._rows - _ENDS
            if not sums.signed and sums.adds_up_to(sums.largest, _ROUNDED if at_an_end else _EXACT):
                summed.setdefault(sums.largest_row, []).append(name)
            # Small whole numbers of both signs add up to one of themselves by chance.
            elif (sums.last % 1 or abs(sums.last) > 1000) and sums.adds_up_to(sums.last, 1e-6):
                summed.setdefault(sums.last_row, []).append(name)
        for row, names in summed.items():
            yield (
                f"Row {row + 1:,} of {self._source} looks like a row of totals: it is the sum of "
                f"the others in {listing(names)}. If so, remove it: it was read as data."
            )
