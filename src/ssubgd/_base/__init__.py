"""Errors, array types, checks of options, and safe writing of files and text."""

from importlib import import_module
from typing import TYPE_CHECKING

from ssubgd._base.files import atomic_path
from ssubgd._base.latex import escape_latex
from ssubgd._base.software import versions

if TYPE_CHECKING:
    from ssubgd._base.types import Floats, Ints

__all__ = ["Floats", "Ints", "atomic_path", "escape_latex", "versions"]


def __getattr__(name: str) -> object:
    # The array types bring NumPy, which the command's help and the Snakefile do without.
    if name in __all__:
        return getattr(import_module("ssubgd._base.types"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
