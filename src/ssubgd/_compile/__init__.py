"""Compile the kernels with numba, on a vector type of our own."""

from ssubgd._compile.jit import VECTORISE, kernel, reads
from ssubgd._compile.lanes import (
    WIDTH,
    load,
    minus_one_where_at_most,
    multiply,
    multiply_add,
    padded_zeros,
    repeat,
    store,
)

__all__ = [
    "VECTORISE",
    "WIDTH",
    "kernel",
    "load",
    "minus_one_where_at_most",
    "multiply",
    "multiply_add",
    "padded_zeros",
    "reads",
    "repeat",
    "store",
]
