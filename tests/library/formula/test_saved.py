"""Formula states outlive the release that wrote them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ssubgd
from ssubgd import InputError

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")
RELEASED = Path(__file__).parents[2] / "data" / "released_formulas.json"
ROWS = np.arange(60)
TABLE = pd.DataFrame(
    {
        "y": np.sin(ROWS),
        "x": ROWS % 7 / 2,
        "flag": ROWS % 2 == 0,
        "code": np.array(["01", "06", "36"])[ROWS % 3],
        "grade": pd.Categorical.from_codes(ROWS // 20, ["low", "medium", "high"], ordered=True),
        "day": pd.to_datetime(["2020-01-01 00:00", "2020-01-02 09:30"] * 2)[ROWS // 15],
    }
)


def container(kind, folder):
    path = folder / f"a.{kind}"
    if kind == "parquet":
        TABLE.to_parquet(path)
    elif kind == "csv":
        TABLE.to_csv(path, index=False)
    return TABLE if kind == "frame" else path


def rows_for_update(state, data):
    from ssubgd._formula.reading import new_rows

    with new_rows(state, data, shuffle=False, seed=0) as new:
        rows = new.rows
        return rows


@pytest.mark.parametrize("kind", ["frame", "parquet", "csv"])
def test_states_of_the_first_release_give_its_designs(tmp_path, kind):
    from library.formula.designs import dense

    from ssubgd._formula.reading import predictors

    saved, data = json.loads(RELEASED.read_text())[kind], container(kind, tmp_path)
    state = saved["state"]
    for X in (predictors(state, data)[0], rows_for_update(state, data).design()):
        np.testing.assert_allclose(np.cos(ROWS) @ dense(X), saved["combined_rows"], atol=1e-12)
    with pytest.raises(InputError, match="ignored the arithmetic before the ~"):
        rows_for_update(state | {"formula": state["formula"].replace("y ~", "y - 1 ~")}, data)


def test_a_state_survives_added_fields():
    result = ssubgd.quantreg("y ~ center(x) + I(grade > 'low') | code", TABLE, method="exact")
    expected = result.predict(TABLE)
    text = json.dumps(result._formula_state)
    result._formula_state = json.loads(text, object_hook=lambda fields: fields | {"new": 1})
    np.testing.assert_array_equal(result.predict(TABLE), expected)


def test_new_files_are_read_and_filtered_as_the_fits_were(frame, tmp_path):
    frame = frame.assign(city=np.where(frame.female, "Zürich", "Genève"), y=frame.y.round(3))
    frame = frame.assign(x=frame.x.round(3))[["y", "x", "city", "state"]]
    frame.to_csv(tmp_path / "a.csv", sep="\t", decimal=",", float_format="%.3f", encoding="cp1252")
    settings = {"encoding": "cp1252", "decimal": ",", "subset": "state != 6"}
    ssubgd.quantreg("y ~ x + city", tmp_path / "a.csv", **settings).save(tmp_path / "fit.npz")
    result = ssubgd.load(tmp_path / "fit.npz")
    expected = result.predict(frame.drop(columns="state"))
    np.testing.assert_allclose(result.predict(tmp_path / "a.csv"), expected)
    assert result.update(tmp_path / "a.csv").n == 2 * result.n == 2 * (frame.state != 6).sum()
    frame.to_csv(tmp_path / "b.csv", encoding="mac-roman")
    np.testing.assert_allclose(result.predict(tmp_path / "b.csv", encoding="mac-roman"), expected)
