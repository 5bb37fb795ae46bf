"""Read an IPUMS extract saved as CSV, Stata or Parquet."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ssubgd import InputError
from ssubgd._io import TextTable, fold, is_gzipped, open_table, shorten
from ssubgd_paper.data.sources.codebook import REORDER_RECTANGULAR
from ssubgd_paper.data.sources.codes import BLANK, Columns

_EXPECTED = ("YEAR", "SAMPLE", "SEX", "AGE", "RACE", "EDUCD", "UHRSWORK", "INCWAGE")


def labels_message(examples: dict[str, str]) -> str:
    listed = ", ".join(f"{name} ({shorten(label)})" for name, label in examples.items())
    return (
        f"has labels or other text instead of numeric codes in {listed}. Use the file as IPUMS "
        "delivers it, or export it without value labels "
        "(Stata: export delimited, nolabel; R: zap_labels)."
    )


class TabularFile:
    """A file with named columns, in which weights already have their decimal point."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._table = open_table(path, _EXPECTED)
        self.names = {fold(name).upper() for name in self._table.names}
        if "RECTYPE" in self.names and self.labelled(["RECTYPE"]).get("RECTYPE", "P")[0] in "Hh":
            raise InputError(f"{path}: {REORDER_RECTANGULAR}")
        self.doubts: list[str] = []
        if isinstance(self._table, TextTable) and _ends_in_a_digit(path):
            self.doubts.append(
                f"{path.name} ends without the line break that IPUMS writes, so its last value may "
                "be cut off and later rows lost. Compare it with the original."
            )

    def labelled(self, names: Sequence[str]) -> dict[str, str]:
        """An example from each of these variables whose first rows hold words."""
        first = next(self._table.batches(names), None) if names else None
        return {} if first is None else _words(first)

    def chunks(self, names: Sequence[str]) -> Iterator[Columns]:
        done = 0
        for batch in self._table.batches(names):
            if words := _words(batch):
                raise InputError(f"{self.path} {labels_message(words)}")
            yield {name: self._codes(batch[name], name, done) for name in names}
            done += len(batch)

    def _codes(self, column: pa.Array, name: str, done: int) -> np.ndarray:
        values = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
        wrong = (values < 0) | (values >= 2**31)
        values = np.where(np.isnan(values), BLANK, values)
        if name != "PERWT":
            wrong |= values != np.rint(values)
        if wrong.any():
            row = wrong.argmax()
            raise InputError(
                f"{self.path}, data row {done + row + 1:,}: {name} is {values[row]:.10g}, which is "
                "not an IPUMS code. Use the values as IPUMS delivers them, and leave a missing "
                "one empty."
            )
        return values if name == "PERWT" else values.astype(np.int32)


def _ends_in_a_digit(path: Path) -> bool:
    """Gzip knows when it is cut off, but plain text cut within its last field still parses."""
    if is_gzipped(path):
        return False
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read().isdigit()


def _words(batch: pa.RecordBatch) -> dict[str, str]:
    """The first value that is not a number, for each column that has one."""
    examples = {}
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        if not pa.types.is_floating(column.type):
            words = column.filter(pc.invert(pc.match_substring_regex(column, r"^-?\d+(\.\d*)?$")))
            if len(words):
                examples[name] = words[0].as_py()
    return examples
