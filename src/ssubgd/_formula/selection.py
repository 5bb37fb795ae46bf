"""Read the columns that a model needs, and choose the rows that count."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ssubgd._base.errors import InputError
from ssubgd._base.types import Floats
from ssubgd._formula.advice import for_absent_column
from ssubgd._formula.batch import WRITTEN, Batch
from ssubgd._io import Dataset, Facts, fold
from ssubgd._io.arrays import is_number
from ssubgd._io.columns import trim

_SLICE_ROWS, _SLICE_CELLS = 2**18, 2**22
# Surveys write these for "not applicable" and "missing", and a CSV file has no label to say so.
_NINES = {10**digits - less for digits in range(5, 10) for less in (1, 2)}


@dataclass(frozen=True)
class Wanted:
    """`labels`, `text` and `ids` are those of `Dataset.batches`."""

    columns: Sequence[str]
    labels: Collection[str]
    text: Collection[str]
    ids: Collection[str]
    whole: bool  # whether a frame must stay in one piece
    orders: Mapping[str, Sequence[str]]  # of categories, as an earlier fit found them

    def batches(self, data: Dataset, threads: int | None) -> Iterator[Batch]:
        known = set(map(fold, data.names))
        for name in map(trim, self.columns):
            if fold(name) not in known and (remedy := for_absent_column(name)):
                raise InputError(f"There is no column {name!r} in {data.label}. {remedy}")
        written = [key for key in self.columns if key.endswith(WRITTEN)]
        plain = [key for key in self.columns if key not in written]
        found = [name for name in plain if fold(name) in known]
        # The mark is needed only to tell two uses of one column apart.
        names = {key: key if trim(key) in found else trim(key) for key in written}
        names |= {key: key for key in plain}
        text = {names[key] for key in (*written, *self.text, *self.orders)}
        facts: dict[str, Facts] = {}
        read = data.batches(list(names.values()), self.labels, text, threads, self.ids)
        with closing(read):
            for batch in read:
                facts = facts or {key: self._facts(key, names[key], data) for key in names}
                step = min(_SLICE_ROWS, _SLICE_CELLS // max(len(facts), 1))
                step = max(batch.rows, 1) if data.is_files or self.whole else step
                for start in range(0, batch.rows, step):
                    arrays = {key: batch.columns[names[key]].slice(start, step) for key in names}
                    rows, before = min(step, batch.rows - start), batch.rows_before + start
                    yield Batch(arrays, rows, batch.source, before, facts, data.is_files)

    def _facts(self, key: str, name: str, data: Dataset) -> Facts:
        if key in self.orders:
            return Facts(tuple(self.orders[key]), ordered=True, is_category=True)
        return data.facts(name)


@dataclass
class Tally:
    """What became of the rows of one reading."""

    kept: int = 0
    dropped: int = 0  # for a missing value or a weight of zero
    outside: int = 0  # of the subset
    missing: Counter[str] = field(default_factory=Counter)  # by column, within the subset
    coded: Counter[tuple[str, float, str]] = field(default_factory=Counter)  # as 999999 for N/A

    def add(self, other: "Tally") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)

    def keep(
        self, batch: Batch, needed: Sequence[str], weights: str | None, verdicts: Floats | None
    ) -> NDArray[np.bool_]:
        """The rows to use. A weight of zero counts as missing, so that its row adds no level."""
        inside = np.ones(batch.n, dtype=bool) if verdicts is None else verdicts != 0
        keep = inside.copy() if verdicts is None else verdicts > 0
        for name in needed:
            array = batch.arrays[name]
            if name == weights and not pa.types.is_dictionary(array.type):
                present = (batch[name].notna() & (batch[name] != 0)).to_numpy(bool)
            elif array.null_count:
                present = np.asarray(array.is_valid())
            else:
                continue
            self.missing[name] += int(np.count_nonzero(inside & ~present))
            keep &= present
        kept, within = int(np.count_nonzero(keep)), int(np.count_nonzero(inside))
        self.kept += kept
        self.dropped += within - kept
        self.outside += batch.n - within
        return keep

    def count_codes(self, batch: Batch, variables: Collection[str]) -> None:
        for name in variables:
            codes, array = batch.facts[name].missing_codes, batch.arrays[name]
            if not codes and is_number(array.type) and (top := pc.max(array).as_py()) in _NINES:
                codes = {top: ""}
            for code, label in codes.items():
                self.coded[name, code, label] += int(np.count_nonzero(batch[name] == code))

    def no_rows(self, label: str, subset: str | None) -> InputError:
        missing = {trim(name): count for name, count in (+self.missing).items()}
        counts = ", ".join(f"{name} in {count:,}" for name, count in missing.items())
        if counts:
            return InputError(
                f"Every row of {label}{' in the subset' if self.outside else ''} lacks a value "
                f"({counts} rows). Check those columns, or leave them out of the model."
            )
        if self.outside or self.dropped:
            return InputError(f"No row of {label} meets the subset {subset!r}.")
        return InputError(f"There are no rows in {label}, only column names.")
