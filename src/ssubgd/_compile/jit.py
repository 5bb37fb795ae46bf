"""Compile kernels on first use, for one signature, with an on-disk cache."""

import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any

from llvmlite import binding
from numba import config, njit, types

# Reordered sums let loops vectorise. The flags that assume finite values stay off, so a NaN in
# the data reaches the output, where the caller looks for it.
VECTORISE = {"reassoc", "contract"}
_COMPILING = threading.RLock()


def reads(dtype: Any, ndim: int = 1, layout: str = "C") -> Any:
    """The type of an array argument that a kernel only reads. It also takes writable arrays."""
    return types.Array(dtype, ndim, layout, readonly=True)


def kernel(*arguments: Any, **options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Decorate a function that Python calls with arguments of exactly these numba types.

    Numba's cache index has no lock, so jobs that start together must compile the same signature
    for the same processor. It only notices edits to a kernel's own file: keep helpers beside it.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @cache
        def compiled() -> Any:
            with _COMPILING:
                return _compile(function, arguments, options)

        @wraps(function)
        def call(*values: Any) -> Any:
            return compiled()(*values)

        return call

    return decorate


def _compile(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    # Numba names its files after the function, so each processor gets an index of its own.
    function.__qualname__ = f"{function.__name__}_{_processor()}"
    try:
        return njit(arguments, cache=True, **options)(function)
    except (RuntimeError, OSError):  # no cache folder can be written, or its disk is full
        return njit(arguments, **options)(function)


@cache
def _processor() -> str:
    settings: Any = config
    name = settings.CPU_NAME or binding.get_host_cpu_name()
    features = settings.CPU_FEATURES or ""
    with suppress(RuntimeError):  # LLVM cannot list them on every platform
        features = features or binding.get_host_cpu_features().flatten()
    return f"{zlib.crc32(f'{binding.get_process_triple()} {name} {features}'.encode()):08x}"
