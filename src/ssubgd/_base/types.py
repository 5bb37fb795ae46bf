"""The array types of every signature, and the type of a saved state."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
# Nested dictionaries whose leaves are arrays or JSON values.
State = dict[str, Any]
