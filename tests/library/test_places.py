"""The library in a read-only container, on a cluster's shared disk, and in threads."""

import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

from click.testing import CliRunner

import ssubgd
from ssubgd import _cli

KERNEL = """
from numba import float64
from ssubgd._compile.jit import kernel

@kernel(float64)
def double(x):
    return 2 * x

print(double(1.5))
"""


def run_kernel(folder, **environment):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    command = [sys.executable, str(folder / "kernel.py")]
    return float(subprocess.check_output(command, env=inherited | environment))


def test_kernels_compile_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    blocked = tmp_path / "__pycache__"
    blocked.write_text("A file here stops even root from making the folder.")
    assert run_kernel(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == 3


def test_each_processor_has_its_own_index_in_a_shared_cache(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    assert run_kernel(tmp_path) == run_kernel(tmp_path, NUMBA_CPU_NAME="generic") == 3
    assert len(list(tmp_path.rglob("*.nbi"))) == 2


def test_fits_in_threads_each_raise_their_warnings(small):
    X, y, _ = small
    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(4) as pool:
        warnings.simplefilter("always")
        filters = list(warnings.filters)
        results = list(pool.map(lambda seed: ssubgd.fit(X[:200], y[:200], seed=seed), range(16)))
        assert warnings.filters[-len(filters) :] == filters
    assert all(result.warnings for result in results)
    raised = [str(w.message) for w in caught if w.category is ssubgd.ReliabilityWarning]
    assert sorted(raised) == sorted(text for result in results for text in result.warnings)


def test_the_version_is_that_of_the_package():
    assert ssubgd.__version__ == version("ssubgd")
    assert ssubgd.__version__ in CliRunner().invoke(_cli.ssubgd, ["--version"]).output
