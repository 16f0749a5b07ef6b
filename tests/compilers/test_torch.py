import numpy as np
import pytest
import system
import torch
from helpers import (
    FC,
    NO_LOSS,
    array,
    assert_close,
    gradients,
    host,
    million_fractions,
    positions,
    symbols,
    variable,
    walk,
)
from sionna.phy import channel, config
from sionna.phy.ofdm import ResourceGrid

import sionna_sscm
from sionna_sscm import NYUSSCM, Beams, Horn, HumanBlockage, Penetration, backend
from sionna_sscm.datasets import ReplayChannel, create_dataset, stream
from sionna_sscm.world import hashing

pytestmark = pytest.mark.filterwarnings("ignore:Torchinductor does not support")


@pytest.fixture(autouse=True)
def fresh_compiler():
    torch.compiler.reset()


def traced(function):
    """Captured as one graph, without the minute that generating code takes."""
    return torch.compile(function, fullgraph=True, backend="aot_eager")


@pytest.mark.slow
def test_generated_code_draws_afresh_obeys_the_seed_and_equals_sionnas_route():
    model = NYUSSCM(FC, array(1, 1), array(1, 2), "uplink", max_speed=3, **NO_LOSS)
    grid = ResourceGrid(14, 64, 120e3)
    generate = sionna_sscm.GenerateOFDMChannel(model, grid, True)

    @torch.compile(fullgraph=True)
    def draw():
        rays = model.sample_rays(4)
        return rays, generate(rays=rays)

    config.seed = 3
    (rays, h), (_, later) = draw(), draw()
    config.seed = 3
    assert torch.equal(draw()[1], h) and (h != later).all()
    np.testing.assert_allclose(host(rays.powers).sum(-1), 1, rtol=1e-5)
    frequencies = channel.subcarrier_frequencies(64, 120e3)
    expected = channel.cir_to_ofdm_channel(frequencies, *model.cir(rays, 14, 120e3), True)
    assert_close(h, expected, 2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("package", [sionna_sscm, channel])
def test_channels_are_one_graph(package):
    model = NYUSSCM(FC, Horn(60.0), array(1, 2), "uplink", bs_orientation="strongest", max_paths=8)
    ofdm = package.OFDMChannel(model, ResourceGrid(14, 8, 120e3), True, True)
    time = package.TimeChannel(model, 1e7, 16, 1e-6, normalize_channel=True)
    x, s = symbols(3, 1, 1, 14, 8), symbols(3, 1, 1, 16)
    y, h, z = traced(lambda x, s: (*ofdm(x), time(s)))(x, s)
    assert_close(y, host(h)[:, :, :, 0, 0] * host(x), 1e-6)
    assert z.shape[:3] == (3, 1, 4) and z.abs().max() > 0


def test_the_module_compiles_and_takes_new_sizes():
    model = traced(NYUSSCM(FC, scenario="rma", **NO_LOSS))
    for batch_size, steps, rate in ((2, 3, 1e5), (5, 4, 2e5)):
        a, _ = model(batch_size, steps, rate)
        assert a.shape == (batch_size, 1, 1, 1, 1, 2, steps)
        np.testing.assert_allclose(host(a.abs().square().sum(5)), 1, rtol=1e-5)


@pytest.mark.slow
def test_rays_cross_the_boundary_and_gradients_pass():
    parameters = angles, width = variable([2.0, 0.1, 0.2]), variable(90.0)
    model = NYUSSCM(FC, Horn(width), array(1, 2), ut_orientation=angles, **NO_LOSS)
    assert {id(p) for p in model.parameters()} == {id(p) for p in parameters}
    rays, frequencies = model.sample_rays(4), torch.tensor([0.0, 2e6])

    def response(rays):
        return model.frequency_response(rays, frequencies, 2, 1e5)

    compiled = traced(response)
    for ours, expected in zip(
        gradients(lambda: compiled(rays), parameters),
        gradients(lambda: response(rays), parameters),
        strict=True,
    ):
        assert_close(ours, expected, 1e-3)


@pytest.mark.slow
def test_a_topology_set_in_compiled_code():
    model = NYUSSCM(140e9, scenario="inf", losses=[Penetration(), HumanBlockage()])
    generate = sionna_sscm.GenerateOFDMChannel(model, ResourceGrid(4, 4, 120e3), True)

    @traced
    def draw(ut, bs):
        model.set_topology(ut, bs, ut_velocities=ut / 10)
        return model.sample_rays(), generate()

    ut, bs = (torch.tensor(x).float() for x in positions(4, 2, 3))
    for shift in (0, 25):
        rays, h = draw(ut + shift, bs)
        assert_close(rays.distance, (ut[:, None] + shift - bs[:, :, None]).norm(dim=-1), 1e-6)
        np.testing.assert_allclose(host(h.abs().square().mean((5, 6))), 1, rtol=1e-4)
    assert torch.equal(model.sample_rays().distance, rays.distance)


def test_replay_moves_on(tmp_path):
    dataset = create_dataset(tmp_path, NYUSSCM(FC), 8, progress=False)
    draw = traced(ReplayChannel(dataset).sample_rays)
    distance = np.concatenate([draw(4).distance, draw(4).distance])
    np.testing.assert_array_equal(distance, next(dataset.batches(8)).distance)


def test_every_tensor_is_made_on_the_models_device():
    """With "meta" as the default device, a tensor made without one would show or clash."""
    ut, bs, grid = array(1, 1), array(1, 2), ResourceGrid(14, 8, 120e3)
    with torch.device("meta"):
        options = {"scenario": "inf", "losses": [HumanBlockage()], "max_paths": 8, "max_speed": 3}
        model = NYUSSCM(FC, ut, bs, ut_orientation=(1, 0, 0), device="cpu", **options)
        outputs = [*model.sample_rays(2), *model(2, 3, 1e5)]
        model.set_topology(*positions(2, 2, 3))
        outputs.append(sionna_sscm.GenerateOFDMChannel(model, grid)(2))
        outputs.append(sionna_sscm.GenerateTimeChannel(model, 1e7, 8, -2, 5)(2))
    assert model.device == "cpu" and {x.device.type for x in outputs} == {"cpu"}


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
def test_mixed_precision_changes_nothing(dtype):
    model = NYUSSCM(FC, None, Beams(array(1, 2), "strongest"), "uplink", max_speed=3)
    rays, grid = model.sample_rays(4), ResourceGrid(14, 32, 120e3)
    calls = [
        lambda: sionna_sscm.OFDMChannel(model, grid)(symbols(4, 1, 1, 14, 32), rays=rays),
        lambda: sionna_sscm.GenerateOFDMChannel(model, grid, True)(rays=rays),
        lambda: sionna_sscm.TimeChannel(model, 20e6, 100)(symbols(4, 1, 1, 100), rays=rays),
        lambda: sionna_sscm.cir_to_time_channel(2e7, *model.cir(rays, 2, 1e5), -2, 9),
        lambda: model.sweep_beams(rays).gains,
    ]
    for call in calls:
        expected = call()
        with torch.autocast("cpu", dtype=dtype):
            assert_close(call(), expected, 1e-6)


def trainable(value):
    ut = Horn(variable(30 + value))
    bs = Beams(array(1, 2), variable([[1, value, 1j, 2]]))
    angles = {
        "ut_orientation": (variable(value), 0.1, 0.0),
        "bs_orientation": variable([value, 0, 0]),
    }
    return NYUSSCM(FC, ut, bs, losses=[HumanBlockage()], **angles, **NO_LOSS)


def test_replaced_parameters_are_the_ones_read():
    trained, restored = trainable(2.0), trainable(0.0)
    assert len(list(trained.parameters())) == 4
    grid = ResourceGrid(2, 4, 120e3)
    blocks = [sionna_sscm.OFDMChannel(model, grid) for model in (trained, restored)]
    x = symbols(40, 1, 1, 2, 4)

    def seeded(call):
        config.seed = 2
        return call()

    expected = seeded(lambda: blocks[0](x))
    parameters = dict(blocks[0].named_parameters())
    assert_close(
        seeded(lambda: torch.func.functional_call(blocks[1], parameters, x)), expected, 1e-6
    )
    restored.load_state_dict(trained.state_dict(), assign=True)
    assert_close(seeded(lambda: blocks[1](x)), expected, 1e-6)
    assert torch.equal(restored.bs_orientation, trained.bs_orientation)


def test_a_checkpoint_holds_the_replays_position_and_older_ones_load(tmp_path):
    dataset = create_dataset(tmp_path, NYUSSCM(FC), 8, progress=False)
    first, second = (sionna_sscm.TimeChannel(ReplayChannel(dataset), 1e7, 4) for _ in range(2))
    first.channel_model.sample_rays(3)
    second.load_state_dict(first.state_dict())
    assert torch.equal(*(block.channel_model.sample_rays(2).distance for block in (first, second)))
    assert not second.load_state_dict({"_apply_taps._g": torch.zeros(1)}).missing_keys
    second.load_state_dict({"_generate._model._extra_state": torch.tensor(6)})
    assert (
        second.channel_model.sample_rays(1).distance == next(dataset.batches(8)).distance[6].item()
    )


@pytest.mark.slow
def test_beams_and_given_rays_in_a_compiled_step():
    weights = variable([[1, 2j, 3, 4]])
    model = NYUSSCM(FC, None, Beams(array(1, 2), weights), "uplink", min_speed=3, **NO_LOSS)
    ofdm, x = sionna_sscm.OFDMChannel(model, ResourceGrid(14, 8, 120e3)), symbols(3, 1, 1, 14, 8)
    rays, frequencies = model.sample_rays(3), channel.subcarrier_frequencies(8, 120e3)

    def step(rays):
        h = sionna_sscm.cir_to_ofdm_channel(frequencies, *model.cir(rays, 14, 120e3))
        return ofdm(x, rays=rays) + h[:, :, :, 0, 0] + model.sweep_beams(rays).gains.sum()

    compiled = traced(step)
    assert_close(compiled(rays), step(rays), 2e-5)
    assert_close(*(gradients(lambda f=f: f(rays), [weights])[0] for f in (compiled, step)), 1e-4)


@pytest.mark.slow
def test_a_compiled_world_equals_the_eager_one():
    options = {"losses": [HumanBlockage()], "spherical_wavefronts": True, "precision": "double"}
    bs = Beams(array(1, 2, precision="double"), "strongest")
    model = NYUSSCM(FC, None, bs, scenario="rma", enable_spatial_consistency=True, **options)
    generate = sionna_sscm.GenerateOFDMChannel(model, ResourceGrid(1, 4, 1e6, precision="double"))

    def respond(ut, bs, seed):
        model.set_topology(ut, bs, world_seed=seed, time=ut[..., 1])
        return generate()

    arguments = *(torch.tensor(x).double() for x in walk(23, 1.7)), torch.tensor(2**40)
    assert_close(traced(respond)(*arguments), respond(*arguments), 1e-8)


@pytest.mark.slow
def test_generated_code_hashes_as_numpy_does():
    given = []
    expected = million_fractions(np, lambda x: given.append(torch.tensor(x)) or x)
    compiled = torch.compile(
        lambda a, b, words, numbers: hashing.fractions(
            hashing.fold((a, b), [words, 3], backend), numbers, backend
        ),
        fullgraph=True,
    )
    np.testing.assert_array_equal(compiled(*given), expected)


@pytest.mark.slow
def test_a_system_level_simulator_in_compiled_steps():
    simulator = system.Simulator()
    slot, place, seen = torch.compile(simulator.slot, backend="eager"), simulator.start, []
    for _ in range(3):
        place, distances, _ = slot(place)
        seen.append(host(distances))
    assert_close(np.array(seen), simulator.distances(3), 1e-5)


def test_workers_stream_a_model_that_has_parameters():
    model = NYUSSCM(FC, None, Beams(array(1, 2), variable([[1, 2j, 3, 4]])))
    source = stream(model, 2, ResourceGrid(2, 4, 120e3))
    loader = torch.utils.data.DataLoader(source, batch_size=None, num_workers=1, timeout=60)
    assert_close(next(iter(loader)), next(iter(source)), 1e-6)
