"""CPU time and peak memory of the exact fit to a large file that is hard for it.

    ./run python benchmarks/exact_file.py --rows 1e7 --rows 1e8

The file repeats real workers of the 2024 ACS, whose wages are heaped, and is sorted by the wage.
The second model has a synthetic regressor of pure noise, so that tied rows are not copies.
"""

import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from file_speed import FORMULA, GROUP_ROWS, peak_megabytes, shipped_workers

import ssubgd

MODELS = {"copies": FORMULA, "noise": "log(weekly_wage) ~ female * educ + noise"}


def write_file(path: Path, rows: int) -> None:
    workers, rng = shipped_workers().sort_by("weekly_wage"), np.random.default_rng(0)
    with pq.ParquetWriter(path, workers.schema.append(pa.field("noise", pa.float32()))) as writer:
        for first in range(0, rows, GROUP_ROWS):
            group = workers.take(
                np.arange(first, min(first + GROUP_ROWS, rows)) * len(workers) // rows
            )
            noise = rng.standard_normal(len(group), dtype=np.float32)
            writer.write_table(group.append_column("noise", pa.array(noise)))


def measure(formula: str, path: Path, small: Path) -> str:
    warnings.simplefilter("ignore", ssubgd.ReliabilityWarning)
    ssubgd.quantreg(formula, small, method="exact")  # loads the compiled code
    began = time.process_time()
    result = ssubgd.quantreg(formula, path, targets="educ", method="exact", threads=2)
    return (
        f"{result.n:,} rows, {formula}: {time.process_time() - began:.1f} CPU seconds, "
        f"{peak_megabytes():.0f} MB, premium {result.params.item():.6f}"
    )


@click.command(help=__doc__.splitlines()[0])
@click.option("--rows", type=click.FloatRange(1e4), multiple=True, default=[1e7], show_default=True)
@click.option(
    "--model", "models", type=click.Choice(list(MODELS)), multiple=True, default=list(MODELS)
)
def main(rows: list[float], models: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, small = Path(folder, "large.parquet"), Path(folder, "small.parquet")
        write_file(small, 20_000)
        for size in rows:
            write_file(path, int(size))
            for model in models:
                with ProcessPoolExecutor(1, get_context("spawn")) as process:
                    click.echo(process.submit(measure, MODELS[model], path, small).result())


if __name__ == "__main__":
    main()
