"""Each thread gets its own topology and its own samples."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from helpers import FC, host

from sionna_sscm import NYUSSCM
from sionna_sscm.datasets import ReplayChannel

MAST = [[[0.0, 0.0, 10.0]]]


def distance(model):
    return host(model.sample_rays().distance).item()


def test_a_thread_keeps_the_topology_that_it_set():
    model, together = NYUSSCM(FC, scenario="rma"), threading.Barrier(3, timeout=60)
    model.set_topology([[[500.0, 0.0, 10.0]]], MAST)

    def work(x):
        inherited = distance(model)
        together.wait()
        model.set_topology([[[x, 0.0, 10.0]]])
        together.wait()
        return inherited, distance(model)

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(work, [20.0, 30.0, 40.0])) == [(500, 20), (500, 30), (500, 40)]
    assert distance(model) == 500


def test_threads_share_out_a_replays_samples():
    rays = NYUSSCM(FC, scenario="rma").sample_rays(200).to_numpy()
    replay = ReplayChannel(rays, carrier_frequency=FC)
    with ThreadPoolExecutor(4) as pool:
        drawn = list(pool.map(lambda _: host(replay.sample_rays(2).distance), range(100)))
    np.testing.assert_array_equal(np.sort(drawn, None), np.sort(rays.distance, None))
