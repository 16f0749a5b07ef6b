"""What must hold of `Rays` whatever the options are, in independent drops and in worlds."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FC, C, array, assert_alike, assert_close, flat, host, wrapped
from sionna.phy import config

from sionna_sscm import NYUSSCM, HumanBlockage, Penetration, Rays, Screens, get_scenario
from sionna_sscm.scenarios import DelaySpreadLaw, Exponential, Laplace, Normal

pytestmark = pytest.mark.filterwarnings("ignore:k_factor_db has no effect")

UMI = get_scenario("umi").at(FC)
WORLD = {"enable_spatial_consistency": True}
SOURCES = pytest.mark.parametrize("source", [{}, WORLD], ids=["drops", "world"])
OURS = {"follow_geometry": True, "k_factor_db": (6.0, 4.0), "delay_spread": "38.901"}
OPTIONS = pytest.mark.parametrize("options", [{}, OURS], ids=["nyu", "ours"])
BS = np.array([[[0.0, 0.0, 10.0]]])


def scattered(count):
    rng = np.random.default_rng(0)
    radius = rng.uniform(30, 150, count)
    bearing = rng.uniform(-np.pi, np.pi, count)
    places = [radius * np.cos(bearing), radius * np.sin(bearing), np.full(count, 1.5)]
    return np.stack(places, -1)[:, None]


def placed(ut_loc, los, scenario=UMI, bs_loc=BS, seed=1, **options):
    config.seed = seed
    model = NYUSSCM(FC, scenario=scenario, precision="double", **options)
    model.set_topology(ut_loc, bs_loc, los=los)
    return flat(model.sample_rays())


def with_other_laws(state):
    """Every law of one state is changed, but for the counts, which size the path axis."""
    laws = replace(
        getattr(UMI, state),
        path_loss_exponent=4.1,
        shadow_fading_db=2.2,
        cluster_delay_ns=Exponential(300.0),
        void_ns=3.0,
        cluster_decay_ns=99.0,
        cluster_shadowing_db=9.0,
        subpath_decay_ns=44.0,
        subpath_shadowing_db=1.0,
        aod_lobe_elevation_deg=Normal(1.0, mean=20.0),
        aoa_lobe_elevation_deg=Normal(1.0, mean=-20.0),
        aod_azimuth_offset_deg=Normal(30.0),
        aoa_azimuth_offset_deg=Normal(30.0),
        aod_elevation_offset_deg=Normal(15.0),
        xpd_db=3.0,
        polarization_std_db=5.0,
    )
    distances = list(UMI.shadow_correlation_distances)
    distances[state == "nlos"] = 77.0
    changes = {state: laws, f"{state}_delay_spread": DelaySpreadLaw(-6.0, 0.1, 33.0)}
    if state == "nlos":
        changes.update(nlos_log10_delay=Normal(0.1, mean=-6.5), nlos_aod_offset_deg=Laplace(5.0))
    return replace(UMI, shadow_correlation_distances=tuple(distances), **changes)


@SOURCES
@OPTIONS
@pytest.mark.parametrize("state", ["los", "nlos"])
def test_the_laws_of_one_state_move_only_its_own_links(source, options, state):
    ut_loc = scattered(24)
    los = np.arange(24) % 2 == 0
    usual, other = (
        placed(ut_loc, los[:, None, None], scenario, **source, **options)
        for scenario in (UMI, with_other_laws(state))
    )
    is_changed = los == (state == "los")
    for name, one, two in zip(Rays._fields, usual, other, strict=True):
        np.testing.assert_allclose(one[~is_changed], two[~is_changed], 1e-9, 1e-12, err_msg=name)
    for name in ("delays", "path_loss_db", "shadow_fading_db", "polarization_loss_db", "zod"):
        moved = getattr(usual, name) != getattr(other, name)
        assert moved[is_changed].reshape(12, -1).any(1).mean() > 0.7, name


def statistics(rays):
    strongest = rays.powers.argmax(1)[:, None]
    excess = rays.delays - rays.delays[:, :1]
    mean = (rays.powers * excess).sum(1)

    def of_strongest(values):
        return np.take_along_axis(values, strongest, 1)[:, 0]

    return {
        "first path's excess": np.round(rays.delays[:, 0] - rays.distance / C, 12),
        "delay spread": np.round(np.sqrt((rays.powers * (excess - mean[:, None]) ** 2).sum(1)), 12),
        "first power": np.round(rays.powers[:, 0], 9),
        "path loss": np.round(rays.path_loss_db, 6),
        "shadowing": rays.shadow_fading_db,
        "first θφ loss": np.round(rays.polarization_loss_db[:, 0, 0, 1], 6),
        "first φθ loss": rays.polarization_loss_db[:, 0, 1, 0],
        "first φφ loss": rays.polarization_loss_db[:, 0, 1, 1],
        "first phase": wrapped(rays.phases[:, 0, 0, 0]),
        "departure": np.round(of_strongest(rays.aod), 6),
        "arrival": np.round(of_strongest(rays.aoa), 6),
    }


@OPTIONS
@pytest.mark.parametrize("los", [True, False])
def test_a_world_and_independent_drops_share_their_laws(options, los):
    ut_loc = scattered(1200)
    drops = statistics(placed(ut_loc, los, **options))
    # Tiles that hardly overlap leave a link with one drop.
    world = statistics(placed(ut_loc, los, seed=2, **WORLD, tile_overlap=0.01, **options))
    for name, values in drops.items():
        try:
            assert_alike(values, world[name])
        except AssertionError as error:
            raise AssertionError(name) from error


@SOURCES
def test_the_direct_path_has_the_cross_polar_loss_of_line_of_sight(source):
    assert UMI.los.xpd_db != UMI.nlos.xpd_db
    rays = placed(scattered(8), True, **source)
    np.testing.assert_allclose(rays.polarization_loss_db[:, 0, 0, 1], UMI.los.xpd_db)


def test_a_worlds_k_factor_varies_over_the_los_correlation_distance():
    ut_loc = scattered(600) + np.array([[0.0, 0.0, 0.0], [0.0, 10.0, 0.0]])
    scenario = replace(UMI, shadow_correlation_distances=(10.0, 200.0))
    rays = placed(ut_loc, True, scenario, **WORLD, k_factor_db=(6.0, 4.0))
    first = rays.powers[:, 0].reshape(-1, 2)
    first = first[(first < 1 - 1e-9).all(1)]
    assert np.corrcoef(np.log(first / (1 - first)).T)[0, 1] == pytest.approx(np.exp(-1), abs=0.12)


def test_a_screen_costs_a_scattered_path_what_it_costs_a_direct_path_from_far_away():
    ut_loc = np.array([[[60.0, 0.0, 1.5]]])
    rays = placed(ut_loc, False)
    zenith = rays.zoa[0, 1]
    azimuth = rays.aoa[0, 1]
    toward = np.sin(zenith) * np.array([np.cos(azimuth), np.sin(azimuth), 1 / np.tan(zenith)])
    screen = Screens([ut_loc[0, 0] + 2 * toward + [0.05, 0.05, -0.2]], 0.4, 1.7)
    scattered_db = placed(ut_loc, False, losses=[screen]).blockage_loss_db[0, 1]
    direct = placed(ut_loc, True, bs_loc=ut_loc + 5e4 * toward, losses=[screen])
    assert scattered_db > 5
    assert scattered_db == pytest.approx(direct.blockage_loss_db[0, 0], abs=0.01)


@SOURCES
@OPTIONS
def test_swapping_the_ends_transposes_the_channel(source, options):
    channels = []
    for direction in ("downlink", "uplink"):
        config.seed = 1
        model = NYUSSCM(
            FC,
            array(1, 2),
            array(2, 2),
            direction,
            scenario="umi",
            min_speed=9.0,
            **source,
            **options,
        )
        model.set_topology(scattered(6), BS)
        channels.append(host(model(6, 3, 1e4)[0]))
    assert_close(channels[0], channels[1].transpose(0, 3, 4, 1, 2, 5, 6), 1e-4)


@pytest.mark.parametrize(("los", "options"), [(True, {}), (True, OURS), (False, OURS)])
def test_turning_the_scene_turns_the_paths_that_follow_it(los, options):
    angle = 0.7
    turn = np.array(
        [[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]]
    )
    ut_loc = scattered(12)
    options = {**options, "losses": [HumanBlockage()]}
    usual, turned = (placed(x, los, **options) for x in (ut_loc, ut_loc @ turn.T))
    for name, one, two in zip(Rays._fields, usual, turned, strict=True):
        if name in ("aod", "aoa"):
            np.testing.assert_allclose(wrapped(two - one - angle)[usual.valid], 0, atol=1e-9)
        else:
            np.testing.assert_allclose(one, two, 1e-9, 1e-12, err_msg=name)


@SOURCES
@OPTIONS
def test_moving_the_scene_changes_nothing(source, options):
    shift = np.array([512.0, -256.0, 0.0])
    found = []
    for offset in (0 * shift, shift):
        config.seed = 1
        model = NYUSSCM(FC, scenario="umi", precision="double", **source, **options)
        model.set_topology(scattered(12) + offset, BS + offset, bs_site_ids=[7])
        found.append(flat(model.sample_rays()))
    for name, one, two in zip(Rays._fields, *found, strict=True):
        np.testing.assert_allclose(one, two, 1e-6, 1e-6 * (name != "delays"), err_msg=name)


@SOURCES
def test_an_nlos_links_two_offsets_and_its_lateness_are_independent(source):
    model = NYUSSCM(FC, los=False, follow_geometry=True, **source)
    model.set_topology(np.tile([90.0, 0.0, 1.5], (600, 1, 1)), [[[0.0, 0.0, 10.0]]])
    rays = model.sample_rays().to_numpy()
    strongest = rays.powers.argmax(-1)[..., None]
    at_bs, at_ut = (np.sin(np.take_along_axis(x, strongest, -1)) for x in (rays.aod, rays.aoa))
    late = np.log(rays.delays[..., 0] - rays.distance / C)
    correlations = np.corrcoef([x.ravel() for x in (at_bs, at_ut, late)])
    assert np.abs(correlations - np.eye(3)).max() < 0.15


def test_a_wall_keeps_its_deviation_where_tiles_overlap():
    tiles = {"enable_spatial_consistency": True, "tile_size": 15, "tile_overlap": 5}
    model = NYUSSCM(FC, scenario="rma", losses=[Penetration("high")], **tiles)
    model.set_topology(np.tile([90.0, 0.0, 1.5], (4000, 1, 1)), [[[0.0, 0.0, 35.0]]])
    assert model.sample_rays().to_numpy().penetration_loss_db.std() == pytest.approx(6, rel=0.04)


def test_a_blocker_comes_faster_than_it_goes():
    """At 180°, the signal decays at a rate of 19.1 a second, and rises at 6.7."""
    model = NYUSSCM(FC, scenario="rma", los=True, losses=[HumanBlockage(180)], **WORLD)
    ut_loc = np.tile([90.0, 0.0, 1.5], (3000, 2, 1))
    model.set_topology(ut_loc, [[[0.0, 0.0, 35.0]]], time=[0.0, 1e-3])
    change_db = np.diff(host(model.sample_rays().blockage_loss_db)[:, 0, :, 0])
    assert (change_db > 0).sum() / (change_db < 0).sum() == pytest.approx(6.7 / 19.1, abs=0.15)
