import links
import numpy as np
import pytest
import tensorflow as tf
from helpers import FC, NO_LOSS, array, assert_close, gradients, host, positions, symbols
from sionna.phy import channel, config
from sionna.phy.ofdm import ResourceGrid

import sionna_sscm
from sionna_sscm import NYUSSCM, Horn, HumanBlockage, Penetration
from sionna_sscm.datasets import ReplayChannel, create_dataset

both_modes = pytest.mark.parametrize("jit", [False, True], ids=["graph", "xla"])
ANY_BATCH = [tf.TensorSpec([], tf.int32)]


def small(**options):
    return NYUSSCM(FC, Horn(60.0), array(1, 2), "uplink", max_speed=3, **NO_LOSS, **options)


@both_modes
@pytest.mark.parametrize("package", [sionna_sscm, channel])
def test_ofdm_and_time_channels_with_an_unknown_batch(jit, package):
    model = small(max_paths=32)
    ofdm = package.OFDMChannel(model, ResourceGrid(14, 8, 120e3), True, True)
    time = package.TimeChannel(model, 1e7, 16, 1e-6, normalize_channel=True)
    shapes = ([None, 1, 1, 14, 8], [None, 1, 1, 16])
    signature = [tf.TensorSpec(shape, tf.complex64) for shape in shapes]
    run = tf.function(lambda x, s: (*ofdm(x), time(s)), signature, jit_compile=jit)
    x, s = symbols(3, 1, 1, 14, 8), symbols(3, 1, 1, 16)
    (y, h, z), (_, later, _) = run(x, s), run(x, s)
    assert_close(y, host(h)[:, :, :, 0, 0] * host(x), 1e-6)
    np.testing.assert_allclose((np.abs(h) ** 2).mean((2, 5, 6)), 1, rtol=1e-4)
    assert z.shape[:3] == (3, 1, 4) and np.isfinite(z).all() and np.abs(z).max() > 0
    assert (host(h) != host(later)).all()


@both_modes
@pytest.mark.parametrize("speed", [3.0, 140.0])
def test_compiled_fast_paths_equal_sionnas_route(jit, speed):
    model = NYUSSCM(FC, array(1, 1), array(1, 2), min_speed=speed, **NO_LOSS)
    rays = model.sample_rays(3)
    model.sample_rays = lambda batch_size: rays  # XLA has a random stream of its own
    grid, x = ResourceGrid(14, 64, 120e3), symbols(3, 1, 4, 32)
    fast, slow = (
        (package.GenerateOFDMChannel(model, grid, True), package.TimeChannel(model, 2e7, 32, 1e-6))
        for package in (sionna_sscm, channel)
    )
    h, y = tf.function(lambda: (fast[0](3), fast[1](x)), jit_compile=jit)()
    assert_close(h, slow[0](3), 2e-5)
    assert_close(y, slow[1](x), 2e-5)


@both_modes
def test_rays_cross_the_boundary_and_gradients_pass(jit):
    angles, width = tf.Variable([2.0, 0.1, 0.2]), tf.Variable(90.0)
    model = NYUSSCM(FC, Horn(width), array(1, 2), ut_orientation=angles, **NO_LOSS)
    rays = tf.function(model.sample_rays, ANY_BATCH, jit_compile=jit)(4)

    def response(rays):
        return model.frequency_response(rays, tf.constant([0.0, 2e6]), 2, 1e5)

    compiled = tf.function(response, jit_compile=jit)
    assert_close(compiled(rays), response(rays), 2e-5)
    for ours, expected in zip(
        gradients(lambda: compiled(rays), [angles, width]),
        gradients(lambda: response(rays), [angles, width]),
        strict=True,
    ):
        assert_close(ours, expected, 1e-3)


def test_a_model_that_needs_autograph_still_gets_it():
    umi = channel.tr38901.UMi(FC, "low", array(1, 1, "V"), array(1, 1, "V"), "uplink")
    umi.set_topology(*channel.gen_single_sector_topology(2, 1, "umi"))
    ofdm = sionna_sscm.OFDMChannel(umi, ResourceGrid(2, 4, 120e3), True)
    time = sionna_sscm.TimeChannel(umi, 1e6, 8, normalize_channel=True)
    outputs = tf.function(lambda: (ofdm(symbols(2, 1, 1, 2, 4)), time(symbols(2, 1, 1, 8))))()
    assert all(np.abs(y).max() > 0 for y in outputs)


def test_eager_graph_retrace_and_eager_again():
    model = small()
    inner = tf.function(lambda batch_size: model(batch_size, 2, 1e5)[0])
    inside_xla = tf.function(lambda: inner(2), jit_compile=True)
    results = [model(2, 2, 1e5)[0], inside_xla(), inner(2), inner(3), model(4, 2, 1e5)[0]]
    assert [len(a) for a in results] == [2, 2, 2, 3, 4]
    for compiled in (inside_xla, lambda: inner(2)):
        config.seed = 3
        first = compiled()
        config.seed = 3
        np.testing.assert_array_equal(compiled(), first)


@both_modes
@pytest.mark.parametrize("link", [links.pusch, links.four_users])
def test_whole_links(jit, link):
    run = tf.function(link(sionna_sscm.OFDMChannel), jit_compile=jit)
    assert np.not_equal(*run(tf.constant(4), tf.constant(1e-4))).mean() < 1e-3


@both_modes
def test_a_topology_set_in_a_graph(jit):
    model = NYUSSCM(140e9, scenario="inf", losses=[Penetration(), HumanBlockage()])

    @tf.function(jit_compile=jit)
    def draw(ut, bs):
        model.set_topology(ut, bs)
        return model.sample_rays()

    ut, bs = (np.float32(x) for x in positions(20, 2, 3))
    bs[:, 1] = bs[:, 0]
    for shift in (0, 25):
        rays = draw(ut + shift, bs).to_numpy()
        assert_close(
            rays.distance, np.linalg.norm(ut[:, None] + shift - bs[:, :, None], axis=-1), 1e-6
        )
        np.testing.assert_allclose(rays.powers.sum(-1), 1, rtol=1e-5)
        np.testing.assert_array_equal(rays.aoa[:, 0], rays.aoa[:, 1])
    on_top = draw(0 * ut, 0 * bs).to_numpy()
    assert (on_top.distance == 1).all() and all(np.isfinite(field).all() for field in on_top)
    with pytest.raises(ValueError, match="inside a tf.function"):
        model.sample_rays()
    model.set_topology(ut[:1], bs[:1])
    assert model.sample_rays().distance.shape == (1, 2, 3)


@both_modes
def test_replay_moves_on(jit, tmp_path):
    dataset = create_dataset(tmp_path, NYUSSCM(FC), 8, progress=False)
    draw = tf.function(ReplayChannel(dataset).sample_rays, ANY_BATCH, jit_compile=jit)
    distance = np.concatenate([draw(4).distance, draw(4).distance])
    np.testing.assert_array_equal(distance, next(dataset.batches(8)).distance)
