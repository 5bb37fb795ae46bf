"""The warnings that every estimator words alike."""

import numpy as np

from ssubgd._base.options import listed
from ssubgd._base.types import Floats, Ints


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
