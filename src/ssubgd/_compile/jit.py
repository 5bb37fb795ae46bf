"""Compile kernels on first use, for one signature, with an on-disk cache."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from numba import njit, types

# Reordered sums let loops vectorise. The flags that assume finite values stay off, so a NaN in
# the data reaches the output, where the caller looks for it.
VECTORISE = {"reassoc", "contract"}


def reads(dtype: Any, ndim: int = 1, layout: str = "C") -> Any:
    """The type of an array argument that a kernel only reads. It also takes writable arrays."""
    return types.Array(dtype, ndim, layout, readonly=True)


def kernel(*arguments: Any, **options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Decorate a function that Python calls with arguments of exactly these numba types.

    Numba's cache index has no lock, so jobs that start together must compile the same signature.
    It also only notices edits to a kernel's own file: keep a kernel's helpers beside it.
    """
    options = {"cache": True, "nogil": True, "error_model": "numpy", **options}

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        compiled = cache(lambda: njit(arguments, **options)(function))

        @wraps(function)
        def call(*values: Any) -> Any:
            return compiled()(*values)

        return call

    return decorate
