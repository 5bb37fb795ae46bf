import pytest

import ssubgd


@pytest.mark.filterwarnings("ignore::ssubgd.ReliabilityWarning")
@pytest.mark.parametrize("method", ["ssubgd", "exact", "conquer"])
def test_a_thin_tail_is_named_on_either_side(small, method):
    X, y, _ = small
    found = ssubgd.fit(X, y, [0.004, 0.5, 0.996], method=method).warnings
    assert any("in the tail at tau = 0.004, 0.996: about 12 lie beyond" in text for text in found)
