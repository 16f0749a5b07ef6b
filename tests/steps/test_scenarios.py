"""NYUSIM's scenarios against a plain loop over links, with the tables typed in anew."""

from typing import NamedTuple

import numpy as np
import pytest
from helpers import assert_alike, drawn, host, tensor, wrapped
from scipy import stats

from sionna_sscm import NYUSSCM, backend, get_scenario
from sionna_sscm.scenarios import SCENARIOS, Gamma

rng = np.random.default_rng(0)


def du(high):
    return lambda: rng.integers(1, high + 1)


def poisson(mean):
    return lambda: 1 + rng.poisson(mean)


def step3(mean):
    return lambda: min(max(rng.poisson(mean), 1), 5)


def redrawn(draw, low=1, high=np.inf):
    while not low <= (count := draw()) <= high:
        pass
    return count


def rounded(mean):
    return lambda: 1 + round(rng.exponential(mean))


def factory(mean):
    count = rounded(mean)
    count.alone = lambda: redrawn(count, low=2)
    return count


def office(weight, mean, cut_off):
    def floored():
        return 1 + int(rng.exponential(mean))

    def count():
        return redrawn(floored, high=cut_off) if rng.random() < weight else 1

    count.alone = lambda: redrawn(floored, 2, cut_off)
    return count


def spaced(x_max):
    return lambda n: (2.5 * np.arange(n)) ** (1 + rng.uniform(0, x_max))


def gamma(shape, scale):
    def ordered(n):
        delays = np.sort(rng.gamma(shape, scale, n))
        return delays - delays[0]

    return ordered


def exp(mean):
    return gamma(1, mean)


class Table(NamedTuple):
    time: tuple  # clusters, subpaths, subpath delays, cluster delays, void
    power: tuple  # Γ, σ_Z, γ, σ_U
    aod: tuple  # lobes, elevation mean and σ, offsets in azimuth and elevation (< 0: Laplace)
    aoa: tuple


URBAN_28 = Table(
    (du(6), du(30), spaced(0.5), exp(83), 25),
    (51, 3, 15.5, 6),
    (step3(1.5), -4.9, 4.5, 11, 3),
    (step3(2.1), 3.6, 4.8, 7.5, -6),
)
URBAN_140_LOS = Table(
    (du(5), rounded(1.8), exp(30), exp(80), 25),
    (40, 5.34, 20, 3.48),
    (step3(1.4), -3.2, 1.2, 4.3, 0.1),
    (step3(1.2), 2, 2.9, 7.3, -3.2),
)
TABLES = {
    ("uma", False, 28): URBAN_28,
    ("umi", True, 28): Table(
        (du(6), du(30), spaced(0.2), exp(123), 25),
        (25.9, 1, 16.9, 6),
        (step3(1.9), -12.6, 5.9, 8.5, 2.5),
        (step3(1.8), 10.8, 5.3, 10.5, -11.5),
    ),
    ("umi", True, 140): URBAN_140_LOS,
    ("umi", False, 150): Table(
        (du(3), rounded(3), exp(33), exp(58), 25),
        (49, 4.68, 20, 3.48),
        (step3(1.3), -1.6, 0.5, 5, 2.3),
        (step3(2.1), 1.6, 2, 7.5, 0),
    ),
    ("rma", False, 28): Table(
        (du(1), du(2), *URBAN_28.time[2:]),
        URBAN_28.power,
        (du(1), *URBAN_28.aod[1:]),
        (du(1), *URBAN_28.aoa[1:]),
    ),
    ("inh", True, 140): Table(
        (poisson(0.9), office(1, 1.4, 10), exp(1.1), exp(14.6), 8.5),
        (18.2, 9, 2, 5),
        (du(2), -6.8, 4.9, 4.8, 4.3),
        (du(2), 7.4, 4.5, 4.7, 4.4),
    ),
    ("inh", False, 140): Table(
        (poisson(1.8), office(1, 1.2, 10), exp(2.7), exp(21), 8.5),
        (16.1, 10, 2.4, 6),
        (du(3), -2.5, 2.7, 4.8, 2.8),
        (du(2), 4.8, 2.8, 6.6, 4.5),
    ),
    ("inf", True, 140): Table(
        (poisson(2.4), factory(2.6), gamma(1.2, 16.3), gamma(0.7, 26.9), 8),
        (16.2, 10, 4.7, 13),
        (poisson(1.8), -4, 4.3, -6.7, 3),
        (poisson(1.9), 4, 4.3, -11.7, 2.3),
    ),
    ("inf", False, 28): Table(
        (poisson(2.0), factory(7), gamma(1.6, 9), gamma(0.8, 13.9), 8),
        (18.7, 6, 7.3, 11),
        (poisson(1.8), -3, 3.5, -9.3, 4.5),
        (poisson(2.5), 3, 3.5, -14.1, 3.2),
    ),
}


