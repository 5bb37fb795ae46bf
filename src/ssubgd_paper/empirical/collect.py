"""The estimates files. Labels and the confidence level enter only here, so they refit nothing.

Every list of files runs parallel to `samples`.
"""

import csv
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ssubgd._base import atomic_path
from ssubgd._inference import Law, Normal, RandomScaling, Student
from ssubgd_paper.data.cleaning.manifest import read_manifest
from ssubgd_paper.data.stand_in.planted import planted_premiums
from ssubgd_paper.empirical.model import PREMIUMS
from ssubgd_paper.empirical.premiums import Premium, Record, intervals, premiums_of
from ssubgd_paper.empirical.samples import Sample
from ssubgd_paper.empirical.store import load_arrays
from ssubgd_paper.estimates_format import ESTIMATES_VERSION, as_text

logger = logging.getLogger(__name__)

# Below either, the paper's recipe covers clearly less often than it does at the paper's sizes.
_ROWS_A_COLUMN = 500
_ROWS = 100_000
_SHARES = ("female", "educ", "educ_male", "educ_female")
_INTERVAL = "tau premium estimate conf_low conf_high"
_PREMIUMS = f"grouping sample {_INTERVAL} seconds p_value level planted"
_TEST = "statistic restrictions p_value"

Fit = dict[str, Any]


def write_summary(manifest: Path, designs: list[Path], table: Path, samples: list[Sample]) -> None:
    records, warned = [], set()
    # That the stand-in is small is no news. Its exhibits still say so.
    is_synthetic = read_manifest(manifest)["data"] == "synthetic"
    for sample, path in zip(samples, designs, strict=True):
        design = load_arrays(path, "n", "shape", "shares", "identified", "heaped")
        n, columns = int(design["n"]), int(design["shape"][1])
        warning = sample_warning(n, columns, design["identified"])
        if warning and sample["key"] not in warned:
            say = logger.info if is_synthetic else logger.warning
            say("Sample %s: %s", sample["label"], warning)
            warned.add(sample["key"])
        shares = dict(zip(_SHARES, design["shares"], strict=True))
        years = " ".join(map(str, sample["years"]))
        more = {"n": n, "years": years, "columns": columns, "warning": warning}
        records.append(_heading(sample) | shares | more | {"heaped": design.get("heaped")})
    _write(
        table,
        f"grouping sample n {' '.join(_SHARES)} years columns warning heaped",
        records,
        manifest,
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
    table: Path,
    samples: list[Sample],
    level: float,
    is_planted_model: bool,
) -> None:
    has_truth = is_planted_model and read_manifest(manifest)["data"] == "synthetic"
    records = [
        _heading(sample)
        | record
        | _significance(sample, record, premium, k, level, has_truth)
        | {"seconds": fit["seconds"][k], "warning": fit.get("warning")}
        for sample, fit in _load(samples, designs, fits)
        for k, premium, record in intervals(fit["tau"], _premiums(fit, RandomScaling()), level)
    ]
    _write(table, f"{_PREMIUMS} warning", records, manifest)


def write_smoothed(
    manifest: Path,
    designs: list[Path],
    fits: list[Path],
    table: Path,
    tests: Path,
    samples: list[Sample],
    level: float,
    is_planted_model: bool,
) -> None:
    has_truth = is_planted_model and read_manifest(manifest)["data"] == "synthetic"
    records, tested = [], []
    for sample, fit in _load(samples, designs, fits):
        for v, variance in enumerate(fit["sampling"]):
            heading = _heading(sample) | {"variance": variance}
            about = {name: fit[name][v] for name in ("seconds", "weighted", "design", "warning")}
            premiums = _premiums(fit, Student(n) if (n := int(fit["degrees"][v])) else Normal(), v)
            bands = {premium.name: premium.band(level) for premium in premiums}
            for k, premium, record in intervals(fit["tau"], premiums, level):
                estimate, half = record["estimate"], bands[premium.name][k]
                record |= _significance(sample, record, premium, k, level, has_truth)
                record |= {"bandwidth": fit["bandwidth"][v, k], "std_error": premium.scales[k]}
                record |= {"band_low": estimate - half, "band_high": estimate + half}
                records.append(heading | record | about)
            tested += [
                heading | {"premium": premium.name, "hypothesis": name} | premium.test(name)
                for premium in premiums
                for name in ["zero", "constant"][: len(fit["tau"])]
            ]
    more = "bandwidth variance weighted design std_error band_low band_high warning"
    _write(table, f"{_PREMIUMS} {more}", records, manifest)
    _write(tests, f"grouping sample variance premium hypothesis {_TEST}", tested, manifest)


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
    for (sample, fit), (_, exact) in zip(
        _load(samples, designs, fits), _load(samples, designs, exact_fits), strict=True
    ):
        pairs = zip(_premiums(fit, RandomScaling()), _premiums(exact, Normal()), strict=True)
        for ours, check in pairs if len(fit["tau"]) > 1 else ():
            second = {f"exact_{name}": value for name, value in check.test("constant").items()}
            del second["exact_restrictions"]
            records.append(
                _heading(sample) | {"premium": ours.name} | ours.test("constant") | second
            )
    _write(
        table, f"grouping sample premium {_TEST} exact_statistic exact_p_value", records, manifest
    )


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
        for sample, fit in _load(samples, designs, fits)
        for refit, record in _refits(fit, level)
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
        for sample, fit in _load(samples, designs, fits)
        for refit, record in _refits(fit, level)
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
    details = "seconds loss gap density warning"
    records = [
        _heading(sample)
        | record
        | {"std_error": premium.scales[k]}
        | {name: fit[name][k] for name in details.split()}
        for sample, fit in _load(samples, designs, fits)
        for k, premium, record in intervals(fit["tau"], _premiums(fit, Normal()), level)
    ]
    _write(table, f"grouping sample {_INTERVAL} std_error {details}", records, manifest)


def _load(
    samples: list[Sample], designs: list[Path], fits: list[Path]
) -> Iterator[tuple[Sample, Fit]]:
    for sample, design, fit in zip(samples, designs, fits, strict=True):
        yield sample, load_arrays(fit) | load_arrays(design, "identified")


def _premiums(fit: Fit, law: Law, which: int | tuple[()] = ()) -> list[Premium]:
    """The premiums of a file's one fit, or of the fit at `which`."""
    return premiums_of(fit["estimates"][which], fit["variance"][which], fit["identified"], law)


def _refits(fit: Fit, level: float) -> Iterator[tuple[int, Record]]:
    for refit in range(len(fit["estimates"])):
        for _, _, record in intervals(fit["tau"], _premiums(fit, RandomScaling(), refit), level):
            yield refit, record


def _significance(
    sample: Sample, record: Record, premium: Premium, k: int, level: float, has_truth: bool
) -> Record:
    p_value = float(premium.law.two_sided_p(premium.estimates[k] / premium.scales[k]))
    planted = _planted(sample, record["tau"], premium.name) if has_truth else np.nan
    return {"p_value": p_value, "level": level, "planted": planted}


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
            writer.writerow(known | {"sample": as_text(record["sample"])} | common)
