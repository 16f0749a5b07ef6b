"""3GPP's walls and cars."""

import numpy as np
import pytest
from helpers import (
    FC,
    MODES,
    assert_alike,
    assert_follows,
    host,
    in_mode,
    positions,
    slow_after,
    walk,
)
from scipy import stats
from sionna.phy.channel import tr38901

from sionna_sscm import BACKEND, NYUSSCM, Penetration
from sionna_sscm.datasets import create_dataset

USERS = 1500


def walled(*buildings, scenario="umi", **options):
    losses = [Penetration(each, standard="38.901") for each in buildings]
    return NYUSSCM(FC, scenario=scenario, losses=losses, max_paths=2, **options)


def losses_db(model, *topology, **more):
    model.set_topology(*topology, **more)
    return host(model.sample_rays().penetration_loss_db)


@pytest.mark.parametrize("in_world", [False, True])
def test_a_user_has_one_loss_toward_every_site(in_world):
    model = walled("low", enable_spatial_consistency=in_world)
    indoor = np.tile([True, False], (USERS, 1))
    loss = losses_db(model, *positions(USERS, 2, 2), in_state=indoor)
    np.testing.assert_array_equal(loss[:, 0], loss[:, 1])
    assert not loss[:, :, 1].any()
    assert loss[:, 0, 0].mean() == pytest.approx(22.0, abs=0.5)
    assert loss[:, 0, 0].std() == pytest.approx(np.hypot(4.4, 12.5 / 18**0.5), abs=0.4)


def test_a_given_depth_costs_half_a_db_a_metre():
    model, places = walled("high", always_generate_lsp=False), positions(USERS, 2, 1)
    depth = np.tile([[2.0], [12.0]], (USERS, 1, 1))
    loss = losses_db(model, *places, distance_2d_in=depth)
    np.testing.assert_allclose(loss[:, 1] - loss[:, 0], 5, atol=1e-4)
    assert_follows(loss[:, 0, 0], stats.norm(35.03 + 1, 6.5))
    np.testing.assert_array_equal(host(model.sample_rays().penetration_loss_db), loss)


def test_a_car_is_where_in_car_says_and_else_wherever_no_building_is():
    model, places = walled("car", enable_pathloss=False), positions(USERS, 1, 3)
    first, second = (np.tile(np.arange(3) == n, (USERS, 1)) for n in (0, 1))
    loss = losses_db(model, *places, in_state=first)[:, 0]
    assert not loss[:, 0].any() and loss[:, 1:].all()
    loss = losses_db(model, in_car=second)[:, 0]
    assert not loss[:, ::2].any()
    assert_follows(loss[:, 1], stats.norm(9, 5))


@pytest.mark.skipif(BACKEND != "torch", reason="only Sionna 2.2 has release 19's walls")
@pytest.mark.parametrize(("name", "building"), [("UMi", "low"), ("UMa", "high"), ("RMa", "low")])
def test_against_sionna(name, building):
    antenna = tr38901.Antenna("single", "V", "omni", FC)
    kind = [] if name == "RMa" else [building]
    scenario = getattr(tr38901, f"{name}Scenario")(FC, *kind, antenna, antenna, "uplink")
    ut, bs = positions(USERS, 1, 2)
    topology = ut + [40, 0, 0], bs, 0 * ut, 0 * bs, 0 * ut, np.tile([True, False], (USERS, 1))
    scenario.set_topology(*topology)
    sampler = tr38901.LSPGenerator(scenario)
    sampler.topology_updated_callback()
    theirs = host(sampler.sample_pathloss() - scenario.basic_pathloss)
    ours = losses_db(walled(building, *["car"] * (name == "RMa"), scenario=name), *topology)
    for user in (0, 1):
        assert_alike(ours[:, 0, user], theirs[:, 0, user])


def test_in_a_world_it_is_smooth_and_a_function_of_the_place():
    model = walled("low", enable_spatial_consistency=True)
    ut, bs = walk(400, 0.1)
    loss = losses_db(model, ut, bs, world_seed=5)[0, 0]
    assert np.abs(np.diff(loss)).max() < 0.5 and np.ptp(loss) > 3
    again = losses_db(model, ut[:, ::-1], [[[9.0, 0.0, 10.0]]])[0, 0]
    np.testing.assert_allclose(again[::-1], loss, atol=1e-4)


@pytest.mark.parametrize("mode", slow_after(0, MODES[1:]))
def test_compiled(mode):
    model = walled("low", "car")
    model.set_topology(*positions(500, 1, 1), in_state=np.ones((500, 1), bool))
    loss = in_mode(lambda: model.sample_rays().penetration_loss_db, mode)()
    assert host(loss).mean() == pytest.approx(22.0, abs=1)


def test_a_stored_set_keeps_depths_and_cars(tmp_path):
    model, depth = walled("low", "car"), np.full((2, 1), 3.0)
    model.set_topology(*positions(2, 1, 1), distance_2d_in=depth, in_car=[[True], [False]])
    _, places = next(create_dataset(tmp_path, model, 2, progress=False).batches(2, places=True))
    np.testing.assert_array_equal(places["distance_2d_in"], depth)
    assert places["in_car"].tolist() == [[True], [False]]


def test_what_has_nothing_to_act_on_is_named():
    with pytest.warns(UserWarning, match="distance_2d_in has no effect.*38.901"):
        NYUSSCM(FC).set_topology(*positions(1, 1, 1), distance_2d_in=[[3.0]])
    with pytest.raises(ValueError, match='standard="38.901"'):
        Penetration("car")
    with pytest.raises(ValueError, match="distance_2d_in holds -1"):
        walled("low").set_topology(*positions(1, 1, 1), distance_2d_in=[[-1.0]])


def test_in_a_world_the_loss_changes_over_10_m_and_the_depth_over_25():
    model = NYUSSCM(
        FC, scenario="rma", losses=[Penetration("low", "38.901")], enable_spatial_consistency=True
    )
    ut = np.tile([[50.0, 0, 1.5], [60.0, 0, 1.5]], (1500, 1, 1))
    model.set_topology(ut, [[[0.0, 0, 35]]], world_seed=np.arange(1500))
    whole = model.sample_rays().to_numpy().penetration_loss_db[:, 0]
    model.set_topology(distance_2d_in=np.zeros((1500, 2)))
    wall = model.sample_rays().to_numpy().penetration_loss_db[:, 0]
    found = [np.corrcoef(x.T)[0, 1] for x in (wall, whole - wall)]
    np.testing.assert_allclose(found, np.exp(-((10 / np.array([10, 25])) ** 2)), atol=0.08)
