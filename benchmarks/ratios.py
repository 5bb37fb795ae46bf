"""Our speed targets, each a ratio of two measurements taken side by side."""

import itertools
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import yaml
from coverage_cases import census
from measure import Call, Cost, cost, in_turns
from numba import njit
from peers import Task

import ssubgd
from ssubgd._design import Rows
from ssubgd._exact import exact_problem
from ssubgd._onepass.paper import PaperPath
from ssubgd_paper.baselines import random_scaling
from ssubgd_paper.data.cleaning.clean import clean
from ssubgd_paper.data.stand_in.write import write_stand_in
from ssubgd_paper.empirical.refits import bare_pass, shuffled
from ssubgd_paper.empirical.warm_start import warm_start
from ssubgd_paper.simulation.draws import SimulatedRows, generator

HERE = Path(__file__).parent
NINE = np.arange(1, 10) / 10


class Ratio(NamedTuple):
    """`ours` and `theirs` are seconds or megabytes. A speed-up is theirs over ours."""

    work: str
    against: str
    ours: float
    theirs: float
    target: float
    extra_memory_mb: float = np.nan
    speed_up: bool = False
    note: str = ""

    @classmethod
    def of(cls, work: str, against: str, ours: Cost, theirs: Cost, target: float) -> "Ratio":
        return cls(work, against, ours.seconds, theirs.seconds, target, ours.megabytes)


def fit(task: Task, tau: Any = 0.5, threads: int = 1, **options: Any) -> Call:
    return lambda: ssubgd.fit(task.X, task.y, tau, threads=threads, **options).tidy()


def one_pass(task: Task) -> Iterator[Ratio]:
    X, rows, b = task.X, Rows(task.X, task.y), np.ones(task.X.shape[1])
    size = f"d = {len(b) - 1}"

    def path(tau: Any, targets: Any) -> Call:
        ones = np.ones(len(tau))
        arguments = np.array(tau), np.outer(ones, b), ones, 0.501, np.array(targets)
        return lambda: PaperPath(*arguments).advance(rows)

    paper_recipe = {"recipe": "paper", "targets": [1], "shuffle": False}
    product, one, started, nine, paper, auto = in_turns(
        lambda: X @ b,
        path([0.5], [1]),
        fit(task, start=b, **paper_recipe),
        path(NINE, [1]),
        fit(task, **paper_recipe),
        fit(task, targets=[1]),
        rounds=5,
    )
    yield Ratio.of(f"Dense pass, {size}", "X @ b", one, product, 1.5)
    yield Ratio.of(f"Whole call, paper recipe, {size}", "X @ b", paper, product, 4)
    yield Ratio.of(f"Whole call, auto, shuffled, {size}", "X @ b", auto, product, 10)
    yield Ratio.of(f"Nine quantiles, {size}", "one quantile", nine, one, 4)
    if len(b) > 320:
        yield Ratio.of(f"Dense pass through fit, {size}", "X @ b", started, product, 1.5)
        costs = in_turns(path([0.5], range(len(b))), lambda: X.T @ X, rounds=2)
        yield Ratio.of(f"Full V, {size}", "X.T @ X", *costs, 2)


def sandwiches(task: Task) -> Iterator[Ratio]:
    gram, smoothed, exact = in_turns(
        lambda: task.X.T @ task.X, fit(task, method="conquer"), fit(task, method="exact")
    )
    yield Ratio.of("conquer with intervals, d = 80", "X.T @ X", smoothed, gram, 4)
    yield Ratio.of("exact with intervals, d = 80", "X.T @ X", exact, gram, 10)
    costs = in_turns(*(fit(task, NINE, threads, method="conquer") for threads in (2, 1)))
    yield Ratio.of("conquer at nine quantiles, two cores", "one core", *costs, 0.62)


