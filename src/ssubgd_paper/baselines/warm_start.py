"""The start of a pass: conquer on the first rows, which need not fit in memory."""

from collections.abc import Iterator
from dataclasses import dataclass

from ssubgd import InputError
from ssubgd._base import Floats
from ssubgd._design import Rows, RowSource
from ssubgd._smoothed import conquer


@dataclass(frozen=True)
class _Head:
    source: RowSource
    n: int
    d: int

    def chunks(self) -> Iterator[Rows]:
        left = self.n
        for chunk in self.source.chunks():
            yield Rows(chunk.X[:left], chunk.y[:left])
            left -= chunk.n
            if left <= 0:
                return


def warm_start(rows: RowSource, tau: float, share: float) -> Floats:
    n = int(share * rows.n)
    if n <= rows.d:
        raise InputError(f"the warm start has {n} rows for {rows.d} columns")
    return conquer(_Head(rows, n, rows.d), tau)
