"""Sets are independent by default, and their cost and their refusals are the right ones."""

import functools
import itertools
import json
import shutil

import numpy as np
import pytest
from helpers import FC, host
from sionna.phy import config
from sionna.phy.channel import gen_single_sector_topology

from sionna_sscm import BACKEND, NYUSSCM, backend, gen_tracks
from sionna_sscm.cli import main
from sionna_sscm.datasets import DatasetError, create_dataset, job, seeds, stream

MAST = [[[0.0, 0.0, 10.0]]]
write = functools.partial(create_dataset, progress=False)


def first_phases(dataset):
    return dataset[:4].phases[:, 0, 0, 0, 0, 0]


def manifest(folder):
    return json.loads((folder / "manifest.json").read_text())


def drops(speed):
    return lambda count: gen_single_sector_topology(count, 1, "umi", max_ut_velocity=speed)


def in_a_row(count):
    return np.stack([20.0 + np.arange(count), np.zeros(count), np.full(count, 10.0)], -1)[:, None]


def test_sets_and_streams_without_a_seed_share_no_links(tmp_path):
    umi, uma = (NYUSSCM(FC, scenario=name, los=False) for name in ("umi", "uma"))
    sets = [
        write(tmp_path / "a", umi, 4),
        write(tmp_path / "b", uma, 4),
        write(tmp_path / "c", umi, 5),
        write(tmp_path / "d", umi, 4, topology=drops(3.0)),
        write(tmp_path / "e", umi, 4, topology=drops(30.0)),
    ]
    streamed = [host(next(iter(stream(x, 4))).phases)[:, 0, 0, 0, 0, 0] for x in (umi, uma)]
    assert len(np.unique([*map(first_phases, sets), *streamed])) == 28

    config.seed = 5
    recorded = manifest(tmp_path / "d")["seed"]
    for name, seed in (("again", None), ("told", recorded)):
        again = write(tmp_path / name, umi, 4, topology=drops(3.0), seed=seed)
        np.testing.assert_array_equal(first_phases(again), first_phases(sets[3]))


def test_a_set_that_was_begun_with_a_seed_is_finished_without_it(tmp_path):
    whole = write(tmp_path, NYUSSCM(FC), 4, shard_size=2, seed=1)[:].phases
    (tmp_path / "shard-000001.h5").unlink()
    np.testing.assert_array_equal(write(tmp_path, NYUSSCM(FC), 4, shard_size=2)[:].phases, whole)


@pytest.mark.parametrize("seed", [None, 1])
def test_a_function_that_counts_loses_nothing_to_the_probes(tmp_path, seed):
    metres = itertools.count(20)

    def counting(count):
        return np.array([[[x, 0.0, 10.0]] for x in itertools.islice(metres, count)]), MAST

    stored = write(tmp_path, NYUSSCM(FC, max_paths=2), 300, topology=counting, seed=seed)
    np.testing.assert_allclose(stored[:].distance.ravel(), 20 + np.arange(300), 1e-6)


class Counting(NYUSSCM):
    counts = []

    def sample_rays(self, batch_size=None):
        self.counts.append(batch_size)
        return super().sample_rays(batch_size)


@pytest.mark.parametrize("in_world", [False, True])
def test_a_shard_draws_only_its_part_of_the_models_topology(tmp_path, in_world):
    options = {"always_generate_lsp": False, "enable_spatial_consistency": in_world}
    model = Counting(FC, scenario="rma", **options)
    model.set_topology(in_a_row(30), MAST)
    expected = model.sample_rays().to_numpy()
    model.counts.clear()
    stored = write(tmp_path, model, 45, shard_size=7)[:]
    assert sum(model.counts) == 46
    for name in ("distance", "los", "shadow_fading_db"):  # which are kept with the topology
        in_turn = getattr(expected, name)[np.arange(45) % 30]
        np.testing.assert_allclose(getattr(stored, name), in_turn, 1e-4, 1e-4)


