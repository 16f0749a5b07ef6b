"""`follow_geometry` and `k_factor_db`, in drops and in worlds."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from acceptance import step_errors
from helpers import FC, C, assert_follows, drawn, flat, host, positions, walk, wrapped
from scipy import stats
from sionna.phy import config

from sionna_sscm import NYUSSCM, analysis, get_scenario
from sionna_sscm.analysis.routes import RoutePaths, route_statistics
from sionna_sscm.scenarios import Normal


def strongest(rays, name):
    return np.take_along_axis(getattr(rays, name), rays.powers.argmax(-1)[..., None], -1)[..., 0]


def placed(ut, bs, **options):
    config.seed = 1
    model = NYUSSCM(FC, **{"scenario": "umi", "precision": "double", **options})
    model.set_topology(ut, bs)
    return flat(model.sample_rays())


@pytest.mark.parametrize(
    ("scenario", "mean", "std"),
    [("umi", -7.5, 0.5), ("uma", -7.4, 0.2), ("inh", -8.6, 0.1), ("inf", -7.5, 0.4)],
)
def test_a_drop_follows_the_laws(scenario, mean, std):
    ut, bs = positions(1500, 1, 1)
    rays, (x, y, z) = (
        placed(ut, bs, scenario=scenario, los=False, follow_geometry=True),
        (ut - bs)[:, 0].T,
    )
    assert_follows(np.log10(rays.delays[:, 0] - rays.distance / C), stats.norm(mean, std))
    slope = np.arccos(z / (C * strongest(rays, "delays")))
    np.testing.assert_allclose(strongest(rays, "zod"), slope, atol=1e-9)
    np.testing.assert_allclose(strongest(rays, "zoa"), np.pi - slope, atol=1e-9)
    for name, bearing, median in (("aod", np.arctan2(y, x), 29), ("aoa", np.arctan2(-y, -x), 41)):
        offsets = np.degrees(wrapped(strongest(rays, name) - bearing))
        assert np.median(np.abs(offsets)) == pytest.approx(median, rel=0.12)
        assert abs(np.median(offsets)) < 5


def test_a_seed_gives_the_same_links_moved_as_a_whole():
    plain, moved = (placed(*positions(300, 1, 1), follow_geometry=x) for x in (False, True))
    for name in ("powers", "phases", "los", "path_loss_db", "shadow_fading_db"):
        np.testing.assert_array_equal(getattr(moved, name), getattr(plain, name))
    assert 0.1 < plain.los.mean() < 0.9
    for name in ("delays", "aod", "zod", "aoa", "zoa"):
        shift = wrapped(getattr(moved, name) - getattr(plain, name)) * (
            1e9 if name == "delays" else 1
        )
        assert np.abs(wrapped(shift - shift[:, :1]))[plain.valid].max() < 1e-6
        assert not shift[plain.los].any() and shift[~plain.los, 0].all()


def test_without_a_topology_the_user_stands_on_the_x_axis():
    scenario = replace(get_scenario("nyc"), nlos_aod_offset_deg=Normal(0.0, mean=10.0))
    rays = drawn(scenario, None, follow_geometry=True, links=300)
    np.testing.assert_allclose(rays.aod[rays.los, 0], 0, atol=1e-5)
    np.testing.assert_allclose(np.cos(rays.aoa[rays.los, 0]), -1, atol=1e-5)
    np.testing.assert_allclose(strongest(rays, "aod")[~rays.los], np.radians(10), atol=1e-5)
    np.testing.assert_allclose(strongest(rays, "zod")[~rays.los], np.pi / 2, atol=1e-5)


def test_held_draws_hold_the_direction_the_delay_and_the_k_factor():
    options = {"follow_geometry": True, "k_factor_db": (9, 5), "always_generate_lsp": False}
    model = NYUSSCM(FC, scenario="umi", **options)
    model.set_topology(*positions(50, 1, 1))
    first, second = (model.sample_rays().to_numpy() for _ in range(2))
    np.testing.assert_array_equal(first.delays[..., 0], second.delays[..., 0])
    turn = wrapped(strongest(first, "aod") - strongest(second, "aod"))
    assert np.abs(turn[~first.los]).max() < 1e-4
    k_db = np.array([analysis.k_factor_db(rays) for rays in (first, second)])
    np.testing.assert_allclose(*k_db[:, np.isfinite(k_db).all(0)], atol=1e-3)


@pytest.mark.parametrize("mast", [10.0, pytest.param(25.0, marks=pytest.mark.slow)])
def test_routes_in_a_world_are_like_those_of_ray_traced_cities(mast):
    rng = np.random.default_rng(0)
    bearing, heading = np.exp(2j * np.pi * rng.random((2, 250, 1)))
    xy = rng.uniform(50, 150, (250, 1)) * bearing + heading * np.arange(0, 41, 2)
    ut, bs = np.stack([xy.real, xy.imag, 0 * xy.real + 1.5], -1), np.tile([0, 0, mast], (250, 1, 1))
    options = {"enable_spatial_consistency": True, "follow_geometry": True, "max_paths": 20}
    model = NYUSSCM(FC, scenario="umi", los=False, **options)
    model.set_topology(ut, bs)
    found = route_statistics(ut - bs, RoutePaths.of(model.sample_rays())).values()
    wanted = [
        (20, 45),
        (30, 60),
        (0, 3),
        (8, 12),
        (0.8, 0.97),
        (0.45, 0.75),
        (0.3, 0.6),
        (0.15, 0.5),
    ]
    assert all(low < x < high for x, (low, high) in zip(found, wanted, strict=True)), found


@pytest.mark.slow
def test_a_world_that_follows_its_geometry_still_agrees_with_the_doppler():
    assert step_errors("umi", 28, follow_geometry=True, k_factor_db=(9, 5))[1] < 0.05


def test_the_excess_delay_lasts_for_a_street_and_the_k_factor_is_smooth():
    options = {"enable_spatial_consistency": True, "follow_geometry": True, "k_factor_db": (9, 5)}
    nlos, los = (placed(*walk(600, 0.1), los=state, **options) for state in (False, True))
    late = C * nlos.delays[:, 0] - nlos.distance
    assert late.min() > 0 and 1 <= (np.abs(np.diff(late)) > 1e-6).sum() <= 6
    k_db = 10 * np.log10(los.powers[:, 0] / los.powers[:, 1:].sum(1))
    assert np.ptp(k_db) > 3 and np.abs(np.diff(k_db)).max() < 0.3


@pytest.mark.parametrize("in_world", [False, True])
def test_the_k_factor_follows_its_law_and_keeps_the_total(in_world):
    options = {"enable_spatial_consistency": in_world, "scenario": "inh"}
    ut, bs = positions(1000, 1, 1)
    rays = placed(ut, bs, los=True, k_factor_db=(7, 4), **options)
    np.testing.assert_allclose(rays.powers.sum(1), 1)
    assert_follows(10 * np.log10(rays.powers[:, 0] / rays.powers[:, 1:].sum(1)), stats.norm(7, 4))


def test_the_k_factor_spares_single_paths_and_nlos_and_is_measured():
    plain, rays = (drawn("rma", None, links=400, k_factor_db=k) for k in (None, 12))
    spared = ~rays.los | (rays.valid.sum(1) == 1)
    np.testing.assert_array_equal(rays.powers[spared], plain.powers[spared])
    expected = np.where(rays.los, np.where(spared, np.inf, 12), np.nan)
    np.testing.assert_allclose(analysis.k_factor_db(rays), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({}, 1),
        ({"follow_geometry": False}, 0),
        ({"nlos_follows_bearing": True}, 0),
        ({"los": True}, 0),
    ],
)
def test_sectors_draw_one_warning_unless_the_user_has_decided(options, count):
    model, (ut, bs) = NYUSSCM(FC, **options), positions(1, 2, 2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for sites in (bs, bs[:, [0, 0]], bs[:, [1, 1]]):
            model.set_topology(ut, sites)
    assert ["follow_geometry" in str(each.message) for each in caught] == [True] * count
    assert host(model.sample_rays().distance).shape == (1, 2, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"follow_geometry": True, "nlos_follows_bearing": True}, "leave out nlos_follows_bearing"),
        ({"k_factor_db": np.nan}, "k_factor_db=nan"),
        ({"k_factor_db": (9, -5)}, "deviation=-5"),
        ({"k_factor_db": (1, 2, 3)}, r"k_factor_db=\(1, 2, 3\)"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        NYUSSCM(FC, **options)
