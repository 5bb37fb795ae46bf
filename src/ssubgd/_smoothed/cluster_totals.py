"""The covariance from totals of influences by cluster and stratum."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import float64, int64

from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import Cutter, added, over_parts
from ssubgd._smoothed.cluster_census import Census, cluster_keys, grouped
from ssubgd._smoothed.loss import weights_of
from ssubgd._smoothed.sandwich import Influence

# The running totals of clusters that span blocks. More of them than fit take another pass.
TABLE_VALUES = 2**24


class Clustered(NamedTuple):
    """`effective` is how many equal clusters would inform each target as well."""

    covariance: Floats
    effective: Floats
    passes: int


def clustered(source: RowSource, cut: Cutter, influence: Influence, census: Census) -> Clustered:
    """Cluster totals are centred in their stratum, and a lone one at the overall mean, zero."""
    width, sizes = influence.width + influence.targets, census.sizes
    inflation = np.sqrt(sizes / np.maximum(sizes - 1, 1))
    by_stratum, rounds = np.zeros((len(sizes), width)), []

    def sums_of_round(low: int, high: int, spanning: Ints) -> Iterator[tuple[Floats, Floats]]:
        table = np.zeros((len(spanning), width))
        task = _Round(influence, cut, census.strata, inflation, low, high, spanning)
        for finished, stratum_totals, cluster_totals in over_parts(task.read, source):
            by_stratum[stratum_totals[0]] += stratum_totals[1]
            table[cluster_totals[0]] += cluster_totals[1]
            yield finished
        rounds.append(low)
        yield _finish(influence, table)

    squares, bearing_squares = added(
        sums
        for found in census.rounds(max(TABLE_VALUES // width, 1))
        for sums in sums_of_round(*found)
    )
    centring = influence.squares(by_stratum * np.sqrt((sizes > 1) / sizes)[:, None])
    bearing = by_stratum[:, influence.width :].sum(axis=0)
    effective = bearing**2 / np.where(bearing_squares > 0, bearing_squares, np.nan)
    return Clustered(squares - centring, effective, len(rounds))


def _finish(influence: Influence, totals: Floats) -> tuple[Floats, Floats]:
    bearing = totals[:, influence.width :]
    return influence.squares(totals), np.einsum("ij,ij->j", bearing, bearing)


# Places in a table, and what to add there.
Additions = tuple[Ints, Floats]


@dataclass(frozen=True)
class _Round:
    """One pass, for the clusters whose keys lie between `low` and `high`."""

    influence: Influence
    cut: Cutter
    strata: Ints
    inflation: Floats
    low: int
    high: int
    spanning: Ints

    def read(
        self, part: RowSource, before: int
    ) -> tuple[tuple[Floats, Floats], Additions, Additions]:
        nothing = np.zeros((0, self.influence.width + self.influence.targets))
        finished = _finish(self.influence, nothing)
        by_stratum, by_cluster = _Totals(nothing), _Totals(nothing)
        for block in self.cut(part):
            keys, strata, totals = self._cluster_totals(block)
            by_stratum.add(strata, totals)
            if len(self.spanning):
                places = np.searchsorted(self.spanning, keys).clip(max=len(self.spanning) - 1)
                spans = self.spanning[places] == keys
                by_cluster.add(places[spans], totals[spans])
                totals[spans] = 0
            finished = added([finished, _finish(self.influence, totals)])
        return finished, by_stratum.merged(), by_cluster.merged()

    def _cluster_totals(self, block: Rows) -> tuple[Ints, Ints, Floats]:
        if block.clusters is None:
            keys = examples = groups = np.arange(block.n)
        else:
            keys = cluster_keys(block.clusters, block.strata)
            if not (wanted := (keys >= self.low) & (keys <= self.high)).all():
                block, keys = block.take(np.flatnonzero(wanted)), keys[wanted]
                block = block.stored_apart() if block.X.shape[0] > block.n else block
            keys, examples, groups = grouped(keys)
        strata = np.zeros(len(keys), dtype=np.int64)
        if block.strata is not None:
            strata = np.searchsorted(self.strata, block.strata[examples])
        weights = weights_of(block) * self.inflation[strata][groups]
        return keys, strata, self.influence.totals(block, weights, groups, len(keys))


class _Totals:
    """Sums by place, merged whenever the additions since the last merge outnumber them."""

    def __init__(self, nothing: Floats) -> None:
        self._places, self._values = [np.zeros(0, dtype=np.int64)], [nothing]
        self._waiting = 0

    def add(self, places: Ints, values: Floats) -> None:
        self._places.append(places)
        self._values.append(values)
        self._waiting += len(places)
        if self._waiting > len(self._places[0]):
            self.merged()
        else:
            self._values[-1] = values.copy()

    def merged(self) -> Additions:
        distinct, _, groups = grouped(np.concatenate(self._places))
        totals, done = np.zeros((len(distinct), self._values[0].shape[1])), 0
        for values in self._values:
            _add_rows(values, groups[done : done + len(values)], totals)
            done += len(values)
        self._places, self._values, self._waiting = [distinct], [totals], 0
        return distinct, totals


@kernel(reads(float64, 2), reads(int64), float64[:, ::1])
def _add_rows(values: Floats, groups: Ints, totals: Floats) -> None:
    for i in range(len(groups)):
        for j in range(values.shape[1]):
            totals[groups[i], j] += values[i, j]
