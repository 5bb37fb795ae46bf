"""Read rows through a formula: for a fit, for an update, or to predict."""

import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssubgd._base.errors import InputError, ReliabilityWarning
from ssubgd._base.options import thread_count
from ssubgd._base.types import Ints, State
from ssubgd._design.rows import RowSource
from ssubgd._design.shuffle import RowStore
from ssubgd._formula import doubts
from ssubgd._formula.batch import Batch, progress
from ssubgd._formula.design import Design
from ssubgd._formula.model import Model
from ssubgd._formula.records import Layout, TooManyDistinctError, store_rows, stored_rows
from ssubgd._formula.remote import remote_rows
from ssubgd._formula.scanning import mentioned_names
from ssubgd._io import Dataset, LateWordsError, open_data


@dataclass(frozen=True)
class Sample:
    model: Model
    design: Design
    rows: RowSource  # in the order of the pass
    outside: RowStore  # with strata, the ids of the rows that are not among `rows`

    def left_out(self) -> Iterator[tuple[Ints | None, Ints]]:
        held = self.outside.in_memory()
        for chunk in self.outside.chunks() if held is None else [held]:
            ids = np.ascontiguousarray(chunk.view(np.int64).T)
            yield ids[0] if len(ids) == 2 else None, ids[-1]


@dataclass(frozen=True)
class NewRows:
    rows: RowSource
    dropped: int
    notes: list[str]
    state: State  # of the formula, once they have been added


def read(
    new_model: Callable[[], Model],
    data: Dataset,
    cleanup: ExitStack,
    seed: int | None,
    threads: int = 1,
    executor: Executor | None = None,
) -> Sample:
    """The model and its rows, which are shuffled unless `seed` is None."""
    shorten = True
    while True:
        model = new_model()
        outside = cleanup.enter_context(closing(RowStore(None)))
        left_out = None if model.roles.strata is None else outside.append
        if executor is not None:
            return Sample(model, *remote_rows(model, data, executor, left_out), outside)
        try:
            if model.saved is None:
                model.learn(data, threads)
            with closing(_counted(model.batches(data, threads, left_out), data)) as batches:
                stored = store_rows(
                    model,
                    batches,
                    seed=seed,
                    threads=threads,
                    frame_rows=None if data.is_files else data.rows,
                    shorten=shorten,
                    cleanup=cleanup,
                )
        except (LateWordsError, TooManyDistinctError) as error:
            shorten &= isinstance(error, LateWordsError)  # That column is now read as text.
            cleanup.close()
            continue
        if stored is None:
            doubts.refuse_mismatches(model)
            empty = model.tally.no_rows(data.label, model.roles.subset)
            raise InputError(" ".join([str(empty), *doubts.of_comparisons(model, ["never"])]))
        layout = Layout(model.design(), model.roles, stored[1])
        rows = stored_rows(stored[0], layout, seed, threads, not data.is_files)
        return Sample(model, layout.design, rows, outside)


def shuffle_seed(shuffle: bool, seed: object) -> int | None:
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed must be a whole number, zero or more, not {seed!r}.")
    return int(seed) if shuffle else None


def predictors(
    state: State, data: object, encoding: str | None = None, decimal: str | None = None
) -> tuple[Any, NDArray[np.bool_]]:
    """The design of the rows that have every regressor, and which rows those are."""
    source = _open_like(state, data, encoding, decimal)
    while True:
        model = Model.from_state(state)
        encoded, keep = [], [np.zeros(0, dtype=bool)]
        with suppress(LateWordsError):
            for batch in model.batches_to_predict(source):
                keep.append(np.zeros(batch.rows_read, dtype=bool))
                keep[-1][slice(None) if batch.places is None else batch.places] = True
                if batch.n:
                    factors, index = model.encode_regressors(batch)
                    encoded.append(factors if index is None else factors[index])
            break
    for message in (*source.notes, *doubts.of_comparisons(model)):
        warnings.warn(message, ReliabilityWarning, stacklevel=3)
    if not encoded:
        return np.empty((0, len(state["names"]))), np.concatenate(keep)
    return model.design().matrix(np.vstack(encoded)), np.concatenate(keep)


@contextmanager
def new_rows(
    state: State,
    data: object,
    shuffle: bool,
    seed: int,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Iterator[NewRows]:
    """More rows for a fitted formula. Nothing is learnt from them."""
    outcome = Model.from_state(state).parsed.expansion
    if state["format_version"] == 1 and outcome.outcome_is_arithmetic:
        raise InputError(
            f"This fit was saved when {state['formula']!r} ignored the arithmetic before the ~, "
            "so its outcome is not the one written. Fit again."
        )
    source, order = _open_like(state, data, encoding, decimal), shuffle_seed(shuffle, seed)
    with ExitStack() as cleanup:
        sample = read(lambda: Model.from_state(state), source, cleanup, order, thread_count(None))
        known, notes = state.get("files", []), list(doubts.of_rows(sample.model, source))
        if again := [source.marks[mark] for mark in known if mark in source.marks]:
            others = f" and of {len(again) - 1:,} more" * (len(again) > 1)
            notes.append(
                f"The fit already held the rows of {again[0]}{others}. They now count twice, and "
                "the intervals are too narrow. Give update only the new files."
            )
        files = list(dict.fromkeys([*known, *source.marks]))
        yield NewRows(sample.rows, sample.model.tally.dropped, notes, state | {"files": files})


def _open_like(state: State, data: object, encoding: str | None, decimal: str | None) -> Dataset:
    """New data, read as the fit's were where they do not show otherwise."""
    expected = mentioned_names(state["formula"])
    if encoding is None and decimal is None:
        saved = state.get("encoding"), state.get("decimal")
        return open_data(data, expected, *saved, remembered=True)
    return open_data(data, expected, encoding, decimal)


def _counted(batches: Iterator[Batch], data: Dataset) -> Generator[Batch, None, None]:
    with progress("Reading", data.rows) as bar:
        for batch in batches:
            yield batch
            bar.update(batch.rows_read)
