import dataclasses

import numpy as np
import pytest
from acceptance import frames, responses, scattered, world
from helpers import (
    FC,
    NO_LOSS,
    C,
    array,
    assert_close,
    assert_follows,
    assert_same_rays,
    gradients,
    host,
    positions,
    variable,
    walk,
    wrapped,
)
from scipy import stats
from sionna.phy import channel, config
from sionna.phy.ofdm import ResourceGrid
from sionna.sys import gen_hexgrid_topology

import sionna_sscm
from sionna_sscm import (
    NYUSSCM,
    Beams,
    Foliage,
    Horn,
    HumanBlockage,
    Penetration,
    analysis,
    get_scenario,
)
from sionna_sscm.datasets import ReplayChannel, create_dataset
from sionna_sscm.scenarios import SCENARIOS
from sionna_sscm.world import world as world_module


def drawn(model, *topology, **more):
    model.set_topology(*topology, **more)
    return model.sample_rays().to_numpy()


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.filterwarnings("ignore:carrier_frequency")
@pytest.mark.parametrize("drifting", [False, True])
def test_rays_keep_their_promises(scenario, drifting):
    model = world(scenario, drifting_delays=drifting, losses=[HumanBlockage()])
    rays = drawn(model, *walk(150, 0.3, (12.0, -20.0, 1.5)), world_seed=3)
    slots = NYUSSCM(FC, scenario=scenario).sample_rays(1).powers.shape[-1]
    assert rays.powers.shape == (1, 1, 150, 3 * slots)
    assert all(np.isfinite(field).all() for field in rays)
    np.testing.assert_allclose(rays.powers.sum(-1), 1, rtol=1e-5)
    assert (np.diff(rays.delays) >= 0).all() and (np.diff(rays.valid.astype(int)) <= 0).all()
    assert ((rays.powers > 0) == rays.valid).all() and ((rays.cluster >= 0) == rays.valid).all()
    assert np.abs(rays.aoa).max() <= np.float32(np.pi) and rays.phases.min() >= 0


def test_the_direct_path_is_the_geometric_one():
    ut, bs = walk(300, 0.11)
    rays = drawn(world("umi", los=True, precision="double"), ut, bs, world_seed=1)
    offset = (ut - bs)[0]
    distance = np.linalg.norm(offset, axis=-1)
    np.testing.assert_allclose(rays.delays[0, 0, :, 0], distance / C, rtol=1e-12)
    for sign, zenith, azimuth in ((1, rays.zod, rays.aod), (-1, rays.zoa, rays.aoa)):
        along = frames(zenith[0, 0, :, 0], azimuth[0, 0, :, 0])[:, 0]
        np.testing.assert_allclose(sign * along, offset / distance[:, None], atol=1e-9)
    constant = rays.phases[0, 0, :, 0, 0, 0] + 2 * np.pi * FC / C * distance
    np.testing.assert_allclose(wrapped(constant - constant[0]), 0, atol=1e-6)


def test_a_scattered_path_comes_from_a_fixed_point_and_leaves_toward_the_mirror_image():
    ut, bs = walk(2, 0.5)
    model = world("umi", los=False, drifting_delays=True, tile_size=500, precision="double")
    rays = drawn(model, ut, bs, world_seed=1)
    here, there = (np.argsort(-rays.powers[0, 0, point])[:5] for point in (0, 1))

    def ends(zenith, azimuth):
        return [
            C
            * rays.delays[0, 0, point, slots, None]
            * frames(zenith[0, 0, point, slots], azimuth[0, 0, point, slots])[:, 0]
            for point, slots in enumerate((here, there))
        ]

    sources, images = ends(rays.zoa, rays.aoa), ends(rays.zod, rays.aod)
    np.testing.assert_allclose(sources[0] + ut[0, 0], sources[1] + ut[0, 1], atol=1e-8)
    np.testing.assert_allclose(np.linalg.norm(images[1] - images[0], axis=1), 0.5, rtol=1e-8)


