import json
from pathlib import Path

import numpy as np
import pytest
from library.released import DATA, WAYS, numbers, sample

pytestmark = pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")
STORED = json.loads((Path(__file__).parents[1] / "data" / "released_fits.json").read_text())


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("way", WAYS)
def test_seeded_fits_give_the_numbers_of_the_first_release(way, data):
    then, now = STORED[f"{way} {data}"], numbers(way, data)
    if way == "exact" and data != "weighted":
        # The last group has an even number of rows, so its median is any point between two of
        # them, and the release's own choice varied with the seed. Both must lie in that gap.
        frame, X = sample(np.random.default_rng(7))
        old, new = (frame.y - X @ fit["estimate"][6:] for fit in (then, now))
        assert (old * new > 0)[frame.g == 3].all() and (new[frame.g == 3] > 0).mean() == 0.5
        now["estimate"][-1] = then["estimate"][-1]
    # conquer is iterative, and stops within its tolerance of the minimum.
    tolerance = 1e-5 if way == "conquer" else 1e-8
    for key in then:
        np.testing.assert_allclose(now[key], then[key], rtol=10 * tolerance, atol=tolerance / 10)
