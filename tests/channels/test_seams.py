"""Where features meet each other, and the habits of the frameworks."""

import warnings

import numpy as np
import pytest
import system
from helpers import (
    FC,
    NO_LOSS,
    C,
    array,
    assert_close,
    gradients,
    host,
    slopes,
    symbols,
    tensor,
    variable,
    walk,
)
from sionna.phy import Block, config
from sionna.phy.ofdm import ResourceGrid

import sionna_sscm.analysis
from sionna_sscm import NYUSSCM, Beams, GenerateOFDMChannel, channel_covariances, formats
from sionna_sscm.channels import covariances
from sionna_sscm.cli import main
from sionna_sscm.datasets import ReplayChannel, create_dataset, stream
from sionna_sscm.synthesis import grouping, moments, paths

GRID = ResourceGrid(14, 8, 120e3)


def test_a_system_level_simulator_sees_each_move():
    simulator = system.Simulator()
    place, seen, delivered = simulator.start, [], 0
    for _ in range(3):
        place, distances, bits = simulator.slot(place)
        seen.append(host(distances))
        delivered += host(bits).sum()
    assert_close(np.array(seen), simulator.distances(3), 1e-5)
    assert delivered > 0


def sample_covariance(h, axis):
    rows = np.moveaxis(host(h), axis, 0).reshape(h.shape[axis], -1)
    return rows @ rows.conj().T / rows.shape[1]


class Stretched(NYUSSCM):
    def frequency_response(self, rays, *arguments):
        return super().frequency_response(rays._replace(delays=10 * rays.delays), *arguments)


def test_covariances_follow_an_overridden_response():
    model = Stretched(FC, array(1, 2, "V"), max_speed=50)
    rays = model.sample_rays(20)
    model.sample_rays = lambda batch_size: rays
    h = GenerateOFDMChannel(model, GRID, True)(20)
    for matrix, axis in zip(channel_covariances(model, GRID, 20), (5, 6, 2), strict=True):
        assert_close(matrix, sample_covariance(h, axis), 1e-4)


def test_a_route_that_has_no_response_says_that_it_passes_the_override_by():
    model = Stretched(FC)
    with pytest.warns(UserWarning, match="time domain.*Stretched.frequency_response"):
        sionna_sscm.TimeChannel(model, 1e7, 8)
    with pytest.warns(UserWarning, match="sweep_beams.*frequency_response"):
        model.sweep_beams(model.sample_rays(1))


def test_links_with_very_many_paths_give_their_sample_covariances(monkeypatch):
    monkeypatch.setattr(covariances, "MOST_PATHS_IN_PAIRS", 2)
    monkeypatch.setattr(moments.Moments, "_overlaps", None)
    model = NYUSSCM(FC, array(1, 2, "V"), max_speed=3, los=False)
    rays = model.sample_rays(6)
    model.sample_rays = lambda batch_size: rays
    h = GenerateOFDMChannel(model, GRID, True)(6)
    for matrix, axis in zip(channel_covariances(model, GRID, 6), (5, 6, 2), strict=True):
        assert_close(matrix, sample_covariance(h, axis), 1e-4)


def test_a_wide_grids_covariance_comes_from_a_few_nodes_without_loss():
    """With one antenna and one symbol, a mixture is the link's own response."""
    model, grid = NYUSSCM(FC, los=False), ResourceGrid(1, 600, 120e3)
    rays = model.sample_rays(40)
    model.sample_rays = lambda batch_size: rays
    expected = sample_covariance(GenerateOFDMChannel(model, grid, True)(40), 6)
    assert_close(channel_covariances(model, grid, 40)[1], expected, 1e-4)


@pytest.mark.parametrize("route", ["cir", "sweep", "response", "covariances"])
def test_every_route_traces_a_bounded_group_of_links_at_a_time(route, monkeypatch):
    model = NYUSSCM(FC, None, Beams(array(2, 2), "strongest"), spherical_wavefronts=True)
    call = {
        "cir": lambda: model(40, 1, 1.0)[0],
        "sweep": lambda: model.sweep_beams(model.sample_rays(40)).gains,
        "response": lambda: GenerateOFDMChannel(model, GRID)(40),
        "covariances": lambda: channel_covariances(model, GRID, 40)[0],
    }[route]
    expected, slots, trace = call(), [], paths.BothEnds.trace
    monkeypatch.setattr(grouping, "_SLAB_VALUES", 60_000)
    monkeypatch.setattr(covariances, "_LINKS_IN_A_GROUP", 3)
    monkeypatch.setattr(
        paths.BothEnds, "trace", lambda *x: slots.append(np.prod(x[1].delays.shape)) or trace(*x)
    )
    config.seed = 1
    assert_close(call(), expected, 1e-4)
    assert max(slots) < 600


