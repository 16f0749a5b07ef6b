"""Sets and streams that know where their samples stand."""

import functools
import itertools
import shutil

import h5py
import numpy as np
import pytest
from helpers import (
    DATA,
    FC,
    MODES,
    assert_close,
    assert_follows,
    host,
    in_mode,
    positions,
    slow_after,
)
from scipy import stats
from sionna.phy import config
from sionna.phy.channel.tr38901 import Antenna
from sionna.phy.ofdm import ResourceGrid

from sionna_sscm import (
    BACKEND,
    NYUSSCM,
    ElementArray,
    HumanBlockage,
    channel_covariances,
    gen_tracks,
)
from sionna_sscm.cli import main
from sionna_sscm.datasets import Dataset, DatasetError, ReplayChannel, create_dataset, job, stream
from sionna_sscm.datasets.manifest import Manifest

GRID, MAST = ResourceGrid(2, 4, 120e3), [[[0.0, 0.0, 10.0]]]
TRACKS = functools.partial(gen_tracks, num_points=3, interval=0.5, scenario="rma")
write = functools.partial(create_dataset, progress=False)


def world(**options):
    return NYUSSCM(FC, scenario="rma", enable_spatial_consistency=True, **options)


def at(metres):
    """Level with the mast, so these are the distances."""
    return np.array([[[x, 0.0, 10.0]] for x in metres])


def counting():
    metres = itertools.count(20)
    return lambda count: (at(itertools.islice(metres, count)), MAST)


def distances(dataset):
    return next(dataset.batches(len(dataset))).distance.ravel()


def as_format_1(folder, *revisions):
    """As if a release without these revisions had written it."""
    manifest = Manifest.load(folder)
    manifest.format_version = 1
    manifest.configuration["revisions"] = [
        x for x in manifest.configuration["revisions"] if x not in revisions
    ]
    manifest.save(folder)


@pytest.mark.parametrize(("count", "shard_size"), [(12, 4), (5, 3), (2, 6)])
def test_a_set_goes_through_the_models_own_places_in_turn(tmp_path, count, shard_size):
    model = NYUSSCM(FC, scenario="rma")
    model.set_topology(at(range(20, 20 + count)), MAST)
    np.testing.assert_allclose(
        distances(write(tmp_path, model, 12, shard_size=shard_size)), 20 + np.arange(12) % count
    )


def test_a_set_that_lost_places_opens_tells_and_is_not_resumed(tmp_path):
    model = NYUSSCM(FC, scenario="rma")
    model.set_topology(at(range(20, 26)), MAST)
    assert "Warning" not in write(tmp_path, model, 6, shard_size=4).summary()
    as_format_1(tmp_path, 10)
    with pytest.warns(UserWarning, match="lost a part"):
        assert "starts its topology again" in write(tmp_path, model, 6, shard_size=4).summary()
    (tmp_path / "shard-000001.h5").unlink()
    with pytest.raises(DatasetError, match=r"revisions \[10\]"):
        write(tmp_path, model, 6, shard_size=4)


@pytest.mark.parametrize("links_in_a_batch", [4096, 3])
def test_a_function_that_counts_is_not_shifted(tmp_path, monkeypatch, links_in_a_batch):
    monkeypatch.setattr(job, "_BATCH_RESPONSE_VALUES", 8 * links_in_a_batch)
    model = NYUSSCM(FC, scenario="rma")
    stored = write(tmp_path, model, 12, shard_size=5, topology=counting(), resource_grid=GRID)
    np.testing.assert_allclose(distances(stored), range(20, 32))
    batches = itertools.islice(stream(model, 2, topology=counting()), 3)
    np.testing.assert_allclose(np.ravel([host(x.distance) for x in batches]), range(20, 26))


def test_a_function_that_counts_is_not_resumed_at_the_wrong_place(tmp_path):
    model = NYUSSCM(FC, scenario="rma")
    write(tmp_path, model, 8, shard_size=2, topology=counting())
    (tmp_path / "shard-000003.h5").unlink()
    with pytest.raises(DatasetError, match="topology function gives something else"):
        write(tmp_path, model, 8, shard_size=2, topology=counting())


