import copy

import links
import numpy as np
import pytest
import system
import tensorflow as tf
from helpers import (
    FC,
    NO_LOSS,
    array,
    assert_close,
    gradients,
    host,
    million_fractions,
    positions,
    python,
    symbols,
    walk,
)
from sionna.phy import channel, config
from sionna.phy.ofdm import ResourceGrid

import sionna_sscm
from sionna_sscm import NYUSSCM, Beams, Horn, HumanBlockage, Penetration, backend
from sionna_sscm.datasets import ReplayChannel, create_dataset
from sionna_sscm.synthesis import grouping
from sionna_sscm.world import world

both_modes = pytest.mark.parametrize("jit", [False, True], ids=["graph", "xla"])
ANY_BATCH = [tf.TensorSpec([], tf.int32)]


def small(**options):
    return NYUSSCM(FC, Horn(60.0), array(1, 2), "uplink", max_speed=3, **NO_LOSS, **options)


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_model_that_needs_autograph_still_gets_it():
    umi = channel.tr38901.UMi(FC, "low", array(1, 1, "V"), array(1, 1, "V"), "uplink")
    umi.set_topology(*channel.gen_single_sector_topology(2, 1, "umi"))
    ofdm = sionna_sscm.OFDMChannel(umi, ResourceGrid(2, 4, 120e3), True)
    time = sionna_sscm.TimeChannel(umi, 1e6, 8, normalize_channel=True)
    outputs = tf.function(lambda: (ofdm(symbols(2, 1, 1, 2, 4)), time(symbols(2, 1, 1, 8))))()
    assert all(np.abs(y).max() > 0 for y in outputs)


@pytest.mark.slow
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


@pytest.mark.slow
@both_modes
@pytest.mark.parametrize("link", [links.pusch, links.four_users])
def test_whole_links(jit, link):
    run = tf.function(link(sionna_sscm.OFDMChannel), jit_compile=jit)
    assert np.not_equal(*run(tf.constant(4), tf.constant(1e-4))).mean() < 1e-3


@pytest.mark.slow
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
    assert np.isnan(on_top.distance).all() and np.isnan(on_top.link_loss_db).all()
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


NEAR, FAR = [[[20.0, 0.0, 0.0]]], [[[2000.0, 0.0, 0.0]]]


def placed():
    model = NYUSSCM(FC, scenario="rma", enable_pathloss=False)
    model.set_topology(NEAR, [[[0.0, 0.0, 0.0]]])
    return model


def distance(model):
    return model.sample_rays().distance[0, 0, 0]


def after_a_branch(model, place):
    if place[0, 0, 0] > 100.0:
        model.set_topology(place)
    model.set_topology(los=True)
    return distance(model)


def after_a_helper(model, place):
    tf.function(model.set_topology)(place)
    return distance(model)


def after_a_loop(model, place):
    for _ in tf.range(2):
        model.set_topology(place)
    return distance(model)


def before_the_next_round(model, place):
    found = 0.0
    for _ in tf.range(2):
        found = distance(model)
        model.set_topology(place)
    return found


STEPS = [after_a_branch, after_a_helper, after_a_loop, before_the_next_round]


@both_modes
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_move_takes_effect_wherever_it_is_made(step, jit):
    model = placed()
    model.set_topology(los=True)
    assert tf.function(step, jit_compile=jit)(model, tf.constant(FAR)) == 2000
    assert distance(model) == 2000 and distance(copy.copy(model)) == 2000


@pytest.mark.parametrize("step", STEPS)
def test_a_new_shape_that_a_draw_would_miss_is_refused(step):
    with pytest.raises(ValueError, match="layout"):
        tf.function(step)(placed(), tf.constant([FAR[0] * 2]))


@pytest.mark.slow
@both_modes
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_system_level_simulator_in_one_compiled_loop(jit):
    simulator = system.Simulator()

    @tf.function(jit_compile=jit)
    def simulate():
        def slot(index, place, seen, delivered):
            place, distances, bits = simulator.slot(place)
            return (
                index + 1,
                place,
                seen + tf.one_hot(index, 3)[:, None] * distances,
                delivered + bits,
            )

        start = [0, simulator.start, tf.zeros([3, 3]), tf.zeros(3)]
        return tf.while_loop(lambda index, *_: index < 3, slot, start)[2:]

    seen, delivered = simulate()
    assert_close(seen, simulator.distances(3), 1e-5)
    assert delivered.numpy().sum() > 0


