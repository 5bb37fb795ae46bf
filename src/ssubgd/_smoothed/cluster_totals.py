"""The covariance from totals of influences by cluster and stratum."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import float64, int64

from ssubgd._base.types import Floats, Ints
from ssubgd._compile.jit import kernel, reads
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import added, over_parts
from ssubgd._smoothed.cluster_census import Census, cluster_keys, grouped
from ssubgd._smoothed.loss import row_scores, weights_of
from ssubgd._smoothed.sandwich import Influence

# The running totals of clusters that span blocks. More of them than fit take another pass.
TABLE_VALUES = 2**24
# Clusters are hashed into so many buckets to see whether a few of them dominate.
_BUCKETS = 1024

# Places in a table, each named once, and what to add there.
Additions = tuple[Ints, Floats]


class Clustered(NamedTuple):
    """`effective` is about how many equal clusters would inform each target as well."""

    covariance: Floats
    effective: Floats
    passes: int


def clustered(source: RowSource, influence: Influence, census: Census) -> Clustered:
    """Cluster totals are centred in their stratum, and a lone one at the overall mean, zero."""
    sizes, width = census.sizes, influence.width
    inflation = np.sqrt(sizes / np.maximum(sizes - 1, 1))
    by_stratum, bearing = np.zeros((len(sizes), width)), np.zeros((_BUCKETS, influence.targets))

    def squares(task: _Round) -> Iterator[tuple[Floats]]:
        table = np.zeros((len(task.spanning), width))
        for part in over_parts(task.read, source):
            _add_rows(*part.by_stratum, by_stratum)
            for additions in part.by_cluster:
                _add_rows(*additions, table)
            bearing[:] += part.bearing
            yield (part.squares,)
        yield (influence.squares(table),)

    rounds = [
        added(squares(_Round(influence, census.strata, inflation, *found)))
        for found in census.rounds(max(TABLE_VALUES // width, 1))
    ]
    centring = influence.squares(by_stratum * np.sqrt((sizes > 1) / sizes)[:, None])
    with np.errstate(invalid="ignore"):  # an omitted target bears on nothing
        effective = bearing.sum(axis=0) ** 2 / np.square(bearing).sum(axis=0)
    return Clustered(added(rounds)[0] - centring, effective, len(rounds))


class _Part(NamedTuple):
    """`squares` covers the clusters that were finished. `bearing` is by bucket and target."""

    squares: Floats
    bearing: Floats
    by_stratum: Additions
    by_cluster: list[Additions]


@dataclass(frozen=True)
class _Round:
    """One pass, for the clusters whose keys lie between `low` and `high`."""

    influence: Influence
    strata: Ints
    inflation: Floats
    low: int
    high: int
    spanning: Ints

    def read(self, part: RowSource, before: int) -> _Part:
        influence, nothing = self.influence, np.zeros((0, self.influence.width))
        squares, bearing = influence.squares(nothing), np.zeros((_BUCKETS, influence.targets))
        by_stratum: list[Additions] = [(np.zeros(0, dtype=np.int64), nothing)]
        by_cluster: list[Additions] = []
        for block, row_keys in self._blocks(part):
            keys, examples, groups = grouped(row_keys)
            strata = np.zeros(len(keys), dtype=np.int64)
            if block.strata is not None:
                strata = np.searchsorted(self.strata, block.strata[examples])
            weights = weights_of(block) * self.inflation[strata][groups]
            scores = row_scores(influence.points, block) * weights
            totals, index = np.zeros((len(keys), influence.width)), block.positions()
            projected = influence.projected(block)
            _add_influences(scores, projected, index, groups, totals)
            _add_bearing(weights, projected, len(scores) // 2, index, row_keys % _BUCKETS, bearing)
            # Without strata, the totals add up to zero at the solution.
            if block.strata is not None:
                by_stratum = _tidied([*by_stratum, _summed(strata, totals)])
            if len(self.spanning):
                places = np.searchsorted(self.spanning, keys).clip(max=len(self.spanning) - 1)
                spans = self.spanning[places] == keys
                by_cluster = _tidied([*by_cluster, (places[spans], totals[spans])])
                totals[spans] = 0
            squares += influence.squares(totals)
        return _Part(squares, bearing, _merged(by_stratum), by_cluster)

    def _blocks(self, part: RowSource) -> Iterator[tuple[Rows, Ints]]:
        """The rows of this round, and their clusters' keys."""
        for block in self.influence.pieces(part):
            keys = np.arange(block.n)
            if block.clusters is not None:
                keys = cluster_keys(block.clusters, block.strata)
                if not (wanted := (keys >= self.low) & (keys <= self.high)).all():
                    block, keys = block.take(np.flatnonzero(wanted)), keys[wanted]
            if block.n:
                yield self.influence.coordinates.prepared(block), keys


def _tidied(additions: list[Additions]) -> list[Additions]:
    """Merge additions when that halves them, as it does if the clusters are few and large."""
    if len(additions) % 8:
        return additions
    places = np.concatenate([places for places, _ in additions])
    return [_merged(additions)] if 2 * len(np.unique(places)) <= len(places) else additions


def _merged(additions: list[Additions]) -> Additions:
    return _summed(*map(np.concatenate, zip(*additions, strict=True)))


def _summed(places: Ints, values: Floats) -> Additions:
    distinct, _, groups = grouped(places)
    totals = np.zeros((len(distinct), values.shape[1]))
    _add_rows(groups, values, totals)
    return distinct, totals


@kernel(reads(int64), reads(float64, 2), float64[:, ::1])
def _add_rows(places: Ints, values: Floats, totals: Floats) -> None:
    for i in range(len(places)):
        row, total = values[i], totals[places[i]]
        for j in range(len(row)):
            total[j] += row[j]


@kernel(reads(float64, 2), reads(float64, 2), reads(int64), reads(int64), float64[:, ::1])
def _add_influences(
    scores: Floats, projected: Floats, index: Ints, groups: Ints, totals: Floats
) -> None:
    targets = projected.shape[1] // len(scores)
    for i in range(len(index)):
        row, total = projected[index[i]], totals[groups[i]]
        for k in range(len(scores)):
            score = scores[k, i]
            for j in range(np.uint64(k * targets), np.uint64((k + 1) * targets)):
                total[j] += score * row[j]


@kernel(reads(float64), reads(float64, 2), int64, reads(int64), reads(int64), float64[:, ::1])
def _add_bearing(
    weights: Floats, projected: Floats, quantile: int, index: Ints, buckets: Ints, bearing: Floats
) -> None:
    """What each row would add to a target's variance if all rows were independent and alike."""
    first = np.uint64(quantile * bearing.shape[1])
    for i in range(len(index)):
        row, total, weight = projected[index[i]], bearing[buckets[i]], weights[i]
        for j in range(np.uint64(len(total))):
            total[j] += (weight * row[first + j]) ** 2
