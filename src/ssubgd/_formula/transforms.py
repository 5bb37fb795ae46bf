"""Teach center, scale, poly and the splines from all rows, and store what they learn as JSON."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from ssubgd._base.errors import InputError
from ssubgd._base.types import Floats
from ssubgd._design.shuffle import RowStore
from ssubgd._formula.batch import Batch
from ssubgd._formula.expressions import SPLINES, Expression, TransformStates
from ssubgd._formula.parse import StatefulCall

KNOT_ROWS = 1_000_000

Values = Callable[[], Iterator[Floats]]


def learn(call: StatefulCall, batches: Iterable[Batch], states: TransformStates) -> None:
    """Set the call's state. Spline knots are quantiles of at most KNOT_ROWS random rows."""
    state = states.setdefault(call.key, {})
    with closing(RowStore(0 if call.function in SPLINES else None)) as store:
        low, high = np.inf, -np.inf
        for batch in batches:
            values = _argument(call, batch, states)
            low, high = min(low, values.min()), max(high, values.max())
            store.append(values[:, None])
        if low == high and call.function != "center":
            raise InputError(f"{call.key} needs values that vary, but all are {low:g}.")
        held = store.in_memory()
        if held is not None and len(held) <= KNOT_ROWS:
            call.whole.evaluate({}, states, _values=held[:, 0])
        else:
            _learn_in_chunks(call, states, store, np.array([low, high]))
    # With too few distinct values the last polynomials are rounding noise, scaled up to length 1.
    norms = np.array(list(state.get("norms2", {}).values()))
    if len(norms) > 2 and not (norms[1:] / norms[:-1] > 1e-14 * norms[1] / norms[0]).all():
        raise InputError(
            f"{call.key} needs more distinct values than its degree. Lower the degree."
        )


def _learn_in_chunks(
    call: StatefulCall, states: TransformStates, store: RowStore, extremes: Floats
) -> None:
    def all_values() -> Iterator[Floats]:
        return (chunk[:, 0] for chunk in store.chunks())

    sample = [extremes]
    for values in all_values():
        sample.append(values)
        if sum(map(len, sample)) >= KNOT_ROWS:
            break
    call.whole.evaluate({}, states, _values=np.concatenate(sample)[:KNOT_ROWS])
    state = states[call.key]
    if "alpha" in state:
        _orthogonalise(state, all_values)
    elif "ddof" in state:
        _standardise(state, all_values, store.n)


def require_finite(values: Floats, expression: Expression, batch: Batch) -> None:
    if np.isfinite(values).all():
        return
    row, column = np.argwhere(~np.isfinite(values.reshape(len(values), -1)))[0]
    value = values.reshape(len(values), -1)[row, column]
    if expression.is_column:
        raise InputError(
            f"{expression.text} is {value} in {batch.describe(row)}. Correct such values, or "
            "make them missing to have their rows dropped."
        )
    raise InputError(
        f"{expression.text} is {value} in {batch.describe(row, expression.variables)}. Remove "
        "such rows, or use a transform that is finite for them."
    )


def _argument(call: StatefulCall, batch: Batch, states: TransformStates) -> Floats:
    values = np.asarray(call.argument.evaluate(batch, states))
    if values.shape != (batch.n,) or values.dtype.kind not in "biuf":
        raise InputError(f"{call.key} needs one column of numbers as its first argument.")
    values = values.astype(np.float64, copy=False)
    require_finite(values, call.argument, batch)
    return values


def _standardise(state: dict[str, Any], values: Values, n: int) -> None:
    """formulaic keeps what it estimated as a scalar, and what the user gave as an array."""
    if isinstance(state["center"], np.floating):
        state["center"] += sum((x - state["center"]).sum() for x in values()) / n
    if isinstance(state["scale"], np.floating):
        center = 0.0 if state["center"] is None else state["center"]
        squares = sum(np.square(x - center).sum() for x in values())
        state["scale"] = np.sqrt(squares / (n - state["ddof"]))


def _orthogonalise(state: dict[str, Any], values: Values) -> None:
    """The three-term recurrence of orthogonal polynomials, with one pass for each degree."""
    alpha, norms = state["alpha"], state["norms2"]
    for degree in range(len(norms)):
        norm = moment = 0.0
        for x in values():
            previous, current = np.zeros_like(x), np.ones_like(x)
            for k in range(degree):
                beta = norms[k] / norms[k - 1] if k else 0.0
                previous, current = current, (x - alpha[k]) * current - beta * previous
            norm += float(current @ current)
            moment += float((x * current) @ current)
        norms[degree] = norm
        if degree in alpha:
            alpha[degree] = moment / norm


def to_json(states: TransformStates) -> TransformStates:
    """poly's dicts, keyed 0, 1, ..., become lists, which its transform indexes just as well."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            value = [value[k] for k in range(len(value))]
        return np.asarray(value).tolist()

    return {key: {name: plain(v) for name, v in state.items()} for key, state in states.items()}


def from_json(saved: TransformStates, keys: Iterable[str]) -> TransformStates:
    return {
        key: {name: np.array(v) if isinstance(v, list) else v for name, v in saved[key].items()}
        for key in keys
    }
