"""The estimates files. Labels and the confidence level enter only here, so they refit nothing.

Every list of files runs parallel to `samples`.
"""

import csv
import logging
from collections.abc import Iterator
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy import special

from ssubgd._base import atomic_path
from ssubgd._inference import t_quantile, t_two_sided_p, wald_p
from ssubgd_paper.data.cleaning.manifest import read_manifest
from ssubgd_paper.data.stand_in.planted import planted_premiums
from ssubgd_paper.empirical import premiums as inference
from ssubgd_paper.empirical.model import CONTRASTS, PREMIUMS
from ssubgd_paper.empirical.premiums import Record
from ssubgd_paper.empirical.samples import Sample
from ssubgd_paper.empirical.store import load_arrays
from ssubgd_paper.estimates_format import ESTIMATES_VERSION

logger = logging.getLogger(__name__)

# Below either, the paper's recipe covers clearly less often than it does at the paper's sizes.
_ROWS_A_COLUMN = 500
_ROWS = 100_000
_SHARES = ("female", "educ", "educ_male", "educ_female")
_INTERVAL = "tau premium estimate conf_low conf_high"


def write_summary(
    manifest: Path, designs: list[Path], summary: Path, samples: list[Sample]
) -> None:
    records, warned = [], set()
    for sample, path in zip(samples, designs, strict=True):
        design = load_arrays(path, "n", "shape", "shares", "identified")
        n, columns = int(design["n"]), int(design["shape"][1])
        warning = sample_warning(n, columns, design["identified"])
        if warning and sample["key"] not in warned:
            logger.warning("Sample %s: %s", sample["label"], warning)
            warned.add(sample["key"])
        shares = dict(zip(_SHARES, design["shares"], strict=True))
        years = " ".join(map(str, sample["years"]))
        more = {"n": n, "years": years, "columns": columns, "warning": warning}
        records.append(_heading(sample) | shares | more)
    _write(
        summary, f"grouping sample n {' '.join(_SHARES)} years columns warning", records, manifest
    )


def sample_warning(n: int, columns: int, identified: np.ndarray) -> str:
    sentences = []
    if n < max(_ROWS, _ROWS_A_COLUMN * columns):
        sentences.append(f"{n:,} rows are too few for reliable intervals with {columns:,} columns.")
    if not identified.all():
        known = PREMIUMS[identified.argmax()]
        sentences.append(f"Only the {known} premium is identified.")
    return " ".join(sentences)


def write_premiums(
    manifest: Path,
    designs: list[Path],
    fits: list[Path],
    premiums: Path,
    samples: list[Sample],
    level: float,
    is_planted_model: bool,
) -> None:
    has_truth = is_planted_model and read_manifest(manifest)["data"] == "synthetic"
    critical, records = t_quantile((1 + level) / 2), []
    for sample, fit, identified in _load(samples, designs, fits):
        found = fit["estimates"], fit["variance"], identified
        for k, scale, record in inference.intervals(fit["tau"], *found, critical):
            p_value = float(t_two_sided_p(record["estimate"] / scale))
            planted = _planted(sample, record["tau"], record["premium"]) if has_truth else np.nan
            more = {"seconds": fit["seconds"][k], "p_value": p_value, "planted": planted}
            records.append(_heading(sample) | record | more | {"level": level})
    _write(
        premiums, f"grouping sample {_INTERVAL} seconds p_value level planted", records, manifest
    )


def write_homogeneity(
    manifest: Path,
    designs: list[Path],
    fits: list[Path],
    exact_fits: list[Path],
    table: Path,
    samples: list[Sample],
) -> None:
    """Test by random scaling and, as that rejects too often here, by the exact fit's sandwich."""
    records = []
    for (sample, fit, identified), path in zip(
        _load(samples, designs, fits), exact_fits, strict=True
    ):
        both, q = (fit, load_arrays(path)), len(fit["tau"]) - 1
        for premium, contrast, is_known in zip(PREMIUMS, CONTRASTS, identified, strict=True):
            record = _heading(sample) | {"premium": premium, "restrictions": q}
            if q and is_known:
                ours, exact = (
                    inference.homogeneity_statistic(one["estimates"], one["variance"], contrast)
                    for one in both
                )
                record |= {"statistic": ours, "p_value": wald_p(ours, q)}
                record |= {"exact_statistic": exact, "exact_p_value": special.chdtrc(q, exact)}
            records += [record] if q else []
    tests = "statistic restrictions p_value exact_statistic exact_p_value"
    _write(table, f"grouping sample premium {tests}", records, manifest)


def write_sensitivity(
    manifest: Path,
    designs: list[Path],
    fits: list[Path],
    table: Path,
    samples: list[Sample],
    level: float,
) -> None:
    records = [
        {"sample": sample["label"], "a": fit["a"][refit]} | record
        for sample, fit, identified in _load(samples, designs, fits)
        for refit, record in _refits(fit, identified, level)
    ]
    _write(table, "sample tau a premium estimate conf_low conf_high", records, manifest)


def write_row_orders(
    manifest: Path,
    designs: list[Path],
    fits: list[Path],
    table: Path,
    samples: list[Sample],
    level: float,
) -> None:
    records = [
        _heading(sample) | {"order": refit + 1} | record
        for sample, fit, identified in _load(samples, designs, fits)
        for refit, record in _refits(fit, identified, level)
    ]
    _write(table, f"grouping sample order {_INTERVAL}", records, manifest)


def write_exact(
    manifest: Path,
    designs: list[Path],
    fits: list[Path],
    table: Path,
    samples: list[Sample],
    level: float,
) -> None:
    critical, records = NormalDist().inv_cdf((1 + level) / 2), []
    details = "seconds loss gap density warning"
    for sample, fit, identified in _load(samples, designs, fits):
        found = fit["tau"], fit["estimates"], fit["variance"], identified
        for k, scale, record in inference.intervals(*found, critical):
            more = {name: fit[name][k] for name in details.split()}
            records.append(_heading(sample) | record | {"std_error": scale} | more)
    _write(table, f"grouping sample {_INTERVAL} std_error {details}", records, manifest)


def _load(
    samples: list[Sample], designs: list[Path], fits: list[Path]
) -> Iterator[tuple[Sample, dict[str, Any], np.ndarray]]:
    for sample, design, fit in zip(samples, designs, fits, strict=True):
        yield sample, load_arrays(fit), load_arrays(design, "identified")["identified"]


def _refits(
    fit: dict[str, Any], identified: np.ndarray, level: float
) -> Iterator[tuple[int, Record]]:
    critical = t_quantile((1 + level) / 2)
    for refit, (estimates, variance) in enumerate(
        zip(fit["estimates"], fit["variance"], strict=True)
    ):
        for _, _, record in inference.intervals(
            fit["tau"], estimates, variance, identified, critical
        ):
            yield refit, record


def _planted(sample: Sample, tau: float, premium: str) -> float:
    """The truth, unless the sample pools years that differ in it."""
    values = {round(planted_premiums(year, tau)[premium], 12) for year in sample["years"]}
    return values.pop() if len(values) == 1 else np.nan


def _heading(sample: Sample) -> Record:
    return {"grouping": sample["grouping"], "sample": sample["label"]}


def _write(path: Path, columns: str, records: list[Record], manifest: Path) -> None:
    common = {"data": read_manifest(manifest)["data"]} | ESTIMATES_VERSION
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [*columns.split(), *common], lineterminator="\n")
        writer.writeheader()
        for record in records:
            known = {k: v for k, v in record.items() if not (isinstance(v, float) and np.isnan(v))}
            writer.writerow(known | common)
