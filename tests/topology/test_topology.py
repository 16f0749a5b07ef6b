import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import FC, NO_LOSS, C, array, assert_follows, host, positions, tensor, wrapped
from mpl_toolkits.mplot3d import Axes3D
from scipy import stats
from sionna import sys as sionna_sys
from sionna.phy import config
from sionna.phy.channel import gen_single_sector_topology, gen_single_sector_topology_interferers
from sionna.sys import gen_hexgrid_topology

from sionna_sscm import NYUSSCM, Penetration


def placed(batch_size=3, num_bs=2, num_ut=4, **options):
    model = NYUSSCM(FC, **options)
    ut, bs = positions(batch_size, num_bs, num_ut)
    model.set_topology(ut, bs)
    return model, ut[:, None] - bs[:, :, None]


def direction(zenith, azimuth):
    return np.stack(
        [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)], -1
    )


@pytest.mark.parametrize("scenario", ["nyc", "umi", "inh"])
def test_distance_and_direct_path_come_from_the_geometry(scenario):
    model, offset = placed(scenario=scenario, los=True)
    rays = model.sample_rays().to_numpy()
    distance = np.linalg.norm(offset, axis=-1)
    np.testing.assert_allclose(rays.distance, distance, rtol=1e-6)
    np.testing.assert_allclose(rays.delays[..., 0], distance / C, rtol=1e-6)
    line = offset / distance[..., None]
    np.testing.assert_allclose(direction(rays.zod[..., 0], rays.aod[..., 0]), line, atol=1e-5)
    np.testing.assert_allclose(direction(rays.zoa[..., 0], rays.aoa[..., 0]), -line, atol=1e-5)
    assert not np.where(rays.cluster == 0, rays.powers, 0).argmax(-1).any()


@pytest.mark.parametrize(
    "forget", [lambda m: m.reset_topology(), lambda m: m.allocate_topology_tensors(2, 1, 5)]
)
def test_a_reset_forgets_every_argument(forget):
    model, _ = placed(los=False, distance=70)
    model.set_topology(in_state=np.ones((3, 4), bool), los=True)
    forget(model)
    np.testing.assert_allclose(host(model.sample_rays(6).distance), np.full((6, 1, 1), 70))
    model.set_topology(*positions(2, 1, 5))  # a kept `in_state` would not fit
    np.testing.assert_array_equal(host(model.sample_rays().los), np.zeros((2, 1, 5), bool))


def test_a_user_under_the_mast_keeps_zeniths_in_range():
    model = NYUSSCM(FC)
    model.set_topology(np.tile([0, 0, 1.5], (50, 1, 1)), np.tile([0, 0, 10.0], (50, 1, 1)))
    rays = model.sample_rays().to_numpy()
    assert rays.los.all()
    np.testing.assert_allclose(rays.zod[..., 0], np.pi, atol=1e-5)
    assert min(rays.zod.min(), rays.zoa.min()) >= 0
    assert max(rays.zod.max(), rays.zoa.max()) <= np.float32(np.pi)


def test_los_is_drawn_from_the_ground_distance_and_nlos_ignores_the_bearing():
    model = NYUSSCM(FC, scenario="umi")
    model.set_topology(np.tile([60, 0, 1.5], (1, 4000, 1)), [[[0, 0, 100.0]]])
    rays = model.sample_rays().to_numpy()
    probability = (22 / 60 * (1 - np.exp(-0.6)) + np.exp(-0.6)) ** 2
    assert stats.binomtest(int(rays.los.sum()), 4000, probability).pvalue > 1e-4
    assert_follows(wrapped(rays.aod[~rays.los][:, 0]), stats.uniform(-np.pi, 2 * np.pi))


def test_rural_exponent_follows_the_mast():
    model = NYUSSCM(FC, scenario="rma", los=False)
    model.set_topology([[[1000.0, 0, 70]]], [[[0.0, 0, 70]]])
    expected = 20 * np.log10(4 * np.pi * FC / C) + 30 * 3.07 * (1 - 0.049)
    assert host(model.sample_rays().path_loss_db).item() == pytest.approx(expected, abs=1e-3)


def test_omitted_arguments_are_kept():
    model, offset = placed()
    mask = np.random.default_rng(0).random((3, 2, 4)) < 0.5
    velocities = np.random.default_rng(0).normal(size=(3, 4, 3))
    model.set_topology(los=mask, ut_velocities=velocities)
    model.set_topology(in_state=np.ones((3, 4), bool))
    rays = model.sample_rays(3).to_numpy()
    np.testing.assert_array_equal(rays.los, mask)
    np.testing.assert_allclose(rays.velocity[:, 1], velocities, rtol=1e-6)
    np.testing.assert_allclose(rays.distance, np.linalg.norm(offset, axis=-1), rtol=1e-6)
    model.set_topology(los=True)
    assert host(model.sample_rays().los).all()
    model.set_topology(los="random")
    assert not host(model.sample_rays().los).all()


