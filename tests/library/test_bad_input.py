import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ssubgd

WAYS = [{}, {"recipe": "paper"}, {"method": "exact"}, {"method": "conquer"}]


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(30_000), rng.standard_normal((30_000, 2))])
    return X, X.sum(axis=1) + rng.standard_normal(len(X))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("row", "value"), [(3, np.nan), (29_999, np.nan), (20_000, -np.inf)])
def test_a_bad_value_in_x_is_located(data, way, storage, row, value):
    X, y = data
    X[row, 2] = value
    with pytest.raises(ssubgd.InputError, match=f"X is {value} in row {row} .* 'x2'"):
        ssubgd.fit(storage(X), y, shuffle=False, **way)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X, np.where(np.arange(len(y)) == 7, np.inf, y)), "y is inf in row 7"),
        (lambda X, y: (X, np.full(len(y), 2.5)), "y is constant at 2.5"),
        (lambda X, y: (X, X @ [1, 2, 3]), "fit y exactly"),
        (lambda X, y: (X[:2], y[:2]), "3 columns but only 2 rows"),
        (lambda X, y: (X[:0], y[:0]), "X is empty"),
        (lambda X, y: (X, y[1:]), "30,000 rows, but y has shape"),
        (lambda X, y: (X[:, 1], y), "a column a regressor"),
        (lambda X, y: (X * 0, y), "Every column of X is zero"),
        (lambda X, y: (X * 1j, y), "real numbers"),
        (lambda X, y: (pd.DataFrame(X).assign(s="a"), y), "real numbers"),
        (lambda X, y: (pd.DataFrame(X), pd.Series(y)[::-1]), "different indexes"),
    ],
)
def test_unusable_data_get_a_named_cause(data, way, spoil, message):
    with pytest.raises(ssubgd.InputError, match=message):
        ssubgd.fit(*spoil(*data), **way)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[({"tau": tau}, "between 0 and 1") for tau in (0, 1, 50, np.nan, [], [0.5, -0.1])],
        ({"tau": [0.5, 0.5]}, "repeat"),
        ({"a": 0.5}, "between 0.5 and 1"),
        ({"gamma0": 0}, "positive"),
        ({"start": [1, 2]}, "start has shape"),
        ({"recipe": "fast"}, "'auto', 'paper'"),
        ({"method": "exact", "gamma0": 1}, "takes neither"),
        ({"targets": ["x11"]}, "No column is named 'x11'.*x1"),
        ({"targets": [3]}, "no column 3"),
        ({"targets": [1, "x1"]}, "repeat"),
        ({"names": ["a"]}, "1 names"),
        ({"weights": np.full(30_000, -1)}, "zero or positive"),
    ],
)
def test_unusable_arguments_get_a_named_cause(data, options, message):
    with pytest.raises(ssubgd.InputError, match=message):
        ssubgd.fit(*data, **options)


def test_the_users_arrays_are_left_alone(data):
    X, y = data
    for array in data:
        array.flags.writeable = False
    doubled = sparse.coo_array(X / 2)
    doubled = sparse.coo_array((np.tile(doubled.data, 2), np.tile(doubled.coords, 2)), X.shape)
    for design in (X, doubled):
        np.testing.assert_allclose(ssubgd.fit(design, y).coef, 1, atol=0.03)


def test_an_exact_fit_is_found_among_many_columns():
    X = np.random.default_rng(0).standard_normal((3000, 150))
    with pytest.raises(ssubgd.InputError, match="fit y exactly"):
        ssubgd.fit(X, X.sum(axis=1), recipe="paper")
