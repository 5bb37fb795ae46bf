import numpy as np
import pandas as pd
import pytest

from ssubgd._design import shuffle
from ssubgd._formula import records, transforms
from ssubgd._io import tables, text_blocks


@pytest.fixture
def frame():
    """Sorted by x, as real files are by something. The region "arctic" has the last rows only."""
    generator = np.random.default_rng(5)
    n = 6000
    frame = pd.DataFrame(
        {
            "x": np.sort(generator.uniform(1, 9, n)).round(6),
            "z": generator.normal(size=n).round(6),
            "female": generator.integers(0, 2, n),
            "state": generator.choice([1, 2, 6, 11, 36], n),
            "region": generator.choice(["west", "south", "east"], n),
            "w": generator.uniform(0.5, 2, n).round(3),
        }
    )
    frame.loc[n - 200 :, "region"] = "arctic"
    frame["y"] = (10 + frame.x + frame.female + generator.normal(size=n)).round(6)
    return frame


@pytest.fixture
def small_chunks(monkeypatch):
    """Make a file of a few thousand rows take the path of one that memory cannot hold."""
    monkeypatch.setattr(text_blocks, "BLOCK_BYTES", 2**15)
    monkeypatch.setattr(tables, "BATCH_ROWS", 1000)
    monkeypatch.setattr(shuffle, "RUN_BYTES", 2**15)
    monkeypatch.setattr(shuffle, "CHUNK_BYTES", 2**14)
    monkeypatch.setattr(records, "IN_MEMORY_BYTES", 2**15)
    monkeypatch.setattr(records, "PART_ROWS", 1500)
    monkeypatch.setattr(transforms, "KNOT_ROWS", 2000)