def test_a_drawn_velocity_is_the_same_toward_every_bs():
    velocity = host(placed(min_speed=3.0)[0].sample_rays().velocity)
    np.testing.assert_array_equal(velocity[:, 0], velocity[:, 1])
    assert len(np.unique(velocity[..., 0])) == 12


@pytest.mark.parametrize(
    ("options", "mean_db"), [({}, 14.55), ({"losses": [Penetration("high")]}, 35.94), (NO_LOSS, 0)]
)
def test_indoor_users_get_penetration(options, mean_db):
    model, _ = placed(1, 1, 2000, **options)
    indoor = np.arange(2000)[None] % 2 == 0
    model.set_topology(in_state=indoor)
    loss = host(model.sample_rays().penetration_loss_db)[:, 0]
    assert not loss[~indoor].any()
    assert loss[indoor].mean() == pytest.approx(mean_db, abs=0.75)  # 4 standard errors


def test_hexagonal_grid_shares_rays_within_a_site():
    topology = gen_hexgrid_topology(2, 1, 1, "umi")
    before = [None if x is None else host(x).copy() for x in topology]
    model = NYUSSCM(FC, None, array(1, 1, "V"), scenario="umi")
    model.set_topology(*topology)
    rays = model.sample_rays()
    power = np.abs(host(model.cir(rays, 1, 1.0)[0])).sum((2, 4, 5, 6))
    rays = rays.to_numpy()
    for name, field in rays._asdict().items():
        if name != "bs_orientation":
            np.testing.assert_array_equal(field[:, 0::3], field[:, 1::3], err_msg=name)
            np.testing.assert_array_equal(field[:, 0::3], field[:, 2::3], err_msg=name)
    assert len(np.unique(rays.phases[:, :, :, 0, 0, 0])) == 2 * 7 * 21
    assert (power[:, :, 0] != power[:, :, 1]).mean() > 0.9  # the sectors face different ways
    wrapped_distance = np.linalg.norm(before[0][:, None] - before[7], axis=-1)
    np.testing.assert_allclose(rays.distance, wrapped_distance, rtol=1e-5)
    for given, kept in zip(topology, before, strict=True):
        assert given is None or (host(given) == kept).all()


def test_a_mask_may_tell_sectors_apart():
    model = NYUSSCM(FC)
    mask = np.array([[[True], [False], [False]]])
    model.set_topology([[[50.0, 0, 1]]], np.tile([0, 0, 10.0], (1, 3, 1)), los=mask)
    rays = model.sample_rays().to_numpy()
    np.testing.assert_array_equal(rays.los, mask)
    np.testing.assert_array_equal(rays.powers[0, 1], rays.powers[0, 2])


def test_a_new_bs_loc_clears_the_virtual_one():
    model, offset = placed()
    ut, bs = positions(3, 2, 4)
    model.set_topology(bs_virtual_loc=ut[:, None] + np.full((3, 2, 4, 3), [30, 40, 0]))
    np.testing.assert_allclose(host(model.sample_rays().distance), 50, rtol=1e-5)
    model.set_topology(bs_loc=bs)
    distance = np.linalg.norm(offset, axis=-1)
    np.testing.assert_allclose(host(model.sample_rays().distance), distance, rtol=1e-5)