@pytest.mark.slow
@both_modes
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_traced_function_follows_new_speeds_and_new_sites(jit):
    model = NYUSSCM(FC, scenario="rma", follow_geometry=False, **NO_LOSS)
    ut, bs = positions(2, 2, 3)
    generate = sionna_sscm.GenerateOFDMChannel(model, ResourceGrid(14, 4, 120e3))

    @tf.function(jit_compile=jit)
    def draw():
        rays = model.sample_rays()
        return rays, generate(rays=rays)

    for sites, speed in ((bs[:, [0, 0]], 0.0), (bs, 80.0), (bs[:, [1, 1]], 1.0)):
        model.set_topology(ut, sites, ut_velocities=np.full((2, 3, 3), speed))
        rays, h = draw()
        assert_close(rays.distance, np.linalg.norm(ut[:, None] - sites[:, :, None], axis=-1), 1e-6)
        assert np.array_equal(rays.phases[:, 0], rays.phases[:, 1]) == (sites is not bs)
        assert_close(h, generate(rays=rays), 2e-5)


def test_gradients_reach_a_place_that_was_set_outside_a_loop():
    model, place = placed(), tf.Variable(FAR)

    @tf.function
    def total():
        model.set_topology(place)
        return tf.while_loop(
            lambda n, _: n < 2, lambda n, x: (n + 1, x + distance(model)), (0, 0.0)
        )[1]

    assert_close(gradients(total, [place])[0], [[[2 * 4000 * 2, 0, 0]]], 1e-6)


def test_moves_beside_their_draws_work_in_branches_and_loops():
    model = placed()

    @tf.function
    def step(place):
        if place[0, 0, 0] > 100.0:
            model.set_topology(place)
            found = distance(model)
        else:
            found = distance(model)
        for _ in tf.range(2):
            model.set_topology(2 * place)
            found += distance(model)
        return found

    assert step(tf.constant([[[50.0, 0, 0]]])) == 220 and step(tf.constant(FAR)) == 10_000
    assert distance(model) == 4000


def test_a_new_shape_without_a_draw_is_not_lost_in_silence():
    model = placed()
    tf.function(model.set_topology)(tf.constant([FAR[0] * 2]))
    with pytest.raises(ValueError, match="ut_loc"):
        model.sample_rays()
    model.set_topology(FAR)
    assert distance(model) == 2000


def test_a_move_after_tracing_counts_and_a_new_shape_warns():
    model = placed()
    compiled = tf.function(lambda: distance(model))
    assert compiled() == 20
    model.set_topology(FAR)
    assert compiled() == 2000
    with pytest.warns(UserWarning, match="already been traced"):
        model.set_topology([FAR[0] * 2])


def test_a_reset_lasts_for_its_graph():
    model = placed()

    @tf.function
    def draw():
        model.reset_topology()
        return model.sample_rays(5).distance

    assert draw().shape == (5, 1, 1) and distance(model) == 20


@pytest.mark.slow
@both_modes
def test_hidden_speeds_are_safe_on_either_side_of_the_bound(jit):
    weights = tf.Variable(np.arange(8).reshape(2, 4).astype(np.complex64))
    model = NYUSSCM(FC, None, Beams(array(1, 2), weights), "uplink", max_paths=8, **NO_LOSS)
    ofdm, x = sionna_sscm.OFDMChannel(model, ResourceGrid(14, 8, 120e3)), symbols(3, 1, 1, 14, 8)
    compiled, frequencies = (
        tf.function(lambda r: ofdm(x, rays=r), jit_compile=jit),
        (np.arange(8) - 4) * 120e3,
    )
    drawn = model.sample_rays(3)
    for speed in (1.0, 80.0):
        rays = drawn._replace(velocity=drawn.velocity + speed)

        def plain(rays=rays):
            h = channel.cir_to_ofdm_channel(np.float32(frequencies), *model.cir(rays, 14, 120e3))
            return h[:, :, :, 0, 0] * x

        assert_close(compiled(rays), plain(), 2e-5)
        assert_close(
            *(gradients(f, [weights])[0] for f in (lambda r=rays: compiled(r), plain)), 1e-4
        )


@pytest.mark.slow
@both_modes
def test_our_conversions_with_an_unknown_batch(jit):
    a, tau = small(max_paths=40)(3, 2, 1e5)
    frequencies = channel.subcarrier_frequencies(9, 1e6)

    def convert(package, a, tau):
        lags = channel.time_lag_discrete_time_channel(2e7, 3e-7)
        taps = package.cir_to_time_channel(2e7, a, tau, *lags, True)
        return package.cir_to_ofdm_channel(frequencies, a, tau, True), taps

    signature = [tf.TensorSpec([None, *x.shape[1:]], x.dtype) for x in (a, tau)]
    compiled = tf.function(lambda a, tau: convert(sionna_sscm, a, tau), signature, jit_compile=jit)
    for ours, theirs in zip(compiled(a, tau), convert(channel, a, tau), strict=True):
        assert_close(ours, theirs, 2e-5)


