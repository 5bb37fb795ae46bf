"""A formula bound to data: it reads rows once, and then gives their design as often as asked."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssubgd._base.errors import InputError
from ssubgd._base.types import Floats
from ssubgd._design.rows import Rows
from ssubgd._design.shuffle import RowStore
from ssubgd._formula import transforms
from ssubgd._formula.data import Batch, Data, progress
from ssubgd._formula.design import Design
from ssubgd._formula.factors import Factor
from ssubgd._formula.parse import (
    ParsedFormula,
    TransformStates,
    column_expression,
    mentioned_names,
)
from ssubgd._io.columns import fold, listing

STATE_VERSION = 1
IN_MEMORY_BYTES = 2**27


class Model:
    """Rows are encoded as the regressors' factors side by side, then the outcome and the weight."""

    def __init__(
        self, parsed: ParsedFormula, weights: str | None, state: dict[str, Any] | None = None
    ) -> None:
        self.parsed = parsed
        self.weights = weights
        self._saved = state
        self._states: TransformStates = transforms.from_json(state["transforms"]) if state else {}
        levels = state["levels"] if state else {}
        self.regressors = [
            Factor(parsed.factors[f], bool(state), levels.get(f)) for f in parsed.regressors
        ]
        self._responses = [Factor(parsed.factors[parsed.outcome])]
        if weights is not None:
            self._responses.append(Factor(column_expression(weights)))

    @classmethod
    def for_data(cls, formula: str, weights: str | None, data: Data) -> "Model":
        # "y ~ . - id" must know the column ID by the name that the formula gives it.
        mentioned = mentioned_names(formula)
        spellings = {fold(name): name for name in mentioned if name not in data.names}
        columns = [
            name if name in mentioned else spellings.get(fold(name), name)
            for name in data.names
            if name and (weights is None or fold(name) != fold(weights))
        ]
        return cls(ParsedFormula(formula, columns), weights)

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Model":
        if state.get("format_version") != STATE_VERSION:
            raise InputError(
                f"The saved formula has format version {state.get('format_version')}, and this "
                f"ssubgd reads version {STATE_VERSION}. Upgrade ssubgd, or fit again."
            )
        if state["not_rowwise"]:
            raise InputError(_not_rowwise(state["not_rowwise"][0], "has no value for new rows"))
        return cls(ParsedFormula(state["formula"], state["columns"]), state["weights"], state)

    def state(self, design: Design) -> dict[str, Any]:
        """All that `from_state` needs, as JSON values."""
        return {
            "format_version": STATE_VERSION,
            "formula": self.parsed.formula,
            "columns": self.parsed.columns,
            "weights": self.weights,
            "levels": {f.name: f.levels() for f in self.regressors if f.is_categorical},
            "transforms": transforms.to_json(self._states),
            "not_rowwise": [f.name for f in self._factors(True) if not f.is_rowwise],
            "names": design.names,
        }

    def design(self) -> Design:
        design = Design(self.parsed.terms, self.regressors)
        if self._saved and design.names != self._saved["names"]:
            raise InputError("The formula no longer gives the columns that were fitted. Fit again.")
        return design

    def warnings(self) -> Iterator[str]:
        for factor in self.regressors:
            spellings: dict[str, list[str]] = {}
            for level in factor.seen:
                spellings.setdefault(fold(str(level)).rstrip(".").lstrip("0"), []).append(
                    str(level)
                )
            for alike in [alike for alike in spellings.values() if len(alike) > 1][:1]:
                yield (
                    f"{factor.name} has the levels {listing(alike)}, which were fitted separately. "
                    "If they are one category, spell them alike."
                )

    def batches(self, data: Data, with_outcome: bool) -> Iterator[Batch]:
        variables = (v for f in self._factors(with_outcome) for v in f.expression.variables)
        weights = self.weights if with_outcome else None
        return data.batches(list(dict.fromkeys(variables)), self.parsed.labels, weights)

    def encode(self, batch: Batch, data: Data, with_outcome: bool) -> Floats:
        columns = [np.empty((batch.n, 0))]
        for factor in self._factors(with_outcome):
            columns.append(factor.encode(batch, self._states))
            if not factor.is_rowwise and (data.is_files or self._saved):
                raise InputError(_not_rowwise(factor.name, "cannot be computed part by part"))
        for factor in self._responses if with_outcome else []:
            if factor.is_categorical or factor.width != 1:
                found = f"categories ({listing(factor.seen[:3])})" if factor.seen else "several"
                raise InputError(f"{factor.name} must be one column of numbers, not {found}.")
        if with_outcome and self.weights is not None and columns[-1].min() < 0:
            where = batch.describe(int(columns[-1].argmin()), [self.weights])
            raise InputError(f"The weight is negative in {where}. Weights must be zero or more.")
        return np.hstack(columns)

    def read(self, data: Data, seed: int | None, cleanup: ExitStack) -> "Sample":
        """Read all complete rows. Those that go to disk are shuffled, unless `seed` is None."""
        if self._saved is None:
            for call in self.parsed.stateful.values():
                transforms.learn(call, self._complete_batches(data), self._states)
        store = cleanup.enter_context(closing(RowStore(seed)))
        dropped, encoded = 0, None
        for batch in self.batches(data, with_outcome=True):
            dropped += len(batch.keep) - batch.n
            if batch.n and data.is_files:
                store.append(self.encode(batch, data, with_outcome=True))
            elif batch.n:
                encoded = self.encode(batch, data, with_outcome=True)
        if encoded is None and not store.n:
            raise _no_rows(data)
        design = self.design()
        if data.is_files and store.n * design.row_bytes <= IN_MEMORY_BYTES:
            encoded = store.in_memory()
        weighted = self.weights is not None
        if encoded is None:
            return Sample(design, StreamedRows(store, design, weighted), dropped)
        return Sample(design, _rows(design.matrix(encoded), encoded, weighted), dropped)

    def _complete_batches(self, data: Data) -> Iterator[Batch]:
        rows = 0
        for batch in self.batches(data, with_outcome=True):
            rows += batch.n
            if batch.n:
                yield batch
        if not rows:
            raise _no_rows(data)

    def _factors(self, with_outcome: bool) -> list[Factor]:
        return self.regressors + self._responses if with_outcome else self.regressors


