"""What a cluster can do to a job. Its scheduler and workers are threads on the loopback address."""

import threading
import time

import cloudpickle
import distributed
import numpy as np
import pytest
from helpers import FC

from sionna_sscm import NYUSSCM
from sionna_sscm.datasets import Dataset, DatasetError, create_dataset, workers


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE", 0.2)
    monkeypatch.setattr(distributed.utils, "_get_ip", lambda *_, **__: "127.0.0.1")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    options = {"processes": False, "protocol": "tcp://", "scheduler_port": 0, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=0, **local, **options) as made:
        yield made


def once_submitted(cluster, act):
    def wait_and_act():
        deadline = time.monotonic() + 60
        while len(cluster.scheduler.tasks) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        time.sleep(1)
        act()

    threading.Thread(target=wait_and_act, daemon=True).start()


@pytest.mark.slow
def test_a_job_waits_aloud_for_workers_and_its_tasks_are_small(tmp_path, cluster):
    model = NYUSSCM(FC, scenario="umi")
    model.set_topology(np.full((20_000, 1, 3), 30.0), [[[0.0, 0.0, 10.0]]])
    sizes = []

    def add_worker():
        sizes.extend(len(cloudpickle.dumps(x.run_spec)) for x in cluster.scheduler.tasks.values())
        cluster.scale(1)

    once_submitted(cluster, add_worker)
    with pytest.warns(match="no workers.*finished shards are kept"):
        create_dataset(
            tmp_path / "set", model, 4, shard_size=2, scheduler=cluster.scheduler_address
        )
    assert max(sizes) < 10_000 and not Dataset(tmp_path / "set").verify()
    assert not list((tmp_path / "set").glob("*.part"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The cluster has no workers")
def test_a_lost_scheduler_is_one_error(tmp_path, cluster):
    address = cluster.scheduler_address
    once_submitted(cluster, lambda: cluster.sync(cluster.scheduler.close))
    with pytest.raises(ConnectionError, match="is gone.*finished shards are kept"):
        create_dataset(tmp_path / "set", NYUSSCM(FC), 4, shard_size=2, scheduler=address)


@pytest.mark.parametrize("fault", ["version", "folder"])
def test_a_worker_that_differs_says_how(tmp_path, monkeypatch, fault):
    class Elsewhere:
        def submit(self, task, index):
            if fault == "version":
                monkeypatch.setattr("sionna_sscm.__version__", "0.1")
            else:
                next(tmp_path.iterdir()).write_bytes(b"another job")
            return task(index)

    with pytest.raises((ImportError, DatasetError), match="sionna-sscm 0.1 on|cannot see"):
        next(workers.run_shards(workers.Pool(Elsewhere()), "a job", tmp_path, [0]))
    assert not list(tmp_path.iterdir())