def test_every_form_of_the_call():
    model = NYUSSCM(FC, array(1, 1, "V"), array(1, 2), "uplink", scenario="umi")
    model.set_topology(*gen_single_sector_topology(2, 3, "umi"))
    for a, tau in (
        model(2, 5, 1e5),
        model(5, 1e5),
        model(5, sampling_frequency=1e5),
        model(num_time_samples=5, sampling_frequency=1e5),
        model(batch_size=2, num_time_steps=5, sampling_frequency=1e5),
    ):
        assert tuple(a.shape) == (2, 1, 4, 3, 1, 180, 5) and tuple(tau.shape) == (2, 1, 3, 180)
    with pytest.raises(ValueError, match="batch_size=7 contradicts the topology's 2"):
        model(7, 5, 1e5)
    with pytest.raises(ValueError, match="set_topology"):
        NYUSSCM(FC)(5, 1e5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ut_loc": np.ones((3, 4, 2))}, r"ut_loc has shape \[3, 4, 2\]"),
        ({"ut_loc": np.ones((5, 4, 3))}, r"bs_loc \(kept from an earlier call\).*batch_size=5"),
        ({"in_state": np.ones((3, 5), bool)}, r"in_state has shape \[3, 5\].*num_ut=4"),
        ({"los": np.ones((3, 4), bool)}, r"los has shape"),
        ({"los": "maybe"}, "los='maybe'"),
        ({"ut_velocities": np.full((3, 4, 3), np.nan)}, "ut_velocities holds NaN"),
        ({"bs_loc": positions(3, 2, 4)[0][:, :2]}, r"ut_loc\[0, 0\] is 0 m from BS 0"),
        ({"bs_loc": "mast"}, "bs_loc='mast'"),
        ({"los": 0.3}, "los holds 0.3.*booleans"),
        ({"los": np.nan}, "los holds nan"),
        ({"in_state": tensor(np.full((3, 4), 0.2))}, "in_state holds 0.2"),
        ({"in_car": np.full((3, 4), 2)}, "in_car holds 2"),
        ({"ut_loc": np.full((3, 4, 3), 1e30)}, "ut_loc holds 1e"),
        ({"ut_loc": np.full((3, 4, 3), 9j)}, "real numbers"),
        ({"bs_site_ids": [0.5, 1]}, "bs_site_ids holds 0.5"),
        ({"bs_site_ids": [0, 1, 2]}, r"bs_site_ids has shape \[3\]"),
        ({"spatial_consistency_track_ids": [0]}, "spatial_consistency_track_ids has shape"),
        ({"distance_2d_in": np.ones((3, 2))}, "distance_2d_in has shape"),
    ],
)
def test_a_bad_topology_is_refused_and_the_old_one_kept(arguments, message):
    model, offset = placed()
    with pytest.raises((ValueError, TypeError), match=message):
        model.set_topology(**arguments)
    distance = np.linalg.norm(offset, axis=-1)
    np.testing.assert_allclose(host(model.sample_rays().distance), distance, rtol=1e-5)


def test_locations_are_required_once():
    with pytest.raises(ValueError, match="bs_loc=None"):
        NYUSSCM(FC).set_topology(tensor(np.ones((1, 1, 3))))


HELPERS = {
    "sector": lambda: gen_single_sector_topology(2, 2, "uma"),
    "interferers": lambda: gen_single_sector_topology_interferers(2, 2, 2, "umi"),
    "hexgrid": lambda: gen_hexgrid_topology(1, 1, 1, "rma"),
}
if hasattr(sionna_sys, "gen_tr38901_multicell_topology"):
    HELPERS |= {
        "multicell": lambda: sionna_sys.gen_tr38901_multicell_topology("umi", 1, 1, FC, 1),
        "office": lambda: sionna_sys.gen_tr38901_indoor_office_topology(1, 1),
        "factory": lambda: sionna_sys.gen_tr38901_indoor_factory_topology("SL", 1, 3),
    }


