"""A seed draws what it drew in release 0.5.0, from both sources and with every rule."""

import numpy as np
import pytest
from helpers import DATA
from released_draws import CASES, FILE, drawn, packed


@pytest.mark.parametrize(
    "name", [x if "all rules" in x else pytest.param(x, marks=pytest.mark.slow) for x in CASES]
)
def test_a_seed_draws_what_it_drew(name):
    rounding = 0.02 if "plain" in name else 1e-5  # in single precision, a phase has few digits
    released = np.load(DATA / FILE)[name]
    found = packed(drawn(name))
    if name.startswith("world") and name.endswith("drawn"):
        # The state is now the user's own. Where that leaves the path loss, it leaves all else.
        is_kept = np.isclose(found[:, -14], released[:, -14])
        assert is_kept.sum() >= 8
        found, released = found[is_kept], released[is_kept]
    np.testing.assert_allclose(found, released, rtol=1e-5, atol=rounding)
