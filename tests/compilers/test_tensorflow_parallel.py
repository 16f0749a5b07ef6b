"""Pipelines, threads and replicas, in graphs."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tensorflow as tf
from helpers import FC, python

from sionna_sscm import NYUSSCM
from sionna_sscm.datasets import ReplayChannel

MAST = [[[0.0, 0.0, 10.0]]]
PLACES = np.arange(20, 220, dtype=np.float32)  # level with the BS, so each is its distance


def snapshots(model, x):
    model.set_topology(tf.stack([x, 0.0, 10.0])[None, None], MAST)
    return tf.map_fn(lambda _: model.sample_rays().distance[0, 0, 0], tf.zeros(8))


def test_each_element_of_a_parallel_map_draws_at_its_own_place():
    model = NYUSSCM(FC, scenario="rma", los=True)
    model.set_topology([[[900.0, 0.0, 10.0]]], MAST)
    data = tf.data.Dataset.from_tensor_slices(PLACES).map(lambda x: snapshots(model, x), 4)
    np.testing.assert_allclose(list(data.as_numpy_iterator()), np.tile(PLACES[:, None], 8))
    assert model.sample_rays().distance == 900


def test_a_pipeline_refuses_a_move_that_its_draw_would_miss():
    model = NYUSSCM(FC, scenario="rma", los=True)
    model.set_topology([[[900.0, 0.0, 10.0]]], MAST)

    def example(x):
        if x > 50:
            model.set_topology(tf.stack([x, 0.0, 10.0])[None, None])
        return model.sample_rays().distance

    with pytest.raises(ValueError, match="tf.data pipeline"):
        tf.data.Dataset.from_tensor_slices(PLACES).map(example, 4)


def test_threads_that_call_one_function_draw_at_their_own_places():
    model = NYUSSCM(FC, scenario="rma", los=True)
    step = tf.function(lambda x: snapshots(model, x)).get_concrete_function(PLACES[0])
    with ThreadPoolExecutor(4) as pool:
        drawn = list(pool.map(lambda x: step(tf.constant(x)), PLACES))
    np.testing.assert_allclose(drawn, np.tile(PLACES[:, None], 8))


def test_a_parallel_map_shares_out_a_replays_samples():
    rays = NYUSSCM(FC, scenario="rma").sample_rays(4000).to_numpy()
    replay = ReplayChannel(rays, carrier_frequency=FC)
    data = tf.data.Dataset.range(2000).map(lambda _: replay.sample_rays(2).distance, 4)
    drawn = list(data.as_numpy_iterator())
    np.testing.assert_array_equal(np.sort(drawn, None), np.sort(rays.distance, None))


@pytest.mark.slow
def test_replicas_get_their_own_samples_and_places_or_a_refusal():
    result = python(
        """
import tensorflow as tf

cpu = tf.config.list_physical_devices("CPU")[0]
tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
from sionna_sscm import NYUSSCM
from sionna_sscm.datasets import ReplayChannel

strategy = tf.distribute.MirroredStrategy(["CPU:0", "CPU:1"])
with strategy.scope():
    model = NYUSSCM(28e9, scenario="rma")
    replay = ReplayChannel(model.sample_rays(8), carrier_frequency=28e9)

def count(step):
    results = strategy.experimental_local_results(tf.function(lambda: strategy.run(step))())
    print(len(set(tf.concat(results, 0).numpy().ravel())))

def place():
    x = 20.0 + tf.cast(tf.distribute.get_replica_context().replica_id_in_sync_group, tf.float32)
    model.set_topology(tf.stack([x, 0.0, 10.0])[None, None], [[[0.0, 0.0, 10.0]]])

count(lambda: replay.sample_rays(2).distance)
count(lambda: model.sample_rays(3).distance)
count(lambda: place() or model.sample_rays().distance)
strategy.run(place)
count(lambda: model.sample_rays().distance)
"""
    )
    assert result.stdout.split() == ["4", "6", "2"], result.stderr
    assert "another replica's bs_loc" in result.stderr