@pytest.mark.slow
@both_modes
def test_a_compiled_world_in_slabs_equals_the_eager_one(jit, monkeypatch):
    options = {"losses": [HumanBlockage()], "spherical_wavefronts": True, "precision": "double"}
    bs = Beams(array(1, 2, precision="double"), "strongest")
    model = NYUSSCM(FC, None, bs, scenario="rma", enable_spatial_consistency=True, **options)
    generate = sionna_sscm.GenerateOFDMChannel(model, ResourceGrid(1, 4, 1e6, precision="double"))

    def respond(ut, bs, seed):
        model.set_topology(ut, bs, world_seed=seed, time=ut[..., 1])
        return generate()

    ut, bs = (tf.constant(x, tf.float64) for x in walk(23, 1.7))
    seed = tf.constant(2**40, tf.int64)
    expected = respond(ut, bs, seed)
    monkeypatch.setattr(world, "_SLAB_SLOTS", 60)
    compiled, place = tf.function(respond, jit_compile=jit), tf.Variable(ut)
    assert_close(compiled(ut, bs, seed), expected, 1e-8)
    if not jit:  # XLA would take another half minute
        calls = (lambda f=f: 1e6 * f(tf.identity(place), bs, seed) for f in (compiled, respond))
        assert_close(*(gradients(call, [place])[0] for call in calls), 1e-6)


def test_xla_hashes_as_numpy_does():
    compiled = tf.function(
        lambda zero: million_fractions(backend, lambda x: x + zero), jit_compile=True
    )
    np.testing.assert_array_equal(compiled(tf.constant(0)), million_fractions(np, np.asarray))


def test_a_keras_variable_is_checked_and_read():
    with pytest.raises(ValueError, match="bs_orientation.*not finite"):
        NYUSSCM(FC, bs_orientation=tf.keras.Variable([0.0, np.nan, 0.0]))
    width = tf.keras.Variable(30.0)
    model = NYUSSCM(FC, Horn(width))
    model(1, 1, 1.0)
    width.assign(np.nan)
    with pytest.raises(ValueError, match="hpbw_deg holds NaN"):
        model(1, 1, 1.0)