@pytest.mark.parametrize("helper", HELPERS)
@pytest.mark.parametrize("in_world", [False, True])
def test_every_helper_of_sionna_is_taken_whole(helper, in_world):
    topology = HELPERS[helper]()
    model = NYUSSCM(
        140e9, scenario="inh", enable_spatial_consistency=in_world, follow_geometry=False
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        model.set_topology(*topology)
    bs = host(topology[7]) if len(topology) > 7 else host(topology[1])[:, :, None]
    distance = np.linalg.norm(host(topology[0])[:, None] - bs, axis=-1)
    np.testing.assert_allclose(host(model.sample_rays().distance), distance, rtol=1e-5)


def test_shorter_forms_of_the_mask_and_the_virtual_places():
    model, offset = placed()
    mask, (_, bs) = np.array([[1, 0, 0, 1], [0, 0, 1, 1]]), positions(3, 2, 4)
    model.set_topology(los=mask, bs_virtual_loc=bs[:, :, None] - [100, 0, 0])
    rays = model.sample_rays().to_numpy()
    np.testing.assert_array_equal(rays.los, [mask] * 3)
    np.testing.assert_allclose(
        rays.distance, np.linalg.norm(offset + [100, 0, 0], axis=-1), rtol=1e-5
    )


def test_unequal_site_ids_never_share_rays():
    model = NYUSSCM(FC)
    model.set_topology([[[50.0, 0, 1]]], np.tile([0, 0, 10.0], (1, 3, 1)), bs_site_ids=[3, 8, 3])
    first, second, third = host(model.sample_rays().phases)[0, :, 0, 0, 0, 0]
    assert first == third != second


def test_large_scale_draws_may_last_until_the_next_topology():
    slow = ("los", "shadow_fading_db", "penetration_loss_db")
    model = NYUSSCM(FC, scenario="umi", always_generate_lsp=False)
    ut = np.tile([60, 0, 1.5], (1, 2000, 1))
    model.set_topology(ut, np.tile([0, 0, 10.0], (1, 2, 1)), in_state=np.ones((1, 2000), bool))
    first, second = (model.sample_rays().to_numpy() for _ in range(2))
    model.set_topology(ut)
    third = model.sample_rays().to_numpy()
    for name in slow:
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
        np.testing.assert_array_equal(*getattr(first, name)[0])
        assert (getattr(first, name) != getattr(third, name)).mean() > 0.3
    assert (first.phases[..., 0, 0, 0] != second.phases[..., 0, 0, 0]).mean() > 0.99
    assert_follows(first.shadow_fading_db[:, 0][~first.los[:, 0]], stats.norm(0, 7))
    assert_follows(first.penetration_loss_db[0, 0], stats.norm(14.55, 4))


@pytest.mark.parametrize("scenario", ["inh", "inf"])
def test_indoor_scenarios_have_a_wall_only_if_asked(scenario):
    for losses, has_wall in (((), False), ([Penetration()], True)):
        model, _ = placed(scenario=scenario, losses=losses)
        model.set_topology(in_state=np.ones((3, 4), bool))
        assert host(model.sample_rays().penetration_loss_db).any() == has_wall


@pytest.mark.parametrize(("z", "held"), [(835.0, 150), (2.0, 10)])
def test_a_rural_mast_is_held_to_its_range(z, held):
    model = NYUSSCM(FC, scenario="rma", los=False)
    with pytest.warns(UserWarning, match=f"bs_loc's z is {z:g} m"):
        model.set_topology([[[1000.0, 0, z]]], [[[0.0, 0, z]]])
    expected = 20 * np.log10(4 * np.pi * FC / C) + 30 * 3.07 * (1 - 0.049 * (held - 35) / 35)
    assert host(model.sample_rays().path_loss_db).item() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"in_car": np.ones((3, 4), bool)}, "in_car has no effect"),
        ({"bs_orientations": np.full((3, 2, 3), 120.0)}, "looks like degrees"),
        ({"ut_loc": np.full((3, 4, 3), 5e6)}, "rounded to about"),
    ],
)
def test_a_warningful_topology_warns_once(arguments, message):
    model, _ = placed()
    with pytest.warns(UserWarning, match=message) as caught:
        model.set_topology(**arguments)
        model.set_topology(**arguments)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("options", "labels"),
    [({}, ["BS", "UT indoor", "UT"]), ({"los": False}, ["BS", "UT indoor", "UT NLOS"])],
)
def test_show_topology_marks_what_is_fixed_and_draws_nothing(options, labels):
    model, _ = placed(**options)
    model.set_topology(in_state=np.eye(3, 4, dtype=bool))
    config.seed = 2
    expected = host(model.sample_rays().phases)
    config.seed = 2
    assert model.show_topology(bs_index=1, batch_index=2) is None
    assert plt.gca().get_legend_handles_labels()[1] == labels
    plt.close()
    np.testing.assert_array_equal(host(model.sample_rays().phases), expected)
    with pytest.raises(ValueError, match="bs_index=2"):
        model.show_topology(2)


@pytest.mark.parametrize("in_world", [False, True])
def test_turning_or_a_new_speed_keeps_what_is_held(in_world):
    options = {"always_generate_lsp": False, "enable_spatial_consistency": in_world}
    model, (ut, bs) = NYUSSCM(FC, scenario="rma", **options), positions(5, 1, 2)
    model.set_topology(ut, bs)
    before = host(model.sample_rays().link_loss_db)
    changes = [
        {"ut_orientations": ut / 200},
        {"bs_orientations": bs / 99},
        {"ut_velocities": ut},
        {},
    ]
    for change in changes + [{"time": 3.0}] * in_world:
        model.set_topology(**change)
        np.testing.assert_array_equal(host(model.sample_rays().link_loss_db), before)
    model.set_topology(bs_loc=bs)
    assert (host(model.sample_rays().link_loss_db) != before).all()


def test_show_topology_draws_the_axes_that_the_channel_uses(monkeypatch):
    arrows = []
    monkeypatch.setattr(Axes3D, "quiver", lambda self, *x, **_: arrows.append(np.array(x[3:])))
    model = NYUSSCM(FC, bs_orientation=(np.pi / 2, 0, 0), ut_orientation="strongest")
    model.set_topology(*positions(1, 1, 2), bs_orientations=np.zeros((1, 1, 3)))
    model.show_topology()
    plt.close()
    assert len(arrows) == 3  # the BS's alone
    np.testing.assert_allclose(arrows[0].ravel() / np.linalg.norm(arrows[0]), [0, 1, 0], atol=1e-6)