def shares(delays, decay, std):
    powers = np.exp(-delays / decay) * 10 ** (rng.normal(0, std, len(delays)) / 10)
    return powers / powers.sum()


def offsets(std, n):
    return rng.normal(0, std, n) if std >= 0 else rng.laplace(0, -std / np.sqrt(2), n)


def one_link(table, los):
    clusters, subpaths, subpath_delays, cluster_delays, void = table.time
    count = clusters()
    subpaths = getattr(subpaths, "alone", subpaths) if count == 1 else subpaths
    rho = [subpath_delays(subpaths()) for _ in range(count)]
    lengths = np.array([each[-1] for each in rho])
    tau = np.cumsum([0, *(lengths[:-1] + cluster_delays(count)[1:] + void)])
    cluster_shares = shares(tau, *table.power[:2])
    powers = [p * shares(r, *table.power[2:]) for p, r in zip(cluster_shares, rho, strict=True)]
    if los:
        best = powers[0].argmax()
        powers[0][[0, best]] = powers[0][[best, 0]]
    delays = np.concatenate([t + r for t, r in zip(tau, rho, strict=True)])
    angles = []
    for lobes, mean, std, azimuth_std, elevation_std in (table.aod, table.aoa):
        size, n = lobes(), len(delays)
        lobe = rng.integers(size, size=n)
        azimuth = (360 * (np.arange(size) + rng.random(size)) / size)[lobe]
        elevation = rng.normal(mean, std, size)[lobe] + offsets(elevation_std, n)
        angles += [azimuth + offsets(azimuth_std, n), elevation.clip(-60, 60)]
    return summary(delays, np.concatenate(powers), *angles)


def summary(delays, powers, aod, aod_elevation, aoa, aoa_elevation):
    """Figures that the alignment of the direct path leaves alone."""
    figures = [len(delays), delays[-1], powers[0], powers @ delays, aod_elevation[0]]
    for angles in (aod, aod_elevation, aoa, aoa_elevation):
        figures.append(np.degrees(np.abs(wrapped(np.radians(angles - angles[0])))).mean())
    return np.round(figures, 3)


def our_summaries(rays, links):
    angles = np.degrees([rays.aod, np.pi / 2 - rays.zod, rays.aoa, np.pi / 2 - rays.zoa])
    fields = np.array([(rays.delays - rays.delays[:, :1]) * 1e9, rays.powers, *angles])
    return np.array([summary(*fields[:, link, rays.valid[link]]) for link in links])


def assert_like_the_loop(rays, links, key):
    global rng
    rng = np.random.default_rng(0)
    expected = np.array([one_link(TABLES[key], key[1]) for _ in range(3000)])
    for ours, theirs in zip(our_summaries(rays, links).T, expected.T, strict=True):
        assert_alike(ours, theirs)


@pytest.mark.parametrize("key", TABLES, ids=str)
def test_against_a_plain_loop(key):
    rays = drawn(key[0], key[1], key[2] * 1e9, precision="double")
    assert_like_the_loop(rays, range(4000), key)


@pytest.mark.parametrize("los", [True, False])
def test_states_mix_within_a_batch(los):
    rays = drawn("inh", None, 140e9, links=10_000, distance=5.0, precision="double")
    assert_like_the_loop(rays, np.flatnonzero(rays.los == los), ("inh", los, 140))


def urban(d, d1, d2):
    return (min(d1 / d, 1) * (1 - np.exp(-d / d2)) + np.exp(-d / d2)) ** 2