def test_a_track_is_continuous_and_far_places_are_unrelated():
    model = world("umi", **NO_LOSS)
    rays = drawn(model, *walk(3000, 0.01), world_seed=2)
    spread = analysis.rms_delay_spread(rays).ravel()
    assert np.ptp(spread) > 3e-9 and np.abs(np.diff(spread)).max() < 0.1 * np.ptp(spread)
    ut, bs = scattered("umi", 400)
    model = world("umi", los=False, max_paths=16, **NO_LOSS)
    h = [
        responses(model, drawn(model, ut + [0, step, 0], bs, world_seed=np.arange(400)))
        for step in (0, 1e-4, 40)
    ]
    near, far = (abs(np.vdot(h[0], other)) / h[0].size for other in h[1:])
    assert near > 0.9 and far < 0.1


def test_the_order_of_users_and_sites_plays_no_part():
    ut, bs = positions(1, 3, 6)
    model = world("umi", losses=[HumanBlockage(), Penetration()], precision="double")
    first = drawn(model, ut, bs, world_seed=2**40 + 1, time=np.arange(6.0))
    users, sites = [4, 0, 5], [2, 0]
    model.reset_topology()
    second = drawn(
        model,
        np.tile(ut[:, users], (2, 1, 1)),
        np.tile(bs[:, sites], (2, 1, 1)),
        world_seed=2**40 + 1,
        time=np.array(users),
    )
    for name, x, y in zip(first._fields, first, second, strict=True):
        np.testing.assert_allclose(y[1], x[0][sites][:, users], atol=1e-9, err_msg=name)


def test_slabs_change_nothing(monkeypatch):
    model = world("inh", 140, precision="double")
    whole = drawn(model, *walk(50, 1.0), world_seed=1)
    monkeypatch.setattr(world_module, "_SLAB_SLOTS", 1000)
    for x, y in zip(whole, model.sample_rays().to_numpy(), strict=True):
        np.testing.assert_allclose(x, y, atol=1e-9)


def test_how_long_a_world_lasts():
    ut, bs = np.tile([50.0, 0, 1.5], (2, 2, 1)), np.tile([0, 0, 10.0], (2, 1, 1))

    def phases(model):
        return host(model.sample_rays().phases)[:, 0, :, 0, 0, 0]

    fresh, kept = world("rma"), world("rma", always_generate_lsp=False)
    for model in (fresh, kept):
        model.set_topology(ut, bs)
    first, held = phases(fresh), phases(kept)
    assert (first[:, 0] == first[:, 1]).all() and first[0, 0] != first[1, 0]
    assert (phases(fresh) != first).all() and (phases(kept) == held).all()
    kept.set_topology(ut)
    assert (phases(kept) != held).all()
    fresh.set_topology(world_seed=5)
    seeded = phases(fresh)
    fresh.set_topology(ut)
    assert (phases(fresh) == seeded[0, 0]).all()
    fresh.set_topology(world_seed="random")
    assert (phases(fresh) != seeded).all()


def test_sites_and_regions_name_the_world():
    model, (ut, bs) = world("rma"), walk(2, 0.0)
    rays = drawn(
        model,
        ut,
        np.tile(bs, (1, 3, 1)),
        world_seed=1,
        bs_site_ids=[4, 4, 9],
        ut_spatial_region_ids=[0, 1],
    )
    phase = rays.phases[0, :, :, 0, 0, 0]
    assert (phase[0] == phase[1]).all() and len(np.unique(phase)) == 4
    model.reset_topology()
    moved = drawn(model, ut + [64, 0, 0], np.add(bs, [64, 0, 0]), world_seed=1, bs_site_ids=[9])
    assert moved.phases[0, 0, 0, 0, 0, 0] == phase[2, 0]


def test_sectors_share_their_rays():
    rays = drawn(world("umi", 140), *gen_hexgrid_topology(1, 1, 1, "umi"))
    np.testing.assert_array_equal(rays.phases[:, 0::3], rays.phases[:, 1::3])
    assert len(np.unique(rays.phases[0, :, :, 0].reshape(-1, 4), axis=0)) == 7 * 21


