"""Expand evaluated factors into the design matrix, with formulaic's columns, names and order.

formulaic decides which factors lose a level. It builds a sparse interaction one column at a
time, though, so `entries` expands the rows, at a cost that follows their non-zeros.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.parser.types import Factor as Placeholder
from formulaic.parser.types import Term as PlaceholderTerm
from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts
from scipy import sparse

from ssubgd._base.errors import InputError
from ssubgd._base.options import find_columns
from ssubgd._base.types import Floats
from ssubgd._design.whitening import MAX_COLUMNS
from ssubgd._formula.entries import Entries, Part
from ssubgd._formula.factors import Factor
from ssubgd._formula.terms import Term
from ssubgd._io import listing, shorten

_DENSE_SHARE = 1 / 3
_CHUNK_ENTRIES = 2**20


class Design:
    """Maps rows that hold the encoded `factors` side by side to rows of the design."""

    def __init__(self, terms: Sequence[Term], factors: Sequence[Factor]) -> None:
        refuse_too_many_cells(terms, factors)
        products = list(_products(terms, factors))
        sizes = [math.prod(len(part.names) for part in parts) for _, parts in products]
        if sum(sizes) > MAX_COLUMNS:
            raise _too_wide(f"{sum(sizes):,}", products[np.argmax(sizes)][0])
        self.names: list[str] = []
        self.terms: dict[Term, list[int]] = {term: [] for term in terms}
        for (term, parts), size in zip(products, sizes, strict=True):
            self.terms[term].extend(range(len(self.names), len(self.names) + size))
            crossed = itertools.product(*(part.names for part in reversed(parts)))
            self.names.extend(":".join(reversed(names)) or "Intercept" for names in crossed)
        usual = sum(math.prod(part.entries().mean() for part in parts) for _, parts in products)
        self.is_dense = usual >= _DENSE_SHARE * len(self.names)
        self._entries = Entries([(term.scale, parts) for term, parts in products])
        self.piece_rows = max(_CHUNK_ENTRIES // self._entries.count, 256)
        self.row_bytes = 8 * len(self.names) if self.is_dense else 12 * math.ceil(usual)

    def matrices(self, encoded: Floats) -> Iterator[tuple[slice, Any]]:
        """The design in pieces of bounded size, each with the rows that it stands for."""
        for start in range(0, len(encoded), self.piece_rows):
            rows = slice(start, start + self.piece_rows)
            expand = self._entries.dense if self.is_dense else self._entries.sparse
            yield rows, expand(encoded[rows])

    def matrix(self, encoded: Floats) -> Any:
        if self.is_dense:
            return self._entries.dense(encoded)
        return sparse.vstack([X for _, X in self.matrices(encoded)], format="csr")

    @property
    def fixed_effects(self) -> list[int]:
        """The columns that are fitted and not reported, the intercept among them."""
        if not any(term.is_fixed_effect for term in self.terms):
            return []
        hidden = (c for term, c in self.terms.items() if term.is_fixed_effect or not term.factors)
        return list(itertools.chain.from_iterable(hidden))

    def positions(self, targets: Any) -> list[int] | None:
        """The columns for targets given by position, column name or term. None for all."""
        if targets is None:
            hidden = set(self.fixed_effects)
            shown = [j for j in range(len(self.names)) if j not in hidden]
            return shown if hidden and shown else None
        return named_columns(targets, self.names, self.labels)

    @property
    def labels(self) -> dict[str, list[int]]:
        return {term.label: columns for term, columns in self.terms.items()}


def named_columns(targets: Any, names: list[str], terms: dict[str, list[int]]) -> list[int]:
    """The columns that positions, column names and the labels of `terms` stand for."""
    found: list[int] = []
    for target in targets if np.iterable(targets) and not isinstance(targets, str) else [targets]:
        by_name = isinstance(target, str)
        found.extend(_named(target, names, terms) if by_name else find_columns([target], names))
    return list(dict.fromkeys(found))


def _named(target: str, names: list[str], terms: dict[str, list[int]]) -> list[int]:
    if target in names:
        return [names.index(target)]

    def spelling(label: str) -> list[str]:
        return sorted("".join(label.replace('"', "'").replace("`", "").split()).split(":"))

    choices = [*terms.items(), *((name, [position]) for position, name in enumerate(names))]
    for wanted in (spelling(target), spelling(f"C({target})")):
        for label, columns in choices:
            if spelling(label) == wanted:
                return columns
    raise InputError(
        f"The target {shorten(target)} is neither a term nor a column of the design. "
        f"The terms are {listing(list(terms))}."
    )


def refuse_too_many_cells(terms: Sequence[Term], factors: Sequence[Factor]) -> None:
    """A bound on the columns that costs nothing, and that more rows can only raise."""
    by_name = {factor.name: factor for factor in factors}
    least = []
    for term in terms:
        members = [by_name[name] for name in term.factors]
        sizes = [len(f.seen) if f.is_categorical else f.width for f in members]
        has_own_contrasts = any(f.contrasts is not None for f in members)
        if math.prod(sizes) > MAX_COLUMNS and not has_own_contrasts:
            raise _too_wide(f"at least {math.prod(sizes):,}", term)
        reduced = (size - f.spans_intercept for size, f in zip(sizes, members, strict=True))
        least.append(0 if has_own_contrasts else math.prod(reduced))
    if sum(least) > MAX_COLUMNS:
        raise _too_wide(f"at least {sum(least):,}", terms[int(np.argmax(least))])


def _too_wide(count: str, widest: Term) -> InputError:
    return InputError(
        f"The formula makes {count} columns, above the limit of {MAX_COLUMNS:,}; {widest.label} "
        "makes the most. Merge levels or drop an interaction."
    )


def _products(
    terms: Sequence[Term], factors: Sequence[Factor]
) -> Iterator[tuple[Term, list[Part]]]:
    """Ask formulaic, on two made-up rows, for the products of factors that have full rank."""
    by_name = {factor.name: factor for factor in factors}
    firsts = dict(
        zip(by_name, itertools.accumulate([0, *(f.width for f in factors)]), strict=False)
    )
    stand_in = {
        factor.name: pd.Categorical(["a", "b"]) if factor.spans_intercept else [0.0, 1.0]
        for factor in factors
    }
    placeholders = [
        PlaceholderTerm(
            [Placeholder(name, eval_method="lookup") for name in term.factors]
            or [Placeholder("1", eval_method="literal")]
        )
        for term in terms
    ]
    matrix = SimpleFormula(placeholders, _ordering="none").get_model_matrix(
        pd.DataFrame(stand_in, index=[0, 1]), output="numpy"
    )
    parts: dict[tuple[str, bool], Part] = {}
    for term, structure in zip(terms, matrix.model_spec.structure, strict=True):
        for scoped in structure.scoped_terms:
            keys = [(f.factor.expr, f.reduced) for f in scoped.factors]
            if term.is_fixed_effect and len(by_name[term.factors[0]].seen) == 1:
                continue
            for name, reduced in keys:
                if (name, reduced) not in parts:
                    parts[name, reduced] = _part(by_name[name], firsts[name], reduced)
            yield term, [parts[key] for key in keys]


def _part(factor: Factor, first: int, reduced: bool) -> Part:
    if not factor.is_categorical:
        if factor.fields is None:
            return Part([factor.name], first)
        return Part([f"{factor.name}[{f}]" for f in factor.fields[reduced:]], first + reduced)
    levels = factor.levels()
    if len(levels) == 1 and reduced:
        raise InputError(
            f"{factor.name} is {shorten(levels[0])} in every row. Remove it from the formula."
        )
    try:
        contrasts = _contrasts(factor.contrasts)
        fields = contrasts.get_coding_column_names(levels, reduced_rank=reduced)
        coding = contrasts.get_coding_matrix(levels, reduced_rank=reduced, sparse=True)
        coding = sparse.csr_array(coding, dtype=np.float64)
        if coding.shape != (len(levels), len(fields)):
            raise ValueError("The contrasts need one row for each level.")
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Cannot code {factor.name}: {error} Its levels are {listing(levels)}."
        ) from None
    template = contrasts.get_factor_format(levels, reduced_rank=reduced)
    position = {level: i for i, level in enumerate(levels)}
    coding = coding[[position[level] for level in factor.seen]]
    coding.sort_indices()
    return Part([template.format(name=factor.name, field=f) for f in fields], first, coding)


def _contrasts(given: Any) -> Any:
    if given is None:
        return TreatmentContrasts()
    given = given() if isinstance(given, type) else given
    return given if isinstance(given, Contrasts) else CustomContrasts(given)
