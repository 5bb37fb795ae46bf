import json
import os
from pathlib import Path

import numpy as np
import pytest

DATA = Path(__file__).parent / "data"
LIBRARY_PATH = os.environ.get("LD_LIBRARY_PATH", "")


def pytest_configure():
    # The workers, which start after this, already use every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True)
def undo_r_library_path():
    """Starting R sets LD_LIBRARY_PATH, which can hand a later subprocess the wrong libpython."""
    yield
    os.environ["LD_LIBRARY_PATH"] = LIBRARY_PATH


@pytest.fixture(scope="session")
def real():
    """The folder of real IPUMS and FRED files, which their terms keep out of the repository."""
    folder = os.environ.get("SSUBGD_REAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SSUBGD_REAL_DATA does not name a folder of real IPUMS files")
    return Path(folder)


@pytest.fixture(scope="session")
def small():
    """X, y and R's results on them by quantile (tests/data/README.md)."""
    table = np.loadtxt(DATA / "small.csv", delimiter=",", skiprows=1)
    expected = json.loads((DATA / "small_expected.json").read_text())
    X = np.column_stack([np.ones(len(table)), table[:, 1:]])
    return X, table[:, 0].copy(), {float(tau): values for tau, values in expected.items()}
