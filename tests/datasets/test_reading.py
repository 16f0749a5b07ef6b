import itertools
import json
import shutil

import numpy as np
import pytest
from helpers import (
    DATA,
    FC,
    array,
    assert_close,
    assert_same_rays,
    host,
    python,
    symbols,
    tensor,
    three_users,
)
from sionna.phy import channel, config
from sionna.phy.ofdm import ResourceGrid

import sionna_sscm
from sionna_sscm import BACKEND, NYUSSCM, HumanBlockage
from sionna_sscm.datasets import Dataset, DatasetError, ReplayChannel, create_dataset, shard, stream


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    model = NYUSSCM(FC, max_speed=30)
    return create_dataset(tmp_path_factory.mktemp("set"), model, 100, shard_size=30, progress=False)


@pytest.fixture
def copy(dataset, tmp_path):
    return shutil.copytree(dataset.folder, tmp_path / "copy")


def distances(batches):
    return np.concatenate([host(rays.distance).ravel() for rays in batches]).tolist()


def with_workers(source):
    """As a training loop would read it."""
    if BACKEND == "tensorflow":
        return source.prefetch(2)
    from torch.utils.data import DataLoader

    return DataLoader(source, batch_size=None, num_workers=2)


def test_storing_loses_nothing():
    rays = (
        NYUSSCM(FC, scenario="inh", max_speed=3, losses=HumanBlockage()).sample_rays(9).to_numpy()
    )
    packed = shard.decode(shard.encode(shard.pack(rays), 0, 2), with_response=False)
    slots = np.arange(rays.delays.shape[-1])
    assert_same_rays(shard.unpack(packed, shard.first_paths(packed), np.arange(9), slots, np), rays)


def test_splits_and_ranks_are_disjoint_and_complete(dataset):
    everything = distances(dataset.batches(7))
    assert len(set(everything)) == len(dataset) == 100
    splits = [
        distances(dataset.batches(7, s, shuffle_seed=1)) for s in ("train", "validation", "test")
    ]
    assert [len(split) for split in splits] == [80, 10, 10]
    assert sorted(itertools.chain(*splits)) == sorted(everything)
    ranks = [dataset.batches(7, "train", shuffle_seed=r, rank=r, world_size=3) for r in range(3)]
    assert sorted(distances(itertools.chain(*ranks))) == sorted(splits[0])


def test_shuffling_is_seeded_and_new_in_each_epoch(dataset):
    first, again, other = (
        distances(dataset.batches(9, shuffle_seed=s, epochs=2)) for s in (1, 1, 2)
    )
    assert first == again != other
    assert first[:100] != first[100:] and sorted(first[:100]) == sorted(first[100:])
    assert [len(rays.los) for rays in dataset.batches(45)] == [45, 45, 10]
    assert [len(rays.los) for rays in dataset.batches(45, drop_remainder=True)] == [45, 45]


def test_the_frameworks_loader(dataset):
    assert_same_rays(next(iter(dataset.loader(8, "test"))), next(dataset.batches(8, "test")))
    loader = with_workers(dataset.loader(8, "train", shuffle_seed=1, rank=1, world_size=2))
    assert sorted(distances(loader)) == sorted(distances(dataset.batches(8, "train"))[40:])


def test_numpy_reading_loads_no_framework(dataset):
    run = python(
        "import sys; from sionna_sscm.datasets import Dataset\n"
        f"rays = next(Dataset({str(dataset.folder)!r}).batches(5))\n"
        f"print(len(rays.los), {BACKEND!r} in sys.modules)"
    )
    assert run.stdout.split() == ["5", "False"]


def test_replay_serves_any_link_in_order(dataset):
    ut, bs = array(1, 1, "V"), array(1, 2)
    replay = ReplayChannel(dataset.folder, ut, bs, "uplink", split="test")
    stored = next(dataset.batches(10, "test"))
    a, _ = replay(4, 5, 1e4)
    assert_close(a, host(NYUSSCM(FC, ut, bs, "uplink").cir(stored, 5, 1e4)[0])[:4], 1e-6)
    assert distances([replay.sample_rays(16)]) == (distances([stored]) * 2)[4:]
    assert_same_rays(replay.sample_rays(10), stored)
    x, grid = symbols(10, 1, 1, 14, 8), ResourceGrid(14, 8, 120e3)
    ours, theirs = (p.OFDMChannel(replay, grid, True)(x) for p in (sionna_sscm, channel))
    assert_close(ours, theirs, 2e-5)
    shuffled = distances([ReplayChannel(dataset, split="test", shuffle_seed=1).sample_rays(10)])
    assert shuffled != distances([stored]) and sorted(shuffled) == sorted(distances([stored]))


@pytest.mark.parametrize("written_by", ["tensorflow", "torch"])
def test_format_1_opens(written_by):
    """These sets hold two-user drops, with the responses that their writer computed."""
    stored = Dataset(DATA / f"format-1-{written_by}")
    assert stored.verify() == [] and len(stored) == 3
    replay = ReplayChannel(stored, None, array(1, 1), "uplink")
    h = sionna_sscm.GenerateOFDMChannel(replay, ResourceGrid(2, 4, 120e3), True)(3)
    assert_close(h, next(stored.batches(3, content="frequency_response")), 2e-5)


