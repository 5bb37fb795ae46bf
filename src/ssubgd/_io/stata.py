"""Read Stata's .dta files, through pandas."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pandas.io.stata import StataReader

from ssubgd._io.arrays import is_number, standard_column
from ssubgd._io.columns import locate, trim
from ssubgd._io.tables import BinaryTable, Facts, Request, batch_rows
from ssubgd._io.value_labels import ValueLabels

_MILLISECONDS = {"%td": 86_400_000, "%d": 86_400_000, "%tc": 1}
_MONTHS = {"%tm": 1, "%tq": 3, "%th": 6}
_FROM_1960_TO_1970 = 3653 * 86_400_000


class StataTable(BinaryTable):
    """Values come as stored, as codes and as counts of days, unless they are wanted as text."""

    kind = "Stata"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with self._reader() as reader:
            self._stored = list(reader.variable_labels())
            sets = reader.value_labels()
            # pandas has no public way to ask for these three.
            self.rows, self._formats, used = reader._nobs, reader._fmtlist, reader._lbllist
        self.names = [trim(name) for name in self._stored]
        self._labels = {
            position: ValueLabels({int(code): label for code, label in sets[name].items()})
            for position, name in enumerate(used)
            if sets.get(name)
        }
        if self.names[:1] == ["index"] and self.rows:  # what pandas writes unless told not to
            with self._reader() as reader:
                first = reader.read(1000, columns=self._stored[:1]).iloc[:, 0]
            self.index_names = ["index"] if first.dtype.kind == "i" and first.is_unique else []

    def read(self, request: Request) -> Iterator[pa.RecordBatch]:
        positions = locate(request.columns, self.names, self.path)
        stored = list(dict.fromkeys(self._stored[position] for position in positions))
        with self._reader() as reader, suppress(StopIteration):
            while not (frame := reader.read(batch_rows(len(self.names)), columns=stored)).empty:
                arrays = [
                    self._column(pa.array(frame[self._stored[p]]), p, name in request.text)
                    for name, p in zip(request.columns, positions, strict=True)
                ]
                yield pa.record_batch(arrays, names=list(request.columns))

    def facts(self, name: str, as_text: bool) -> Facts:
        [position] = locate([name], self.names, self.path)
        return self._labels[position].facts(as_text) if position in self._labels else Facts()

    def value_labels(self, name: str) -> Mapping[float, str]:
        [position] = locate([name], self.names, self.path)
        return self._labels[position].labels if position in self._labels else {}

    def _column(self, stored: pa.Array, position: int, as_text: bool) -> pa.Array:
        array = standard_column(stored, self.names[position], self.path)
        if not is_number(array.type):
            return array
        if position in self._labels:
            return self._labels[position].column(array, as_text)
        return _as_dates(array, self._formats[position]) if as_text else array

    @contextmanager
    def _reader(self) -> Iterator[StataReader]:
        with (
            self._opened() as source,
            StataReader(
                source, convert_dates=False, convert_categoricals=False, compression=None
            ) as reader,
        ):
            yield reader


def _as_dates(counts: pa.Array, display: str) -> pa.Array:
    """Counts since 1960, if their display format gives a unit. A month is its first day."""
    form = re.sub(r"^%-?(t.|d).*", r"%\1", display)
    if form in _MONTHS:
        months = counts.fill_null(0).to_numpy().astype(np.int64) * _MONTHS[form]
        days = (np.datetime64("1960-01") + months).astype("datetime64[ms]")
        return pa.array(days, mask=np.asarray(counts.is_null()))
    if form in _MILLISECONDS:
        elapsed = pc.multiply(counts.cast(pa.int64(), safe=False), _MILLISECONDS[form])
        return pc.subtract(elapsed, _FROM_1960_TO_1970).cast(pa.timestamp("ms"))
    return counts
