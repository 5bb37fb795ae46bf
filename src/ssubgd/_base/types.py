"""The array types of every signature, and the form of a saved state."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
# Nested dictionaries whose leaves are arrays or JSON values.
State = dict[str, Any]

_Built = TypeVar("_Built")


def from_state(build: Callable[..., _Built], state: State) -> _Built:
    """Rebuild an object, passing over unknown keys. A field added later needs a default."""
    known = inspect.signature(build).parameters
    return build(**{key: value for key, value in state.items() if key in known})