def test_the_gradient_to_a_velocity_of_zero():
    model = NYUSSCM(FC, precision="double", **NO_LOSS)
    rays, velocity = model.sample_rays(1).to_numpy(), variable(np.zeros((1, 1, 1, 3)))
    probe = np.eye(14)[-1][:, None] + 0j
    (found,) = slopes(
        lambda own: model.frequency_response(rays._replace(**own), [0.0], 14, 120e3),
        {"velocity": velocity},
        probe,
        [velocity],
    )
    along = np.sin(rays.zoa) * np.cos(rays.aoa)
    turned = -np.sqrt(rays.powers) * np.sin(rays.phases[..., 0, 0]) * along
    assert found[0, 0, 0, 0] == pytest.approx(turned.sum() * 2 * np.pi * FC / C * 13 / 120e3)


def test_a_user_right_under_the_mast_has_a_gradient():
    place, model = variable(np.float32([[[0, 0, 1.5]]])), NYUSSCM(FC, scenario="umi", los=True)

    def loss_db():
        model.set_topology(place, [[[0.0, 0.0, 11.5]]])
        rays = model.sample_rays()
        return rays.path_loss_db + 0 * rays.aod[..., 0]

    slope = -20 / np.log(10) / 10
    assert_close(
        gradients(loss_db, [place])[0], [[[0, 0, 2 * host(loss_db()).item() * slope]]], 1e-4
    )


@pytest.mark.parametrize("start_time", [60.0, 86_400.0])
def test_a_late_start_keeps_the_phase(start_time):
    model = NYUSSCM(FC, min_speed=30, **NO_LOSS)
    rays = model.sample_rays(4)
    exact = NYUSSCM(FC, precision="double").cir(rays, 14, 120e3, start_time)[0]
    assert_close(model.cir(rays, 14, 120e3, start_time)[0], exact, 1e-5)


def test_sixteen_bits_are_refused_on_every_way_in():
    model = NYUSSCM(FC)
    rays = model.sample_rays(1).to_numpy()
    coarse = rays._replace(phases=tensor(rays.phases.astype(np.float16)))
    for call in (
        lambda: model.cir(coarse, 1, 1.0),
        lambda: sionna_sscm.OFDMChannel(model, GRID)(symbols(1, 1, 1, 14, 8), rays=coarse),
        lambda: ReplayChannel(coarse, carrier_frequency=FC),
        lambda: model.frequency_response(rays, tensor(np.float16([0, 1e3])), 1, 1.0),
        lambda: model.set_topology(np.float16([[[900, 0, 1]]]), [[[0, 0, 9]]]),
    ):
        with pytest.raises(TypeError, match="float16"):
            call()


def test_rays_are_an_argument_of_a_users_block():
    model = NYUSSCM(FC)
    channel = sionna_sscm.OFDMChannel(model, GRID)

    class Link(Block):
        def call(self, x, rays):
            return channel(x, rays=rays)

    x, rays = symbols(2, 1, 1, 14, 8), model.sample_rays(2)
    for given in (rays, rays.to_numpy()):
        assert_close(Link()(x, given), channel(x, rays=rays), 1e-6)


def test_a_field_in_numpy_works_until_a_gradient_needs_it():
    bs, angles = array(1, 2, "V", "omni"), variable(np.float32([0, 0, 0]))
    plain = NYUSSCM(FC, None, bs)
    rays = plain.sample_rays(2)
    expected = 2j * host(plain.cir(rays, 1, 1.0)[0])
    bs.ant_pol1.field = lambda zenith, azimuth: (np.full(zenith.shape, 2j), 0.0)
    assert_close(plain.cir(rays, 1, 1.0)[0], expected, 1e-6)
    with pytest.raises(TypeError, match="field.*Pattern"):
        gradients(lambda: NYUSSCM(FC, None, bs, bs_orientation=angles)(1, 1, 1.0)[0], [angles])


def test_an_edit_in_place_counts_or_is_refused():
    beams = Beams(array(1, 2, "V"), [[1, 1j]])
    model = NYUSSCM(FC, None, beams, bs_orientation=np.zeros(3))
    rays = model.sample_rays(2)
    before = host(model.cir(rays, 1, 1.0)[0])
    model.bs_array.weights[:] *= 3
    assert_close(model.cir(rays, 1, 1.0)[0], 3 * before, 1e-6)
    with pytest.raises(ValueError, match="read-only"):
        model.bs_orientation[0] = 1.0


def test_a_world_that_repeats_its_samples_draws_a_warning(tmp_path):
    model, (ut, bs) = NYUSSCM(FC, scenario="rma", enable_spatial_consistency=True), walk(2, 1.0)

    def one_world(count):
        return {
            "ut_loc": np.repeat(ut, count, 0),
            "bs_loc": np.repeat(bs, count, 0),
            "world_seed": 7,
        }

    with pytest.warns(UserWarning, match="world_seed"):
        create_dataset(tmp_path / "drops", model, 3, topology=one_world, progress=False)
    model.set_topology(ut, bs, world_seed=7)
    for call in (lambda: stream(model, 1), lambda: create_dataset(tmp_path / "fixed", model, 2)):
        with pytest.warns(UserWarning, match="world_seed"):
            call()
    model.set_topology(world_seed="random")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        dataset = create_dataset(tmp_path / "new", model, 2, progress=False)
    assert 6 in dataset.configuration["revisions"]


