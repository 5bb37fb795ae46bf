"""Peak memory of a clustered fit of a large Parquet file, with half as many households as rows.

    python benchmarks/cluster_memory.py [--rows 1e8] [--scattered] [--target college]

The file is synthetic. It is written to the temporary folder, fitted in a process of its own and
deleted. 100 million rows need about 4 GB there.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

GROUP_ROWS, STATES = 2**20, 51
FIT = """
import sys, ssubgd
formula = "log(wage) ~ female * college + age + I(age**2) + C(state)"
result = ssubgd.quantreg(formula, sys.argv[1], cluster="household", targets=sys.argv[2:] or None)
print(result.summary().partition("tau =")[0], result.tidy().query("term == 'college'"), sep="")
"""


def row_group(first: int, rows: int, total: int, scattered: bool) -> pa.Table:
    rng, positions = np.random.default_rng([2024, first]), np.arange(first, first + rows)
    household = rng.integers(0, total // 2, rows) if scattered else positions // 2
    state = (household * STATES // (total // 2 + 1)).astype(np.int8)
    female, college = rng.integers(0, 2, (2, rows), dtype=np.int8)
    age = rng.integers(18, 66, rows, dtype=np.int8)
    log_wage = 5 + 0.5 * college - 0.2 * female + 0.01 * age + 0.6 * rng.standard_normal(rows)
    columns = {"female": female, "college": college, "age": age, "state": state}
    return pa.table(columns | {"wage": np.exp(log_wage, dtype=np.float32), "household": household})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=float, default=1e8)
    parser.add_argument("--scattered", action="store_true", help="households in no order")
    parser.add_argument("--target", action="append", default=[], help="default: all 56")
    arguments = parser.parse_args()
    total = int(arguments.rows)
    with tempfile.TemporaryDirectory() as folder:
        path, schema = Path(folder, "households.parquet"), row_group(0, 1, 2, False).schema
        with pq.ParquetWriter(path, schema, use_dictionary=False) as writer:
            for first in range(0, total, GROUP_ROWS):
                rows = min(GROUP_ROWS, total - first)
                writer.write_table(row_group(first, rows, total, arguments.scattered))
        with subprocess.Popen([sys.executable, "-c", FIT, path, *arguments.target]) as process:
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The fit failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(f"{usage.ru_utime + usage.ru_stime:.0f} CPU-seconds, {peak:.0f} MB at the peak")


if __name__ == "__main__":
    main()
