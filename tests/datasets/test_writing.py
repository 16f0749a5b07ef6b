import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest
from helpers import DATA, FC, array, assert_close, host, positions, three_users
from sionna.phy import config
from sionna.phy.channel import (
    cir_to_ofdm_channel,
    gen_single_sector_topology,
    subcarrier_frequencies,
)
from sionna.phy.ofdm import ResourceGrid

from sionna_sscm import BACKEND, NYUSSCM, Atmosphere
from sionna_sscm.cli import main
from sionna_sscm.datasets import Dataset, DatasetError, create_dataset, files
from sionna_sscm.datasets.manifest import Manifest


def write(folder, model=None, num_samples=25, **options):
    options = {"shard_size": 10, "seed": 1, "progress": False, **options}
    return create_dataset(folder, model or NYUSSCM(FC), num_samples, **options)


def contents(folder):
    return {p.name: p.read_bytes() for p in folder.iterdir() if p.name != ".lock"}


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_plain_h5py_reads_a_shard(tmp_path):
    rays = next(write(tmp_path).batches(10))
    assert sorted(contents(tmp_path)) == [
        "manifest.json",
        *(f"shard-00000{i}.h5" for i in range(3)),
    ]
    with h5py.File(tmp_path / "shard-000000.h5") as file:
        counts = file["links/num_paths"][:]
        np.testing.assert_array_equal(file["paths/delays"], rays.delays[rays.valid])
        assert (
            len(file["paths/powers"]) == counts.sum() and file["paths/delays"].attrs["unit"] == b"s"
        )
        np.testing.assert_allclose(file["paths/powers"][: counts[0, 0, 0]].sum(), 1, rtol=1e-5)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert manifest["format_version"] == 2 and "sionna" in manifest["versions"]
    assert manifest["configuration"]["model"]["scenario"]["nlos"]["cluster_decay_ns"] == 51


def test_a_shard_depends_on_its_seed_and_index_alone(tmp_path):
    short = write(tmp_path / "a", num_samples=20)
    config.seed = 99
    long, other = write(tmp_path / "b", num_samples=30), write(tmp_path / "c", seed=2)
    name = "shard-000001.h5"
    assert contents(short.folder)[name] == contents(long.folder)[name]
    phases = np.concatenate([next(d.batches(30)).phases[:, 0, 0, 0] for d in (long, other)])
    assert len(np.unique(phases)) == phases.size


def test_the_callers_state_is_left_alone(tmp_path):
    model = NYUSSCM(FC)

    def draws():
        return (
            host(model.sample_rays(1).phases).sum(),
            config.np_rng.random(),
            config.py_rng.random(),
        )

    config.seed = 4
    expected = draws()
    config.seed = 4
    write(tmp_path, model, topology=three_users)
    assert draws() == expected and config.seed == 4


@pytest.mark.slow
def test_drops_and_responses_in_worker_processes(tmp_path):
    model = NYUSSCM(FC, array(1, 1, "V"), array(1, 1), "uplink", scenario="umi")
    options = {"topology": lambda n: three_users(n), "resource_grid": ResourceGrid(3, 8, 120e3)}
    dataset = write(tmp_path / "one", model, **options)
    write(tmp_path / "two", model, workers=2, **options)
    assert contents(tmp_path / "one") == contents(tmp_path / "two")
    rays, h = next(dataset.batches(25, content="both"))
    assert len(np.unique(rays.distance)) == 75
    frequencies = subcarrier_frequencies(8, 120e3)
    assert_close(h, cir_to_ofdm_channel(frequencies, *model.cir(rays, 3, 120e3)), 2e-5)


def test_a_fixed_topology_repeats(tmp_path):
    model = NYUSSCM(FC)
    model.set_topology(*positions(4, 2, 1))
    rays = next(write(tmp_path, model, 10).batches(10))
    np.testing.assert_array_equal(rays.distance[:6], rays.distance[4:])
    assert (rays.phases[:6, :, :, 0] != rays.phases[4:, :, :, 0]).all()


@pytest.mark.parametrize("failing_write", range(1, 8))
def test_resumes_after_a_full_disk(tmp_path, monkeypatch, failing_write):
    calls = iter(range(1, 100))

    def fsync(descriptor):
        if next(calls) >= failing_write:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space left.*again"):
            write(tmp_path / "broken")
    write(tmp_path / "broken")
    assert contents(tmp_path / "broken") == contents(write(tmp_path / "whole").folder)


def command(folder):
    return ["dataset", "create", str(folder), "--num-samples", "12000", "--shard-size", "400"]


