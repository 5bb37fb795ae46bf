"""The study's call to the library, which is the one that any user makes."""

import logging
import warnings
from collections.abc import Sequence
from typing import Any

from ssubgd import ReliabilityWarning, Result, fit
from ssubgd._base import Floats
from ssubgd_paper.empirical.model import TARGETS
from ssubgd_paper.job import job_threads

logger = logging.getLogger(__name__)


def fit_premiums(X: Any, y: Floats, quantiles: Sequence[float], **arguments: Any) -> Result:
    """`ssubgd.fit` for the two targets. Its warnings stay on the result, for `doubts`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)
        result = fit(
            X, y, quantiles, targets=TARGETS, scaling="full", threads=job_threads(), **arguments
        )
    return result


def doubts(result: Result) -> str:
    """Log the warnings, and keep all but that of empty cells, which `identified` accounts for."""
    for warning in result.warnings:
        logger.info("%s", warning)
    return " ".join(warning for warning in result.warnings if "collinear" not in warning)
