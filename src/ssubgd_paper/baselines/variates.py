"""NumPy's normal and exponential variates on SFC64, number for number, but several times faster.

NumPy and numba fetch each word of random bits through a function pointer. Here the generator's
four words stay in registers. The method is Marsaglia and Tsang's ziggurat, on NumPy's tables.
"""

import math

import numpy as np
from numba import float64, njit, uint64
from numba.np.random import _constants as tables
from numpy.typing import NDArray

from ssubgd._base import Floats
from ssubgd._compile import kernel

State = NDArray[np.uint64]
_Words = tuple[int, int, int, int]

# A layer's width, the part of it that lies wholly under the density, and the density at its edge.
# The normal's widths come twice, for the bit that gives the sign.
_NORMAL_WIDTH = np.concatenate([tables.wi_double, -tables.wi_double])
_NORMAL_CORE, _NORMAL_HEIGHT = tables.ki_double.astype(np.int64), tables.fi_double
_NORMAL_TAIL, _NORMAL_TAIL_INVERSE = tables.ziggurat_nor_r, tables.ziggurat_nor_inv_r
_EXP_WIDTH, _EXP_CORE = tables.we_double, tables.ke_double.astype(np.int64)
_EXP_HEIGHT, _EXP_TAIL = tables.fe_double, tables.ziggurat_exp_r


def state_of(rng: np.random.Generator) -> State:
    """A copy of an SFC64 generator's state, which the functions below advance in its place."""
    return np.array(rng.bit_generator.state["state"]["state"], dtype=np.uint64)


@njit(inline="always")
def _bits(words: _Words) -> tuple[int, _Words]:
    a, b, c, count = words
    bits = a + b + count
    rotated = (c << uint64(24)) | (c >> uint64(40))
    return bits, (b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + bits, count + uint64(1))


@njit(inline="always")
def _uniform(words: _Words) -> tuple[float, _Words]:
    bits, words = _bits(words)
    return (bits >> uint64(11)) * 2.0**-53, words


@kernel(uint64[::1], float64[::1])
def fill_normal(state: State, out: Floats) -> None:
    words, done = (state[0], state[1], state[2], state[3]), uint64(0)
    while done < uint64(len(out)):
        bits, words = _bits(words)
        layer, position = bits & uint64(255), np.int64((bits >> uint64(9)) & uint64(2**52 - 1))
        x = position * _NORMAL_WIDTH[bits & uint64(511)]
        if position >= _NORMAL_CORE[layer]:
            if layer:
                u, words = _uniform(words)
                low, high = _NORMAL_HEIGHT[layer], _NORMAL_HEIGHT[layer - uint64(1)]
                if (high - low) * u + low >= math.exp(-0.5 * x * x):
                    continue
            else:
                beyond = height = 0.0
                while 2 * height <= beyond * beyond:
                    u, words = _uniform(words)
                    v, words = _uniform(words)
                    beyond, height = -_NORMAL_TAIL_INVERSE * math.log1p(-u), -math.log1p(-v)
                x = -(_NORMAL_TAIL + beyond) if position & 256 else _NORMAL_TAIL + beyond
        out[done] = x
        done += uint64(1)
    state[0], state[1], state[2], state[3] = words


@kernel(uint64[::1], float64[::1])
def fill_exponential(state: State, out: Floats) -> None:
    words, done = (state[0], state[1], state[2], state[3]), uint64(0)
    while done < uint64(len(out)):
        bits, words = _bits(words)
        layer, position = (bits >> uint64(3)) & uint64(255), np.int64(bits >> uint64(11))
        x = position * _EXP_WIDTH[layer]
        if position >= _EXP_CORE[layer]:
            u, words = _uniform(words)
            if layer:
                low, high = _EXP_HEIGHT[layer], _EXP_HEIGHT[layer - uint64(1)]
                if (high - low) * u + low >= math.exp(-x):
                    continue
            else:
                x = _EXP_TAIL - math.log1p(-u)
        out[done] = x
        done += uint64(1)
    state[0], state[1], state[2], state[3] = words
