"""Settings, cells and single replications for the tests."""

from pathlib import Path

import yaml

from ssubgd_paper.configuration import resolve
from ssubgd_paper.simulation.plan import cells
from ssubgd_paper.simulation.replicator import Replicator, Task

PROJECT = Path(__file__).parents[3]


def settings(preset="quick", **changes):
    config = yaml.safe_load((PROJECT / "config.yaml").read_text()) | {"preset": preset, "run": "a"}
    config["simulation"] |= {"qr_engine": "python"} | changes
    return resolve(config, PROJECT)["simulation"]


def cell(name="S-subGD", n=2000, d=3, count=3, **changes):
    plan = [{"methods": [name], "n": [n], "d": [d], "replications": count, "timings": 2}]
    return cells(settings(plan=plan, **changes))[name, n, d]


def replicate(chosen, replication, seed=1):
    return Replicator(Task(**chosen.task("batches", seed))).run(replication)
