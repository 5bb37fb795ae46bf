"""Fit a formula to a frame or to files, and apply a fitted formula to new rows."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssubgd._base.errors import InputError, ReliabilityWarning
from ssubgd._base.options import check_options
from ssubgd._design.arrays import as_rows
from ssubgd._design.rows import Rows, RowSource
from ssubgd._fit import fit, fit_source
from ssubgd._formula.data import Data
from ssubgd._formula.model import Model, Sample
from ssubgd._formula.parse import mentioned_names
from ssubgd._io.text import LateWordsError
from ssubgd._result.result import Result


def quantreg(
    formula: str,
    data: Any,
    tau: float | Sequence[float] = 0.5,
    recipe: str = "auto",
    targets: str | int | Sequence[str | int] | None = None,
    start: Any = None,
    gamma0: Any = None,
    a: float = 0.501,
    shuffle: bool = True,
    seed: int = 0,
    *,
    method: str = "ssubgd",
    weights: str | None = None,
    scaling: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Result:
    """Fit a quantile regression given by a formula, such as "log(wage) ~ educ + C(state)".

    The formula is evaluated as Python code. The data never are. Rows that lack a value in any
    column used are dropped, and counted in the result's `n_dropped`.

    Args:
        formula: A formula in formulaic's notation.
        data: A pandas or Polars DataFrame, an Arrow table, a dict of columns, or the path of a
            CSV, Parquet or Stata file, or a list of paths. Files of any size are streamed.
        tau: One or more quantiles.
        targets: The coefficients to report, as terms ("C(state)"), column names
            ("C(state)[T.6]") or positions. The default is all.
        weights: The name of a column of sampling weights.
        encoding: That of a text file which is neither UTF-8 nor UTF-16, such as "cp1252".
        decimal: "." or ",", for a text file in which the decimal mark is ambiguous.

    The other arguments are those of `fit`.
    """
    # What can be checked without the data is checked before they are read.
    check_options(["x"], tau, recipe, None, None, gamma0, a, method, scaling)
    if not isinstance(weights, str | None):
        raise InputError("With a formula, `weights` is the name of a column of the data.")
    source = Data(data, mentioned_names(formula), encoding, decimal)
    with ExitStack() as cleanup, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReliabilityWarning)
        model, sample = _read(
            lambda: Model.for_data(formula, weights, source), source, _order(shuffle, seed), cleanup
        )
        rows, names = sample.rows, sample.design.names
        options: dict[str, Any] = {
            "recipe": recipe,
            "targets": None if targets is None else sample.design.positions(targets),
            "start": start,
            "gamma0": gamma0,
            "a": a,
            "method": method,
            "scaling": scaling,
        }
        if isinstance(rows, Rows):
            options |= {"shuffle": shuffle, "seed": seed, "weights": rows.weights}
            result = fit(rows.X, rows.y, tau, names=names, **options)
        else:
            result = fit_source(rows, names, tau, **options)
    result.n_dropped = sample.dropped
    result._formula_state = model.state(sample.design)
    notes = list(model.warnings())
    result._notes.extend(notes)
    # Raised again, so that they point at the caller's line.
    for warning in [*(entry.message for entry in caught), *map(ReliabilityWarning, notes)]:
        warnings.warn(warning, stacklevel=2)
    return result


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
        _, sample = _read(
            lambda: Model.from_state(formula_state), source, _order(shuffle, seed), cleanup
        )
        rows = sample.rows
        if isinstance(rows, Rows):
            rows = as_rows(rows.X, rows.y, rows.weights, shuffle, seed)
        yield rows, sample.dropped


def _read(
    new_model: Callable[[], Model], data: Data, seed: int | None, cleanup: ExitStack
) -> tuple[Model, Sample]:
    while True:
        model = new_model()
        try:
            return model, model.read(data, seed, cleanup)
        except LateWordsError:
            cleanup.close()  # The file's reader now takes that column for text.


def _order(shuffle: bool, seed: Any) -> int | None:
    """The seed of the shuffle on disk, which every pass must repeat."""
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed must be a whole number, zero or more, not {seed!r}.")
    return int(seed) if shuffle else None
