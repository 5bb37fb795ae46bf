"""The verdict on one printed number, and on many together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ssubgd_paper.exhibits.estimates import Record
from ssubgd_paper.report.closing import (
    DIFFERS,
    INCONCLUSIVE,
    NOT_CHECKED,
    NOT_COMPARABLE,
    REPRODUCED,
)
from ssubgd_paper.report.tolerances import Tolerance

SECONDS = "seconds depend on the machine"


@dataclass(frozen=True)
class Verdict:
    """`known` names the report's entry that explains this very difference. Without, it is open."""

    status: str
    reason: str
    ours: float = math.nan
    tolerance: Tolerance | None = None
    planted: float = math.nan
    known: str = ""

    @property
    def outcome(self) -> str:
        return self.status if self.status in {REPRODUCED, DIFFERS} else NOT_CHECKED


@dataclass(frozen=True)
class Pooled:
    """A check over many cells, which sees a small error that they share."""

    what: str
    cells: int
    value: float
    tolerance: Tolerance

    @property
    def status(self) -> str:
        return judged(self.value, self.tolerance).status


def judged(ours: float, tolerance: Tolerance, too_few: str = "", known: str = "") -> Verdict:
    """A wide range can refute a number, but cannot confirm it."""
    if not tolerance.admits(ours):
        return Verdict(DIFFERS, "outside the tolerance", ours, tolerance, known=known)
    if not tolerance.sharp:
        return Verdict(INCONCLUSIVE, too_few, ours, tolerance)
    return Verdict(REPRODUCED, "within the tolerance", ours, tolerance)


def other_settings(keys: Sequence[str], ours: float) -> Verdict:
    return Verdict(NOT_COMPARABLE, f"other settings than the paper's: {', '.join(keys)}", ours)


def by_key(frame: pd.DataFrame | None, keys: Sequence[str]) -> dict[tuple, Record]:
    records = [] if frame is None else frame.to_dict("records")
    return {tuple(record[key] for key in keys): record for record in records}
