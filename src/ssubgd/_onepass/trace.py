"""Values kept at equally spaced rows along a path of any length."""

from typing import Self

import numpy as np

from ssubgd._base.types import Floats, Ints, State

CHECKPOINTS = 256


class Trace:
    """Holds 256 to 512 checkpoints: when it fills, every other one goes and the stride doubles."""

    def __init__(self, expected_rows: int) -> None:
        self.stride = max(1, expected_rows // CHECKPOINTS)
        self.values: list[Floats] = []

    @property
    def due(self) -> int:
        """The row of the next checkpoint."""
        return self.stride * (len(self.values) + 1)

    @property
    def full_at(self) -> int:
        """The row at which the stride will double."""
        return self.stride * 2 * CHECKPOINTS

    def record(self, value: Floats) -> None:
        self.values.append(value)
        if len(self.values) == 2 * CHECKPOINTS:
            self.values = self.values[1::2]
            self.stride *= 2

    def rows(self) -> Ints:
        return np.arange(self.stride, self.due, self.stride)

    def state(self) -> State:
        return {"stride": self.stride, "values": np.array(self.values)}

    @classmethod
    def restore(cls, state: State) -> Self:
        trace = cls(0)
        trace.stride, trace.values = state["stride"], list(state["values"])
        return trace
