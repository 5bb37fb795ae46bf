"""Time and peak memory of `ssubgd fit` on large, sorted Parquet files.

    ./run python benchmarks/large_file.py              # 10 and 100 million rows
    ./run python benchmarks/large_file.py --rows 1e6

The files are synthetic, sorted by state, so the last state has only the last rows. Each
is written to the temporary folder, fitted in a process of its own and deleted. 100 million rows
need about 1.5 GB for the file and 4.8 GB for the shuffle.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

FORMULA = "log(wage) ~ female * college + age + I(age**2) + C(state)"
PREMIUM = 0.5
STATES = 51
GROUP_ROWS = 2**20


def row_group(first: int, rows: int, total: int) -> pa.Table:
    generator = np.random.default_rng([2024, first])
    state = np.arange(first, first + rows) * STATES // total
    female, college = generator.integers(0, 2, (2, rows), dtype=np.int8)
    age = generator.uniform(18, 65, rows)
    log_wage = 5 + PREMIUM * college - 0.2 * female + 0.06 * age - 0.0006 * age**2 + 0.01 * state
    wage = np.exp(log_wage + 0.6 * generator.standard_normal(rows))
    columns = {"wage": wage, "female": female, "college": college, "age": age.astype(np.float32)}
    return pa.table(columns | {"state": state.astype(np.int8)})


def write_file(path: Path, total: int) -> None:
    with pq.ParquetWriter(path, row_group(0, 1, total).schema) as writer:
        for first in range(0, total, GROUP_ROWS):
            writer.write_table(row_group(first, min(GROUP_ROWS, total - first), total))


def measure(path: Path) -> tuple[float, float, float, dict]:
    """Elapsed seconds, CPU seconds, peak resident megabytes and the result of one fit."""
    command = [sys.executable, "-c", "from ssubgd._cli import main; main()", "fit", str(path)]
    command += ["--formula", FORMULA, "--target", "college", "--format", "json"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise click.ClickException("ssubgd fit failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak, json.loads(output)


@click.command(help=__doc__.splitlines()[0])
@click.option(
    "--rows", type=click.FloatRange(1e4), multiple=True, default=[1e7, 1e8], show_default=True
)
def main(rows: tuple[float, ...]) -> None:
    click.echo(f"{FORMULA}; synthetic data with a college premium of {PREMIUM}")
    click.echo(f"{'rows':>12} {'seconds':>8} {'CPU s':>8} {'peak MB':>8}  premium [95% interval]")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sorted.parquet"
        write_file(path, 10_000)
        measure(path)  # Compiles the kernels, which only a first run pays for.
        for total in map(int, rows):
            write_file(path, total)
            seconds, cpu_seconds, peak, result = measure(path)
            interval = "{estimate:.5f} [{conf_low:.5f}, {conf_high:.5f}]"
            click.echo(
                f"{result['n']:12,} {seconds:8.1f} {cpu_seconds:8.1f} {peak:8.0f}  "
                + interval.format(**result["estimates"][0])
            )


if __name__ == "__main__":
    main()
