import json
from pathlib import Path

import numpy as np
import pytest
from library.released import DATA, WAYS, numbers

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")
STORED = json.loads((Path(__file__).parents[1] / "data" / "released_fits.json").read_text())


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("way", WAYS)
def test_seeded_fits_give_the_numbers_of_the_first_release(way, data):
    then, now = STORED[f"{way} {data}"], numbers(way, data)
    # conquer is iterative, and stops within its tolerance of the minimum.
    tolerance = 1e-5 if way == "conquer" else 1e-8
    for key in then:
        np.testing.assert_allclose(now[key], then[key], rtol=10 * tolerance, atol=tolerance / 10)
