"""The smoothed fit on a sample, under each account of its sampling that the source allows."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssubgd import InputError, Result
from ssubgd._base import Floats
from ssubgd_paper.data.cleaning.workers import REPLICATE_SCALE, REPLICATES, read_workers
from ssubgd_paper.empirical.fitting import doubts, fit_premiums
from ssubgd_paper.empirical.model import PREMIUMS, TARGETS, load_design, load_names
from ssubgd_paper.empirical.store import load_arrays, save_arrays, stacked

logger = logging.getLogger(__name__)

# Eighty replicate weights for this many workers take 1 GB. Larger samples go by their strata.
_MOST_REPLICATED = 1_500_000


class Sampling(NamedTuple):
    """`arguments` say to `ssubgd.fit` what `design` says in words."""

    name: str
    design: str
    arguments: dict[str, Any]


def write_smoothed(
    workers: Path, design: Path, fit: Path, years: list[int], quantiles: list[float]
) -> None:
    rows, names = load_design(design), load_names(design)
    wanted = ["household", "stratum", "survey_weight"]
    survey = read_workers(workers, years, wanted + list(REPLICATES) * (rows.n <= _MOST_REPLICATED))
    is_free = free_targets(load_arrays(design, "identified")["identified"])
    rows.X.data[np.isin(rows.X.indices, TARGETS[~is_free])] = 0
    X, fits = rows.design(), []
    first: dict[str, Any] = {}
    for name, words, arguments in samplings(survey, rows.weights):
        began = time.perf_counter()
        try:
            result = fit_premiums(
                X, rows.y, quantiles, method="conquer", names=names, **arguments, **first
            )
        except InputError as error:
            logger.warning("%s has no smoothed fit: %s", design, error)
            found = _refused(len(quantiles), str(error))
        else:
            found = _targets(result, is_free)
            # With one bandwidth, the fits differ in nothing but their account of the sampling.
            first = first or {"start": result.coef.fillna(0).T, "bandwidth": result.bandwidth}
        about = {"sampling": name, "design": words, "weighted": arguments["weights"] is not None}
        fits.append(found | about | {"seconds": (time.perf_counter() - began) / len(quantiles)})
    save_arrays(fit, tau=quantiles, **stacked(fits))


def free_targets(identified: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The targets to fit. Where one premium is identified, one target at zero leaves it intact."""
    only_difference = identified[PREMIUMS.index("difference")] and not identified.all()
    return np.array([not only_difference, only_difference or identified.all()])


def _targets(result: Result, is_free: NDArray[np.bool_]) -> dict[str, Any]:
    everywhere = np.tile(is_free, len(result.tau))
    return {
        "estimates": np.where(is_free, result.coef.to_numpy()[TARGETS].T, 0),
        "variance": np.where(np.outer(everywhere, everywhere), result.scaling() / result.n, 0),
        "bandwidth": result.bandwidth,
        "degrees": result.degrees_of_freedom or 0,
        "warning": doubts(result),
    }


def _refused(quantiles: int, reason: str) -> dict[str, Any]:
    return {
        "estimates": np.full((quantiles, len(TARGETS)), np.nan),
        "variance": np.full([quantiles * len(TARGETS)] * 2, np.nan),
        "bandwidth": np.full(quantiles, np.nan),
        "degrees": 0,
        "warning": reason,
    }


def samplings(survey: dict[str, np.ndarray], weights: Floats | None) -> Iterator[Sampling]:
    """`weights` are the study's own, and `survey` holds what the source says of its sampling."""
    yield Sampling("independent", "independent rows", {"weights": weights})
    households = {"cluster": survey["household"]} if "household" in survey else {}
    if households:
        yield Sampling("household", "household clusters", {"weights": weights} | households)
    if "survey_weight" not in survey:
        return
    weighted: dict[str, Any] = {"weights": survey["survey_weight"]}
    if all(name in survey for name in REPLICATES):
        replicates = np.stack([survey.pop(name) for name in REPLICATES], axis=1)
        weighted |= {"replicate_weights": replicates, "replicate_scale": REPLICATE_SCALE}
        yield Sampling("survey", "person weights and 80 replicate weights", weighted)
    elif households and "stratum" in survey:
        weighted |= households | {"strata": survey["stratum"]}
        yield Sampling("survey", "person weights, household clusters and strata", weighted)
    elif households:
        yield Sampling("survey", "person weights and household clusters", weighted | households)
