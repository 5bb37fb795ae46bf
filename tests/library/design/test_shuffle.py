import errno
import io
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

from ssubgd._base.errors import InputError
from ssubgd._design import shuffle as _shuffle
from ssubgd._design.shuffle import RowStore, shuffle_rows


def use_sizes(monkeypatch, run, chunk):
    monkeypatch.setattr(_shuffle, "RUN_BYTES", run)
    monkeypatch.setattr(_shuffle, "CHUNK_BYTES", chunk)
    monkeypatch.setattr(_shuffle, "_SMALLEST_READ_BYTES", 1)


def shuffled(rows, seed, batches=3, **options):
    with closing(RowStore(seed, **options)) as store:
        for batch in np.array_split(rows, batches):
            store.append(batch)
        first, second = np.vstack(list(store.chunks())), np.vstack(list(store.chunks()))
    np.testing.assert_array_equal(first, second)
    return first


def test_every_order_is_equally_likely(monkeypatch):
    use_sizes(monkeypatch, run=24, chunk=16)
    rows = np.arange(4.0)[:, None]
    counts = Counter(tuple(shuffled(rows, seed)[:, 0]) for seed in range(1200))
    assert len(counts) == 24
    assert stats.chisquare(list(counts.values())).pvalue > 0.01


def test_rows_stay_whole_and_the_order_follows_the_seed_alone(monkeypatch):
    use_sizes(monkeypatch, run=16_000, chunk=4_000)
    rows = np.arange(40_002.0).reshape(-1, 2)
    result = shuffled(rows, seed=1)
    np.testing.assert_array_equal(result[np.argsort(result[:, 0])], rows)
    assert stats.kstest(result[:500, 0] / rows.max(), "uniform").pvalue > 0.01
    np.testing.assert_array_equal(shuffled(rows, seed=1, batches=17), result)
    np.testing.assert_array_equal(shuffled(rows, seed=1, threads=2), result)
    np.testing.assert_array_equal(shuffled(rows[:, :1], seed=1, full_width=2), result[:, :1])
    assert result[[0, 1, 10_000, -1], 0].tolist() == [9470, 3842, 34170, 17076]  # as first released
    assert not np.array_equal(shuffled(rows, seed=2), result)
    np.testing.assert_array_equal(shuffled(rows, seed=None), rows)


@pytest.mark.parametrize("n", [0, 1, 2, 3, 64, 65, 70_000])
def test_rows_are_swapped_as_numpy_would_swap_them(n):
    rows, ours, numpys = np.arange(3.0 * n).reshape(n, 3), *map(np.random.default_rng, [4, 4])
    expected = rows[numpys.permutation(n)]
    shuffle_rows(rows, ours)
    np.testing.assert_array_equal(rows, expected)
    assert ours.bit_generator.state == numpys.bit_generator.state


def test_the_temporary_file_has_no_name_to_leave_behind(monkeypatch, tmp_path):
    use_sizes(monkeypatch, run=80, chunk=80)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with closing(RowStore(0)) as store:
        store.append(np.ones((100, 2)))
        assert store.in_memory() is None
        assert not list(tmp_path.iterdir())


def test_a_full_disk_and_an_absent_folder_are_explained(monkeypatch, tmp_path):
    class FullDisk(io.BytesIO):
        def write(self, content):
            raise OSError(errno.ENOSPC, "No space left on device")

    use_sizes(monkeypatch, run=80, chunk=80)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "absent"))
    with pytest.raises(InputError, match=r"Cannot write temporary files to .*absent"):
        shuffled(np.ones((100, 2)), seed=0)
    monkeypatch.setattr(_shuffle, "scratch_file", FullDisk)
    for threads in (1, 2):
        with pytest.raises(InputError, match=r"No room for temporary files.*TMPDIR"):
            shuffled(np.ones((100, 2)), seed=0, threads=threads)
