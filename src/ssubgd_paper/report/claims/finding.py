"""What one body of evidence says of one claim."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from ssubgd_paper.exhibits.table import signed
from ssubgd_paper.report.closing import FAILS, HOLDS, UNDECIDED


@dataclass(frozen=True)
class Finding:
    """`partly` marks a claim that fails its criterion, although its main point stands."""

    verdict: str = UNDECIDED
    figure: str = ""
    reason: str = ""
    partly: bool = False

    @property
    def label(self) -> str:
        return "fails in part" if self.partly else self.verdict


def in_every_case(
    met: pd.Series, needed: int, figure: str, broken: pd.Series | None = None, partly: bool = False
) -> Finding:
    """One clear exception refutes a claim, but only all `needed` cases confirm it.

    `broken` marks the cases that miss by more than their noise. Without it, any miss does.
    """
    if met.empty:
        return Finding()
    exceptions = int((~met if broken is None else broken).sum())
    if exceptions:
        clearly = "clearly " if exceptions < (~met).sum() else ""
        reason = f"It is {clearly}untrue in {exceptions} of the {len(met)} cases measured."
        return Finding(FAILS, figure, reason if needed > 1 else "It is untrue.", bool(partly))
    if met.sum() >= needed:
        reason = f"It is true in all {needed} cases." if needed > 1 else "It is true."
        return Finding(HOLDS, figure, reason)
    confirmed = f"only {met.sum()} of its {needed} cases" if met.any() else "none of its cases"
    reason = f"Nothing here refutes it, but this run confirms {confirmed}."
    return Finding(UNDECIDED, figure, reason)


def in_range(
    values: pd.Series,
    noise: pd.Series | float,
    needed: int,
    figure: str,
    low: float = 0,
    high: float = float("inf"),
    partly: bool = False,
) -> Finding:
    """For positive values that may each be off by the factor `noise`. `figure` gets their span."""
    values = values.dropna()
    noise = pd.Series(noise, index=values.index)
    met = (values / noise >= low) & (values * noise <= high)
    broken = (values * noise < low) | (values / noise > high)
    return in_every_case(met, needed, figure.format(span(values, _rounded)), broken, partly)


def span(values: pd.Series, form: str | Callable[[float], str] = ".3f") -> str:
    show = (lambda value: signed(value, form)) if isinstance(form, str) else form
    return " to ".join(dict.fromkeys(map(show, [values.min(), values.max()])))


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
