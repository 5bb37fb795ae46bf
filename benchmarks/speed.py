"""Time ssubgd beside its peers and its yardsticks, on the same synthetic data and threads.

./run python benchmarks/speed.py --output benchmarks/results
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import ratios
from matplotlib.figure import Figure
from peers import CONTENDERS
from ratios import Ratio
from threadpoolctl import threadpool_limits

from ssubgd_paper.report.provenance import hardware

OURS, NID, SFN = "ssubgd auto", "R quantreg pfn + nid", "R quantreg sfn"
LINES = ["o-", "o--", "s-", "^-", "^--", "", "*-", "v-", "D-", "P-", "X-"]


def contend(name: str, n: int, d: int | None, limit: int) -> dict[str, Any]:
    """Run one contender in its own process, which is stopped after `limit` seconds."""
    command = [sys.executable, ratios.HERE / "measure.py", json.dumps([name, n, d, limit])]
    process = subprocess.run(command, capture_output=True, text=True, check=False)
    if process.returncode == 0:
        outcome = json.loads(process.stdout.splitlines()[-1])
    elif process.returncode == -signal.SIGALRM:
        outcome = {"status": f"over {limit} s"}
    elif name.startswith("ssubgd"):
        raise RuntimeError(process.stderr)
    else:
        outcome = {"status": "failed"}
        print(process.stderr[-500:], file=sys.stderr)
    record = {"contender": name, "n": n, "d": d} | outcome
    print(record, flush=True)
    return record


def peer_table(names: list[str], n: int, limit: int) -> pd.DataFrame:
    """Time against n at d = 80 and against d at a tenth of n. Past the limit, sizes are skipped."""
    records = []
    for name in (name for name in names if name != SFN):
        stopped: list[tuple[int, int]] = []
        for size in [
            (n // 100, 80),
            (n // 10, 20),
            (n // 10, 80),
            (n // 10, 320),
            (n, 80),
        ]:
            # A target is stated against quantreg's intervals at full size, so that run may be long.
            allowed = 20 * limit if (name, size[0]) == (NID, n) else limit
            if not any(size[0] >= rows and size[1] >= columns for rows, columns in stopped):
                records.append(contend(name, *size, allowed))
                stopped += [size] if records[-1]["status"] != "ok" else []
    return pd.DataFrame(records)


def against_peers(table: pd.DataFrame) -> Iterator[Ratio]:
    times = table[table.n == table.n.max()].set_index("contender").seconds
    peers = times[~times.index.str.startswith("ssubgd")].dropna()
    work = "Whole call with intervals, auto, d = 80"
    if len(peers):
        yield Ratio(work, f"the fastest peer ({peers.idxmin()})", times[OURS], peers.min(), 3, True)
    yield Ratio(work, "quantreg with nid", times[OURS], times.get(NID), 100, True)


def ratio_table(found: list[Ratio]) -> pd.DataFrame:
    table = pd.DataFrame(found)
    ratio = table.ours / table.theirs
    table["ratio"] = ratio.where(~table.speed_up, 1 / ratio)
    table["met"] = (table.ratio >= table.target).where(table.speed_up, table.ratio <= table.target)
    return table.assign(met=table.met.where(table.ratio.notna()))


def plot(table: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    by_n, by_d = figure.subplots(1, 2, sharey=True)
    middle = table[table.d == 20].n.iloc[0]
    panels = [
        (by_n, table[table.d == 80], "n", "Rows n, with d = 80"),
        (by_d, table[table.n == middle], "d", f"Regressors d, with n = {middle:,}"),
    ]
    for axes, part, x, label in panels:
        for place, (name, line) in enumerate(zip(CONTENDERS, LINES, strict=True)):
            rows = part[(part.contender == name) & (part.status == "ok")].sort_values(x)
            colour = "black" if name.startswith("ssubgd") else f"C{place - 2}"
            if len(rows):
                axes.loglog(rows[x], rows.seconds, line, color=colour, label=name, markersize=5)
        axes.set_xticks(ticks := sorted(set(part[x])), [f"{tick:,.0f}" for tick in ticks])
        axes.set_xticks([], minor=True)
        axes.set_xlabel(label)
        axes.grid(alpha=0.3)
    by_n.set_ylabel("Seconds")
    figure.legend(*by_n.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.suptitle(
        "Median regression on synthetic data. A line ends where the time limit stopped it."
    )
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", type=Path, required=True, help="a folder")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every n")
    parser.add_argument("--threads", type=int, default=1, help="for every contender")
    parser.add_argument("--limit", type=int, default=30, help="seconds before a peer is stopped")
    parser.add_argument("--only-ours", action="store_true", help="leave out the peers")
    arguments = parser.parse_args()
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = str(arguments.threads)
    threadpool_limits(arguments.threads)
    warnings.simplefilter("ignore")
    n, census_rows = round(1e6 * arguments.scale), round(4.4e6 * arguments.scale)

    names = [OURS] if arguments.only_ours else list(CONTENDERS)
    peers = peer_table(names, n, arguments.limit)
    sfn = contend(SFN, census_rows, None, 20 * arguments.limit) if SFN in names else {}
    found = [
        *ratios.dense(n, 80),
        *ratios.dense(n, 320),
        *against_peers(peers),
        *ratios.census(census_rows, sfn),
        *ratios.cleaning(0.1 * arguments.scale),
        *ratios.replication(n),
        *ratios.memory(n),
        *ratios.start_up(),
    ]
    print(ratio_table(found).to_string(index=False, float_format="%.3g"))

    folder = arguments.output
    folder.mkdir(parents=True, exist_ok=True)
    ratio_table(found).to_csv(folder / "ratios.csv", index=False, float_format="%.4g")
    everyone = pd.concat([peers, pd.DataFrame([sfn])]).assign(data="synthetic")
    everyone.to_csv(folder / "peers.csv", index=False, float_format="%.8g")
    plot(peers, folder / "peers.png")
    settings = {key: value for key, value in vars(arguments).items() if key != "output"}
    (folder / "run.json").write_text(json.dumps(hardware() | settings, indent=1) + "\n")


if __name__ == "__main__":
    main()