def test_what_a_function_leaves_out_stays_as_the_model_has_it(tmp_path):
    model = world()
    model.set_topology(at([50, 60]), MAST, los=False, world_seed=[7, 8], time=2.5)

    def moved(count):
        return {"ut_loc": at(config.np_rng.uniform(30, 90, count))}

    stored = write(tmp_path, model, 5, shard_size=3, topology=moved)
    streamed = stream(model, 5, topology=moved, places=True)
    model.set_topology(world_seed=1)  # too late for either
    for rays, places in (next(stored.batches(5, places=True)), next(iter(streamed))):
        assert host(places["world_seed"]).tolist() == [7, 8, 7, 8, 7]
        assert not host(rays.los).any() and (host(places["time"]) == 2.5).all()
    assert host(channel_covariances(model, GRID, 4, topology=moved)[0]).shape == (2, 2)
    model.set_topology(in_state=[[True], [False]])
    with pytest.warns(UserWarning, match="in_state do not fit"):
        stream(model, 2, topology=TRACKS)


def test_a_stream_is_fixed_when_it_is_made():
    model = NYUSSCM(FC, scenario="rma")
    model.set_topology(at([50]), MAST)
    source = stream(model, 1)
    model.set_topology(at([90]))
    assert host(next(iter(source)).distance) == 50


def test_resuming_sees_any_change_that_decides_a_sample(tmp_path):
    class Scaled(NYUSSCM):
        def __init__(self, scale, element):
            super().__init__(FC, None, ElementArray(np.eye(3) / 100, [None, element, None]))
            self.scale = scale

        def sample_rays(self, batch_size=None):
            rays = super().sample_rays(batch_size)
            return rays._replace(delays=self.scale * rays.delays)

    cross = Antenna("dual", "cross", "38.901", FC)
    for _ in range(2):
        write(tmp_path, Scaled(1.0, cross.ant_pol1), 2, resource_grid=GRID)
    for model, name in (
        (Scaled(1.0, cross.ant_pol2), "response"),
        (Scaled(1.1, cross.ant_pol1), "delays"),
    ):
        with pytest.raises(DatasetError, match=f"{name} in shard"):
            write(tmp_path, model, 2, resource_grid=GRID)


@pytest.mark.parametrize("source", ["batches", "loader", "stream", "own topology"])
def test_places_give_the_channel_again(tmp_path, source):
    model = world(losses=[HumanBlockage()], follow_geometry=True, max_speed=3.0)
    if source == "own topology":
        model.set_topology(*positions(4, 2, 3))
    options = {"topology": TRACKS} if source == "stream" else {}
    if source in ("batches", "loader"):
        stored = write(tmp_path, model, 6, shard_size=4, topology=TRACKS)
        read = functools.partial(getattr(stored, source), 5, shuffle_seed=1)
    else:
        read = functools.partial(stream, model, 4, **options)
    rays, places = next(iter(read(places=True)))
    np.testing.assert_array_equal(host(next(iter(read())).phases), host(rays.phases))
    assert len(set(host(places["world_seed"]))) == len(rays.los)
    model.reset_topology()
    model.set_topology(**places)
    assert_close(model(2, 1e4)[0], model.cir(rays, 2, 1e4)[0], 1e-5)


def test_worlds_do_not_straddle_the_splits(tmp_path):
    model = world()
    model.set_topology(at(range(20, 30)), MAST, world_seed=np.arange(10)[::-1] * 3)
    write(tmp_path, model, 40, shard_size=7, topology=TRACKS)
    dataset = Dataset(tmp_path, (0.6, 0.2, 0.2), split_by="world")
    seeds = {}
    for split in ("train", "validation", "test"):
        ranks = (
            next(dataset.batches(40, split, places=True, rank=n, world_size=2)) for n in (0, 1)
        )
        rays, places = zip(*ranks, strict=True)
        seeds[split] = np.concatenate([each["world_seed"] for each in places]).tolist()
        offsets = places[0]["ut_loc"] - places[0]["bs_loc"]
        assert_close(rays[0].distance[:, 0], np.linalg.norm(offsets, axis=-1), 1e-6)
    assert seeds["train"] == [27, 24, 21, 18, 15, 12] * 4 and seeds["test"] == [3, 0] * 4
    assert_close(
        ReplayChannel(dataset, split="test").sample_rays(4).distance, rays[0].distance, 1e-6
    )


