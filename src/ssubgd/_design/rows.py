"""The data as every estimator sees them: rows in memory, or a source that yields them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
from scipy import sparse

from ssubgd._base.types import Floats, Ints

_OPTIONAL_COLUMNS = ("weights", "clusters", "strata", "replicates")


class RowSource(Protocol):
    """`n` rows of `d` columns in a fixed order, which can be read any number of times."""

    @property
    def n(self) -> int: ...

    @property
    def d(self) -> int: ...

    def chunks(self) -> Iterator[Rows]:
        """Yield the rows in order. A chunk is valid only until the next one is asked for.

        Every reading cuts the rows into the same chunks.
        """


@runtime_checkable
class Divided(RowSource, Protocol):
    """A source whose parts can be read at the same time, each by a thread or a machine."""

    @property
    def portable(self) -> bool:
        """Whether a part pickles to a few bytes, and another process can read its rows."""

    def parts(self) -> Sequence[RowSource]:
        """The same rows in the same order, divided in a way that depends on the data alone."""


@dataclass(frozen=True)
class Rows:
    """Observations in memory; also the simplest `RowSource`.

    `X` is a dense array or a `csr_array` of float64 with int32 indices and no duplicate entries.
    With an `index`, observation i has the regressors `X[index[i]]`: a shuffle or a subsample
    then copies no regressors, and a design with few distinct rows stores each of them once.

    `clusters` and `strata` hold keys from `id_keys`, in any order and not numbered from zero.
    `replicates` has a row of replicate weights for each observation.
    """

    X: Any
    y: Floats
    weights: Floats | None = None
    index: Ints | None = None
    clusters: Ints | None = None
    strata: Ints | None = None
    replicates: Floats | None = None

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def d(self) -> int:
        return int(self.X.shape[1])

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.X, np.ndarray)

    def chunks(self) -> Iterator[Rows]:
        yield self

    def positions(self) -> Ints:
        """The row of `X` for each observation."""
        return np.arange(self.n) if self.index is None else self.index

    def take(self, which: Ints | slice) -> Rows:
        """The chosen observations, sharing `X`."""
        X, index = self.X, None
        if self.index is not None:
            index = self.index[which]
        elif isinstance(which, slice) and which.step is None and not self.is_sparse:
            X = X[which]
        else:
            index = np.arange(*which.indices(self.n)) if isinstance(which, slice) else which
        extras = {name: getattr(self, name) for name in _OPTIONAL_COLUMNS}
        chosen = {name: values[which] for name, values in extras.items() if values is not None}
        return Rows(X, self.y[which], index=index, **chosen)

    def design(self) -> Any:
        """The regressors with one row an observation. This copies if there is an index."""
        return self.X if self.index is None else self.X[self.index]

    def stored_apart(self) -> Rows:
        """The same observations, each with a row of X of its own."""
        return replace(self, X=self.design(), index=None)


def first_chunk(source: RowSource) -> Rows:
    """Some rows that show how the source stores them, at the least cost."""
    parts = source.parts() if isinstance(source, Divided) else [source]
    return next(chunk for part in parts for chunk in part.chunks())


def collect(source: RowSource, limit: int | None = None) -> Rows:
    """The first `limit` rows of a source, or all of them, in memory. A stream's ids are left."""
    if isinstance(source, Rows):
        return source if limit is None else source.take(slice(limit))
    wanted = source.n if limit is None else limit
    designs, outcomes, weights = [], [], []
    for chunk in source.chunks():
        part = chunk.take(np.arange(min(wanted, chunk.n)))
        designs.append(part.design())
        outcomes.append(part.y)
        if part.weights is not None:
            weights.append(part.weights)
        wanted -= part.n
        if wanted == 0:
            break
    X = sparse.vstack(designs, format="csr") if sparse.issparse(designs[0]) else np.vstack(designs)
    return Rows(X, np.concatenate(outcomes), np.concatenate(weights) if weights else None)
