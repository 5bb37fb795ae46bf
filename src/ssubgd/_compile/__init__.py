"""Compile the kernels with numba, on a vector type of our own."""

from ssubgd._compile.jit import VECTORISE, kernel, reads

__all__ = ["VECTORISE", "kernel", "reads"]