def test_a_set_without_places_says_why(tmp_path):
    for dataset, cause in (
        (Dataset(DATA / "format-1-torch"), "format 1"),
        (write(tmp_path, NYUSSCM(FC), 1), "no topology"),
    ):
        with pytest.raises(DatasetError, match=cause):
            dataset.batches(1, places=True)
        with pytest.raises(DatasetError, match=cause):
            Dataset(dataset.folder, split_by="world")
    with pytest.raises(ValueError, match="needs positions"):
        stream(NYUSSCM(FC), 1, places=True)


@pytest.mark.parametrize("writer", ["tensorflow", "torch"])
def test_format_2_opens_and_is_not_finished_with_other_excess_delays(tmp_path, writer):
    folder = shutil.copytree(DATA / f"format-2-{writer}", tmp_path / "set")
    rays, places = next(Dataset(folder).batches(3, places=True))
    model = world(follow_geometry=True)
    model.set_topology(**places)
    assert_close(model.sample_rays().powers, rays.powers, 1e-4)
    with h5py.File(folder / "shard-000001.h5") as file:
        np.testing.assert_array_equal(file["places/ut_loc"], places["ut_loc"][2:])
    if writer == BACKEND:
        resume = functools.partial(write, folder, model, 3, shard_size=2, topology=TRACKS)
        model.reset_topology()
        assert_close(distances(resume()), rays.distance.ravel(), 1e-5)
        (folder / "shard-000001.h5").unlink()
        with pytest.raises(DatasetError, match=r"revisions \[14, 19\]"):
            resume()


def test_the_command_writes_tracks(tmp_path):
    flags = (
        "--num-samples 2 --tracks 4 --sectors 3 --follow-geometry --screen 9,0,1,1,2 --scenario rma"
    )
    assert main(["dataset", "create", str(tmp_path), *flags.split(), "--interval", "2"]) == 0
    rays, places = next(Dataset(tmp_path).batches(2, places=True))
    assert rays.los.shape == (2, 3, 4) and places["time"][0].tolist() == [0, 2, 4, 6]


@pytest.mark.parametrize("num_sectors", [1, 3])
def test_tracks_move_as_their_velocities_say_and_stay_in_their_area(num_sectors):
    options = {"min_speed": 1, "max_speed": 9, "turn_rate": 0.2, "num_sectors": num_sectors}
    tracks = {k: host(x) for k, x in gen_tracks(400, 11, 0.5, "umi", **options).items()}
    place, velocity = (tracks[name] @ [1, 1j, 0] for name in ("ut_loc", "ut_velocities"))
    np.testing.assert_allclose(
        np.diff(place) / np.diff(tracks["time"]), velocity[:, :-1], atol=1e-9
    )
    np.testing.assert_allclose(
        np.exp(1j * tracks["ut_orientations"][..., 0]), velocity / abs(velocity)
    )
    assert_follows(abs(velocity[:, 0]), stats.uniform(1, 8))
    assert 10 <= abs(place).min() < abs(place).max() <= 200
    assert 0.9 < np.abs(np.angle(place)).max() / (num_sectors * np.pi / 3) <= 1
    turns = np.angle(velocity[:, 1:] / velocity[:, :-1]) / (np.pi / 2)
    assert (
        np.abs(turns).mean() == pytest.approx(1 - np.exp(-0.1), abs=0.02)
        and abs(turns.mean()) < 0.02
    )
    assert tracks["bs_loc"].shape == (400, num_sectors, 3)


@pytest.mark.parametrize("mode", slow_after(1, MODES))
def test_each_call_draws_new_tracks(mode):
    draw = in_mode(lambda: TRACKS(2)["ut_loc"], mode)
    assert (host(draw())[..., 0] != host(draw())[..., 0]).all()
