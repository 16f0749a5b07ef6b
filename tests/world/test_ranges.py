"""With `follow_geometry`, the lengths of paths obey physics. Names and the clock play no part."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import FC, C, host
from scipy import stats
from sionna.phy import config

from sionna_sscm import NYUSSCM, Screens, gen_tracks, get_scenario
from sionna_sscm.datasets import DatasetError, create_dataset
from sionna_sscm.datasets.manifest import Manifest

STEP = 1e-5  # m
FOLLOWING = {"enable_spatial_consistency": True, "follow_geometry": True, "precision": "double"}
# TR 38.901, Table 7.6.9-1
LAWS = {
    "umi": (-7.5, 0.5),
    "uma": (-7.4, 0.2),
    "rma": (-8.33, 0.26),
    "inh": (-8.6, 0.1),
    "inf": (-7.5, 0.4),
}


def stepped(scenario, count, rise=0.0, **options):
    """Rays before and after a tiny step of random tracks, and each path's rate and Doppler rate."""
    config.seed = 1
    tracks = gen_tracks(count, 2, STEP, scenario, num_sectors=3, min_speed=1.0)
    model = NYUSSCM(FC, scenario=scenario, **FOLLOWING, **options)
    model.set_topology(host(tracks["ut_loc"]) + [0, 0, rise], tracks["bs_loc"][:, :1])
    rays = model.sample_rays().to_numpy()
    heading = host(tracks["ut_orientations"])[:, :1, 0]
    doppler = -np.sin(rays.zoa[:, 0, 0]) * np.cos(rays.aoa[:, 0, 0] - heading)
    # Two paths may change places in the step. Each has a polarisation loss of its own.
    order = np.argsort(rays.polarization_loss_db[:, 0, :, :, 1, 1])
    delays, valid = (np.take_along_axis(x[:, 0], order, 2) for x in (rays.delays, rays.valid))
    doppler = np.take_along_axis(doppler, order[:, 0], 1)
    rate = C * (delays[:, 1] - delays[:, 0]) / STEP
    lasts = valid.all(1)
    return rays, rate[lasts], doppler[lasts]


@pytest.mark.parametrize("drifting", [False, True])
@pytest.mark.parametrize("scenario", LAWS)
def test_nlos_lengths_keep_to_their_law_and_to_the_users_speed(scenario, drifting):
    rays, rate, doppler = stepped(scenario, 600, los=False, drifting_delays=drifting)
    late = np.log10(rays.delays[:, 0, 0, 0] - rays.distance[:, 0, 0] / C)
    assert stats.kstest(late, stats.norm(*LAWS[scenario]).cdf).statistic < 0.15
    assert np.abs(rate).max() < 1 + 1e-5
    assert not drifting or np.abs(rate - doppler).max() < 1e-4


@pytest.mark.parametrize(
    "options", [{"los": True}, {"delay_spread": "38.901", "k_factor_db": 9}, {"tile_size": 40}]
)
def test_every_drifting_path_agrees_with_its_doppler_shift(options):
    rays, rate, doppler = stepped("umi", 200, drifting_delays=True, **options)
    assert np.abs(rate - doppler).max() < 1e-4
    assert (C * rays.delays - rays.distance[..., None]).min() > -1e-9


def test_far_above_the_ground_no_range_is_exact_and_none_outruns_the_user():
    rays, rate, _ = stepped("uma", 200, rise=20.0, los=False, drifting_delays=True)
    assert (C * rays.delays[..., 0] - rays.distance).min() > 0.3
    assert np.abs(rate).max() < 1 + 1e-5


@pytest.mark.parametrize(("name", "mast"), [("umi", 10), ("uma", 25), ("rma", 35), ("inh", 3)])
def test_a_scenarios_name_changes_no_result(tmp_path, name, mast):
    seeds = set()
    for label in (name, "my site", "rma"):
        scenario = replace(get_scenario(name), name=label, description=label)
        assert host(gen_tracks(1, 2, 0.1, scenario)["bs_loc"])[0, 0, 2] == mast
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        create_dataset(folder, NYUSSCM(FC, scenario=scenario), 1, progress=False)
        seeds.add(json.loads((folder / "manifest.json").read_text())["seed"])
    assert len(seeds) == 1


def test_a_renamed_scenario_still_warns_in_the_mid_band():
    with pytest.warns(UserWarning, match='try scenario="inh-fr3"'):
        NYUSSCM(7e9, scenario=replace(get_scenario("inh"), name="umi"))


@pytest.mark.parametrize("in_world", [False, True])
@pytest.mark.parametrize(("start", "speed"), [(36_000.0, 30.0), (1.7e9, 1.0)])
def test_a_crossing_costs_the_same_whatever_the_clock_reads(start, speed, in_world):
    aside = np.linspace(-1, 1, 41)

    def crossing_db(start):
        screen = Screens([[47.0, -speed * start, 1.2]], 0.3, 1.7, [0.0, speed, 0.0])
        model = NYUSSCM(FC, los=True, losses=[screen], enable_spatial_consistency=in_world)
        ut_loc = np.tile([50.0, 0.0, 1.5], (1, 41, 1))
        model.set_topology(ut_loc, [[[0.0, 0.0, 1.5]]], time=start + aside / speed)
        return host(model.sample_rays().blockage_loss_db)[0, 0, :, 0]

    assert crossing_db(0.0).max() > 5
    np.testing.assert_allclose(crossing_db(start), crossing_db(0.0), atol=0.01)


@pytest.mark.parametrize(
    ("options", "revision"),
    [
        ({**FOLLOWING, "enable_shadow_fading": False}, 14),
        ({"scenario": "inf", "follow_geometry": True}, 15),
        ({"losses": [Screens([[9.0, 0, 1]], 1, 2, [0, 1, 0])]}, 16),
    ],
)
def test_a_set_that_these_corrections_touch_is_not_finished_with_a_mix(tmp_path, options, revision):
    model = NYUSSCM(FC, **options)
    model.set_topology([[[50.0, 0, 1.5]]], [[[0, 0, 10.0]]])
    create_dataset(tmp_path, model, 2, shard_size=1, progress=False)
    manifest = Manifest.load(tmp_path)
    manifest.configuration["revisions"].remove(revision)
    manifest.save(tmp_path)
    assert len(create_dataset(tmp_path, model, 2, shard_size=1, progress=False)) == 2
    (tmp_path / "shard-000001.h5").unlink()
    with pytest.raises(DatasetError, match=rf"revisions \[{revision}\]"):
        create_dataset(tmp_path, model, 2, shard_size=1, progress=False)