@pytest.fixture
def start():
    """Starts Python modules, and ends them with the test."""
    processes = []

    def run(*arguments):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(subprocess.Popen([sys.executable, "-m", *arguments], **quiet))
        return processes[-1]

    yield run
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_a_second_writer_is_refused_and_a_killed_one_resumed(tmp_path, start, capsys):
    folder = tmp_path / "killed"
    writer = start("sionna_sscm.cli", *command(folder))
    wait_until(lambda: any(folder.glob("*.h5")))
    writer.send_signal(signal.SIGSTOP)
    os.waitpid(writer.pid, os.WUNTRACED)
    before = contents(folder)
    assert main(command(folder)) == 2 and "another run" in capsys.readouterr().err
    assert contents(folder) == before
    writer.kill()
    writer.wait()
    assert Dataset(folder).verify()
    assert main(command(folder)) == main(command(tmp_path / "whole")) == 0
    assert contents(folder) == contents(tmp_path / "whole")


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(tmp_path, start):
    from distributed import Client

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    start("dask", "scheduler", "--port", str(port), *local)
    workers = [
        start("dask", "worker", address, "--nthreads", "2", "--no-nanny", *local) for _ in range(2)
    ]
    folder = tmp_path / "cluster"
    with Client(address, timeout=60, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        writer = start("sionna_sscm.cli", *command(folder), "--scheduler", address)
        wait_until(lambda: any(folder.glob("*.h5")) or writer.poll() is not None)
        assert all(client.processing().values())  # so the kill loses work in hand
        workers[0].kill()
    assert writer.wait(timeout=240) == 0
    assert main(command(tmp_path / "local")) == 0
    assert contents(folder) == contents(tmp_path / "local")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 2}, "seed is 1 there, 2 here"),
        ({"num_samples": 30}, "num_samples"),
        ({"model": lambda: NYUSSCM(FC, max_speed=1)}, "model.max_speed"),
        ({"model": lambda: NYUSSCM(FC, array(1, 1))}, "model.ut_array"),
        ({"topology": three_users}, "ray_shape"),
    ],
)
def test_another_configuration_is_refused(tmp_path, options, message):
    before = contents(write(tmp_path).folder)
    options = {name: value() if name == "model" else value for name, value in options.items()}
    with pytest.raises(DatasetError, match=message):
        write(tmp_path, **options)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["notes.txt", files.shard_name(0), "manifest.json"])
def test_other_files_are_refused(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(DatasetError, match=name):
        write(tmp_path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [(name, "mine")]


def test_bad_arguments_leave_no_folder(tmp_path):
    for options, message in (
        ({"num_samples": 0}, "num_samples=0"),
        ({"shard_size": 10**8, "num_samples": 10**9}, "Reduce shard_size"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "workers=2"),
        ({"topology": lambda n: None}, "topology"),
        ({"num_samples": 10**15}, "num_samples=1000000000000000 needs .* free"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            write(tmp_path / "set", **options)
    assert not (tmp_path / "set").exists()


def two_sectors(count):
    ut, bs = [[50.0, 0, 1.5], [0, 90, 1.5]], [[0, 0, 10.0]] * 2
    return {"ut_loc": [ut] * count, "bs_loc": [bs] * count, "in_state": [[True, False]] * count}


def first_release(name, tmp_path):
    """A copy of a set of two shards that the first release wrote, and the call that wrote it."""
    folder = shutil.copytree(DATA / f"first-release-{BACKEND}" / name, tmp_path / name)
    model = NYUSSCM(FC if name == "inf" else 140e9, scenario=name)
    topology = two_sectors if name == "umi" else None
    return folder, lambda: write(folder, model, 2, shard_size=1, topology=topology)


def test_the_side_files_of_desktops_are_passed_over(tmp_path):
    for name in ("._manifest.json", "desktop.ini", ".DS_Store"):
        (tmp_path / name).write_bytes(bytes(9))
    assert len(create_dataset(tmp_path, NYUSSCM(FC), 2, progress=False)) == 2


def test_an_older_set_resumes_with_the_same_draws(tmp_path):
    folder, again = first_release("umi", tmp_path)
    expected = next(Dataset(folder).batches(2))
    (folder / "shard-000001.h5").unlink()
    resumed = next(again().batches(2))
    for ours, theirs in zip(resumed, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-5 * np.abs(theirs).max())


@pytest.mark.parametrize("name", ["inh", "inf"])
def test_an_older_set_whose_draws_would_differ_opens_but_is_not_resumed(tmp_path, name):
    folder, again = first_release(name, tmp_path)
    assert len(next(again().batches(2)).los) == 2
    (folder / "shard-000001.h5").unlink()
    before = contents(folder)
    with pytest.raises(DatasetError, match=r"earlier release.*revisions \[1\]"):
        again()
    assert contents(folder) == before


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("options", "z", "revision"),
    [
        ({"scenario": "rma"}, 35, None),
        ({"scenario": "rma"}, 300, [3]),
        ({"carrier_frequency": 7e8, "losses": Atmosphere(5)}, 35, [4]),
    ],
)
def test_a_manifest_names_only_the_revisions_that_touch_it(tmp_path, options, z, revision):
    model = NYUSSCM(**{"carrier_frequency": FC, **options})
    model.set_topology([[[100.0, 0, 1]]], [[[0, 0, z]]])
    assert write(tmp_path, model, 1).configuration.get("revisions") == revision


def test_a_set_whose_revisions_are_sentences_resumes(tmp_path):
    model = NYUSSCM(FC, scenario="inh")
    write(tmp_path, model, 2, shard_size=1)
    manifest = Manifest.load(tmp_path)
    manifest.configuration["revisions"] = ["bounded counts are drawn again, not clamped"]
    manifest.save(tmp_path)
    (tmp_path / "shard-000001.h5").unlink()
    assert not write(tmp_path, model, 2, shard_size=1).verify()


def test_a_finished_set_is_only_read(tmp_path, monkeypatch):
    write(tmp_path)
    for name in ("locked", "write_draft"):
        monkeypatch.setattr(files, name, None)
    assert len(write(tmp_path, workers=2)) == 25


def test_a_huge_set_begins_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("sionna_sscm.datasets.writer.free_bytes", lambda folder: 10**30)
    monkeypatch.setattr("sionna_sscm.datasets.job.write_draft", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write(tmp_path, num_samples=10**18)


def test_a_varying_number_of_users_is_refused(tmp_path):
    def drop(batch_size):
        return gen_single_sector_topology(batch_size, int(config.np_rng.integers(2, 9)), "umi")

    with pytest.raises(ValueError, match="topology gave rays of shape"):
        write(tmp_path, shard_size=2, topology=drop)
