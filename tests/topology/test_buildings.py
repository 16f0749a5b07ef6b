import pickle
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import FC, MODES, assert_close, gradients, host, in_mode, slow_after, tensor, variable
from sionna.phy.channel.tr38901 import UMi

from sionna_sscm import NYUSSCM, Buildings
from sionna_sscm.analysis import plots
from sionna_sscm.cli import main
from sionna_sscm.datasets import create_dataset
from sionna_sscm.topology import sight

SQUARE = np.array([[10.0, -5], [20, -5], [20, 5], [10, 5]])
MAST = [0.0, 0.0, 10.0]


def seen(buildings, users, mast=MAST, **options):
    """Each user's state, and whether it is behind a wall."""
    model = NYUSSCM(FC, scenario="umi", buildings=buildings, **options)
    model.set_topology([[[*xy, 1.5] for xy in users]], [[mast]])
    links = model.sample_large_scale().to_numpy()
    return links.los.ravel().tolist(), (links.penetration_loss_db.ravel() != 0).tolist()


def shaped(kind, coordinates):
    return SimpleNamespace(__geo_interface__={"type": kind, "coordinates": coordinates})


@pytest.mark.parametrize("in_numpy", [True, False])
def test_the_states_are_those_of_points_along_each_link(in_numpy, monkeypatch):
    monkeypatch.setattr(sight, "_is_on_host", lambda x: in_numpy)
    monkeypatch.setattr(sight, "_PAIRS", 2**14)
    rng = np.random.default_rng(0)
    lows = 30.0 * np.mgrid[-2:2, -2:2].reshape(2, -1).T + rng.uniform(2, 8, (16, 2))
    highs = lows + rng.uniform(8, 18, (16, 2))
    tops = rng.uniform(3, 16, 16)
    boxes = [[a, [b[0], a[1]], b, [a[0], b[1]]] for a, b in zip(lows, highs, strict=True)]
    users = rng.uniform(-60, 60, (600, 2))
    los, indoors = seen(Buildings(boxes, tops), users)
    points = MAST + np.linspace(0, 1, 1500)[:, None, None] * (np.c_[users, [1.5] * 600] - MAST)
    is_inside = np.zeros(points.shape[:2], bool)
    for low, high, top in zip(lows, highs, tops, strict=True):
        is_inside |= ((points > [*low, 0]) & (points < [*high, top])).all(-1)
    assert indoors == is_inside[-1].tolist() and 0.1 < np.mean(los) < 0.9
    assert (los != ~is_inside.any(0)).sum() <= 1  # the points may step over a corner


@pytest.mark.parametrize(
    "footprints",
    [
        [SQUARE],
        SQUARE[::-1],
        [np.r_[SQUARE, SQUARE[:1]]],
        [shaped("Polygon", [SQUARE.tolist()])],
        shaped("MultiPolygon", [[SQUARE], [SQUARE + 100]]),
        {
            "type": "FeatureCollection",
            "features": [
                {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [SQUARE]}}
            ],
        },
    ],
)
def test_any_form_of_a_footprint(footprints):
    users = [(5, 0), (15, 0), (30, 0), (30, 20), (30, 7.5)]  # the last is behind a corner
    found = seen(Buildings(footprints, 12), users)
    assert found == ([True, False, False, True, False], [False, True, False, False, False])


def test_holes_single_walls_no_buildings_and_masts_on_them():
    yard = shaped("Polygon", [3 * SQUARE - [45, 0], SQUARE - [15, 0]])
    assert seen(Buildings([yard], 12), [(3, 0), (9, 0)]) == ([True, False], [False, True])
    wall = Buildings([SQUARE[[0, 3]]], 5)
    assert seen(wall, [(12, 0), (30, 0)]) == ([False, True], [False, False])
    assert seen(Buildings([], 5), [(900, 0)]) == ([True], [False])
    block = Buildings([SQUARE], 12)
    assert seen(block, [(0, 0), (0, 30), (30, 0)], [10, 0, 8])[0] == [True, True, False]
    assert seen(block, [(60, 0), (22, 0), (16, 0)], [15, 0, 14])[0] == [True, False, False]


def test_given_states_win():
    model = NYUSSCM.like(UMi, FC, "high", None, None, "uplink", buildings=Buildings([SQUARE], 12))
    with pytest.warns(UserWarning, match="buildings has no effect on line of sight"):
        model.set_topology([[[15.0, 0, 1.5]]], [[MAST]], los=True, in_state=[[False]])
    rays = model.sample_rays().to_numpy()
    assert rays.los.all() and not rays.penetration_loss_db.any()
    model.set_topology(los="random")
    assert not host(model.sample_rays().los).any()