def test_a_huge_grid_is_refused_before_it_is_built(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sionna.phy.ofdm.ResourceGrid", None)
    assert (
        main(["dataset", "create", str(tmp_path), "--num-samples=2", "--subcarriers=10000000"]) == 2
    )
    assert "GiB" in capsys.readouterr().err


@pytest.mark.parametrize("count", [16, 64, 112, 256])
@pytest.mark.parametrize("wall", [1.0, None])
def test_a_reflection_is_no_worse_than_a_plane_wave_and_a_direct_path_is_exact(count, wall):
    carrier = 140e9
    line = sionna_sscm.ElementArray(
        np.outer(np.arange(count) - (count - 1) / 2, [0, C / carrier / 2, 0])
    )
    ut, flip = np.array([2, 0.5, 0]), np.array([1, -1 if wall else 1, 1])
    centre = ut * flip + [0, 2 * (wall or 0), 0]
    lengths = np.linalg.norm((centre - line.positions * flip)[:, None] - line.positions, axis=-1)
    exact = np.exp(-2j * np.pi * lengths * carrier / C) / lengths
    angles = {"aod_rad": np.arctan2(centre[1], 2), "aoa_rad": np.arctan2(-centre[1] * flip[1], -2)}
    values = {**angles, "delay_s": np.linalg.norm(centre) / C, "power_db": 0, "phase_rad": 0}
    values.update(zod_deg=90, zoa_deg=90)
    rays = formats.rays_from_arrays(**{k: [[v]] for k, v in values.items()}, distance_m=2, los=True)

    def likeness(spherical):
        model = ReplayChannel(
            rays, line, line, carrier_frequency=carrier, spherical_wavefronts=spherical
        )
        a = host(model(1, 1, 1.0)[0]).astype(complex)
        return abs(np.vdot(exact, a) / np.linalg.norm(exact) / np.linalg.norm(a)) ** 2

    assert likeness(True) > (likeness(False) - 1e-3 if wall else 0.9999)


def test_no_error_prints_a_whole_tensor():
    model = NYUSSCM(FC)
    rays, large = model.sample_rays(8), np.full((300, 1, 3), np.nan)
    for call in (
        lambda: model.cir(rays[:4], 1, 1.0),
        lambda: sionna_sscm.analysis.rms_delay_spread(rays._asdict()),
        lambda: sionna_sscm.OFDMChannel(rays, GRID),
        lambda: NYUSSCM(FC, rays.delays),
        lambda: NYUSSCM(FC, los=rays.valid),
        lambda: NYUSSCM(FC, distance=large.tolist()),
        lambda: NYUSSCM(FC, ut_orientation=large),
        lambda: NYUSSCM(FC, scenario=rays),
        lambda: model.set_topology(rays.delays, rays),
        lambda: formats.write_rays(rays[:4], "unwritten.csv"),
    ):
        with pytest.raises((TypeError, ValueError)) as refusal:
            call()
        assert len(str(refusal.value)) < 500


@pytest.mark.parametrize("ut_count", [2, 16])
def test_a_reflection_between_small_arrays_lies_between_its_two_mirror_images(ut_count):
    """With one array far the smaller, the two hardly differ, and we take that of a direct path."""
    bs, ut = (np.outer(np.arange(n) - (n - 1) / 2, [0, C / FC / 2, 0]) for n in (16, ut_count))
    values = {"delay_s": 1 / C, "power_db": 0, "phase_rad": 0, "aod_deg": 0, "aoa_deg": 0}
    values.update(zod_deg=90, zoa_deg=90)  # both face one wall, half a metre away
    rays = formats.rays_from_arrays(
        **{k: [[v]] for k, v in values.items()}, distance_m=1, los=False
    )
    ends = [sionna_sscm.ElementArray(places) for places in (ut, bs)]
    options = {"ut_orientation": (0, 0, 0), "spherical_wavefronts": True, "precision": "double"}
    a = host(ReplayChannel(rays, *ends, carrier_frequency=FC, **options)(1, 1, 1.0)[0])
    direct, mirrored = (
        -2 * np.pi * FC / C * (np.hypot(1, ut[:, None, 1] + sign * bs[:, 1]) - 1)
        for sign in (1, -1)
    )
    expected = direct if ut_count == 2 else (direct + mirrored) / 2
    np.testing.assert_allclose(
        np.angle(a.reshape(ut_count, 16) * np.exp(-1j * expected)), 0, atol=5e-3
    )
