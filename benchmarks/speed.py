"""Time ssubgd beside its peers and its yardsticks, on the same synthetic data and threads.

    ./run python benchmarks/speed.py --output benchmarks/results --figure docs/images/peers.png

With --only-ours, the peers keep the times that the output folder has for them.
"""

import argparse
import itertools
import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import ratios
from matplotlib.figure import Figure
from measure import contend, synthetic
from peers import use_threads
from ratios import Ratio
from threadpoolctl import threadpool_limits

from ssubgd_paper.report.provenance import hardware

AUTO, NID, SFN = "ssubgd auto", "R quantreg pfn + nid", "R quantreg sfn"
OURS = {AUTO: "ko-", "ssubgd exact": "ko--"}
PEERS = {
    "R conquer": "C0s-",
    "R quantreg pfn": "C1^-",
    NID: "C1^--",
    "R SGDinference": "C6*-",
    "pyqreg2": "C2v-",
    "pyfixest": "C3D-",
    "statsmodels": "C4P-",
    "quantes": "C5X-",
}


def timed(name: str, n: int, d: int | None, limit: int) -> dict[str, Any]:
    record = {"contender": name, "n": n, "d": d} | contend(name, [{"n": n, "d": d}], limit)[0]
    print(record, flush=True)
    return record | {"data": "synthetic"}


def peer_table(names: list[str], n: int, limit: int) -> pd.DataFrame:
    """Time against n at d = 80 and against d at a tenth of n. Past the limit, sizes are skipped."""
    records = []
    for name in names:
        stopped: list[tuple[int, int]] = []
        for size in [(n // 100, 80), (n // 10, 20), (n // 10, 80), (n // 10, 320), (n, 80)]:
            # A target is stated against quantreg's intervals at full size, so that run may be long.
            allowed = 20 * limit if (name, size[0]) == (NID, n) else limit
            if not any(size[0] >= rows and size[1] >= columns for rows, columns in stopped):
                records.append(timed(name, *size, allowed))
                stopped += [size] if records[-1]["status"] != "ok" else []
    return pd.DataFrame(records)


def against_peers(table: pd.DataFrame, n: int) -> Iterator[Ratio]:
    largest = table[(table.n == n) & (table.d == 80)].set_index("contender")
    ours, peers = largest.loc[AUTO], largest.seconds.reindex(list(PEERS))
    targets = [("quantreg with nid", peers[NID], 100)]
    if peers.notna().any():
        targets.insert(0, (f"the fastest peer ({peers.idxmin()})", peers.min(), 3))
    for against, seconds, target in targets:
        work = "Whole call with intervals, auto, d = 80"
        yield Ratio(work, against, ours.seconds, seconds, target, ours.extra_memory_mb, True)


def against_yardsticks(scale: float, sfn: dict[str, Any]) -> Iterator[Ratio]:
    n = round(1e6 * scale)
    task = synthetic(n, 80)
    # Loading the compiled code would count as a fit's memory.
    for method in ("ssubgd", "conquer", "exact"):
        ratios.fit(task._replace(X=task.X[:8000, :6], y=task.y[:8000]), method=method)()
    yield from ratios.sandwiches(task)
    yield from ratios.one_pass(task)
    yield from ratios.memory(task)
    task = synthetic(n, 320)
    yield from ratios.one_pass(task)
    yield from ratios.census_design(round(4.4e6 * scale), task, sfn)
    del task
    yield from ratios.cleaning(0.1 * scale)
    yield from ratios.replication(n)
    yield from ratios.start_up()


def ratio_table(found: list[Ratio]) -> pd.DataFrame:
    table = pd.DataFrame(found)
    ratio = table.ours / table.theirs
    table["ratio"] = ratio.where(~table.speed_up, 1 / ratio)
    table["met"] = (table.ratio >= table.target).where(table.speed_up, table.ratio <= table.target)
    return table.assign(met=table.met.where(table.ratio.notna()))


def plot(table: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    by_n, by_d = figure.subplots(1, 2, sharey=True)
    middle = table[table.d == 20].n.max()
    panels = [
        (by_n, table[table.d == 80], "n", "Rows n, with d = 80"),
        (
            by_d,
            table[(table.n == middle) & table.d.notna()],
            "d",
            f"Regressors d, with n = {middle:,}",
        ),
    ]
    for axes, part, x, label in panels:
        for name, line in (OURS | PEERS).items():
            rows = part[(part.contender == name) & (part.status == "ok")].sort_values(x)
            if len(rows):
                axes.loglog(rows[x], rows.seconds, line, label=name, markersize=5)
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
    parser.add_argument("--figure", type=Path, help="default: peers.png in the output folder")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every n")
    parser.add_argument("--threads", type=int, default=1, help="in the table of peers")
    parser.add_argument(
        "--limit", type=int, default=30, help="CPU seconds before a peer is stopped"
    )
    parser.add_argument("--only-ours", action="store_true", help="leave out the peers")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    folder, limit, scale = arguments.output, arguments.limit, arguments.scale
    n, census_rows = round(1e6 * scale), round(4.4e6 * scale)
    folder.mkdir(parents=True, exist_ok=True)

    use_threads(arguments.threads)
    table = peer_table([*OURS] if arguments.only_ours else [*OURS, *PEERS], n, limit)
    if not arguments.only_ours:
        table = pd.concat([table, pd.DataFrame([timed(SFN, census_rows, None, 20 * limit)])])
    elif (folder / "peers.csv").exists():
        kept = pd.read_csv(folder / "peers.csv")
        table = pd.concat([table, kept[~kept.contender.isin(OURS)]])
    table.to_csv(folder / "peers.csv", index=False, float_format="%.8g")
    plot(table, arguments.figure or folder / "peers.png")

    use_threads(1)
    threadpool_limits(1)
    sfn = table[(table.contender == SFN) & (table.n == census_rows)].to_dict("records") or [{}]
    found = []
    for ratio in itertools.chain(against_peers(table, n), against_yardsticks(scale, sfn[0])):
        if ratio.speed_up and arguments.only_ours:
            ratio = ratio._replace(
                note=f"the peer's time is a stored one; {ratio.note}".strip("; ")
            )
        found.append(ratio)
        # An interrupted run keeps what it has measured.
        ratio_table(found).to_csv(folder / "ratios.csv", index=False, float_format="%.4g")
    print(ratio_table(found).to_string(index=False, float_format="%.3g"))
    settings = {
        key: value for key, value in vars(arguments).items() if key not in ("output", "figure")
    }
    (folder / "run.json").write_text(json.dumps(hardware() | settings, indent=1) + "\n")


if __name__ == "__main__":
    main()
