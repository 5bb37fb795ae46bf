"""Coverage of 95% intervals when real files are the population.

python benchmarks/real_study.py --output benchmarks/results/real.csv

Each sample's result is kept under --cache, so a stopped run goes on where it was. Delete that
folder after changing an estimator.
"""

import argparse
import json
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from coverage_study import is_about
from real_cases import CENSUS, HELD_OUT, ROOT, TUNING, population
from real_targets import target
from tqdm import tqdm

from ssubgd._design.linear import gathered
from ssubgd._fit import fit_rows, options_for

TAU = [0.1, 0.5, 0.9]
METHODS = {"auto": "ssubgd", "conquer": "conquer"}
FILES = [*TUNING, CENSUS, *HELD_OUT]
# The census's samples are as large as the file, and a quarter as many.
ROWS = 20_000


def replicate(name: str, method: str, number: int) -> list[dict[str, Any]]:
    """Fit one sample drawn with replacement, which comes in random order."""
    rows, names, scored = population(name)
    generator = np.random.default_rng([zlib.crc32(name.encode()), number])
    sample = gathered(
        rows.take(generator.integers(rows.n, size=rows.n if name == CENSUS else ROWS))
    )
    result = fit_rows(sample, options_for(names, TAU, METHODS[method], targets=scored, threads=1))
    table, warnings = result.tidy().drop(columns="p_value"), result.warnings
    return table.assign(
        bandwidth=np.repeat(result.bandwidth, len(scored)),
        passes=result._fit.passes,
        warned=[
            any(is_about(text, term, tau) for text in warnings)
            for term, tau in zip(table.term, table.tau, strict=True)
        ],
    ).to_dict("records")


def samples(name: str, method: str, count: int, cache: Path) -> pd.DataFrame:
    """One line of a file for each sample. A line that a stop cut short is done again."""
    path = cache / f"{name} {method}.jsonl"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    with path.open("a") as file:
        file.truncate(sum(len(line) + 1 for line in lines))
        for number in tqdm(range(len(lines), count), f"{name}, {method}", disable=None):
            lines.append(json.dumps(replicate(name, method, number)))
            print(lines[-1], file=file, flush=True)
    return pd.DataFrame([record for line in lines[:count] for record in json.loads(line)])


def scored(name: str, method: str, table: pd.DataFrame) -> pd.DataFrame:
    """A row for each quantile and term. `length` is relative to 3.92 standard deviations."""
    names = population(name)[1]
    truth = [target(name, r.tau, r.bandwidth)[names.index(r.term)] for r in table.itertuples()]
    table = table.assign(
        covered=(table.conf_low <= truth) & (truth <= table.conf_high),
        error=table.estimate - truth,
        length=(table.conf_high - table.conf_low) / 3.92,
    )
    cells = table.groupby(["tau", "term"], sort=False).agg(
        samples=("covered", "size"),
        coverage=("covered", "mean"),
        warned=("warned", "mean"),
        length=("length", "mean"),
        deviation=("error", "std"),
        bandwidth=("bandwidth", "median"),
        passes=("passes", "mean"),
    )
    cells["length"] /= cells.pop("deviation")
    labels = {"file": name, "held_out": name in HELD_OUT, "method": method}
    return pd.concat({tuple(labels.values()): cells}, names=list(labels)).reset_index()


def verdict(cells: pd.DataFrame) -> pd.DataFrame:
    """A cell is one coefficient at one quantile. It is warned of if a tenth of its fits warn."""
    warned = cells.warned >= 0.1
    return (
        cells.assign(
            cells=1,
            within=cells.coverage.between(0.92, 0.98),
            warned=warned,
            low_unwarned=(cells.coverage < 0.9) & (cells.warned < 0.5),
        )
        .groupby(["method", "held_out"])[["cells", "within", "warned", "low_unwarned"]]
        .sum()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--file", action="append", choices=FILES, help="default: all")
    parser.add_argument("--method", action="append", choices=METHODS, help="default: both")
    parser.add_argument("--cache", type=Path, default=ROOT / "results" / "real_study")
    parser.add_argument("--output", type=Path)
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    tables = []
    for name in arguments.file or FILES:
        count = arguments.samples // 4 if name == CENSUS else arguments.samples
        for method in arguments.method or METHODS:
            tables.append(scored(name, method, samples(name, method, count, arguments.cache)))
    cells = pd.concat(tables, ignore_index=True)
    by_quantile = cells.groupby(["file", "method", "tau"], sort=False).coverage.mean()
    print(by_quantile.unstack(["method", "tau"]).round(3), verdict(cells), sep="\n\n")
    if arguments.output:
        cells.to_csv(arguments.output, index=False, float_format="%.4g")


if __name__ == "__main__":
    main()