def census_design(n: int, dense: Task, sfn: dict[str, Any]) -> Iterator[Ratio]:
    """`sfn` is what `contend` gave for quantreg's sparse solver on the same rows."""
    rows, b = census(np.random.default_rng(n), n)[0], np.ones(dense.X.shape[1])
    task, solutions = Task(rows.design(), rows.y), []

    def nine_quantiles() -> None:
        start = warm_start(rows, NINE.tolist(), seed=0)
        bare_pass(shuffled(rows, seed=0), start.tau, start.coef, start.gamma0, 0.501)

    product, whole, nine, exact = in_turns(
        lambda: dense.X @ b,
        fit(task, NINE, 2, recipe="paper", targets=[2, 3]),
        nine_quantiles,
        lambda: solutions.extend(exact_problem(rows, np.array([0.5])).solve(0.5)),
    )
    work, theirs = "Census design, nine quantiles", sfn.get("seconds", np.nan)
    yield Ratio.of(f"{work}, through fit, two cores", "X @ b at d = 320", whole, product, 14.5)
    yield Ratio(work, "9 x rq.fit.sfn", nine.seconds, 9 * theirs, 300, nine.megabytes, True)
    note = f"check loss {solutions[0].loss / n:.8f} against {sfn.get('check_loss', np.nan):.8f}"
    work = "Census design, exact solver"
    yield Ratio(work, "rq.fit.sfn", exact.seconds, theirs, 10, exact.megabytes, True, note)


def cleaning(scale: float) -> Iterator[Ratio]:
    config = yaml.safe_load((HERE.parent / "config.yaml").read_text())
    groups = [sample["years"] for sample in config["samples"]]
    with TemporaryDirectory() as folder:
        data, codebook, *outputs = (
            Path(folder, name) for name in ("s.dat.gz", "s.xml", "w.parquet", "c.csv", "m.json")
        )
        write_stand_in(data, codebook, groups, "five_year", scale, 1)
        prices = HERE.parent / "data/published/pcepi_january.csv"
        years = [year for group in groups for year in group]
        settings = {"years": years, "cleaning": config["cleaning"], "by_state": True}
        costs = in_turns(
            lambda: clean([data], prices, *outputs, **settings),
            lambda: subprocess.run(["gzip", "-dc", data], stdout=subprocess.DEVNULL, check=True),
        )
    yield Ratio.of("Reading and cleaning a fixed-width extract", "gzip -dc", *costs, 2)


@njit
def _draw(rng: np.random.Generator, buffer: np.ndarray, count: int) -> None:
    for first in range(0, count, len(buffer)):
        for i in range(min(len(buffer), count - first)):
            buffer[i] = rng.standard_normal()


def replication(n: int, d: int = 320) -> Iterator[Ratio]:
    def rows() -> SimulatedRows:
        return SimulatedRows(generator(0), n, d, n // 20, 2**21)

    settings = {"tau": 0.5, "gamma0": 1.0, "a": 0.501, "warm_start_share": 0.05, "full": False}
    costs = in_turns(
        lambda: random_scaling.infer(rows(), generator(1), **settings),
        lambda: _draw(generator(0), np.empty(2**18), n * (d + 1)),
    )
    yield Ratio.of(f"One Monte Carlo replication, d = {d}", "drawing its numbers", *costs, 1.3)


def memory(task: Task) -> Iterator[Ratio]:
    for order, dtype in itertools.product("CF", ("float64", "float32")):
        X = np.asarray(task.X, dtype, order=order)
        extra = cost(fit(task._replace(X=X)), time.perf_counter).megabytes
        work = f"Memory beyond the input, {dtype}, {order} order"
        yield Ratio(work, "X", extra, X.nbytes / 1e6, 0.25, extra)


def start_up() -> Iterator[Ratio]:
    def python(program: str) -> Call:
        return lambda: subprocess.run([sys.executable, "-W", "ignore", "-c", program], check=True)

    first_fit = """
import numpy as np, ssubgd
X = np.random.default_rng(0).standard_normal((2000, 4))
ssubgd.fit(X[:, 1:], X[:, 0]).tidy()"""
    ours, theirs = in_turns(python(first_fit), python("import numba, pandas, scipy.sparse"))
    against = "importing numba, pandas, scipy.sparse"
    yield Ratio("Import and a first small fit", against, ours.seconds, theirs.seconds, 2)
