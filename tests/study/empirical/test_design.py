import numpy as np
import pytest
from census import draw_workers

from ssubgd_paper.empirical.design import build_design, identified_premiums
from ssubgd_paper.empirical.samples import list_samples, sample_key


def where(workers, keep):
    return {name: values[keep] for name, values in workers.items()}


@pytest.mark.parametrize(
    ("controls", "years", "columns"),
    [
        (["age", "state"], [1980], 1226),
        (["age", "state"], range(2001, 2006), 1230),
        (["age"], [2021], 26),
        (["state"], [2021], 104),
        ([], [2021], 4),
    ],
)
def test_every_column_is_what_its_name_says(controls, years, columns):
    workers = draw_workers(5000, years=years)
    rows, names = build_design(workers, controls)
    assert len(set(names)) == rows.d == columns
    assert names[:4] == ["Intercept", "female", "educ", "female:educ"]
    assert np.diff(rows.X.indptr).max() <= 11
    values = workers | {"age": 18 + (workers["age"] - 18) // 4 * 4, "Intercept": np.ones(5000)}
    for column, name in zip(rows.design().toarray().T, names, strict=True):
        parts = [part.rstrip("]").partition("[") for part in name.split(":")]
        expected = np.all([values[factor] == int(level or 1) for factor, _, level in parts], axis=0)
        assert (column == expected).all()


def test_the_lowest_level_present_is_the_base():
    workers = draw_workers(20_000, states=4)
    rows, names = build_design(where(workers, (workers["state"] > 1) & (workers["age"] > 21)))
    assert not {"state[2]", "age[22]"} & set(names) and {"state[3]", "age[26]"} <= set(names)
    assert np.linalg.matrix_rank(rows.X.toarray()) == rows.d


@pytest.mark.parametrize(
    ("keep", "expected"),
    [
        (lambda w: w["age"] > 0, [True, True, True]),
        (lambda w: w["female"] == 1, [True, False, False]),
        (lambda w: w["female"] == 0, [False, True, False]),
        (lambda w: (w["female"] == 1) | (w["educ"] == 1), [True, False, False]),
        (lambda w: w["educ"] == w["state"] % 2, [False, False, False]),
    ],
)
def test_identified_premiums(keep, expected):
    workers = draw_workers(4000)
    assert list(identified_premiums(build_design(where(workers, keep(workers)))[0])) == expected


def test_samples_are_known_by_their_years():
    assert sample_key([2024, 2019, 2021, 2022, 2023]) == "2019_2021-2024"
    configured = [{"label": "a b", "years": [1980]}, {"label": "c", "years": [2002, 2001]}]
    assert len(list_samples(configured, [])) == 2
    assert [
        (s["grouping"], s["label"], s["key"]) for s in list_samples(configured, [1980, 2001])
    ] == [
        ("five_year", "a b", "1980"),
        ("five_year", "c", "2001-2002"),
        ("single_year", "a b", "1980"),
        ("single_year", "2001", "2001"),
    ]
