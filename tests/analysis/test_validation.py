import numpy as np
import pytest
from helpers import C, assert_alike, drawn, slow_after

from sionna_sscm import get_scenario
from sionna_sscm.analysis import reference, validation


def raised_spread_ns(case, rng):
    """One link by the paper's Steps 1 to 8, with path losses over 180 dB raised to that."""
    scenario = get_scenario(case.scenario).at(case.carrier_ghz * 1e9)
    state = scenario.los if case.los else scenario.nlos

    def shares(delays, decay, std_db):
        powers = np.exp(-delays / decay) * 10 ** (rng.normal(0, std_db, len(delays)) / 10)
        return powers / powers.sum()

    sizes = rng.integers(1, 31, rng.integers(1, 7))
    rho = [
        (2.5 * np.arange(m)) ** (1 + rng.uniform(0, state.subpath_delay_ns.x_max)) for m in sizes
    ]
    waits = np.sort(rng.exponential(state.cluster_delay_ns.mean, len(sizes)))
    tau = np.cumsum([0, *([r[-1] + 25 for r in rho[:-1]] + waits[1:] - waits[0])])
    clusters = shares(tau, state.cluster_decay_ns, state.cluster_shadowing_db)
    subpaths = [shares(r, state.subpath_decay_ns, state.subpath_shadowing_db) for r in rho]
    loss_db = 20 * np.log10(4 * np.pi * case.carrier_ghz * 1e9 / C) + rng.normal(
        0, state.shadow_fading_db
    )
    loss_db += 10 * state.path_loss_exponent * np.log10(rng.uniform(*state.distance))
    powers = np.repeat(clusters, sizes) * np.concatenate(subpaths) * 10 ** (-loss_db / 10)
    delays = np.repeat(tau, sizes) + np.concatenate(rho)
    return np.sqrt(np.cov(delays, aweights=np.maximum(powers, 1e-18), ddof=0))


@pytest.mark.parametrize("case", slow_after(1, [*reference.CASES[1:], reference.CASES[0]]), ids=str)
def test_the_authors_distributions(case):
    result = validation.run(case, 10_000)
    compared = [check for check in result.checks() if check.gap is not None]
    assert len(compared) >= 6
    assert not [check for check in compared if check.failed]
    if case.scenario.startswith("nyc"):
        rng = np.random.default_rng(0)
        assert_alike(
            result.limited_spread_ns["raise"], [raised_spread_ns(case, rng) for _ in range(5000)]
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
