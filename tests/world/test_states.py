"""Line of sight at the user's own place, and the losses without the paths."""

import numpy as np
import pytest
from acceptance import responses, scattered, world
from helpers import FC, NO_LOSS, assert_alike, host, positions, tensor, walk

from sionna_sscm import NYUSSCM, Foliage, LargeScale, Penetration, get_scenario
from sionna_sscm.world.states import cover_of
from sionna_sscm.world.tiles import Tiles


@pytest.mark.parametrize("distance", [1.1, 2.0, 3.0])
def test_the_share_of_line_of_sight_is_the_laws_under_an_access_point(distance):
    model = world("inh", **NO_LOSS)
    model.set_topology(*scattered("inh", 4000, distance=distance))
    chance = get_scenario("inh").los_probability.probability(distance, 1.5, np)
    assert host(model.sample_large_scale().los).mean() == pytest.approx(chance, abs=0.03)


def test_the_map_of_states_does_not_depend_on_the_tiles():
    maps = []
    for size in (10, 37):
        model = world("inh", tile_size=size)
        model.set_topology(*walk(400, 0.1, (4.0, -20.0, 1.5)), world_seed=1)
        maps.append(host(model.sample_large_scale().los))
    np.testing.assert_array_equal(*maps)
    assert 0.05 < maps[0].mean() < 0.95


def test_the_phase_agrees_with_the_doppler_shift_through_a_change_of_state():
    model = world("inh", 140, precision="double", enable_shadow_fading=False)
    ut, bs = walk(1500, 0.01, (4.0, 0.0, 1.5))
    model.set_topology(ut, bs, ut_velocities=0 * ut + [0, 1, 0], world_seed=1)
    rays = model.sample_rays().to_numpy()
    assert np.diff(rays.los.ravel()).any() and np.abs(np.diff(rays.path_loss_db)).max() < 0.8
    rays = rays._replace(path_loss_db=0 * rays.path_loss_db)
    misses = responses(model, rays, 0.01)[:-1] - responses(model, rays)[1:]
    assert np.sqrt((np.abs(misses) ** 2).mean(1)).max() < 0.08


def test_three_tiles_in_two_states_give_continuous_weights():
    fade = np.linspace(0, 1, 2001)[:, None]
    amplitudes = np.tile(np.sqrt([0.5, 0.3, 0.2]), (len(fade), 1))
    numbers = np.tile(np.arange(3.0), (len(fade), 1))
    cover = cover_of(Tiles(*[tensor(numbers)] * 4, tensor(amplitudes)), tensor(fade))
    six = np.zeros((len(fade), 6))
    slots = (2 * host(cover.tiles.i) + host(cover.los)).astype(int)
    np.put_along_axis(six, slots, host(cover.tiles.amplitude), 1)
    np.testing.assert_allclose((six**2).sum(1), 1)
    np.testing.assert_allclose([six[0, ::2], six[-1, 1::2]], amplitudes[:2])
    assert np.abs(np.diff(six, axis=0)).max() < 0.01


def test_large_scale_equals_the_rays_in_a_world_and_has_their_laws_in_drops():
    losses = [Penetration(), Penetration("low", "38.901"), Foliage(1, 2)]
    model = world("rma", losses=losses).at_carrier(39e9)
    model.set_topology(*positions(2, 2, 3), in_state=np.eye(2, 3), world_seed=4)
    links, rays = model.sample_large_scale().to_numpy(), model.sample_rays().to_numpy()
    for name in (*LargeScale._fields, "link_loss_db"):
        np.testing.assert_array_equal(getattr(links, name), getattr(rays, name))
    drops = NYUSSCM(FC, scenario="rma", losses=losses)
    assert_alike(
        *(host(x(2000).link_loss_db).ravel() for x in (drops.sample_large_scale, drops.sample_rays))
    )