class StreamedRows:
    """A `RowSource` that expands the stored rows anew in each pass."""

    def __init__(self, store: RowStore, design: Design, weighted: bool) -> None:
        self._store, self._design, self._weighted = store, design, weighted
        self.n, self.d = store.n, len(design.names)

    def chunks(self) -> Iterator[Rows]:
        with progress("Fitting", self.n) as bar:
            for encoded in self._store.chunks():
                for rows, X in self._design.matrices(encoded):
                    yield _rows(X, encoded[rows], self._weighted)
                bar.update(len(encoded))


@dataclass(frozen=True)
class Sample:
    design: Design
    rows: Rows | StreamedRows  # `Rows` are not shuffled yet
    dropped: int


def _rows(X: Any, encoded: Floats, weighted: bool) -> Rows:
    return Rows(X, encoded[:, -1 - weighted].copy(), encoded[:, -1].copy() if weighted else None)


def _no_rows(data: Data) -> InputError:
    counts = ", ".join(f"{name} in {count:,}" for name, count in data.missing.items() if count)
    if not counts:
        return InputError(f"There are no rows in {data.label}, only column names.")
    return InputError(
        f"Every row of {data.label} lacks a value ({counts} rows). Check those columns, or leave "
        "them out of the model."
    )


def _not_rowwise(name: str, consequence: str) -> str:
    return (
        f"{name} depends on other rows than its own, so it {consequence}. Use center() or "
        "scale(), write the statistic as a number, or compute the column beforehand."
    )
