"""Each of the paper's steps against its law, with the tables typed in anew."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FC, C, assert_alike, assert_follows, drawn, flat, wrapped
from scipy import stats

from sionna_sscm import NYUSSCM, get_scenario
from sionna_sscm.scenarios import DiscreteUniform, Normal

RNG = np.random.default_rng


def changed(**parameters):
    scenario = get_scenario("nyc")
    return replace(scenario, nlos=replace(scenario.nlos, **parameters))


def nlos(**parameters):
    return drawn(changed(**parameters), False, precision="double")


def per_cluster(rays, values, cluster):
    return np.where(rays.cluster == cluster, values, np.nan)


@pytest.mark.parametrize(
    ("los", "low", "high"), [(True, 30, 60), (False, 60, 200), (None, 30, 200)]
)
def test_distance(los, low, high):
    assert_follows(drawn("nyc", los).distance, stats.uniform(low, high - low))


def test_distance_skips_the_gap_between_the_states_ranges():
    distance = drawn(changed(distance=(100.0, 170.0)), None).distance
    assert not ((distance > 60) & (distance < 100)).any()
    assert_follows(np.where(distance > 60, distance - 40, distance), stats.uniform(30, 100))


@pytest.mark.parametrize(
    ("scenario", "los", "carrier", "exponent", "std"),
    [
        ("nyc-28", True, 28e9, 2.0, 3.6),
        ("nyc-28", False, 38e9, 3.4, 9.7),
        ("nyc-73", True, 73e9, 2.0, 5.2),
        ("nyc-73", False, 60e9, 3.3, 7.6),
        ("nyc", False, 50.5e9, 3.35, 8.65),
        ("nyc", False, 100e9, 3.3, 7.6),
        ("umi", True, 140e9, 2.0, 2.6),
        ("umi", False, 84e9, 3.05, 7.6),
        ("uma", False, 3.5e9, 2.9, 7.0),
        ("rma", True, 28e9, 2.31, 1.7),
        ("rma", False, 28e9, 3.07, 6.7),
        ("inh", True, 14.5e9, 1.5, 3.0),
        ("inh", True, 140e9, 1.8, 2.9),
        ("inh", False, 140e9, 2.7, 6.6),
        ("inf", True, 140e9, 1.7, 3.0),
        ("inf", False, 140e9, 3.1, 7.0),
    ],
)
def test_path_loss(scenario, los, carrier, exponent, std):
    rays = drawn(scenario, los, carrier)
    expected = 20 * np.log10(4 * np.pi * carrier / C) + 10 * exponent * np.log10(rays.distance)
    np.testing.assert_allclose(rays.path_loss_db, expected, atol=1e-3)
    assert_follows(rays.shadow_fading_db, stats.norm(0, std))


def test_counts_of_clusters_and_subpaths():
    rays = drawn("nyc", False)
    assert_alike(rays.cluster.max(1) + 1, RNG(0).integers(1, 7, 20_000))
    counts = np.concatenate([(rays.cluster == n).sum(1) for n in range(6)])
    assert_alike(counts[counts > 0], RNG(0).integers(1, 31, 50_000))
    assert counts.max() == 30


@pytest.mark.parametrize(("end", "mean"), [("aod", 1.5), ("aoa", 2.1)])
def test_counts_of_lobes(end, mean):
    rays = drawn("nyc", False)
    crowded = rays.valid.sum(1) > 40  # so that every lobe has a path
    lobes = getattr(rays, f"{end}_lobe")[crowded].max(1) + 1
    assert_alike(lobes, RNG(0).poisson(mean, 20_000).clip(1, 5))


@pytest.mark.parametrize(("los", "x_max", "bandwidth"), [(True, 0.2, 400e6), (False, 0.5, 100e6)])
def test_subpath_delays(los, x_max, bandwidth):
    rays = drawn("nyc", los, baseband_bandwidth=bandwidth, precision="double")
    delays = rays.delays[(rays.cluster == 0).sum(1) >= 5, :5] * 1e9
    x = np.log(delays[:, 1:] - delays[:, :1]) / np.log(np.arange(1, 5) * 1e9 / bandwidth) - 1
    assert np.ptp(x, axis=1).max() < 1e-9
    assert_follows(x[:, 0], stats.uniform(0, x_max))


def test_each_cluster_has_its_own_exponent():
    rays = nlos(num_clusters=DiscreteUniform(2, 2), num_subpaths=DiscreteUniform(2, 2))
    first, _, second = np.diff(rays.delays[:, :4]).T
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.06


def test_cluster_delays_sort_only_the_links_own_draws():
    rays = drawn("nyc", False, precision="double")
    delays = rays.delays[rays.cluster.max(1) == 2] * 1e9
    cluster = rays.cluster[rays.cluster.max(1) == 2]
    gaps = np.diff(delays)[np.diff(cluster) == 1].reshape(-1, 2) - 25
    assert (gaps[:, 0] >= 0).all() and (gaps[:, 1] >= gaps[:, 0]).all()
    # Above the least of three exponentials lie two more, of which these are the ordered pair.
    assert_follows(gaps[:, 0], stats.expon(scale=83 / 2))
    assert_follows(gaps[:, 1] - gaps[:, 0], stats.expon(scale=83))


def test_cluster_powers():
    rays = nlos(num_clusters=DiscreteUniform(2, 2))
    power = [np.nansum(per_cluster(rays, rays.powers, n), 1) for n in (0, 1)]
    start = [np.nanmin(per_cluster(rays, rays.delays, n), 1) * 1e9 for n in (0, 1)]
    residual = power[1] / power[0] * np.exp((start[1] - start[0]) / 51.0)
    assert_follows(10 * np.log10(residual), stats.norm(0, 3 * np.sqrt(2)))
    np.testing.assert_allclose(rays.powers.sum(1), 1)


def test_subpath_powers():
    rays = nlos(num_subpaths=DiscreteUniform(4, 30))
    decay = np.exp((rays.delays[:, 3] - rays.delays[:, 0]) * 1e9 / 15.5)
    residual = rays.powers[:, 3] / rays.powers[:, 0] * decay
    assert_follows(10 * np.log10(residual), stats.norm(0, 6 * np.sqrt(2)))


def test_phases_are_uniform_and_independent():
    rays = drawn("nyc", False)
    phases = rays.phases[rays.valid][:20_000].reshape(-1, 4)
    for column in phases.T:
        assert_follows(column, stats.uniform(0, 2 * np.pi))
    assert np.abs(np.corrcoef(phases.T) - np.eye(4)).max() < 0.03


def test_absolute_delays_order_and_padding():
    rays = drawn("nyc", None)
    np.testing.assert_allclose(rays.delays[:, 0], rays.distance / C, rtol=1e-6)
    assert (np.diff(rays.delays) >= 0).all()
    assert (np.diff(rays.valid.astype(int)) <= 0).all()
    assert ((rays.powers > 0) == rays.valid).all()
    assert ((rays.cluster >= 0) == rays.valid).all()
    assert all(np.isfinite(field).all() for field in rays)


def test_lobes_lie_in_their_sectors():
    still = Normal(0.0)
    rays = nlos(
        num_aoa_lobes=DiscreteUniform(3, 3),
        aoa_azimuth_offset_deg=still,
        aoa_elevation_offset_deg=still,
        aod_elevation_offset_deg=still,
    )
    in_sector = np.degrees(rays.aoa[:, 0]) % 360 / 120 - rays.aoa_lobe[:, 0]
    assert_follows(in_sector, stats.uniform())
    assert_alike(rays.aoa_lobe[:, 0], RNG(0).integers(0, 3, 20_000))
    assert_follows(90 - np.degrees(rays.zoa[:, 0]), stats.norm(3.6, 4.8))
    assert_follows(90 - np.degrees(rays.zod[:, 0]), stats.norm(-4.9, 4.5))


def test_offsets_within_a_lobe():
    one, level = DiscreteUniform(1, 1), Normal(0.0)
    rays = nlos(
        num_subpaths=DiscreteUniform(2, 30),
        num_aod_lobes=one,
        num_aoa_lobes=one,
        aod_lobe_elevation_deg=level,
        aoa_lobe_elevation_deg=level,
    )
    assert_follows(90 - np.degrees(rays.zod[:, 0]), stats.norm(0, 3.0))
    assert_follows(90 - np.degrees(rays.zoa[:, :2].ravel()), stats.laplace(0, 6.0 / np.sqrt(2)))
    for azimuth, std in ((rays.aod, 11.0), (rays.aoa, 7.5)):
        apart = np.degrees(wrapped(azimuth[:, 0] - azimuth[:, 1]))
        assert_follows(apart, stats.norm(0, std * np.sqrt(2)))


def test_elevation_is_clipped_and_azimuth_wrapped():
    rays = nlos(aoa_elevation_offset_deg=Normal(50.0))
    np.testing.assert_allclose(np.degrees([rays.zoa.min(), rays.zoa.max()]), [30, 150])
    assert np.abs(rays.aoa).max() <= np.pi


@pytest.mark.parametrize(("los", "xpd"), [(True, 11.5 + 0.10 * 60), (False, 5.5 + 0.13 * 60)])
def test_polarization(los, xpd):
    rays = drawn("nyc", los, 60e9)
    loss = rays.polarization_loss_db[:, 0]
    assert not loss[:, 0, 0].any()
    np.testing.assert_allclose(loss[:, 0, 1], xpd, rtol=1e-6)
    assert_follows(loss[:, 1, 0], stats.norm(xpd, 1.6))
    assert_follows(loss[:, 1, 1], stats.norm(0, 1.6))


def test_velocity():
    velocity = drawn("nyc", False, min_speed=1.0, max_speed=5.0).velocity
    assert_follows(np.linalg.norm(velocity, axis=1), stats.uniform(1, 4))
    assert_follows(np.arctan2(velocity[:, 1], velocity[:, 0]), stats.uniform(-np.pi, 2 * np.pi))
    assert not velocity[:, 2].any()


def test_max_paths_keeps_the_strongest_in_order():
    full, kept = drawn("nyc", False), drawn("nyc", False, max_paths=16)
    assert kept.powers.shape[1] == 16
    for link in range(50):
        slots = np.sort(np.argsort(-full.powers[link], kind="stable")[:16])
        powers = full.powers[link, slots]
        np.testing.assert_allclose(kept.powers[link], powers / powers.sum(), rtol=1e-5)
        np.testing.assert_array_equal(kept.aoa[link], full.aoa[link, slots])
        np.testing.assert_array_equal(kept.delays[link], full.delays[link, slots])


@pytest.mark.parametrize("max_paths", [1, 1000])
def test_extreme_max_paths(max_paths):
    rays = flat(NYUSSCM(FC, max_paths=max_paths).sample_rays(20))
    assert rays.powers.shape[1] == min(max_paths, 180)
    np.testing.assert_allclose(rays.powers.sum(1), 1, rtol=1e-5)
