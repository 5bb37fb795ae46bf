"""Threads and executors change where a sum is worked out, and never its value."""

import os
import pickle
import signal
import threading
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import ssubgd
from ssubgd._design import sums
from ssubgd._design.distinct import distinct_rows, merge_equal_rows
from ssubgd._design.rows import Rows

FORMULA, TAU = "y ~ x + C(group)", [0.2, 0.7]


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    home = rng.integers(0, 4000, 45_000)
    x, group = rng.normal(size=len(home)), np.sort(rng.choice(list("abcd"), len(home)))
    y = x + rng.normal(size=4000)[home] + rng.normal(size=len(home))
    return pd.DataFrame({"y": y, "x": x, "group": group, "home": home, "area": home % 9})


@pytest.fixture(scope="module")
def folder(frame, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    for part in range(5):
        frame[9000 * part : 9000 * (part + 1)].to_parquet(folder / f"{part}.parquet")
    return folder


def numbers(result):
    return np.append(result.coef, result.scaling())


def from_files(folder, **options):
    return numbers(ssubgd.quantreg(FORMULA, folder, TAU, cluster="home", strata="area", **options))


def test_a_sum_takes_every_row_once_on_several_threads(monkeypatch):
    monkeypatch.setattr(sums, "_DENSE_PART_VALUES", 100)
    seen, meeting = set(), threading.Barrier(2, timeout=30)

    def part(block):
        if threading.get_ident() not in seen:
            seen.add(threading.get_ident())
            meeting.wait()
        return block.n, block.y @ block.design()

    rows = Rows(np.ones((1001, 2)), np.arange(1001.0))
    with sums.workers(2):
        count, totals = sums.sum_over_blocks(part, rows)
    assert (count, totals.tolist(), len(seen)) == (1001, [500_500] * 2, 2)


@pytest.mark.parametrize("way", [{"method": "conquer"}, {"cluster": np.arange(45_000) // 7}, {}])
def test_no_bit_depends_on_the_threads_or_on_other_fits(frame, monkeypatch, way):
    monkeypatch.setattr(sums, "_DENSE_PART_VALUES", 9000)
    X = np.column_stack([np.ones(len(frame)), frame.x, frame.x + (frame.group == "a")])
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(3) as pool:
        before = threadpool_info()
        fits = pool.map(lambda n: numbers(ssubgd.fit(X, frame.y, TAU, threads=n, **way)), [1, 2, 5])
        assert len({fit.tobytes() for fit in fits}) == 1
        assert threadpool_info() == before


class Pickling(ThreadPoolExecutor):
    """Passes tasks and results as a process pool does, and records the largest result."""

    largest = 0

    def submit(self, *task):
        function, *arguments = pickle.loads(pickle.dumps(task))

        def run():
            result = pickle.dumps(function(*arguments))
            if "derivatives" in repr(function):
                self.largest = max(self.largest, len(result))
            return pickle.loads(result)

        return super().submit(run)


def test_tasks_pickle_and_a_newton_pass_returns_only_sums(folder):
    with Pickling(2) as pool:
        found = from_files(folder, executor=pool)
    np.testing.assert_allclose(found, from_files(folder), rtol=1e-10, atol=1e-12)
    assert 0 < pool.largest < 2000


class Killing(Executor):
    """Kills a worker just after handing out a task of a Newton pass."""

    def __init__(self, client):
        self.executor, self.tasks = client.get_executor(), 0
        self.victim = min(client.run(os.getpid).values())

    def submit(self, function, *arguments):
        future = self.executor.submit(function, *arguments)
        self.tasks += "derivatives" in repr(function)
        if self.tasks == 3 and self.victim:
            os.kill(self.victim, signal.SIGKILL)
            self.victim = None
        return future


def test_dask_gives_the_local_result_even_if_a_worker_is_killed(folder):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    settings |= {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, **settings) as cluster,
        cluster.get_client() as client,
    ):
        assert os.getpid() not in client.run(os.getpid).values()
        whole = from_files(folder, executor=client.get_executor())
        killing = Killing(client)
        survived = from_files(folder, executor=killing)
        with pytest.raises(ssubgd.InputError, match=r"client.get_executor\(\)"):
            from_files(folder, executor=client)
    assert killing.victim is None
    np.testing.assert_array_equal(survived, whole)
    np.testing.assert_allclose(whole, from_files(folder), rtol=1e-10, atol=1e-12)


def test_an_executor_is_refused_where_it_would_do_nothing(frame, folder):
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(ssubgd.InputError, match="needs Parquet files"):
            ssubgd.fit(frame[["x"]], frame.y, executor=pool)
        with pytest.raises(ssubgd.InputError, match="cannot use `executor`"):
            ssubgd.quantreg(FORMULA, folder, method="ssubgd", executor=pool)


def test_equal_sparse_rows_are_stored_once():
    rng = np.random.default_rng(0)
    dense = rng.integers(0, 3, (5000, 6)) * 0.5
    merged = merge_equal_rows(Rows(sparse.csr_array(dense), np.zeros(5000)))
    assert merged.X.shape[0] == len(np.unique(dense, axis=0))
    np.testing.assert_array_equal(merged.design().toarray(), dense)
    wide = sparse.csr_array(dense)
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    np.testing.assert_array_equal(distinct_rows(wide, 2)[1], merged.index)
    assert merge_equal_rows(Rows(sparse.csr_array(rng.random((99, 2))), np.zeros(99))).index is None
