import numpy as np
import pytest
from helpers import drawn, slow_after

from sionna_sscm.analysis import reference, validation

# Median delay spreads with weak paths raised to 180 dB, from a separate implementation.
RAISED_NS = dict(zip(reference.CASES, [16.6, 34.3, 43.6, 35.3], strict=False))


@pytest.mark.parametrize("case", slow_after(1, reference.CASES), ids=str)
def test_the_authors_distributions(case):
    result = validation.run(case, 10_000)
    compared = [check for check in result.checks() if check.gap is not None]
    assert len(compared) >= 6
    assert not [check for check in compared if check.failed]
    if case in RAISED_NS:
        assert np.median(result.limited_spread_ns["raise"]) == pytest.approx(
            RAISED_NS[case], rel=0.04
        )
    if case.scenario == "rma":  # half its links have one path, and so no spread
        return
    narrow, middle, wide = (np.median(x) for x in result.directional_spread_ns.values())
    assert narrow < middle < wide < np.median(result.statistics["rms_delay_spread_ns"])


def test_the_gap_sees_a_shift_and_allows_ties():
    uniform = np.linspace(0, 1, 10_001)
    assert validation.cdf_gap(uniform + 0.05, reference.LEVELS) == pytest.approx(0.05, abs=1e-3)
    assert validation.cdf_gap(np.floor(uniform * 3), np.floor(reference.LEVELS * 3)) == 0


@pytest.mark.slow
def test_indoor_path_counts_at_140_ghz():
    """In NYUSIM 3, 2 paths lies between the 30th and 35th percentiles, and the median is 3."""
    counts = drawn("inh", True, 140e9, links=200_000).valid.sum(1)
    assert counts.min() == 2 and 0.30 < (counts <= 2).mean() < 0.35 and np.median(counts) == 3


@pytest.mark.parametrize("scenario", ["inh", "inf"])
def test_no_indoor_link_has_a_single_path(scenario):
    assert drawn(scenario, None).valid.sum(1).min() == 2
