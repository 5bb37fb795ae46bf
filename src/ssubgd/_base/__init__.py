"""Errors, array types, checks of options, and safe writing of files and text."""

from ssubgd._base.files import atomic_path
from ssubgd._base.latex import escape_latex
from ssubgd._base.types import Floats, Ints
from ssubgd._base.versions import versions

__all__ = ["Floats", "Ints", "atomic_path", "escape_latex", "versions"]