def test_a_user_who_walks_around_a_corner_loses_the_direct_path_there():
    options = {"enable_spatial_consistency": True, "k_factor_db": 15, "enable_shadow_fading": False}
    anchor = NYUSSCM(FC, scenario="rma", buildings=Buildings([SQUARE], 12), **options)
    y = np.arange(17, 13, -0.01)  # the shadow begins at 15
    for model in (anchor, pickle.loads(pickle.dumps(anchor.at_carrier(39e9)))):
        model.set_topology(np.c_[0 * y + 30, y, 0 * y + 1.5][None], [[MAST]], world_seed=1)
        rays = model.sample_rays().to_numpy()
        np.testing.assert_array_equal(rays.los.ravel(), y > 15)
        steps = np.diff(rays.path_loss_db.ravel())
        assert steps.sum() > 8 and np.abs(steps).max() < 0.3
        assert np.abs(steps[(y[1:] > 16) | (y[1:] < 14.9)]).max() < 0.01


@pytest.mark.parametrize("mode", slow_after(1, MODES))
def test_it_compiles_and_its_fade_has_a_gradient(mode):
    options = {"enable_spatial_consistency": True, "precision": "double"}
    model = NYUSSCM(FC, scenario="umi", buildings=Buildings([SQUARE], 12), **options)
    ut = np.array([[[30.0, 15.3, 1.5], [15.0, 0.5, 1.5], [5.0, 1.0, 1.5]]])
    place = variable(ut)

    def loss_db(at):
        model.set_topology(at, [[MAST]], world_seed=1)
        return model.sample_large_scale().link_loss_db

    compiled = in_mode(loss_db, mode)
    assert_close(compiled(tensor(ut)), loss_db(ut), 1e-9)
    (ours,) = gradients(lambda: compiled(place), [place])
    ahead, behind = (host(loss_db(ut + [0, h, 0])).ravel() ** 2 for h in (1e-6, -1e-6))
    assert_close(ours[0, :, 1], (ahead - behind) / 2e-6, 1e-5)


def test_a_stored_set_keeps_its_buildings(tmp_path):
    def stored(height):
        model = NYUSSCM(FC, scenario="rma", buildings=Buildings([SQUARE], height))
        model.set_topology([[[30.0, 0, 1.5]], [[30.0, 20, 1.5]]], [[MAST]])
        return create_dataset(tmp_path, model, 2, progress=False)

    dataset = stored(12)
    assert dataset[:2].los.ravel().tolist() == [False, True]
    assert seen(dataset.buildings, [(15, 0), (30, 20)]) == ([False, True], [True, False])
    with pytest.raises(ValueError, match="buildings"):
        stored(13)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([SQUARE * np.nan], 3), r"footprints\[0\] holds NaN"),
        (([SQUARE], 0), "heights=0"),
        (([SQUARE], [3, 4]), "each of the 1 footprints"),
        (([SQUARE[:1]], 3), r"footprints\[0\] has shape \[1, 2\]"),
        (([SQUARE * 1e-5 + [11.5, 48.1]], 3), "degrees.*to_crs"),
        (([shaped("Point", [1, 2])], 3), "Point"),
        (("munich", 3), "footprints='munich'"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Buildings(*arguments)


def test_a_map_of_an_office_has_each_room_served_by_its_own_access_point():
    plan = Buildings([[[0, 0], [20, 0], [20, 10], [0, 10]], [[10, 0], [10, 10]]], 3)
    options = {"enable_spatial_consistency": True, "enable_shadow_fading": False}
    model = NYUSSCM(FC, scenario="inh", buildings=plan, **options)
    figure = plots.plot_coverage(model, [[5, 5, 2.5], [15, 5, 2.5]], num_points=200)
    los, site = (ax.images[0].get_array() for ax in figure.axes[1:3])
    assert (los == 1).all() and (site == (np.arange(20) >= 10)).all()
    assert model.placed_topology() is None
    plt.close("all")


def test_a_site_inside_a_building_gets_a_warning():
    house = Buildings([[[0, 0], [20, 0], [20, 10], [0, 10]]], 12)
    model = NYUSSCM(FC, scenario="umi", buildings=house)
    with pytest.warns(match="inside a building") as said:
        plots.plot_coverage(model, [[5, 5, 10], [25, 5, 10]], num_points=100)
    assert len(said) == 1 and "[5.0, 5.0, 10.0]" in str(said[0].message)
    plt.close("all")


def test_the_command_maps_a_scene(tmp_path):
    pytest.importorskip("sionna.rt", exc_type=ImportError)
    words = "--buildings simple_street_canyon --site 0,0,10 --area=-60,-60,60,60 --num-points 900"
    table = tmp_path / "map.csv"
    assert main(["coverage", str(tmp_path / "map.png"), *words.split(), "--csv", str(table)]) == 0
    rows = np.genfromtxt(table, delimiter=",", names=True)
    in_street = np.abs(rows["y"]) < 6
    assert len(rows) == 900 and rows["los"][in_street].all() and rows["los"].mean() < 0.5
    powers = rows["received_power_dbm"]
    assert powers[in_street].mean() > powers[~in_street].mean() + 10
