"""Several folders as one set, samples by number, and the export."""

import functools
import pickle
import shutil

import numpy as np
import pytest
from helpers import FC, array, host, three_users
from scipy.io import loadmat
from sionna.phy.channel import subcarrier_frequencies
from sionna.phy.ofdm import ResourceGrid

from sionna_sscm import BACKEND, NYUSSCM, Rays, gen_tracks
from sionna_sscm.cli import main
from sionna_sscm.datasets import Dataset, DatasetError, ReplayChannel, create_dataset, export

GRID = ResourceGrid(2, 5, 120e3)
write = functools.partial(create_dataset, shard_size=8, progress=False)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Of 30 and 20 links with unequal path axes, told apart by their distances."""
    root = tmp_path_factory.mktemp("sets")
    for name, count, distance in (("umi", 30, (10, 20)), ("rma", 20, (100, 200))):
        write(root / name, NYUSSCM(FC, scenario=name, distance=distance), count, resource_grid=GRID)
    return [root / "umi", root / "rma"]


def distances(dataset, *args, **options):
    batches = dataset.batches(7, *args, **options)
    return np.concatenate([rays.distance.ravel() for rays in batches]).tolist()


def test_each_split_has_its_share_of_every_folder(folders):
    both = Dataset(folders)
    assert len(both) == 50 and not both.verify()
    assert both.summary().count("Folder") == 2
    for split in (None, "train", "validation", "test"):
        alone = [x for folder in folders for x in distances(Dataset(folder), split)]
        assert distances(both, split) == alone
        assert sorted(distances(both, split, shuffle_seed=1)) == sorted(alone)
    for world_size in (3, 7):
        parts = [distances(both, "train", rank=n, world_size=world_size) for n in range(world_size)]
        assert sorted(sum(parts, [])) == sorted(distances(both, "train"))
        assert np.ptp([len(part) for part in parts]) == 1


def test_shuffled_batches_mix_the_folders(folders):
    batches = Dataset(folders).batches(10, shuffle_seed=1, epochs=40, content="both")
    is_far = []
    for rays, h in batches:
        assert rays.delays.shape == (10, 1, 1, 180)
        again = NYUSSCM(FC).frequency_response(rays, [0.0], 1, 1.0) if not is_far else h[..., 2:3]
        np.testing.assert_allclose(host(again)[..., 0, 0], h[..., 0, 2], 2e-3)
        is_far.append(rays.distance.ravel() > 50)
    np.testing.assert_allclose(np.mean(is_far, 0), 0.4, atol=0.12)  # at any place in a batch
    assert np.mean(np.ptp(np.array(is_far, int), axis=1)) > 0.95


def test_several_folders_are_loaded_replayed_and_pickled(folders):
    both = pickle.loads(pickle.dumps(Dataset(folders)))
    replayed = ReplayChannel(both, split="test").sample_rays(5)
    assert host(replayed.distance).ravel().tolist() == distances(both, "test")
    assert sum(len(rays.delays) for rays in both.loader(16, shuffle_seed=2)) == 50


def test_a_world_stays_in_one_split_across_folders(tmp_path):
    world = NYUSSCM(FC, scenario="rma", enable_spatial_consistency=True)
    for name, seeds in (("a", np.arange(10)), ("b", np.arange(14, 4, -1))):
        tracks = {**gen_tracks(10, 1, 0.1, "rma"), "world_seed": seeds}
        write(
            tmp_path / name,
            world,
            10,
            shard_size=10,
            seed=int(seeds[0]),
            topology=lambda _, x=tracks: x,
        )
    both = Dataset([tmp_path / "a", tmp_path / "b"], (0.6, 0.0, 0.4), split_by="world")
    train, test = (
        next(both.batches(20, x, places=True))[1]["world_seed"] for x in ("train", "test")
    )
    assert set(test) == {6, 7, 8, 9, 11, 10} and not set(train) & set(test)


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        ({}, {"topology": three_users}, "numbers of BSs and UTs"),
        ({"precision": "double"}, {}, "precision"),
        ({}, {"resource_grid": ResourceGrid(2, 5, 240e3)}, "grids"),
        ({"bs_array": array(1, 2)}, {"resource_grid": GRID}, "shapes"),
    ],
)
def test_sets_that_cannot_be_batched_together_are_refused(
    folders, tmp_path, model, options, reason
):
    write(tmp_path, NYUSSCM(FC, **model), 2, **options)
    with pytest.raises(DatasetError, match=f"cannot be batched together.*{reason}"):
        Dataset([folders[0], tmp_path])


def test_twins_and_other_carriers_are_named(folders, tmp_path):
    with pytest.warns(UserWarning, match="may hold the same links"):
        Dataset([folders[0], folders[0]])
    write(tmp_path, NYUSSCM(73e9), 2)
    with pytest.warns(UserWarning, match="different carriers"):
        both = Dataset([folders[0], tmp_path])
    with pytest.raises(DatasetError, match="carrier_frequency"):
        ReplayChannel(both)
    with pytest.raises(DatasetError, match=f"is not in {tmp_path}"):
        both.batches(1, content="both")


@pytest.mark.parametrize(
    "index", [0, -1, np.int64(31), slice(5, 44, 3), slice(None, None, -7), [9, 40, 9]]
)
def test_samples_by_number_are_those_of_the_batches(folders, index):
    both = Dataset(folders, content="both")
    rays, h = next(both.batches(50))
    found, found_h = both[index]
    np.testing.assert_array_equal(found_h, h[index])
    for name, ours, theirs in zip(Rays._fields, found, rays, strict=True):
        assert ours.dtype == theirs.dtype, name
        np.testing.assert_array_equal(ours, theirs[index])


def test_a_bad_number_or_a_damaged_shard_is_refused(folders, tmp_path):
    dataset = Dataset(shutil.copytree(folders[1], tmp_path / "copy"))
    assert len(list(dataset)) == 20
    for index, kind in (
        (20, IndexError),
        (-21, IndexError),
        ("train", TypeError),
        (1.0, TypeError),
    ):
        with pytest.raises(kind, match="index="):
            dataset[index]
    with (dataset.folder / "shard-000001.h5").open("ab") as file:
        file.write(b"x")
    with pytest.raises(DatasetError, match="damaged"):
        dataset[8]


@pytest.mark.skipif(BACKEND != "torch", reason="PyTorch's samplers")
def test_pytorchs_samplers_work(folders):
    from torch.utils.data import DataLoader, random_split

    parts = random_split(Dataset(folders), [0.7, 0.3])
    batches = [rays for part in parts for rays in DataLoader(part, 16, shuffle=True)]
    found = np.concatenate([host(rays.distance).ravel() for rays in batches])
    assert sorted(found) == sorted(distances(Dataset(folders)))
    assert NYUSSCM(FC).cir(batches[0], 1, 1.0)[0].shape[0] == 16


@pytest.mark.parametrize(("name", "load"), [("out.npz", np.load), ("out.mat", loadmat)])
def test_the_export_holds_the_responses_and_the_places(tmp_path, capsys, monkeypatch, name, load):
    monkeypatch.setattr(export, "_BATCH_BYTES", 1000)
    stored = write(tmp_path / "set", NYUSSCM(FC), 11, topology=three_users, resource_grid=GRID)
    command = ["dataset", "export", str(stored.folder), str(tmp_path / name)]
    assert main(command) == 0
    found = load(tmp_path / name)
    h, places = next(stored.batches(11, content="frequency_response", places=True))
    assert found["h"].dtype == np.complex64
    for key, values in {"h": h, **places}.items():
        np.testing.assert_array_equal(found[key], values)
    np.testing.assert_array_equal(
        found["frequencies"].ravel(), host(subcarrier_frequencies(5, 120e3))
    )
    rays = next(stored.batches(11, content="rays"))
    for key in ("los", "distance", "link_loss_db"):
        np.testing.assert_array_equal(found[key], getattr(rays, key))
    is_strongest = rays.powers == rays.powers.max(-1, keepdims=True)
    np.testing.assert_array_equal(found["strongest_aoa"].ravel(), rays.aoa[is_strongest])
    assert found["carrier_frequency"] == FC
    assert found["ofdm_symbol_duration"] == GRID.ofdm_symbol_duration
    assert main(command) == 2 and "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite"]) == 0


def test_an_export_that_cannot_be_made_writes_nothing(folders, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(export, "LARGEST_MAT_VARIABLE", 100)
    rays = write(tmp_path / "rays", NYUSSCM(FC), 2).folder
    for folder, name, message in (
        (rays, "out.npz", "--subcarriers"),
        (folders[0], "out.mat", "export to .npz"),
        (folders[0], "out.csv", ".npz or .mat"),
    ):
        assert main(["dataset", "export", str(folder), str(tmp_path / name)]) == 2
        assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["rays"]
