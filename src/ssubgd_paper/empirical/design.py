"""The wage equation's design: its distinct rows, which are sparse, and an index into them."""

import logging
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ssubgd import InputError
from ssubgd._base import Floats, Ints
from ssubgd._design import Rows
from ssubgd._exact import Basis, as_csr
from ssubgd_paper.data.cleaning.workers import read_workers
from ssubgd_paper.empirical.model import CONTRASTS, TARGETS, save_design
from ssubgd_paper.empirical.samples import sample_key

logger = logging.getLogger(__name__)

Workers = Mapping[str, np.ndarray]


def write_design(
    workers: Path, design: Path, years: list[int], controls: list[str], age_groups: list[int]
) -> None:
    people = read_workers(workers, years)
    where = f"{workers}: the sample {sample_key(years)}"
    if not len(people["log_wage"]):
        raise InputError(f"{where} has no workers. Remove it or loosen `cleaning`.")
    rows, names = build_design(people, controls, age_groups)
    if rows.y.min() == rows.y.max():
        raise InputError(f"{where} has only one value of the wage. Use a larger extract.")
    identified = identified_premiums(rows)
    if not identified.any():
        raise InputError(
            f"{where} identifies no premium: among its {rows.n:,} workers, none with college "
            "shares sex and controls with one without. Use a larger extract or fewer `controls`."
        )
    logger.info("%d rows, %d distinct, %d columns", rows.n, rows.X.shape[0], rows.d)
    shares = _shares(people["female"] == 1, people["educ"] == 1, rows.weights)
    about = {"n": rows.n, "shares": shares, "heaped": heaped_share(people)}
    save_design(design, rows, names=names, identified=identified, **about)


def build_design(
    workers: Workers,
    controls: Sequence[str] = ("age", "state"),
    age_groups: Sequence[int] = range(18, 66, 4),
) -> tuple[Rows, list[str]]:
    """The rows, with weights of mean one, and the names of the columns.

    `age_groups` holds each group's first age. The lowest level that occurs is a factor's base.
    """
    variables = {"female": workers["female"], "educ": workers["educ"], "year": workers["year"]}
    if "state" in controls:
        variables["state"] = workers["state"]
    if "age" in controls:
        firsts = np.array(age_groups, dtype=np.int16)
        group_of_age = firsts[
            np.searchsorted(firsts, np.arange(workers["age"].max() + 1), "right") - 1
        ]
        variables["age"] = group_of_age[workers["age"]]
    cells, index = _cells(variables)

    terms: list[tuple[str, ...]] = [(name,) for name in ("state", "age") if name in controls]
    terms += [("state", "age")] if len(terms) == 2 else []
    terms = [
        (),
        ("female",),
        ("educ",),
        ("female", "educ"),
        *terms,
        *(("female", *t) for t in terms),
    ]
    blocks = [_term(cells, term) for term in [*terms, ("year",)]]
    X = as_csr(sparse.hstack([block for block, _ in blocks], format="csr"))
    weights = workers["weight"] / workers["weight"].mean() if "weight" in workers else None
    return Rows(X, workers["log_wage"], weights, index), [n for _, names in blocks for n in names]


def identified_premiums(rows: Rows) -> NDArray[np.bool_]:
    """Which of `PREMIUMS` the design determines. A sample of men, say, has only the male one."""
    contrasts = np.zeros((len(CONTRASTS), rows.d))
    contrasts[:, TARGETS] = CONTRASTS
    return Basis(rows.X).identifies(contrasts)


def heaped_share(workers: Workers) -> float:
    """The share of workers whose weekly wage is that of one in 1,000 or more of their year's."""
    heaped = 0
    for year in np.unique(workers["year"]):
        counts = np.unique_counts(workers["log_wage"][workers["year"] == year]).counts
        heaped += int(counts[counts >= max(2, counts.sum() / 1000)].sum())
    return heaped / len(workers["year"])


def _cells(variables: Workers) -> tuple[dict[str, Ints], Ints]:
    """The combinations of values that occur, and each worker's combination."""
    lows = [int(values.min()) for values in variables.values()]
    offsets = [values - low for values, low in zip(variables.values(), lows, strict=True)]
    shape = [int(values.max()) + 1 for values in offsets]
    codes = np.ravel_multi_index(offsets, shape)
    occurs = np.bincount(codes) > 0
    columns = np.unravel_index(np.flatnonzero(occurs), shape)
    cells = {name: column + low for name, column, low in zip(variables, columns, lows, strict=True)}
    return cells, (occurs.cumsum() - 1)[codes]


def _term(
    cells: Mapping[str, Ints], factors: tuple[str, ...]
) -> tuple[sparse.csr_array, list[str]]:
    """The products of these factors' dummies, and their names."""
    count = len(cells["educ"])
    column, is_set, labels = np.zeros(count, dtype=np.int64), np.ones(count, dtype=bool), []
    for factor in factors:
        is_dummy = factor in ("female", "educ")
        levels = np.array([1]) if is_dummy else np.unique(cells[factor])[1:]
        column = column * len(levels) + np.searchsorted(levels, cells[factor])
        is_set &= np.isin(cells[factor], levels)
        labels.append([factor if is_dummy else f"{factor}[{level}]" for level in levels])
    names = [":".join(parts) or "Intercept" for parts in product(*labels)]
    entries = np.ones(is_set.sum()), (np.flatnonzero(is_set), column[is_set])
    return sparse.csr_array(entries, shape=(count, len(names))), names


def _shares(female: NDArray[np.bool_], educ: NDArray[np.bool_], weights: Floats | None) -> Floats:
    """The share of women, and of the college educated among all, men and women."""
    mass = np.bincount(2 * female + educ, weights, 4).reshape(2, 2)
    with np.errstate(invalid="ignore"):
        by_sex = mass[:, 1] / mass.sum(1)
    return np.array([mass[1].sum() / mass.sum(), mass[:, 1].sum() / mass.sum(), *by_sex])
