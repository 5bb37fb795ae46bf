"""Some rows of the data, held in Arrow. A column becomes a pandas Series only when it is used."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
from tqdm import tqdm

from ssubgd._base.errors import InputError
from ssubgd._base.types import Ints
from ssubgd._formula.distinct import DistinctRows, words
from ssubgd._io import Facts, listing, shorten
from ssubgd._io.columns import trim

# Ends the name of a column that is wanted as written, or by its value labels. It has no width,
# so the readers take the name for the column's own.
WRITTEN = "\u200b"
_QUIET_SECONDS = 1


@dataclass(frozen=True)
class Batch:
    """`places` are the rows' positions among the `rows_read`, unless all of those are here."""

    arrays: Mapping[str, pa.Array]
    rows_read: int
    source: str
    rows_before: int
    facts: Mapping[str, Facts]
    is_file: bool
    places: Ints | None = None
    _series: dict[str, pd.Series] = field(default_factory=dict, init=False)

    @property
    def n(self) -> int:
        return self.rows_read if self.places is None else len(self.places)

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self._series:
            self._series[name] = self._as_series(name)
        return self._series[name]

    def take(self, rows: Ints, variables: Sequence[str] | None = None) -> "Batch":
        chosen = pa.array(rows)
        names = self.arrays if variables is None else variables
        arrays = {name: self.arrays[name].take(chosen) for name in names}
        return replace(
            self, arrays=arrays, places=rows if self.places is None else self.places[rows]
        )

    def distinct(self, variables: Sequence[str]) -> "tuple[Batch, Ints] | None":
        """The first row with each combination, and each row's. None if few rows repeat."""
        columns = words([self.arrays[name] for name in variables])
        table = DistinctRows(len(columns), self.n // 2 + 1)
        index = table.number(columns)
        return None if index is None else (self.take(table.firsts, variables), index)

    def describe(self, row: int, variables: Sequence[str] = ()) -> str:
        number = self.rows_before + int(row if self.places is None else self.places[row]) + 1
        cells = {trim(name): self[name].iloc[row : row + 1].tolist()[0] for name in variables}
        values = ", ".join(f"{name} = {shorten(value)}" for name, value in cells.items())
        return f"row {number:,} of {self.source}" + (f", where {values}" if values else "")

    def _as_series(self, name: str) -> pd.Series:
        array, facts = self.arrays[name], self.facts[name]
        if not pa.types.is_dictionary(array.type):
            return self._plain(array)
        if not facts.is_category:
            return self._plain(array.dictionary.take(array.indices))
        codes = array.indices.fill_null(-1).to_numpy()
        values = pd.Categorical.from_codes(codes, self._plain(array.dictionary), facts.ordered)
        if facts.levels is None:
            return pd.Series(values.reorder_categories(values.categories.sort_values()))
        if not facts.ordered or values.categories.dtype.kind != "O":
            return pd.Series(values)
        ranked = values.set_categories(facts.levels)
        for row in np.flatnonzero(ranked.isna() & (codes >= 0))[:1]:
            raise InputError(
                f"{trim(name)} is {shorten(values[row])} in {self.describe(row)}, which has no "
                f"place in the order {listing(facts.levels)}. Remove such rows, or fit again."
            )
        return pd.Series(ranked)

    def _plain(self, array: pa.Array) -> pd.Series:
        """Whole numbers become float64, in which age**2 cannot overflow as in Stata's int8."""
        is_truth = pa.types.is_boolean(array.type)
        # Most files hold truth as 0 and 1, so all of them name its levels so.
        if pa.types.is_integer(array.type) or (is_truth and self.is_file):
            array = array.cast(pa.float64(), safe=False)
        elif is_truth and array.null_count:
            return array.to_pandas().astype("boolean")
        if pa.types.is_floating(array.type):
            return pd.Series(np.asarray(array), copy=False)
        return array.to_pandas()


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
