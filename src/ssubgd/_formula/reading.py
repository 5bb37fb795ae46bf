"""Read rows through a formula: for a fit, for an update, or to predict."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssubgd._base.errors import InputError
from ssubgd._design.arrays import as_rows
from ssubgd._design.rows import Rows, RowSource
from ssubgd._formula.data import Data
from ssubgd._formula.model import Model, Sample
from ssubgd._formula.parse import mentioned_names
from ssubgd._io import LateWordsError


def predictors(formula_state: dict[str, Any], data: Any) -> tuple[Any, NDArray[np.bool_]]:
    """The design of the rows that have every regressor, and which rows those are."""
    source = Data(data, mentioned_names(formula_state["formula"]))
    while True:
        model = Model.from_state(formula_state)
        encoded, keep = [], [np.zeros(0, dtype=bool)]
        with suppress(LateWordsError):
            for batch in model.batches(source, with_outcome=False):
                keep.append(batch.keep)
                if batch.n:
                    encoded.append(model.encode(batch, source, with_outcome=False))
            break
    if not encoded:
        return np.empty((0, len(formula_state["names"]))), np.concatenate(keep)
    return model.design().matrix(np.vstack(encoded)), np.concatenate(keep)


@contextmanager
def new_rows(
    formula_state: dict[str, Any], data: Any, shuffle: bool, seed: int
) -> Iterator[tuple[RowSource, int]]:
    """More rows for a fitted formula, and the number dropped. Nothing is learnt from them."""
    source = Data(data, mentioned_names(formula_state["formula"]))
    with ExitStack() as cleanup:
        _, sample = read(lambda: Model.from_state(formula_state), source, shuffle, seed, cleanup)
        yield sample.rows, sample.dropped


def read(
    new_model: Callable[[], Model], data: Data, shuffle: bool, seed: Any, cleanup: ExitStack
) -> tuple[Model, Sample]:
    """The model and its rows, in the order of the pass."""
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed must be a whole number, zero or more, not {seed!r}.")
    while True:
        model = new_model()
        try:
            sample = model.read(data, int(seed) if shuffle else None, cleanup)
        except LateWordsError:
            cleanup.close()  # The file's reader now takes that column for text.
            continue
        if isinstance(rows := sample.rows, Rows):
            sample = replace(sample, rows=as_rows(rows.X, rows.y, rows.weights, shuffle, seed))
        return model, sample