def test_a_set_that_was_begun_from_the_whole_topology_is_finished_so(tmp_path, monkeypatch):
    model = NYUSSCM(FC, scenario="rma")
    model.set_topology(in_a_row(10), MAST)
    with monkeypatch.context() as patch:
        patch.setattr(job, "_is_cut", lambda *_: False)
        whole = write(tmp_path, model, 10, shard_size=2)[:].phases
    (tmp_path / "shard-000004.h5").unlink()
    np.testing.assert_array_equal(write(tmp_path, model, 10, shard_size=2)[:].phases, whole)


def test_the_size_on_the_disk_is_known_before_the_work(tmp_path, monkeypatch):
    model = NYUSSCM(FC, los=False)
    size = sum(
        x["bytes"] for x in manifest(write(tmp_path / "a", model, 2000).folder)["shards"].values()
    )
    monkeypatch.setattr("sionna_sscm.datasets.writer.free_bytes", lambda folder: 0.8 * size)
    with pytest.raises(ValueError, match="make room"):
        write(tmp_path / "b", model, 2000)
    assert not (tmp_path / "b").exists()
    monkeypatch.setattr("sionna_sscm.datasets.writer.free_bytes", lambda folder: 1.2 * size)
    assert len(write(tmp_path / "b", model, 2000)) == 2000


def test_too_large_a_shard_is_refused_before_its_drops_are_made(tmp_path, monkeypatch):
    counts = []

    def crowds(count):
        counts.append(count)
        return np.tile([50.0, 0.0, 1.5], (count, 3000, 1)), MAST

    with pytest.raises(ValueError, match="shard_size"):
        write(tmp_path, NYUSSCM(FC), 10_000, topology=crowds)
    assert max(counts) == 1
    monkeypatch.setattr(job, "_machines_memory", lambda: 1e6)
    with pytest.raises(ValueError, match="memory with workers=4"):
        write(tmp_path, NYUSSCM(FC), 40_000, workers=4)


def test_a_refusal_names_what_differs(tmp_path, capsys):
    command = ["dataset", "create", str(tmp_path / "a"), "--num-samples", "2", "--tracks", "2"]
    assert main([*command, "--scenario", "rma", "--turn-rate", "0.5"]) == 0
    assert main([*command, "--scenario", "rma"]) == 2
    assert "turn_rate is 0.5 there, 0.0 here" in capsys.readouterr().err

    world = NYUSSCM(FC, scenario="rma", enable_spatial_consistency=True)
    walks = functools.partial(gen_tracks, num_points=2, interval=0.1, scenario="rma")
    create = functools.partial(write, tmp_path / "b", world, 4, shard_size=2, topology=walks)
    world.set_topology(**next(create().batches(2, places=True))[1])
    shutil.move(tmp_path / "b" / "shard-000000.h5", tmp_path)
    with pytest.raises(DatasetError, match="places/world_seed.*the model's own topology"):
        create()


@pytest.mark.skipif(BACKEND != "torch", reason="only Sionna 2 has devices")
def test_the_machines_devices_play_no_part(monkeypatch):
    import torch

    def drawn(devices, device):
        monkeypatch.setattr(type(config), "available_devices", property(lambda _: devices))
        config.seed = 1
        with seeds.borrowed_generators(7, {"device": device}):
            assert config.device == device
            own = torch.rand(1, generator=config.torch_rng(device)).item()
            return own, torch.rand(1).item(), backend.uniform([1], torch.ones(1)).item()

    try:  # "cpu:n" stands for a GPU
        assert drawn(["cpu"], "cpu") == drawn(["cpu", "cpu:0", "cpu:1"], "cpu")
        assert drawn(["cpu", "cpu:0"], "cpu:0") == drawn(["cpu", "cpu:0", "cpu:1"], "cpu:1")
        assert config.device == "cpu"
    finally:
        monkeypatch.undo()
        config.seed = 1