def test_shadowing_and_walls_have_their_laws_and_their_reach():
    ut, bs = scattered("rma", 4000)
    model = world("rma", los=False, losses=[Penetration(), Foliage(0.5, 4)])
    here, there = (
        drawn(model, ut + [step, 0, 0], bs, world_seed=np.arange(4000)) for step in (0, 120)
    )
    assert_follows(here.shadow_fading_db.ravel(), stats.norm(0, 6.7))
    assert_follows(here.penetration_loss_db.ravel(), stats.norm(10 * np.log10(5 + 0.03 * 784), 4))
    correlation = np.corrcoef(here.shadow_fading_db.ravel(), there.shadow_fading_db.ravel())[0, 1]
    assert correlation == pytest.approx(np.exp(-1), abs=0.06)  # 4 standard errors
    expected = 20 * np.log10(4 * np.pi * FC / C) + 30.7 * np.log10(here.distance)
    np.testing.assert_allclose(here.path_loss_db, expected, rtol=1e-5)
    assert (here.foliage_loss_db == 2).all()


def test_time_moves_the_blockers_and_nothing_else():
    model = world("rma", los=False, losses=[HumanBlockage(30)])
    rays = drawn(model, *walk(6000, 0.0), world_seed=1, time=np.arange(6000) * 0.005)
    loss = rays.blockage_loss_db[0, 0, :, 0]
    assert loss.min() == 0 and loss.max() > 10 and np.median(np.abs(np.diff(loss))) < 0.5
    assert np.corrcoef(loss[1:], loss[:-1])[0, 1] > 0.9
    assert not np.ptp(rays.phases, axis=2).any() and not np.ptp(rays.powers, axis=2).any()


def test_gradients_reach_the_positions():
    ut, bs = walk(12, 1.3)
    place, model = variable(ut), world("umi", 140, max_paths=8, precision="double", **NO_LOSS)

    def output(at):
        model.set_topology(at, bs, world_seed=1)
        return model.frequency_response(model.sample_rays(), [0.0], 1, 1.0)

    (ours,) = gradients(lambda: output(place), [place])
    ahead, behind = (np.abs(host(output(ut + [h, 0, 0]))).ravel() ** 2 for h in (1e-8, -1e-8))
    assert_close(ours[0, :, 0], (ahead - behind) / 2e-8, 1e-4)


def test_it_works_with_beams_horns_the_fast_channels_and_stored_sets(tmp_path):
    ends = Horn(60.0), Beams(array(2, 2), "strongest")
    options = {"scenario": "umi", "max_paths": 20, "spherical_wavefronts": True}
    model = NYUSSCM(FC, *ends, enable_spatial_consistency=True, losses=[HumanBlockage()], **options)
    ut, bs = walk(5, 2.0)
    model.set_topology(ut, bs, ut_velocities=0 * ut + 1, world_seed=4, time=np.arange(5))
    grid = ResourceGrid(14, 8, 120e3)
    ours, theirs = (p.GenerateOFDMChannel(model, grid, True)(1) for p in (sionna_sscm, channel))
    assert_close(ours, theirs, 2e-5)
    stored = create_dataset(tmp_path, model, 2, progress=False)
    replay = ReplayChannel(stored, *ends, spherical_wavefronts=True)
    assert_same_rays(replay.sample_rays(1), model.sample_rays())
    assert_close(sionna_sscm.GenerateOFDMChannel(replay, grid, True)(1), ours, 2e-5)
    model.set_topology(world_seed=5)
    with pytest.raises(ValueError, match="world_seed"):
        create_dataset(tmp_path, model, 2, progress=False)