def test_damage_is_named_refused_and_mended(dataset, copy):
    truncated, flipped = (copy / f"shard-00000{i}.h5" for i in (0, 1))
    truncated.write_bytes(truncated.read_bytes()[:-100])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    (copy / "shard-000003.h5").unlink()
    problems = [line.split(":")[0] for line in Dataset(copy).verify()]
    assert problems == [
        "shard-000000.h5 is damaged",
        "shard-000001.h5 is damaged",
        "shard-000003.h5 is missing",
    ]
    for rank, name in ((0, "000000"), (4, "000001"), (9, "000003")):
        with pytest.raises(DatasetError, match=f"shard-{name}"):
            next(Dataset(copy).batches(1, rank=rank, world_size=10))
    mended = create_dataset(copy, NYUSSCM(FC, max_speed=30), 100, shard_size=30, progress=False)
    assert_same_rays(next(mended.batches(100)), next(dataset.batches(100)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "format_version=3.*upgrade"),
        ({"shard_size": 25}, "settings were changed"),
        ({"shards": []}, "damaged"),
    ],
)
def test_a_bad_manifest(copy, change, message):
    path = copy / "manifest.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), **change}))
    with pytest.raises(DatasetError, match=message):
        Dataset(copy)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_manifest_saved_by_another_editor(copy, encoding):
    path = copy / "manifest.json"
    path.write_text(
        path.read_text().replace("28000000000.0", "28000000000"), encoding, newline="\r\n"
    )
    assert Dataset(copy).verify() == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"split": "val"}, "split='val'.*validation"),
        ({"rank": 2, "world_size": 2}, "rank=2"),
        ({"content": "both"}, "resource_grid"),
        ({"split": "test", "world_size": 20}, "has 0 samples"),
    ],
)
def test_bad_options(dataset, options, message):
    with pytest.raises(ValueError, match=message):
        dataset.batches(4, **options)


def test_streams_are_seeded_and_never_repeat():
    model = NYUSSCM(FC, precision="double")

    def take(**options):
        return distances(itertools.islice(with_workers(stream(model, 5, **options)), 6))

    first = take(seed=1)
    untouched = distances([model.sample_rays(2)])
    config.seed = 1
    assert distances([model.sample_rays(2)]) == untouched
    assert take(seed=1) == first
    assert len({*first, *take(seed=2), *take(seed=1, rank=1)}) == 90


def test_a_stream_of_responses_follows_its_rays():
    model = NYUSSCM(FC, None, array(1, 1), max_speed=3)
    rays = next(iter(stream(model, 3)))
    h = next(iter(stream(model, 3, ResourceGrid(14, 8, 120e3), normalize_channel=True)))
    frequencies = channel.subcarrier_frequencies(8, 120e3)
    assert_close(
        h, channel.cir_to_ofdm_channel(frequencies, *model.cir(rays, 14, 120e3), True), 2e-5
    )


@pytest.mark.parametrize("convert", [np.array, tensor])
def test_sizes_may_be_scalar_tensors(dataset, convert):
    size, options = convert(30), {"rank": 1, "world_size": 2, "shuffle_seed": 1, "epochs": 1}
    batches = list(dataset.batches(size, **{name: convert(x) for name, x in options.items()}))
    assert [len(rays.los) for rays in batches] == [30, 20] and size == 30
    assert distances(batches) == distances(dataset.batches(30, **options))


def test_fractions_in_single_precision(dataset):
    single = Dataset(dataset.folder, np.float32([0.7, 0.2, 0.1]))
    assert single.fractions == (0.7, 0.2, 0.1) and len(distances(single.batches(99, "test"))) == 10


def test_a_manifest_without_versions(copy):
    path = copy / "manifest.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), "versions": None}))
    assert "unknown versions" in Dataset(copy).summary()


def test_a_stream_may_draw_a_drop_for_each_batch():
    model = NYUSSCM(FC, scenario="rma", enable_pathloss=False)

    def take(**options):
        return distances(itertools.islice(stream(model, 2, topology=three_users, **options), 3))

    first = take()
    untouched = distances([model.sample_rays(1)])
    config.seed = 1
    assert distances([model.sample_rays(1)]) == untouched
    assert take() == first and len({*first, *take(seed=2), *take(rank=1)}) == 54


def test_a_loader_feeds_the_fast_path(dataset):
    ofdm = sionna_sscm.OFDMChannel(NYUSSCM(FC), ResourceGrid(14, 4, 120e3), True)
    replayed = sionna_sscm.OFDMChannel(ReplayChannel(dataset), ResourceGrid(14, 4, 120e3), True)
    x = symbols(50, 1, 1, 14, 4)
    for rays in dataset.loader(50):
        assert_close(ofdm(x, rays=rays), replayed(x), 2e-5)
