"""A formula bound to data: it turns batches into numbers, and remembers what it has learnt."""

from collections.abc import Callable, Iterator, Mapping
from typing import Self

import numpy as np

from ssubgd._base.errors import InputError
from ssubgd._base.types import Floats, Ints, State
from ssubgd._formula import transforms
from ssubgd._formula.batch import Batch
from ssubgd._formula.design import Design, refuse_too_many_cells
from ssubgd._formula.distinct import keys
from ssubgd._formula.expressions import Expression, TransformStates, lookup
from ssubgd._formula.factors import Factor
from ssubgd._formula.parse import ParsedFormula
from ssubgd._formula.roles import Roles
from ssubgd._formula.scanning import mentioned_names
from ssubgd._formula.selection import Tally, Wanted
from ssubgd._io import Dataset, Facts, fold, listing

# Version 2 added arithmetic before the ~, and subset, encoding, decimal, orders, set_aside,
# terms and files.
STATE_VERSION = 2


class Model:
    """A model made from a `state` has its levels and transforms, and learns nothing more."""

    def __init__(self, parsed: ParsedFormula, roles: Roles, state: State | None = None) -> None:
        self.parsed, self.roles, self.saved = parsed, roles, state
        self.states: TransformStates = {}
        if state:
            self.states = transforms.from_json(state["transforms"], parsed.stateful)
        levels = state["levels"] if state else {}
        self.regressors = [Factor(e, bool(state), levels.get(e.text)) for e in parsed.regressors]
        weights = [] if roles.weights is None else [roles.weights, *roles.replicates]
        self.responses = [Factor(parsed.outcome)]
        self.responses += [Factor(Expression(name, lookup(name))) for name in weights]
        self.filters = [] if roles.subset is None else [Factor(parsed.condition(roles.subset))]
        self.factors = self.regressors + self.responses + self.filters
        self.tally = Tally()
        self._facts: Mapping[str, Facts] = {}
        self._rows_repeat = all(f.expression.is_elementwise for f in self.regressors)

    @classmethod
    def for_data(cls, formula: str, roles: Roles, data: Dataset) -> Self:
        # "y ~ . - id" must know the column ID by the name that the formula gives it.
        mentioned = mentioned_names(formula)
        spellings = {fold(name): name for name in mentioned if name not in data.names}
        apart = set(map(fold, [*roles.columns, *data.index_names]))
        names = [n if n in mentioned else spellings.get(fold(n), n) for n in data.names if n]
        columns = [name for name in names if fold(name) not in apart]
        parsed = ParsedFormula(formula, columns, [name for name in names if fold(name) in apart])
        for refusal in parsed.expansion.refusals[:1]:
            raise InputError(refusal)
        return cls(parsed, roles)

    @classmethod
    def from_state(cls, state: State, roles: Roles | None = None) -> Self:
        if (version := state.get("format_version")) not in range(1, STATE_VERSION + 1):
            raise InputError(
                f"The saved formula has format version {version}, and this ssubgd reads up to "
                f"version {STATE_VERSION}. Upgrade ssubgd, or fit again."
            )
        if state["not_rowwise"]:
            raise InputError(_not_rowwise(state["not_rowwise"][0], "has no value for new rows"))
        if version == 1 and "exp10(" in state["formula"]:
            raise InputError("This fit was saved when exp10(x) wrongly gave x**10. Fit again.")
        parsed = ParsedFormula(state["formula"], state["columns"], state.get("set_aside", ()))
        return cls(parsed, roles or Roles(state["weights"], state.get("subset")), state)

    def state(self, names: list[str]) -> State:
        """All that `from_state` needs, as JSON values."""
        ranked = (name for f in self.factors for name in sorted(f.expression.ranked_variables))
        orders = {name: list(self._facts[name].levels or ()) for name in ranked}
        return {
            "format_version": STATE_VERSION,
            "formula": self.parsed.formula,
            "columns": self.parsed.columns,
            "set_aside": self.parsed.set_aside,
            "weights": self.roles.weights,
            "subset": self.roles.subset,
            "levels": {f.name: f.levels() for f in self.regressors if f.is_categorical},
            "orders": {name: o for name, o in orders.items() if o and isinstance(o[0], str)},
            "transforms": transforms.to_json(self.states),
            "not_rowwise": [f.name for f in self.regressors + self.responses if not f.is_rowwise],
            "names": names,
        }

    def design(self) -> Design:
        design = Design(self.parsed.terms, self.regressors)
        if self.saved and design.names != self.saved["names"]:
            raise InputError("The formula no longer gives the columns that were fitted. Fit again.")
        return design

    def learn(self, data: Dataset, threads: int | None) -> None:
        """Teach center(), poly() and the like, with one reading each."""

        def batches() -> Iterator[Batch]:
            yield from self.batches(data, threads)
            self.require_rows(data)

        for call in self.parsed.stateful.values():
            transforms.learn(call, batches(), self.states)

    def require_rows(self, data: Dataset) -> None:
        if not self.tally.kept:
            raise self.tally.no_rows(data.label, self.roles.subset)

    def batches(
        self, data: Dataset, threads: int | None, left_out: Callable[[Floats], None] | None = None
    ) -> Iterator[Batch]:
        """The rows to fit. `left_out` is given the ids of the others, where they have them."""
        self.tally = Tally()
        required, ids = self.regressors + self.responses[:2], self.roles.ids
        needed = list(dict.fromkeys([*variables(required), *ids]))
        for batch in self._wanted(self.factors, ids).batches(data, threads):
            self._facts = batch.facts
            verdicts = self._encode(self.filters[0], batch)[:, 0] if self.filters else None
            keep = self.tally.keep(batch, needed, self.roles.weights, verdicts)
            if not keep.all():
                if left_out is not None:
                    has_ids = np.all([batch.arrays[name].is_valid() for name in ids], axis=0)
                    left_out(self._ids(batch.take(np.flatnonzero(has_ids & ~keep), ids)))
                batch = batch.take(np.flatnonzero(keep))
            if batch.n:
                yield batch
                numeric = [f for f in required if not f.is_categorical]
                self.tally.count_codes(batch, variables(numeric))

    def batches_to_predict(self, data: Dataset) -> Iterator[Batch]:
        """Every batch, with only its rows that have all the regressors."""
        needed = variables(self.regressors)
        for batch in self._wanted(self.regressors, []).batches(data, None):
            keep = self.tally.keep(batch, needed, None, None)
            yield batch if keep.all() else batch.take(np.flatnonzero(keep))

    def encode_regressors(self, batch: Batch) -> tuple[Floats, Ints | None]:
        """The factors side by side: for every row, or for the distinct rows with an index."""
        found = None
        if self._rows_repeat and self.regressors:
            found = batch.distinct(variables(self.regressors))
            self._rows_repeat = found is not None or batch.n < 10_000
        batch, index = found or (batch, None)
        columns = [np.empty((batch.n, 0))]
        for factor in self.regressors:
            few = None
            if found is None and factor.is_categorical and factor.expression.is_elementwise:
                few = batch.distinct(factor.expression.variables)
            values = self._encode(factor, few[0] if few else batch)
            columns.append(values.take(few[1], axis=0) if few else values)
        refuse_too_many_cells(self.parsed.terms, self.regressors)
        return np.hstack(columns), index

    def encode_responses(self, batch: Batch) -> list[Floats]:
        """Columns for the outcome, the weight, the replicate weights and the bits of the ids."""
        for name in self.roles.replicates:
            if batch.arrays[name].null_count:
                where = batch.describe(int(np.argmin(batch.arrays[name].is_valid())))
                raise InputError(
                    f"The replicate weight {name} is missing in {where}. A row with a weight "
                    "needs every replicate weight; use 0 where a replicate leaves it out."
                )
        columns = [self._encode(factor, batch) for factor in self.responses]
        for factor in self.responses:
            if factor.is_categorical or factor.width != 1:
                found = f"categories ({listing(factor.seen[:3])})" if factor.seen else "several"
                raise InputError(f"{factor.name} must be one column of numbers, not {found}.")
        if self.roles.weights is not None and columns[1].min() < 0:
            where = batch.describe(int(columns[1].argmin()), [self.roles.weights])
            raise InputError(f"The weight is negative in {where}. Weights must be zero or more.")
        return [*columns, self._ids(batch)] if self.roles.ids else columns

    def _ids(self, batch: Batch) -> Floats:
        found = [keys(name, batch.arrays[name]) for name in self.roles.ids]
        return np.column_stack(found).view(np.float64)

    def _encode(self, factor: Factor, batch: Batch) -> Floats:
        values = factor.encode(batch, self.states)
        if not factor.is_rowwise and (batch.is_file or self.saved):
            raise InputError(_not_rowwise(factor.name, "cannot be computed part by part"))
        return values

    def _wanted(self, factors: list[Factor], ids: list[str]) -> Wanted:
        text = set()
        for factor in factors if self.saved else []:
            if factor.expression.column and any(isinstance(level, str) for level in factor.seen):
                text.add(factor.expression.column)
        used = variables(factors)
        saved = self.saved.get("orders", {}) if self.saved else {}
        orders = {name: saved[name] for name in used if name in saved}
        only_ids = [name for name in ids if fold(name) not in map(fold, used)]
        columns = list(dict.fromkeys([*used, *ids]))
        whole = not all(factor.expression.is_elementwise for factor in factors)
        return Wanted(columns, self.parsed.labels, text, only_ids, whole, orders)


def variables(factors: list[Factor]) -> list[str]:
    return list(dict.fromkeys(name for factor in factors for name in factor.expression.variables))


def _not_rowwise(name: str, consequence: str) -> str:
    return (
        f"The value of {name} depends on other rows than its own, so it {consequence}. Write the "
        "statistic as a number or compute the column beforehand; a term may also use center() or "
        "scale()."
    )