@pytest.mark.parametrize(
    ("scenario", "distance", "probability"),
    [
        ("nyc", 15, 1.0),
        ("nyc", 80, urban(80, 22, 100)),
        ("umi", 150, urban(150, 22, 100)),
        ("uma", 150, urban(150, 20, 160)),
        ("rma", 510, np.exp(-0.5)),
        ("inh", 4, np.exp(-2.8 / 4.7)),
        ("inh", 20, 0.32 * np.exp(-13.5 / 32.6)),
        ("inf", 30, np.exp(-30 / 44.8)),
    ],
)
def test_los_probability(scenario, distance, probability):
    los = drawn(scenario, None, distance=distance).los
    assert stats.binomtest(int(los.sum()), len(los), probability).pvalue > 1e-4


def test_tall_users_see_more_sky_in_uma():
    law = get_scenario("uma").los_probability
    expected = urban(200, 20, 160) * (1 + 1.25e-6 * 200**3 * np.exp(-200 / 150)) ** 2
    ours = host(law.probability(tensor([200.0, 1000.0]), tensor([23.0, 23.0]), backend))
    assert expected > 1 and ours[0] == 1
    expected = urban(1000, 20, 160) * (1 + 1.25e3 * np.exp(-1000 / 150)) ** 2
    assert ours[1] == pytest.approx(expected, rel=1e-5)


def test_laws_switch_at_100_ghz_and_bounds_are_rounded():
    below, above = (get_scenario("umi").at(f).nlos for f in (99e9, 100e9))
    assert type(below.num_subpaths).__name__ == "DiscreteUniform"
    assert type(above.num_subpaths).__name__ == "RoundedExponential"
    assert drawn("umi", False, 99e9).cluster.max() + 1 == 4  # 6 → 3 gives 4.1


@pytest.mark.parametrize("shape", [0.7, 1.6])
def test_gamma_quantiles(shape):
    u = np.array([1e-7, 1e-3, 0.2, 0.5, 0.9, 1 - 1e-7])
    ours = host(Gamma(shape, 9.0).quantile(tensor(u), backend))
    np.testing.assert_allclose(ours, stats.gamma(shape, scale=9).ppf(u), rtol=3e-4)


@pytest.mark.parametrize(
    ("scenario", "mean_clusters", "subpaths"),
    [
        ("inf", 2.0, lambda r, n: 1 + np.round(r.exponential(7, n))),
        ("inh", 5.1, lambda r, n: 1 + (r.random(n) < 0.7) * r.exponential(5.3, n).clip(0, 34) // 1),
    ],
)
def test_the_cap_on_paths_touches_under_one_link_in_ten_thousand(scenario, mean_clusters, subpaths):
    generator = np.random.default_rng(0)
    clusters = 1 + generator.poisson(mean_clusters, 1_000_000)
    totals = np.add.reduceat(subpaths(generator, clusters.sum()), clusters.cumsum() - clusters)
    cap = NYUSSCM(28e9, scenario=scenario).sample_rays(1).powers.shape[-1]
    assert 0 < (totals > cap).mean() < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.filterwarnings("ignore:carrier_frequency")
@pytest.mark.parametrize("carrier", [0.5e9, 150e9])
def test_no_link_is_empty(scenario, carrier):
    rays = drawn(scenario, None, carrier)
    assert rays.valid[:, 0].all() and all(np.isfinite(field).all() for field in rays)
    np.testing.assert_allclose(rays.powers.sum(1), 1, rtol=1e-5)
    assert (np.diff(rays.delays) >= 0).all()


def test_direct_path_without_positions():
    rays = drawn("umi", True)
    np.testing.assert_allclose(np.abs(wrapped(rays.aoa[:, 0] - rays.aod[:, 0])), np.pi, atol=1e-5)
    np.testing.assert_allclose(rays.zoa[:, 0] + rays.zod[:, 0], np.pi, atol=1e-5)
    assert not np.where(rays.cluster == 0, rays.powers, 0).argmax(1).any()
    assert drawn("nyc", True).powers.argmax(1).any()  # the paper's own model has no such rule
