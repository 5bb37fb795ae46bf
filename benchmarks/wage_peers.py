"""CPU time on one thread of ssubgd and its peers, on the real workers of the 2024 ACS.

    ./run python benchmarks/wage_peers.py --output benchmarks/results

The model is log_wage ~ female * educ + age + I(age**2) + C(state), without weights. Each contender
fits a random sample of whole households, and then all the workers if the limit allows.
"""

import argparse
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import yaml
from measure import contend
from peers import use_threads
from scipy import sparse

from ssubgd_paper.data.cleaning.clean import clean
from ssubgd_paper.data.cleaning.workers import read_workers

ROOT = Path(__file__).parents[1]
SAMPLE = 25_000
_OURS = ["ssubgd auto", "ssubgd conquer", "ssubgd exact"]
_ANY_QUANTILES = [*_OURS, "R conquer", "R quantreg sfn", "R quantreg pfnb", "pyqreg2", "pyfixest"]
# The quantiles, whether households are clusters, and who takes part.
TASKS = {
    "median": ([0.5], False, [*_ANY_QUANTILES, "statsmodels"]),
    "nine deciles": ([k / 10 for k in range(1, 10)], False, [*_ANY_QUANTILES, "R quantreg ppro"]),
    "clustered": ([0.5], True, ["ssubgd conquer", "R quantreg boot.rq", "pyqreg2", "pyfixest"]),
}


def write_design(folder: Path) -> int:
    """Store the workers with their households in a random order, and return their number."""
    rules = yaml.safe_load((ROOT / "config.yaml").read_text())["cleaning"]
    persons, prices = "data/acs2024/persons.parquet", "data/published/pcepi_january.csv"
    outputs = [folder / name for name in ("workers.parquet", "counts.csv", "about.json")]
    clean([ROOT / persons], ROOT / prices, *outputs, years=[2024], cleaning=rules, by_state=True)
    columns = ["log_wage", "female", "educ", "age", "state", "household"]
    workers = pd.DataFrame(read_workers(outputs[0], [2024], columns))
    codes, households = pd.factorize(workers.household)
    workers["household"] = np.random.default_rng(0).permutation(len(households))[codes]
    workers = workers.sort_values("household", kind="stable")
    female, educ, age = workers.female, workers.educ, (workers.age - 40) / 10
    main = np.column_stack([np.ones(len(age)), female, educ, female * educ, age, age**2])
    states = sparse.csr_array(pd.get_dummies(workers.state, drop_first=True).to_numpy())
    X = sparse.hstack([sparse.csr_array(main), states], format="csr")
    sparse.save_npz(folder / "X.npz", X, compressed=False)
    np.savez(folder / "vectors.npz", y=workers.log_wage, clusters=workers.household)
    return len(workers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", type=Path, required=True, help="a folder")
    parser.add_argument("--limit", type=int, default=30, help="CPU seconds for one fit")
    parser.add_argument("--only", default="", help="time only names with this start; keep the rest")
    arguments = parser.parse_args()
    use_threads(1)
    path, records, too_slow = arguments.output / "wage_peers.csv", [], set()
    with TemporaryDirectory() as folder:
        sizes = [SAMPLE, write_design(Path(folder))]
        for task, (tau, clustered, names) in TASKS.items():
            data = [{"n": n, "folder": folder, "tau": tau, "clustered": clustered} for n in sizes]
            for name in (name for name in names if name.startswith(arguments.only)):
                # Our fixed costs weigh on the sample, so its time per row says little.
                limit = arguments.limit * (10 if name in _OURS else 1)
                results = contend(name, data[: 1 if name in too_slow else 2], limit, "process_time")
                if task == "median" and results[-1]["status"] != "ok":
                    too_slow.add(name)
                for n, found in zip_longest(sizes, results, fillvalue={"status": "not tried"}):
                    records.append({"task": task, "contender": name, "n": n} | found)
                    print(records[-1], flush=True)
    table = pd.DataFrame(records).rename(columns={"seconds": "cpu_seconds"})
    if arguments.only and path.exists():
        kept = pd.read_csv(path)
        table = pd.concat([table, kept[~kept.contender.str.startswith(arguments.only)]])
    path.parent.mkdir(parents=True, exist_ok=True)
    table = table.sort_values(["task", "n", "cpu_seconds"])
    table.assign(data="ACS 2024").to_csv(path, index=False, float_format="%.10g")


if __name__ == "__main__":
    main()
