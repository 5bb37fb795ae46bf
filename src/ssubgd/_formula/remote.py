"""Parquet parts that another process turns into rows, so that only levels and sums travel."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

from ssubgd._base.errors import InputError
from ssubgd._base.types import Floats, State
from ssubgd._design.rows import Rows, RowSource
from ssubgd._formula.design import Design
from ssubgd._formula.expressions import TransformStates
from ssubgd._formula.levels import Level
from ssubgd._formula.model import Model, variables
from ssubgd._formula.operators import Doubts
from ssubgd._formula.parse import ParsedFormula
from ssubgd._formula.records import Layout, as_records
from ssubgd._formula.roles import Roles
from ssubgd._formula.selection import Tally
from ssubgd._io import Dataset
from ssubgd._io.columns import trim


@dataclass(frozen=True)
class Part:
    state: State
    roles: Roles
    data: Dataset
    n: int
    d: int

    def chunks(self) -> Iterator[Rows]:
        model, design, rows = Model.from_state(self.state, self.roles), None, 0
        for batch in model.batches(self.data, threads=1):
            factors, index = model.encode_regressors(batch)
            design = design or model.design()
            regressors, table = (factors, None) if index is None else (index.astype(float), factors)
            records = as_records(regressors, model.encode_responses(batch))
            yield from Layout(design, self.roles, table).pieces(records)
            rows += batch.n
        if rows != self.n:
            raise InputError(f"{self.data.label} changed during the fit. Fit again.")


@dataclass(frozen=True)
class RemoteRows:
    _parts: list[Part]
    n: int
    d: int
    portable = True

    def parts(self) -> Sequence[RowSource]:
        return self._parts

    def chunks(self) -> Iterator[Rows]:
        for part in self._parts:
            yield from part.chunks()


@dataclass(frozen=True)
class _Findings:
    """What a worker learns from its first look at a part."""

    tally: Tally
    levels: list[list[Level]]
    doubts: list[Doubts]
    left_out: list[Floats]


def remote_rows(
    model: Model, data: Dataset, executor: Executor, left_out: Callable[[Floats], None] | None
) -> tuple[Design, RemoteRows]:
    """Have the workers count the rows and find the levels, which every part must then share."""
    factors = model.factors
    parts = data.parts([n for key in variables(factors) for n in (trim(key), key)])
    if parts is None:
        raise InputError(
            "executor= needs Parquet files that its workers can open. For other data, use threads=."
        )
    model.learn(data, None)
    text = model.parsed.formula, model.parsed.columns, model.parsed.set_aside
    look = partial(_look, text, model.roles, model.states, left_out is not None)
    total, counts = Tally(), []
    for part, found in zip(parts, executor.map(look, parts), strict=True):
        if found.tally.kept and not total.kept:  # One batch shows each factor's type.
            model.encode_regressors(next(model.batches(part, threads=1)))
        total.add(found.tally)
        counts.append(found.tally.kept)
        for factor, levels, doubts in zip(factors, found.levels, found.doubts, strict=True):
            factor.number(levels, lambda _: data.label)
            for doubt, holds in doubts.items():
                factor.expression.doubts[doubt] = factor.expression.doubts.get(doubt, True) & holds
        if left_out:
            for ids in found.left_out:
                left_out(ids)
    model.tally = total
    model.require_rows(data)
    design = model.design()
    state, d = model.state(design.names), len(design.names)
    ready = [Part(state, model.roles, part, n, d) for part, n in zip(parts, counts, strict=True)]
    return design, RemoteRows([part for part in ready if part.n], total.kept, d)


def _look(
    text: tuple[str, list[str], list[str]],
    roles: Roles,
    states: TransformStates,
    keep_ids: bool,
    part: Dataset,
) -> _Findings:
    model, left_out = Model(ParsedFormula(*text), roles), list[Floats]()
    model.states = states
    for batch in model.batches(part, 1, left_out.append if keep_ids else None):
        model.encode_regressors(batch)
        model.encode_responses(batch)
    doubts = [factor.expression.doubts for factor in model.factors]
    return _Findings(model.tally, [factor.seen for factor in model.factors], doubts, left_out)
