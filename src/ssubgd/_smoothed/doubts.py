"""When the smoothed fit has too few rows for its intervals."""

from collections.abc import Iterator

import numpy as np

from ssubgd._base.options import listed
from ssubgd._base.types import Floats, Ints
from ssubgd._design.compact import compact_blocks, stored_totals
from ssubgd._design.rows import Rows, RowSource
from ssubgd._design.sums import sum_over_blocks
from ssubgd._inference.doubts import quantiles
from ssubgd._smoothed import newton
from ssubgd._smoothed.loss import weights_of
from ssubgd._smoothed.newton import Search

# The least rows beyond the quantile and within the bandwidth: of all, and of a rare target's.
_TAIL_ROWS, _NEAR_ROWS = 5, 12
_RARE_TAIL_ROWS, _RARE_NEAR_ROWS = 10, 4


def of_searches(searches: list[Search], pilot: Rows, columns: int) -> Iterator[str]:
    if failed := [search.point.tau for search in searches if not search.is_done]:
        yield (
            f"The fit did not converge in {newton.MOST_PASSES} passes at tau = "
            f"{quantiles(failed)}. Pass a larger bandwidth, or merge rare levels."
        )
    weights = weights_of(pilot)
    # Unequal weights count for fewer rows.
    rows_per_weight = weights.mean() / np.mean(weights**2)
    for search in searches:
        tau, bandwidth = search.point[:2]
        beyond = search.n * weights.mean() * rows_per_weight * min(tau, 1 - tau) / columns
        near = 2.5 * bandwidth * search.density * rows_per_weight
        if beyond < _TAIL_ROWS:
            yield (
                f"At tau = {tau:g} only {beyond:.1f} rows per coefficient lie beyond the quantile, "
                "so the sandwich intervals are rough. Use fewer columns or more rows."
            )
        elif search.is_done and near < max(_NEAR_ROWS, 1.5 * columns):
            yield (
                f"At tau = {tau:g} only about {near:.0f} rows lie within the bandwidth of the fit, "
                "too few to measure the density that the intervals rest on. Pass a bandwidth "
                f"above {bandwidth:.3g}."
            )


def rows_wanted(search: Search, pilot: Rows, is_widened: bool) -> float:
    """In how many rows a target's column must differ from zero."""
    tau, bandwidth = search.point[:2]
    near = 2.5 * bandwidth * search.density / (search.n * weights_of(pilot).mean())
    for_density = 0 if is_widened else _RARE_NEAR_ROWS / max(near, 1e-9)
    return float(min(max(_RARE_TAIL_ROWS / min(tau, 1 - tau), for_density), search.n / 4))


def of_rare_targets(
    source: RowSource, pilot: Rows, targets: Ints, names: list[str], wanted: float
) -> tuple[list[str], int]:
    """The warning, and the passes it took. The pilot usually shows that no target is rare."""
    (counts,) = _count_rows(pilot)
    counts, passes = counts[targets], 0
    expected = wanted * pilot.n / source.n
    if pilot.n < source.n:
        if counts.min(initial=np.inf) > expected + 4 * np.sqrt(expected) + 2:
            return [], 0
        counts, passes = sum_over_blocks(_count_rows, source, compact_blocks)[0][targets], 1
    if not len(rare := targets[counts < wanted]):
        return [], passes
    return [
        f"Few rows carry the information on {listed([names[j] for j in rare])}: under "
        f"{wanted:,.0f} are not zero. These intervals may be far too short. Merge rare levels, or "
        "leave them out of `targets`."
    ], passes


def of_outlying_targets(
    pilot: Rows, targets: Ints, names: list[str], tau: Floats, n: int
) -> list[str]:
    """A column with kurtosis k informs its coefficient about as a dummy with n / k rows does."""
    if pilot.is_sparse:
        targets = targets[10 * _count_rows(pilot)[0][targets] > pilot.n]
    X = pilot.X if len(targets) == pilot.d and (np.diff(targets) > 0).all() else pilot.X[:, targets]
    X = X if pilot.index is None else X[pilot.index]
    X = X.toarray() if pilot.is_sparse else X
    squares = X - X.mean(axis=0, dtype=np.float64)
    squares *= squares
    least = _RARE_TAIL_ROWS / min(tau.min(), 1 - tau.max(), 0.2)
    fourth, second = np.einsum("ij,ij->j", squares, squares), squares.sum(axis=0)
    # A rare dummy, or too few rows in all, has a warning of its own.
    suspects = np.flatnonzero(fourth * pilot.n > max(n / least, 20) * second**2)
    outlying = [names[targets[j]] for j in suspects if len(np.unique(X[:, j])) > 2]
    if not outlying:
        return []
    return [
        f"A few outlying values carry the information on {listed(outlying)}. These intervals may "
        "be far too short. Check those rows, or use the column's logarithm or rank."
    ]


def _count_rows(block: Rows) -> tuple[Floats]:
    return (np.asarray(stored_totals(block, np.ones(block.n)) @ (block.X != 0)),)
