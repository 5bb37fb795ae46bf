"""Our speed targets, each a ratio of two measurements taken side by side."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import yaml
from measure import check_loss, dataset, medians
from numba import njit

import ssubgd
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
    speed_up: bool = False
    note: str = ""


def dense(n: int, d: int) -> Iterator[Ratio]:
    rows, b = dataset(n, d), np.ones(d + 1)
    X, y = rows.X, rows.y

    def path(tau: Any, targets: Any) -> None:
        ones = np.ones(len(tau))
        PaperPath(tau, np.outer(ones, b), ones, 0.501, np.array(targets)).advance(rows)

    product, one, nine, paper, auto = medians(
        lambda: X @ b,
        lambda: path(np.array([0.5]), [1]),
        lambda: path(NINE, [1]),
        lambda: ssubgd.fit(X, y, recipe="paper", targets=[1], shuffle=False).tidy(),
        lambda: ssubgd.fit(X, y, targets=[1]).tidy(),
    )
    yield Ratio(f"Dense pass, d = {d}", "X @ b", one, product, 1.5)
    yield Ratio(f"Whole call, paper recipe, d = {d}", "X @ b", paper, product, 4)
    yield Ratio(f"Whole call, auto, shuffled, d = {d}", "X @ b", auto, product, 10)
    yield Ratio(f"Nine quantiles, d = {d}", "one quantile", nine, one, 4)
    if d == 320:
        times = medians(lambda: path(np.array([0.5]), range(d + 1)), lambda: X.T @ X, repeats=3)
        yield Ratio(f"Full V, d = {d}", "X.T @ X", *times, 2)


def census(n: int, sfn: dict[str, Any]) -> Iterator[Ratio]:
    rows, theirs = dataset(n, None), sfn.get("seconds", np.nan)

    def nine_quantiles() -> None:
        start = warm_start(rows, NINE.tolist(), seed=0)
        bare_pass(shuffled(rows, seed=0), start.tau, start.coef, start.gamma0, 0.501)

    nine, exact = medians(nine_quantiles, lambda: solve_exact(rows, 0.5))
    losses = check_loss(rows, solve_exact(rows, 0.5).coef), sfn.get("check_loss", np.nan)
    yield Ratio("Census design, nine quantiles", "9 x rq.fit.sfn", nine, 9 * theirs, 300, True)
    note = "check loss {:.10f} against {:.10f}".format(*losses)
    yield Ratio("Census design, exact solver", "rq.fit.sfn", exact, theirs, 10, True, note)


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
        times = medians(
            lambda: clean([data], prices, *outputs, **settings),
            lambda: subprocess.run(["gzip", "-dc", data], stdout=subprocess.DEVNULL, check=True),
            repeats=3,
        )
    yield Ratio("Reading and cleaning a fixed-width extract", "gzip -dc", *times, 2)


@njit
def _draw(rng: np.random.Generator, buffer: np.ndarray, count: int) -> None:
    for first in range(0, count, len(buffer)):
        for i in range(min(len(buffer), count - first)):
            buffer[i] = rng.standard_normal()


def replication(n: int, d: int = 320) -> Iterator[Ratio]:
    def rows() -> SimulatedRows:
        return SimulatedRows(generator(0), n, d, n // 20, 2**21)

    settings = {"tau": 0.5, "gamma0": 1.0, "a": 0.501, "warm_start_share": 0.05, "full": False}
    times = medians(
        lambda: random_scaling.infer(rows(), generator(1), **settings),
        lambda: _draw(generator(0), np.empty(2**18), n * (d + 1)),
    )
    yield Ratio(f"One Monte Carlo replication, d = {d}", "drawing its numbers", *times, 1.3)


def memory(n: int, d: int = 80) -> Iterator[Ratio]:
    # A process each, so that no memory freed earlier can be reused unseen.
    for order, dtype in [(order, dtype) for order in "CF" for dtype in ("float64", "float32")]:
        program = f"""
import numpy as np, ssubgd, measure
rows = measure.dataset({n}, {d})
X = np.asarray(rows.X, "{dtype}", order="{order}")
ssubgd.fit(X[:5000], rows.y[:5000]).tidy()
print(measure.extra_memory(lambda: ssubgd.fit(X, rows.y).tidy()), X.nbytes)"""
        extra, size = (float(word) / 1e6 for word in _python(program).split())
        yield Ratio(f"Memory beyond the input, {dtype}, {order} order", "X", extra, size, 0.25)


def start_up() -> Iterator[Ratio]:
    first_fit = """
import numpy as np, ssubgd
X = np.random.default_rng(0).standard_normal((2000, 4))
ssubgd.fit(X[:, 1:], X[:, 0]).tidy()"""
    times = medians(
        lambda: _python(first_fit), lambda: _python("import numba, pandas, scipy.sparse")
    )
    yield Ratio("Import and a first small fit", "importing numba, pandas, scipy.sparse", *times, 2)


def _python(program: str) -> str:
    command = [sys.executable, "-W", "ignore", "-c", program]
    return subprocess.check_output(command, cwd=HERE, text=True)
