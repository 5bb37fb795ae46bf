"""Fit a formula to a frame or to files."""

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from ssubgd._base.errors import InputError
from ssubgd._estimators import estimator
from ssubgd._fit import fit_rows, options_for
from ssubgd._formula import doubts
from ssubgd._formula.model import Model
from ssubgd._formula.reading import read, shuffle_seed
from ssubgd._formula.roles import Roles
from ssubgd._formula.scanning import mentioned_names
from ssubgd._io import open_data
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
    method: str | None = None,
    weights: str | None = None,
    scaling: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    subset: str | None = None,
    cluster: str | None = None,
    strata: str | None = None,
    replicate_weights: str | Sequence[str] | None = None,
    replicate_scale: float | Sequence[float] | None = None,
    bandwidth: float | Sequence[float] | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Result:
    """Fit a quantile regression given by a formula, such as "log(wage) ~ educ + C(state)".

    The formula and the subset are evaluated as Python code. The data never are. Rows that lack a
    value in any column used are dropped, and counted in the result's `n_dropped`.

    Args:
        formula: The model, in the notation of R and statsmodels. Variables after a bar, as in
            "y ~ x | state + year", are fixed effects: dummies that are fitted and not reported.
        data: A pandas or Polars DataFrame, an Arrow table or a dict of columns; or the path of a
            file or folder, a pattern such as "part*.csv", or a list of paths to stack. Files of
            any size are streamed.
        tau: A quantile or a list of them, all fitted together.
        recipe: "auto" needs no tuning. "paper" is the recursion exactly as printed.
        targets: The coefficients to report, as terms ("C(state)"), column names
            ("C(state)[T.6]") or positions. Default: all but the fixed effects.
        start: Starting coefficients, as in `fit`.
        gamma0: The size of the steps, as in `fit`.
        a: The steps' rate of decay, as in `fit`.
        shuffle: False takes the rows as they come, which is only valid if their order is random.
        seed: Fixes the shuffle.
        method: "ssubgd", or "exact" or "conquer", which give sandwich intervals. Default:
            "ssubgd", but "conquer" with `cluster`, `strata`, `replicate_weights` or `executor`.
        weights: The name of a column of sampling weights.
        scaling: Keep V "full" or only its "diagonal", as in `fit`.
        encoding: That of a text file which is neither UTF-8 nor UTF-16, such as "cp1252".
        decimal: "." or ",", for a text file in which the decimal mark is ambiguous.
        subset: A condition that rows must meet, such as "age >= 25 and state != 6". With
            `strata` it is a domain: the other rows' clusters still count in the variance.
        cluster: The name of a column of ids. Rows that share one may depend on each other.
        strata: The name of the column of sampling strata. Clusters are taken within strata.
        replicate_weights: The names of a survey's replicate weights, or a pattern for them such
            as "PWGTP*", which never matches `weights`.
        replicate_scale: The multiplier in the survey's variance formula, such as 4 / 80 for the
            ACS: a number, or one for each replicate.
        bandwidth: That of the smoothed loss, in the outcome's units: a number, or one for each
            quantile. Default: chosen from the residuals and from any heaps in the outcome.
        threads: How many cores to use. Default: all. The result does not depend on it.
        executor: Any `concurrent.futures.Executor` whose workers can open the Parquet files.
            They read the rows where they are, and send back only sums.

    Raises:
        InputError: The formula, the data or an argument cannot be used.

    Reasons to distrust the fit are in `Result.warnings`, and raised as `ReliabilityWarning`.
    """
    if not isinstance(formula, str):
        raise InputError("The first argument is the formula, as text such as 'y ~ x + C(state)'.")
    design = {"cluster": cluster, "strata": strata, "replicate_weights": replicate_weights}
    settings: dict[str, Any] = {"recipe": recipe, "gamma0": gamma0, "a": a, "scaling": scaling}
    settings |= {"bandwidth": bandwidth, "threads": threads, "executor": executor}
    settings |= {"design": design | {"weights": weights}, "replicate_scale": replicate_scale}
    # What can be checked without the data is checked before they are read.
    options = options_for(["x"], tau, method, **settings)
    order = shuffle_seed(shuffle and estimator(options.method).needs_shuffle, seed)
    roles = Roles.checked(weights, subset, cluster, strata, replicate_weights)
    source = open_data(data, [*mentioned_names(formula), *roles.mentioned()], encoding, decimal)
    roles = roles.among(source.names)

    def new_model() -> Model:
        return Model.for_data(formula, roles, source)

    with ExitStack() as cleanup:
        sample = read(new_model, source, cleanup, order, options.threads, executor)
        model, names = sample.model, sample.design.names
        doubts.refuse_mismatches(model)
        chosen = sample.design.positions(targets)
        options = options_for(names, tau, options.method, targets=chosen, start=start, **settings)
        absorbed = np.setdiff1d(sample.design.fixed_effects, options.targets).astype(np.int64)
        options = replace(options, absorbed=absorbed, seed=shuffle_seed(shuffle, seed))
        if sample.outside.n:
            options = replace(options, left_out=sample.left_out)
        result = fit_rows(sample.rows, options)
    result.n_dropped = model.tally.dropped
    result._formula_state = model.state(names) | {"encoding": encoding, "decimal": decimal}
    result._formula_state |= {"terms": sample.design.labels, "files": list(source.marks)}
    found = [*doubts.of_formula(model, source), *doubts.of_rows(model, source)]
    result._fit.notes.extend(dict.fromkeys(found))
    return result._announced()
