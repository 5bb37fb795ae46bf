"""Turn the columns of a table of people into codes, or say why they hold none."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ssubgd import InputError
from ssubgd._io import Table, TextTable, is_packed, shorten


@dataclass(frozen=True)
class NumberReader:
    """`publisher` is who delivers such files, for the messages."""

    path: Path
    publisher: str

    def floats(self, column: pa.Array) -> np.ndarray:
        """With NaN for an empty field."""
        return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)

    def amounts(self, column: pa.Array, name: str, done: int) -> np.ndarray:
        """With BLANK for an empty field. `done` rows came before these."""
        return self._within(column, name, done, 0, 2**31).astype(np.float64, copy=False)

    def codes(
        self, column: pa.Array, name: str, done: int, lowest: int = 0, limit: int = 2**31
    ) -> np.ndarray:
        """Like `amounts`, for whole numbers."""
        values = self._within(column, name, done, lowest, limit)
        codes = values.astype(np.int32 if limit <= 2**31 else np.int64, copy=False)
        if values.dtype.kind == "f":
            self._refuse(codes != values, values, name, done)
        return codes

    def refuse_words(self, batch: pa.RecordBatch) -> None:
        if examples := words(batch):
            raise InputError(self.labels_message(examples))

    def labels_message(self, examples: dict[str, str]) -> str:
        listed = ", ".join(f"{name} ({shorten(label)})" for name, label in examples.items())
        return (
            f"{self.path} has labels or other text instead of numeric codes in {listed}. Use the "
            f"file as {self.publisher} delivers it, or export it without value labels "
            "(Stata: export delimited, nolabel; R: zap_labels)."
        )

    def doubts(self, table: Table) -> Iterator[str]:
        """Ask once the table has been read."""
        yield from table.notes()
        # An archive knows when it is cut off, but text cut within its last field still parses.
        if isinstance(table, TextTable) and not is_packed(self.path):
            with self.path.open("rb") as file:
                file.seek(-1, os.SEEK_END)
                if file.read().isdigit():
                    yield (
                        f"{self.path.name} ends without the line break that {self.publisher} "
                        "writes, so its last value may be cut off and later rows lost. Compare it "
                        "with the original."
                    )

    def _within(
        self, column: pa.Array, name: str, done: int, lowest: int, limit: int
    ) -> np.ndarray:
        if not pa.types.is_signed_integer(column.type):
            column = column.cast(pa.float64(), safe=False)
        values = (column.fill_null(0) if column.null_count else column).to_numpy()
        if values.min(initial=0) < lowest or values.max(initial=0) >= limit:
            self._refuse((values < lowest) | (values >= limit), values, name, done)
        # The filled-in 0 becomes BLANK, which is -1.
        return values - column.is_null().to_numpy(False) if column.null_count else values

    def _refuse(self, wrong: np.ndarray, values: np.ndarray, name: str, done: int) -> None:
        if wrong.any():
            row = wrong.argmax()
            raise InputError(
                f"{self.path}, data row {done + row + 1:,}: {name} is {values[row]:.10g}, which is "
                f"not one of its codes. Use the values as {self.publisher} delivers them, and "
                "leave a missing one empty."
            )


def is_number(column: pa.Array) -> bool:
    return bool(pa.types.is_integer(column.type) or pa.types.is_floating(column.type))


def words(batch: pa.RecordBatch) -> dict[str, str]:
    """The first value that is not a number, for each column that has one."""
    examples = {}
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        if not is_number(column):
            column = column.cast(pa.string())
            text = column.filter(pc.invert(pc.match_substring_regex(column, r"^-?\d+(\.\d*)?$")))
            if len(text):
                examples[name] = text[0].as_py()
    return examples