@pytest.mark.parametrize("in_world", [False, True])
def test_nlos_may_follow_the_bearing(in_world):
    ut, bs = scattered("umi", 300, distance=150.0)
    both = []
    for follows in (False, True):
        config.seed = 1
        options = {"nlos_follows_bearing": follows, "enable_spatial_consistency": in_world}
        both.append(drawn(NYUSSCM(FC, scenario="umi", **options), ut, bs))
    plain, turned = both
    nlos = ~plain.los.ravel()
    for end, bearing in (("aod", 0), ("aoa", np.pi)):
        lobe, powers = getattr(turned, f"{end}_lobe")[:, 0, 0], turned.powers[:, 0, 0]
        strongest = np.array(
            [np.bincount(n + 1, p).argmax() - 1 for n, p in zip(lobe, powers, strict=True)]
        )
        phasors = powers * np.exp(1j * getattr(turned, end)[:, 0, 0]) * (lobe == strongest[:, None])
        miss = wrapped(np.angle(phasors.sum(1)) - bearing - np.arctan2(ut[:, 0, 1], ut[:, 0, 0]))
        # In a world, the lobe faces the BS from its tile's centre, up to 9 m away.
        assert np.abs(miss[nlos]).max() < (0.08 if in_world else 0.01)
        if not in_world:
            before, after = (analysis.angular_spreads(rays, end) for rays in both)
            np.testing.assert_allclose(after, before, atol=1e-4)
            np.testing.assert_array_equal(getattr(turned, end)[~nlos], getattr(plain, end)[~nlos])


