"""Quantile regression with confidence intervals, for data of any size.

`fit` takes arrays, `quantreg` a formula with a data frame or a file. Both return a `Result`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ssubgd._base.errors import InputError, ReliabilityWarning

if TYPE_CHECKING:
    from ssubgd._fit import fit
    from ssubgd._quantreg import quantreg
    from ssubgd._result.result import Result, load

__all__ = ["InputError", "ReliabilityWarning", "Result", "fit", "load", "quantreg"]

# Imported on first use: every workflow job imports this package, and few need all of it.
_HOMES = {
    "fit": "_fit",
    "quantreg": "_quantreg",
    "Result": "_result.result",
    "load": "_result.result",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("ssubgd")
    if name not in _HOMES:
        raise AttributeError(f"module 'ssubgd' has no attribute {name!r}")
    return getattr(import_module(f"ssubgd.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
