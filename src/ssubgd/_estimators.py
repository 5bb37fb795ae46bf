"""The estimators by name. A new one is a package with an `Estimator`, and a line here."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from ssubgd._inference.estimate import Estimator

# Imported on first use, so that a fit loads one estimator and `ssubgd --help` none.
METHODS = {
    "ssubgd": "ssubgd._onepass.recipes:ESTIMATOR",
    "exact": "ssubgd._exact.estimator:ESTIMATOR",
    "conquer": "ssubgd._smoothed.estimator:ESTIMATOR",
}


def estimator(method: str) -> "Estimator":
    return cast("Estimator", resolve_name(METHODS[method]))