def test_a_direct_path_has_rank_in_the_near_field():
    line = array(1, 32, "V", "omni")

    def second_mode(**options):
        model = NYUSSCM(FC, line, line, los=True, max_paths=1, **options)
        model.set_topology([[[2.0, 0, 0]]], [[[0.0, 0, 0]]])
        rays = model.sample_rays().to_numpy()
        level = {"aod": 0, "aoa": np.pi, "zod": np.pi / 2, "zoa": np.pi / 2, "delays": 2 / C}
        rays = rays._replace(**{name: 0 * rays.aod + value for name, value in level.items()})
        values = np.linalg.svdvals(host(model.cir(rays, 1, 1.0)[0]).reshape(32, 32))
        return values[1] / values[0]

    assert second_mode() < 1e-5 and second_mode(spherical_wavefronts=True) > 0.3


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: world("umi").sample_rays(4), "set_topology"),
        (lambda: world("umi", tile_size=0), "tile_size=0"),
        (lambda: world("umi", tile_overlap=5.1), "tile_overlap=5.1 .*at most 5"),
        (lambda: world("umi", tile_overlap=0), "tile_overlap=0"),
        (lambda: NYUSSCM(FC, tile_size=10), "tile_size=10 .*enable_spatial_consistency"),
        (lambda: NYUSSCM(FC, drifting_delays=True), "drifting_delays=True"),
        (lambda: NYUSSCM(FC).set_topology(*walk(2, 1), world_seed=0), "world_seed has no effect"),
        (lambda: NYUSSCM(FC).set_topology(*walk(2, 1), time=0.0), "time has no effect"),
        (lambda: world("umi").set_topology(*walk(4, 1), time=np.ones(3)), r"time has shape \[3\]"),
        (lambda: world("umi").set_topology(*walk(2, 1), time=np.nan), "time holds NaN"),
        (lambda: world("umi").set_topology(*walk(2, 1), world_seed=-1), "world_seed holds -1"),
        (lambda: world("umi").set_topology(*walk(2, 1), world_seed=2**63), "world_seed"),
        (lambda: world("umi").set_topology(*walk(2, 1), world_seed=1.5), "world_seed=1.5"),
        (lambda: world("umi").set_topology(*walk(2, 1), world_seed=[1, 2]), "world_seed has shape"),
        (
            lambda: world("umi").set_topology(np.float32([[[5e5, 0, 1]]]), [[[5e5, 50, 9]]]),
            "float64",
        ),
        (lambda: world("umi").set_topology([[[5e7, 0, 1]]], [[[5e7, 50, 9]]]), "too far out"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises((ValueError, TypeError), match=message):
        action()


def test_shadowing_keeps_its_deviation_where_tiles_of_both_states_overlap():
    rma = get_scenario("rma")
    alike = {x: dataclasses.replace(getattr(rma, x), shadow_fading_db=6.0) for x in ("los", "nlos")}
    model = NYUSSCM(FC, scenario=dataclasses.replace(rma, **alike), enable_spatial_consistency=True)
    model.set_topology(np.tile([700.0, 0.0, 1.5], (12_000, 1, 1)), [[[0.0, 0.0, 35.0]]])
    rays = model.sample_rays().to_numpy()
    nlos_share = (rays.path_loss_db - rays.path_loss_db.min()) / np.ptp(rays.path_loss_db)
    mixed = rays.shadow_fading_db[np.abs(nlos_share - 0.5) < 0.3]
    assert len(mixed) > 100
    assert mixed.std() == pytest.approx(6, abs=3 * 6 / np.sqrt(2 * len(mixed)))


def test_no_wave_stands_out_in_the_shadowing_along_a_track():
    """Each line's share of the power in the steps of 10 cm, which one ripple would dominate."""
    model, shares = world("umi", los=False, max_paths=1), []
    for seed in range(8):
        steps = np.diff(drawn(model, *walk(1001, 0.1), world_seed=seed).shadow_fading_db.ravel())
        spectrum = np.abs(np.fft.rfft(steps * np.hanning(1000))) ** 2
        shares.append(np.convolve(spectrum, np.ones(3)).max() / spectrum.sum())
    assert max(shares) < 0.2


@pytest.mark.parametrize("los", [True, False])
def test_no_drifting_path_outruns_light(los):
    options = {"enable_spatial_consistency": True, "drifting_delays": True, "precision": "double"}
    model = NYUSSCM(FC, scenario="umi", los=los, **options)
    model.set_topology(*positions(30, 1, 10))
    rays = model.sample_rays().to_numpy()
    assert (C * rays.delays - rays.distance[..., None]).min() > -1e-9


def test_the_direct_path_fades_alike_where_tiles_overlap():
    losses, times = [HumanBlockage(15.0)], np.arange(300) * 0.04
    options = {"tile_overlap": 5.0, "los": True, "losses": losses}  # over half of the ground
    model = NYUSSCM(FC, scenario="rma", enable_spatial_consistency=True, **options)
    ut, bs = np.tile([60.0, 7.0, 1.5], (150, 300, 1)), np.tile([0.0, 0.0, 35.0], (150, 1, 1))
    rays = drawn(model, ut, bs, world_seed=np.arange(150), time=times)
    overlaps = np.array([len(set(x[x >= 0])) > 1 for x in rays.cluster[:, 0, 0]])
    loss_db = rays.blockage_loss_db[overlaps, 0, :, 0]
    assert overlaps.sum() > 20
    depth_db = 10 * np.log10(9.8 + 180 / 15)
    assert np.percentile(loss_db[loss_db > 1], 75) == pytest.approx(depth_db, abs=0.7)
    # Three blockers on average, each shadowed or on a ramp for 0.39 s of a cycle of 5.39 s.
    assert (loss_db > 0).mean() == pytest.approx(1 - np.mean(0.928 ** np.arange(1, 6)), abs=0.04)


def test_a_world_cannot_follow_a_moving_bs_and_says_so():
    with pytest.warns(UserWarning, match="bs_velocity.*bs_loc"):
        world("umi", bs_velocity=(20.0, 0.0, 0.0))


def test_a_departure_follows_the_user_upward():
    """An upright wall keeps a path's slope, so both ends see a user's rise alike."""
    model = world("umi", los=False, follow_geometry=True, tile_size=500, precision="double")
    rays = drawn(model, [[[80.0, 0, 1.5], [80.0, 0, 6.5]]], [[[0.0, 0, 10]]], world_seed=1)
    zod, zoa = (x[0, 0, :, rays.powers[0, 0, 0].argmax()] for x in (rays.zod, rays.zoa))
    assert zod[1] < zod[0]
    np.testing.assert_allclose(zod + zoa, np.pi, atol=1e-9)
