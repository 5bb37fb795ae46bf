import numpy as np
import pandas as pd
import pyarrow as pa

from ssubgd._formula.distinct import DistinctRows, keys, words


def test_rows_are_numbered_as_pandas_numbers_them():
    generator = np.random.default_rng(0)
    choices = [
        np.array([-128, -1, 127], np.int8),
        np.array([True, False]),
        np.array([0, 200, 255], np.uint8),
        np.array([2**62, 2**62 + 1]),
        np.array([-(2**63), 0, 2**63 - 1]),
        np.array([0.1, -0.1, np.nextafter(0.1, 1)]),
        np.array([0, 2**31]),
        np.array([0, 1, 2**33]),
    ]
    frame = pd.DataFrame({j: generator.choice(values, 20_000) for j, values in enumerate(choices)})
    expected = frame.groupby(list(frame), sort=False).ngroup().to_numpy()
    columns = words([pa.array(frame[j]) for j in frame])
    table = DistinctRows(len(columns), expected.max() + 1)
    found = [table.number(part) for part in np.split(columns, [700], axis=1)]
    np.testing.assert_array_equal(np.concatenate(found), expected)
    assert len(columns) < len(choices)
    assert DistinctRows(len(columns), expected.max()).number(columns) is None


def test_text_ids_are_their_numbers_only_when_written_plainly():
    plain = {"0": 0, "12": 12, "12.0": 12, "-12": -12, str(2**63 - 1): 2**63 - 1}
    assert keys("id", pa.array(["skipped", *plain])[1:]).tolist() == list(plain.values())
    others = ["12", "012", "12.5", "12a", "1 2", "-", "+12", str(2**64 + 12)]
    others += [f"2024HU{number:07}" for number in range(200_000)]
    assert len(set(keys("id", pa.array(others)))) == len(others)
    assert not len(keys("id", pa.array([], pa.string())))
