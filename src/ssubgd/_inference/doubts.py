"""The warnings that every estimator words alike."""

from dataclasses import replace

import numpy as np

from ssubgd._base.options import Options, listed
from ssubgd._base.types import Floats, Ints
from ssubgd._design.whitening import Whitening
from ssubgd._inference.estimate import Fit


def too_few_rows(
    n: int, columns: int, tau: Floats, least: int, least_beyond: int, remedy: str = ""
) -> list[str]:
    """Whether there are under `least` rows, or under `least_beyond` beyond a quantile."""
    if n < least:
        return [
            f"Too few rows: {n:,} for {columns:,} columns. The intervals may miss too often; "
            f"{remedy}add rows or drop columns."
        ]
    beyond = n * np.minimum(tau, 1 - tau)
    if len(thin := tau[beyond < least_beyond]):
        return [
            f"Too few rows in the tail at tau = {quantiles(thin)}: about {beyond.min():,.0f} lie "
            f"beyond it, for {columns:,} columns. The intervals may miss too often; "
            f"{remedy}add rows or choose a less extreme quantile."
        ]
    return []


def identified(fit: Fit, whitening: Whitening, options: Options, omits: bool = True) -> Fit:
    """The fit with its collinear columns named, and without the targets that controls absorb.

    Dropping a control would hand its effect to such a target, so the target gets no estimate,
    just as if it came last. `omits` is false for an estimator that keeps every column.
    """
    names, targets = options.names, options.targets
    lost, shifted = set[int](), set[int]()
    for column, earlier in whitening.relations.items():
        (shifted if column in targets else lost).update(earlier.tolist())
    kept = np.setdiff1d(targets, whitening.omitted)
    absorbed, moved = np.intersect1d(kept, [*lost]), np.intersect1d(kept, [*shifted - lost])
    named = np.setdiff1d(whitening.omitted, [] if options.absorbed is None else options.absorbed)
    notes = collinear(names, named, omits)
    if notes and len(moved):
        notes[0] += (
            f" That leaves {listed([names[j] for j in moved.astype(int)], 20)} not identified "
            "either: the values shown depend on the order of the columns."
        )
    if len(absorbed):
        notes.append(
            "Not identified, and so not estimated: "
            f"{listed([names[j] for j in absorbed.astype(int)], 20)}. Each is collinear with the "
            "controls, as a treatment is with the dummies of groups within which it never varies."
        )
    omitted = np.union1d(fit.omitted, absorbed).astype(np.int64)
    return replace(fit, omitted=omitted, notes=notes + fit.notes)


def collinear(names: list[str], columns: Ints, omitted: bool) -> list[str]:
    if not len(columns):
        return []
    which = listed([names[j] for j in columns], 20)
    if omitted:
        return [f"Omitted as zero or collinear with earlier columns: {which}."]
    return [
        f"Zero or collinear with earlier columns: {which}. The coefficients involved are not "
        'identified and their intervals mean nothing; drop these columns or use recipe="auto".'
    ]


def quantiles(tau: Floats | list[float]) -> str:
    return listed([f"{t:g}" for t in tau], 12)
