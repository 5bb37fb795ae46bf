"""How the rows were sampled: what that asks of the covariance, and when it cannot be trusted."""

from contextlib import closing
from typing import NamedTuple

import numpy as np

from ssubgd._base.errors import InputError
from ssubgd._base.options import Options, listed
from ssubgd._base.types import Floats
from ssubgd._design.rows import RowSource, first_chunk
from ssubgd._smoothed import sandwich
from ssubgd._smoothed.cluster_census import Census
from ssubgd._smoothed.cluster_totals import clustered
from ssubgd._smoothed.sandwich import Influence

_FEW_DEGREES, _FEW_EFFECTIVE = 19, 8


class Variance(NamedTuple):
    covariance: Floats
    passes: int = 1
    degrees: int | None = None
    dependence: str | None = None
    clusters: int | None = None
    notes: tuple[str, ...] = ()


def variance(
    source: RowSource,
    influence: Influence,
    options: Options,
    is_sparse: bool,
) -> Variance:
    if "replicate_weights" in options.design:
        return _from_replicates(source, influence, options)
    if {"cluster", "strata"} & options.design:
        return _from_clusters(source, influence, options)
    return Variance(sandwich.independent(source, influence, is_sparse))


def _from_replicates(source: RowSource, influence: Influence, options: Options) -> Variance:
    scale, replicates = options.replicate_scale, first_chunk(source).replicates
    assert scale is not None and replicates is not None
    if (count := replicates.shape[1]) < 2:
        raise InputError("A variance needs at least two replicate weights.")
    if scale.ndim and len(scale) != count:
        raise InputError(f"There are {count} replicate weights, but {len(scale)} scales.")
    scale = np.broadcast_to(scale, count)
    covariance = sandwich.replicated(source, influence, scale)
    return Variance(covariance, 1, len(scale) - 1, f"{len(scale):,} replicate weights")


def _from_clusters(source: RowSource, influence: Influence, options: Options) -> Variance:
    with closing(Census()) as census:
        census.take(source, influence.pieces, options.left_out() if options.left_out else [])
        count, strata = int(census.sizes.sum()), len(census.sizes)
        has_clusters, has_strata = "cluster" in options.design, "strata" in options.design
        unit = "cluster" if has_clusters else "row"
        if count == 1:
            raise InputError(
                "All the rows are in one cluster, and a variance needs at least two. Check the ids."
            )
        if count == strata:
            raise InputError(
                f"Each of the {strata:,} strata has just one {unit}, so there is no variance "
                "within strata. Strata are the larger groups: were `cluster` and `strata` swapped?"
            )
        found = clustered(source, influence, census)
    notes = []
    if lone := np.count_nonzero(census.sizes == 1):
        notes.append(
            f"{lone:,} of the {strata:,} strata have a lone {unit}. It was centred at the overall "
            "mean, which tends to lengthen the intervals. To avoid that, merge those strata with "
            "similar ones."
        )
    if census.reused_ids:
        notes.append(
            f"{census.reused_ids:,} cluster ids occur in more than one stratum, and were taken for "
            "different clusters. If they are the same clusters, the intervals are wrong: leave out "
            "`strata`. If not, give each cluster an id of its own to confirm it."
        )
    thin = [options.names[j] for j in options.targets[found.effective < _FEW_EFFECTIVE]]
    within = f" in {strata:,} {'strata' if strata > 1 else 'stratum'}" if has_strata else ""
    if count - strata < _FEW_DEGREES:
        notes.append(
            f"Few clusters: {count:,}{within} leave {count - strata} degrees of freedom. The "
            "intervals allow for that, but may still miss too often."
        )
    if thin and (count - strata >= _FEW_DEGREES or len(thin) < len(options.targets)):
        notes.append(
            f"A few {unit}s carry most of the information on {listed(thin)}, so those intervals "
            "may be far too short. Dummies for the clusters themselves, and treatments of few "
            "clusters, have no reliable clustered interval."
        )
    dependence = f"{count:,} clusters{within}" if has_clusters else within.removeprefix(" in ")
    clusters = count if has_clusters else None
    return Variance(
        found.covariance, 1 + found.passes, count - strata, dependence, clusters, tuple(notes)
    )
