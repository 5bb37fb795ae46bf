"""Expand evaluated factors into the design matrix, with formulaic's columns, names and order.

formulaic decides which factors lose a level. It builds a sparse interaction one column at a
time, though, so the rows are expanded here, at a cost that follows their non-zeros.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.parser.types import Factor as Placeholder
from formulaic.parser.types import Term as PlaceholderTerm
from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts
from numba import float64, int32, int64
from scipy import sparse

from ssubgd._base.errors import InputError
from ssubgd._base.options import find_columns
from ssubgd._base.types import Floats
from ssubgd._compile.jit import kernel, reads
from ssubgd._design.whitening import MAX_COLUMNS
from ssubgd._formula.factors import Factor
from ssubgd._formula.terms import Term
from ssubgd._io import listing, shorten

_DENSE_SHARE = 1 / 3
_CHUNK_ENTRIES = 2**20


@dataclass(frozen=True)
class _Part:
    """A factor within a term: its numbers from column `first` on, or the coding of its levels."""

    names: list[str]
    first: int
    coding: Any = None

    def entries(self) -> np.ndarray:
        """The non-zeros that a row can have, level by level."""
        return np.array([len(self.names)]) if self.coding is None else np.diff(self.coding.indptr)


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
        self._most = sum(
            math.prod(max(int(part.entries().max()), 1) for part in parts) for _, parts in products
        )
        self.piece_rows = max(_CHUNK_ENTRIES // self._most, 256)
        self.row_bytes = 8 * len(self.names) if self.is_dense else 12 * math.ceil(usual)
        self._tables = _tables(products, sizes)

    def matrices(self, encoded: Floats) -> Iterator[tuple[slice, Any]]:
        """The design in pieces of bounded size, each with the rows that it stands for."""
        for start in range(0, len(encoded), self.piece_rows):
            rows = slice(start, start + self.piece_rows)
            yield rows, self._expand(encoded[rows])

    def matrix(self, encoded: Floats) -> Any:
        if not self.is_dense:
            return sparse.vstack([X for _, X in self.matrices(encoded)], format="csr")
        whole = np.empty((len(encoded), len(self.names)))
        for rows, X in self.matrices(encoded):
            whole[rows] = X
        return whole

    def _expand(self, encoded: Floats) -> Any:
        n = len(encoded)
        indptr = np.zeros(n + 1, dtype=np.int32)
        indices, values = np.empty(n * self._most, dtype=np.int32), np.empty(n * self._most)
        _expand_rows(encoded, *self._tables, indptr, indices, values)
        X = sparse.csr_array(
            (values[: indptr[-1]], indices[: indptr[-1]], indptr), shape=(n, len(self.names))
        )
        return X.toarray() if self.is_dense else X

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
        found: list[int] = []
        for target in (
            targets if np.iterable(targets) and not isinstance(targets, str) else [targets]
        ):
            by_name = isinstance(target, str)
            found.extend(self._named(target) if by_name else find_columns([target], self.names))
        return list(dict.fromkeys(found))

    def _named(self, target: str) -> list[int]:
        if target in self.names:
            return [self.names.index(target)]

        def spelling(label: str) -> list[str]:
            return sorted("".join(label.replace('"', "'").split()).split(":"))

        choices = [(term.label, columns) for term, columns in self.terms.items()]
        choices += [(name, [position]) for position, name in enumerate(self.names)]
        for wanted in (spelling(target), spelling(f"C({target})")):
            for label, columns in choices:
                if spelling(label) == wanted:
                    return columns
        raise InputError(
            f"The target {shorten(target)} is neither a term nor a column of the design. "
            f"The terms are {listing([term.label for term in self.terms])}."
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
) -> Iterator[tuple[Term, list[_Part]]]:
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
    parts: dict[tuple[str, bool], _Part] = {}
    for term, structure in zip(terms, matrix.model_spec.structure, strict=True):
        for scoped in structure.scoped_terms:
            keys = [(f.factor.expr, f.reduced) for f in scoped.factors]
            if term.is_fixed_effect and len(by_name[term.factors[0]].seen) == 1:
                continue
            for name, reduced in keys:
                if (name, reduced) not in parts:
                    parts[name, reduced] = _part(by_name[name], firsts[name], reduced)
            yield term, [parts[key] for key in keys]


def _part(factor: Factor, first: int, reduced: bool) -> _Part:
    if not factor.is_categorical:
        if factor.fields is None:
            return _Part([factor.name], first)
        return _Part([f"{factor.name}[{f}]" for f in factor.fields[reduced:]], first + reduced)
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
    return _Part([template.format(name=factor.name, field=f) for f in fields], first, coding)


def _contrasts(given: Any) -> Any:
    if given is None:
        return TreatmentContrasts()
    given = given() if isinstance(given, type) else given
    return given if isinstance(given, Contrasts) else CustomContrasts(given)


def _tables(products: list[tuple[Term, list[_Part]]], sizes: list[int]) -> tuple[np.ndarray, ...]:
    """The products as flat arrays for `_expand_rows`."""
    product_rows: list[tuple[int, ...]] = []
    part_rows: list[tuple[int, ...]] = []
    ends, columns, values = [np.zeros(1, np.int64)], [np.zeros(0, np.int64)], [np.zeros(0)]
    offset = levels = entries = 0
    for (_, parts), size in zip(products, sizes, strict=True):
        product_rows.append((offset, len(part_rows), len(part_rows) + len(parts)))
        offset, stride = offset + size, 1
        for part in parts:
            part_rows.append(
                (part.first, len(part.names), stride, levels if part.coding is not None else -1)
            )
            stride *= len(part.names)
            if part.coding is not None:
                ends.append(entries + part.coding.indptr[1:])
                columns.append(part.coding.indices)
                values.append(part.coding.data)
                levels, entries = levels + part.coding.shape[0], entries + part.coding.nnz
    return (
        np.array(product_rows, dtype=np.int64),
        np.array([term.scale for term, _ in products]),
        np.array(part_rows, dtype=np.int64).reshape(-1, 4),
        np.concatenate(ends),
        np.concatenate(columns),
        np.concatenate(values),
    )


@kernel(
    reads(float64, 2),
    reads(int64, 2),
    reads(float64),
    reads(int64, 2),
    reads(int64),
    reads(int64),
    reads(float64),
    int32[::1],
    int32[::1],
    float64[::1],
)
def _expand_rows(
    encoded: Any,
    products: Any,
    scales: Any,
    parts: Any,
    level_ends: Any,
    level_columns: Any,
    level_values: Any,
    indptr: Any,
    indices: Any,
    values: Any,
) -> None:
    """Fill a CSR matrix. Each product starts as one entry, which each of its parts multiplies."""
    end = 0
    for i in range(len(encoded)):
        for p in range(len(products)):
            indices[end], values[end], count = products[p, 0], scales[p], 1
            for q in range(products[p, 1], products[p, 2]):
                first, stride, levels = parts[q, 0], parts[q, 2], parts[q, 3]
                low, size = 0, parts[q, 1]
                if levels >= 0:
                    level = levels + int(encoded[i, first])
                    low, size = level_ends[level], level_ends[level + 1] - level_ends[level]
                # Backwards, so that the entries being copied are overwritten last.
                for j in range(size - 1, -1, -1):
                    column = j if levels < 0 else level_columns[low + j]
                    value = encoded[i, first + j] if levels < 0 else level_values[low + j]
                    for k in range(end, end + count):
                        indices[k + j * count] = indices[k] + column * stride
                        values[k + j * count] = values[k] * value
                count *= size
            for k in range(end, end + count):
                indices[end], values[end] = indices[k], values[k]
                end += values[k] != 0
        indptr[i + 1] = end
