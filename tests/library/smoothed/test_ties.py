"""The heap rule, on outcomes whose rounding is known."""

import numpy as np
import pytest

from ssubgd._design.rows import Rows
from ssubgd._smoothed.ties import heap_bandwidth, mass_points

N, MEDIAN = 20_000, np.array([0.5])


def draw(slope=0.0):
    """A dummy and a continuous regressor, with the true median coefficients."""
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(N), rng.integers(0, 2, N), rng.standard_normal(N)])
    coef = np.array([[0.1, 2.2, slope]])
    return X, X @ coef[0] + rng.standard_normal(N), coef


def bandwidth(X, y, coef, n=N):
    return heap_bandwidth(Rows(X, y), coef, MEDIAN, n).item()


@pytest.mark.parametrize("spacing", [0.1, 0.4, 1])
def test_the_bandwidth_is_somewhat_under_a_rounded_outcomes_spacing(spacing):
    X, y, coef = draw()
    found = bandwidth(X, spacing * np.round(y / spacing), coef)
    assert 0.6 * spacing < found < spacing


def test_fine_rounding_matters_only_once_the_rows_are_many():
    X, y, coef = draw()
    assert bandwidth(X, y.round(2), coef) == 0
    assert bandwidth(X, y.round(2), coef, n=10**7) == pytest.approx(0.0075, rel=0.3)


def test_a_continuous_regressor_spreads_fine_rounding_but_an_idle_one_does_not():
    X, y, coef = draw(slope=1.0)
    assert bandwidth(X, y.round(1), coef) == 0
    X, y, coef = draw()
    assert bandwidth(X, y.round(1), coef + np.array([0, 0, 0.01])) > 0


def test_copies_of_rows_are_no_heaps():
    X, y, coef = draw(slope=1.0)
    again = np.random.default_rng(1).integers(2000, size=N)
    assert bandwidth(X, y, coef, n=10**9) == bandwidth(X[again], y[again], coef) == 0


def test_a_mass_point_is_named_only_if_it_is_the_quantile_of_every_cell():
    X, y, coef = draw()
    assert mass_points(Rows(X, np.round(y)), coef, MEDIAN) == []
    (text,) = mass_points(Rows(X, np.maximum(y, 3)), np.array([[3.0, 0.01, 0]]), MEDIAN)
    assert "the quantile is 3 for nearly every row" in text
