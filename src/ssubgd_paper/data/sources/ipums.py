"""Read an IPUMS USA extract."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from ssubgd import InputError
from ssubgd._io import REORDER_RECTANGULAR, Request, Table, fold
from ssubgd_paper.data.sources.codes import ID_LIMIT, REPLICATE_WEIGHTS, SYNTHETIC, Columns
from ssubgd_paper.data.sources.numbers import NumberReader, words


class IpumsFile:
    """One table of people in IPUMS's codes, from IPUMS or from the stand-in."""

    def __init__(self, table: Table) -> None:
        self.path, self._table = table.path, table
        self.names = {fold(name).upper() for name in table.names}
        self.source = "synthetic" if SYNTHETIC in self.names else "ipums"
        if "RECTYPE" in self.names and self.labelled(["RECTYPE"]).get("RECTYPE", "P")[0] in "Hh":
            raise InputError(f"{self.path}: {REORDER_RECTANGULAR}")
        self._numbers = NumberReader(self.path, "IPUMS")

    def doubts(self) -> Iterator[str]:
        return self._numbers.doubts(self._table)

    def labelled(self, names: Sequence[str]) -> dict[str, str]:
        first = next(self._table.read(Request(names, typed=False)), None) if names else None
        return {} if first is None else words(first)

    def chunks(self, names: Sequence[str]) -> Iterator[Columns]:
        done = 0
        for batch in self._table.read(Request(names, typed=False)):
            self._numbers.refuse_words(batch)
            yield {name: self._values(batch[name], name, done) for name in names}
            done += len(batch)

    def _values(self, column: pa.Array, name: str, done: int) -> np.ndarray:
        if name == "PERWT":
            return self._numbers.amounts(column, name, done)
        if name in REPLICATE_WEIGHTS:
            return self._numbers.floats(column)
        if name in {"SERIAL", "STRATA"}:
            return self._numbers.codes(column, name, done, limit=ID_LIMIT)
        return self._numbers.codes(column, name, done)
