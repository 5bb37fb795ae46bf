"""How finely each column was stored before it became float64."""

import numpy as np
from scipy import sparse

from ssubgd._base.types import Floats
from ssubgd._design.rows import RowSource, first_chunk

_SINGLE, _SEVEN_DIGITS = 2.0**-24, 2e-7


def rounding(source: RowSource) -> tuple[Floats, np.ndarray]:
    """Each column's relative rounding error, and whether it uses all of float64.

    The error is that of float32 or of its digits in a text file. Whole numbers and short decimals
    are taken to be exact.
    """
    head = sparse.coo_array(first_chunk(source).take(slice(2000)).design().astype(np.float64))
    values = np.abs(head.data) + (head.data == 0)

    def in_all(holds: np.ndarray) -> np.ndarray:
        return np.bincount(head.col[~holds], minlength=source.d) == 0

    def has_bits(count: int) -> np.ndarray:
        return in_all(np.ldexp(np.frexp(values)[0], count) % 1 == 0)

    def has_digits(count: int) -> np.ndarray:
        shifted = values / 10 ** np.floor(np.log10(values)) * 10 ** (count - 1)
        return in_all(np.abs(shifted - np.rint(shifted)) < 1e-14 * shifted)

    is_whole = in_all(values % 1 == 0)
    is_exact = has_bits(20) | has_digits(6) | (is_whole & (in_all(values < 2**24) | ~has_bits(24)))
    kinds = [is_exact, has_digits(7), has_bits(24) | has_digits(9)]
    return np.select(kinds, [0, _SEVEN_DIGITS, _SINGLE]), ~np.any(kinds, axis=0)
