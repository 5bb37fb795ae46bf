"""Fit a formula to a frame or to files."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from ssubgd._base.errors import InputError
from ssubgd._fit import fit_rows, options_for
from ssubgd._formula.data import Data
from ssubgd._formula.model import Model
from ssubgd._formula.parse import mentioned_names
from ssubgd._formula.reading import read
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
    settings = {"method": method, "recipe": recipe, "gamma0": gamma0, "a": a, "scaling": scaling}
    # What can be checked without the data is checked before they are read.
    options_for(["x"], tau, **settings)
    if not isinstance(weights, str | None):
        raise InputError("With a formula, `weights` is the name of a column of the data.")
    source = Data(data, mentioned_names(formula), encoding, decimal)
    with ExitStack() as cleanup:
        model, sample = read(
            lambda: Model.for_data(formula, weights, source), source, shuffle, seed, cleanup
        )
        names = sample.design.names
        targets = None if targets is None else sample.design.positions(targets)
        options = options_for(names, tau, targets=targets, start=start, **settings)
        result = fit_rows(sample.rows, options)
    result.n_dropped = sample.dropped
    result._formula_state = model.state(sample.design)
    result._fit.notes.extend(model.warnings())
    return result._announced()
