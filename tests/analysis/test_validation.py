import numpy as np
import pytest

from sionna_sscm.analysis import reference, validation

# Median delay spreads with weak paths raised to 180 dB, from a separate implementation.
RAISED_NS = dict(zip(reference.CASES, [16.6, 34.3, 43.6, 35.3], strict=False))


@pytest.mark.parametrize("case", reference.CASES, ids=str)
def test_the_authors_distributions(case):
    result = validation.run(case)
    compared = [check for check in result.checks() if check.gap is not None]
    assert len(compared) >= 6
    assert not [check for check in compared if check.failed]
    if case in RAISED_NS:
        assert np.median(result.limited_spread_ns["raise"]) == pytest.approx(
            RAISED_NS[case], rel=0.04
        )
    narrow, middle, wide = (np.median(x) for x in result.directional_spread_ns.values())
    assert narrow < middle < wide < np.median(result.statistics["rms_delay_spread_ns"])


def test_the_gap_sees_a_shift_and_allows_ties():
    uniform = np.linspace(0, 1, 10_001)
    assert validation.cdf_gap(uniform + 0.05, reference.LEVELS) == pytest.approx(0.05, abs=1e-3)
    assert validation.cdf_gap(np.floor(uniform * 3), np.floor(reference.LEVELS * 3)) == 0