@pytest.mark.slow
@both_modes
@pytest.mark.parametrize("shortcut", ["widths", "loop"])
def test_shortcuts_for_large_work_change_neither_results_nor_gradients(jit, shortcut, monkeypatch):
    variables = angles, width, gain = [tf.Variable(x) for x in ([2.0, 0.1, 0.2], 90.0, 1.0)]
    model = NYUSSCM(FC, Horn(width), ut_orientation=angles, **NO_LOSS)
    rays = model.sample_rays(21)
    assert len(set((host(rays.valid).sum(-1).ravel() - 1) // 48)) > 1  # several widths are used
    if shortcut == "widths":
        monkeypatch.setattr(grouping, "_WORTH_BRANCHING", 0)
    else:
        monkeypatch.setattr(grouping, "_WORTH_A_LOOP", 0)
        monkeypatch.setattr(grouping, "_SLAB_VALUES", 25_000)

    def respond():
        later = rays._replace(delays=gain * rays.delays)
        return model.frequency_response(later, np.arange(6) * 1e6, 1, 1.0)

    def with_gradients(function):
        with tf.GradientTape() as tape:
            h = function()
            loss = tf.reduce_sum(tf.abs(h) ** 2)
        return h, *tape.gradient(loss, variables)

    found = with_gradients(tf.function(respond, jit_compile=jit))
    for ours, expected in zip(found, with_gradients(respond), strict=True):
        assert_close(ours, expected, 1e-3)


def test_a_graph_for_a_gpu_has_no_branch_on_the_padding(monkeypatch):
    generate = sionna_sscm.GenerateOFDMChannel(NYUSSCM(FC), ResourceGrid(14, 4, 120e3))
    monkeypatch.setattr(grouping, "_WORTH_BRANCHING", 0)

    def branches():
        graph = tf.function(lambda: generate(16)).get_concrete_function().graph.as_graph_def()
        return any("Case" in node.op for each in graph.library.function for node in each.node_def)

    assert branches()
    monkeypatch.setattr(tf.config, "get_visible_devices", lambda kind: ["a GPU"])
    assert not branches()


@pytest.mark.slow
@both_modes
@pytest.mark.parametrize("place", ["plain", "branch", "open batch"])
def test_a_loop_over_links_has_a_gradient_anywhere(jit, place, monkeypatch):
    weights = tf.Variable(np.arange(8).reshape(2, 4).astype(np.complex64))
    model = NYUSSCM(FC, None, Beams(array(1, 2), weights), "uplink", max_paths=8, **NO_LOSS)
    generate, rays = (
        sionna_sscm.GenerateOFDMChannel(model, ResourceGrid(14, 4, 120e3)),
        model.sample_rays(7),
    )
    (expected,) = gradients(lambda: generate(rays=rays), [weights])
    monkeypatch.setattr(grouping, "_WORTH_A_LOOP", 0)
    monkeypatch.setattr(grouping, "_SLAB_VALUES", 4000)
    open_batch = [
        tf.nest.map_structure(lambda x: tf.TensorSpec([None, *x.shape[1:]], x.dtype), rays)
    ]

    @tf.function(jit_compile=jit, input_signature=open_batch if place == "open batch" else None)
    def step(rays):
        def power():
            return tf.reduce_sum(tf.abs(generate(rays=rays)) ** 2)

        with tf.GradientTape() as tape:
            loss = (
                tf.cond(rays.distance[0, 0, 0] > 0, power, lambda: 0.0)
                if place == "branch"
                else power()
            )
        return tape.gradient(loss, weights)

    assert_close(step(rays), expected, 1e-4)


@pytest.mark.slow
def test_a_tape_outside_xla_reaches_a_variable_in_nested_branches_and_loops():
    weight, x = tf.Variable(3.0), tf.reshape(tf.range(8.0), [4, 2])

    def slab(rows):
        options = [lambda n=n: [tf.concat([rows * weight, rows], 1) ** n] for n in (1, 2)]
        return backend.one_of(tf.cast(rows[0, 0] > 1, tf.int32), options)

    @tf.function(jit_compile=True)
    def total(x):
        def looped():
            return backend.in_slabs(slab, x, 2)

        return tf.reduce_sum(backend.either(x[0, 0] < 1, looped, looped)[0])

    with tf.GradientTape() as tape:
        loss = total(x)
    first, second = np.arange(4.0), np.arange(4.0, 8.0)
    assert float(tape.gradient(loss, weight)) == pytest.approx(first.sum() + 6 * (second**2).sum())


def test_a_long_signal_at_hidden_speeds_forms_no_taps_of_every_step():
    model, x = NYUSSCM(FC, max_paths=8, **NO_LOSS), symbols(2, 1, 1, 2000)
    block, rays = sionna_sscm.TimeChannel(model, 1e8, 2000, 1e-6), model.sample_rays(2)
    compiled = tf.function(lambda rays: block(x, rays=rays))
    fast = rays._replace(velocity=rays.velocity + 100)
    assert_close(compiled(fast), block(x, rays=fast), 2e-5)
    assert np.isnan(compiled(rays._replace(velocity=rays.velocity + 1e4))).all()


def test_weights_that_a_graph_holds_refuse_an_edit():
    model = NYUSSCM(FC, None, Beams(array(1, 2, "V"), [[1, 1j]]), scenario="rma")
    tf.function(lambda: model(1, 1, 1.0))()
    with pytest.raises(ValueError, match="read-only"):
        model.bs_array.weights[:] = 2


@pytest.mark.slow
def test_autograph_takes_no_method_for_a_notebooks_old_input():
    result = python(
        """
import builtins

class Kernel:
    def raw_input(self): ...

kernel, original = Kernel(), builtins.input
builtins.input = kernel.raw_input  # as a notebook does for the length of a cell
from sionna_sscm import NYUSSCM
from tensorflow.python.autograph.pyct.inspect_utils import isbuiltin

methods = [None] * 1_000_000
builtins.input = original
for index in range(len(methods)):
    methods[index] = kernel.raw_input
print(sum(map(isbuiltin, methods)))
"""
    )
    assert result.stdout == "0\n", result.stderr


def test_the_compiled_arctangent_and_its_gradient_are_right_all_round():
    angle = np.r_[np.linspace(-np.pi, np.pi, 4001)[1:], 0.0]
    y, x = (tf.constant(3 * f(angle).round(12), tf.float32) for f in (np.sin, np.cos))

    @tf.function(jit_compile=True)
    def compiled():
        with tf.GradientTape() as tape:
            tape.watch([y, x])
            found = backend.arctan2(y, x)
        return found, *tape.gradient(found, [y, x])

    np.testing.assert_allclose(compiled(), [angle, x / 9, -y / 9], atol=1e-6)
