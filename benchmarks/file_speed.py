"""Time and peak memory of fits to a large Parquet file, beside the time to read it.

    ./run python benchmarks/file_speed.py                              # 10 million rows
    ./run python benchmarks/file_speed.py --rows 1e7 --rows 1e8 --save

The file resamples real workers of the 2024 ACS. Its household ids are synthetic: about 0.43 of
them per row, in random order, which is the hardest order to cluster. 100 million rows need about
3 GB in the temporary folder for the file, and as much again for a fit.

Each fit runs in a process of its own, after a small fit that loads the compiled code. It takes
turns with the yardstick, which is pyarrow reading the formula's columns on one thread. That reads
one row group at a time, so that the peak memory is the fit's.
"""

import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import click
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import ssubgd

HERE = Path(__file__).parent
FORMULA = "log(weekly_wage) ~ female * educ + age + I(age**2) + C(state)"
COLUMNS = ["weekly_wage", "female", "educ", "age", "state"]
FITS: dict[str, dict[str, Any]] = {
    "auto": {},
    "conquer": {"method": "conquer"},
    "exact": {"method": "exact"},
    "clustered": {"cluster": "household"},
    "clustered by text": {"cluster": "serial"},
}
GROUP_ROWS = 2**20


def shipped_workers() -> pa.Table:
    """White full-time workers of 18 to 65, which is close to the paper's sample."""
    persons = pd.read_parquet(HERE.parent / "data" / "acs2024" / "persons.parquet")
    kept = persons.query("18 <= AGEP <= 65 and RAC1P == 1 and WKHP >= 35 and WAGP > 0")
    small = {
        "female": kept.SEX == 2,
        "educ": kept.SCHL >= 18,
        "age": kept.AGEP,
        "state": kept.STATE,
    }
    columns = {name: column.astype(np.int8) for name, column in small.items()}
    return pa.table(columns | {"weekly_wage": kept.WAGP / kept.WKWN})


def write_file(path: Path, workers: pa.Table, rows: int) -> None:
    def row_group(first: int) -> pa.Table:
        generator, size = np.random.default_rng([rows, first]), min(GROUP_ROWS, rows - first)
        households = pa.array(generator.integers(rows // 2, size=size))
        serials = pc.binary_join_element_wise("2024HU", households.cast(pa.string()), "")
        group = workers.take(generator.integers(len(workers), size=size))
        return group.append_column("household", households).append_column("serial", serials)

    with pq.ParquetWriter(path, row_group(0).schema) as writer:
        for first in range(0, rows, GROUP_ROWS):
            writer.write_table(row_group(first))


def read_columns(path: Path) -> None:
    with pq.ParquetFile(path) as file:
        for group in range(file.num_row_groups):
            file.read_row_group(group, COLUMNS, use_threads=False)


def timed(call: Callable[[], object]) -> tuple[float, float]:
    began = time.perf_counter(), time.process_time()
    call()
    return time.perf_counter() - began[0], time.process_time() - began[1]


def peak_megabytes() -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # On Linux, getrusage would count the parent's peak too.
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def measure(name: str, path: Path, small: Path, threads: int, repeats: int) -> dict[str, float]:
    warnings.simplefilter("ignore", ssubgd.ReliabilityWarning)
    results = []

    def fit(data: Path) -> None:
        results.append(
            ssubgd.quantreg(FORMULA, data, targets="educ", threads=threads, **FITS[name])
        )

    fit(small)
    read_columns(path)
    rounds = [
        (*timed(lambda: read_columns(path)), *timed(lambda: fit(path))) for _ in range(repeats)
    ]
    reading, reading_cpu, seconds, cpu = map(median, zip(*rounds, strict=True))
    return {
        "read_seconds": reading,
        "seconds": seconds,
        "ratio": seconds / reading,
        "cpu_seconds": cpu,
        "cpu_ratio": cpu / reading_cpu,
        "peak_mb": peak_megabytes(),
        "premium": results[-1].params.item(),
    }


@click.command(help=__doc__.splitlines()[0], context_settings={"show_default": True})
@click.option("--rows", type=click.FloatRange(1e4), multiple=True, default=[1e7])
@click.option("--fit", "fits", type=click.Choice(list(FITS)), multiple=True, default=list(FITS))
@click.option("--threads", default=2)
@click.option("--repeats", default=3, help="For up to ten million rows. Larger files get one.")
@click.option(
    "--workers",
    type=click.Path(exists=True),
    help="A Parquet file with the formula's columns, to resample instead of the shipped records.",
)
@click.option("--save", is_flag=True, help="Write results/file_speed.csv.")
def main(
    rows: list[float], fits: list[str], threads: int, repeats: int, workers: str | None, save: bool
) -> None:
    population = pq.read_table(workers, columns=COLUMNS) if workers else shipped_workers()
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        path, small = Path(folder) / "large.parquet", Path(folder) / "small.parquet"
        write_file(small, population, 100_000)
        for size in sorted(map(int, rows)):
            write_file(path, population, size)
            for name in fits:
                task = name, path, small, threads, repeats if size <= 10**7 else 1
                with ProcessPoolExecutor(1, get_context("spawn")) as process:
                    found = process.submit(measure, *task).result()
                lines.append({"fit": name, "rows": size, "threads": threads} | found)
                click.echo(f"{name}, {size:,} rows: {found['seconds']:.1f} s", err=True)
    table = pd.DataFrame(lines)
    table["times_smallest"] = table.seconds / table.groupby("fit").seconds.transform("first")
    click.echo(table.to_string(index=False, float_format="{:.4g}".format))
    if save:
        table.to_csv(HERE / "results" / "file_speed.csv", index=False, float_format="%.5g")


if __name__ == "__main__":
    main()
