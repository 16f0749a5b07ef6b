"""Every route honours every method that a subclass overrides."""

import functools

import numpy as np
import pytest
from helpers import FC, NO_LOSS, array, assert_close, host, symbols, tensor
from sionna.phy import channel, config
from sionna.phy.ofdm import ResourceGrid

import sionna_sscm
from sionna_sscm import NYUSSCM, Rays
from sionna_sscm.datasets import create_dataset, stream

GRID = ResourceGrid(14, 4, 120e3)


class Hurried(NYUSSCM):
    @functools.wraps(NYUSSCM.sample_rays)
    def sample_rays(self, batch_size=None):
        rays = super().sample_rays(batch_size)
        return rays._replace(velocity=rays.velocity + 50)


class Louder(NYUSSCM):
    def cir(self, rays, num_time_steps, sampling_frequency):
        a, tau = super().cir(rays, num_time_steps, sampling_frequency)
        return 2 * a, tau


class Later(NYUSSCM):
    def __call__(self, *arguments):
        a, tau = super().__call__(*arguments)
        return a, tau + 1e-7


class Filtered(NYUSSCM):
    def frequency_response(self, *arguments):
        return 2 * super().frequency_response(*arguments)


class Logged(Filtered):
    def cir(self, *arguments):
        return super().cir(*arguments)


@pytest.mark.parametrize("subclass", [Hurried, Louder, Later])
@pytest.mark.parametrize(
    ("name", "sizes", "call"),
    [
        ("GenerateOFDMChannel", [GRID], 2),
        ("OFDMChannel", [GRID], (2, 1, 1, 14, 4)),
        ("GenerateTimeChannel", [1e6, 20, -2, 5], 2),
        ("TimeChannel", [1e6, 20], (2, 1, 1, 20)),
    ],
)
def test_our_blocks_give_what_sionnas_do(subclass, name, sizes, call):
    model, results = subclass(FC, **NO_LOSS), []
    for package in (sionna_sscm, channel):
        block = getattr(package, name)(model, *sizes)
        config.seed = 5
        results.append(block(call if call == 2 else symbols(*call)))
    assert_close(*results, 2e-5)


@pytest.mark.parametrize("subclass", [Louder, Filtered])
def test_responses_of_given_stored_and_streamed_rays(subclass, tmp_path):
    model, plain = subclass(FC, **NO_LOSS), NYUSSCM(FC, **NO_LOSS)
    frequencies = channel.subcarrier_frequencies(4, 120e3)
    stored = create_dataset(tmp_path, model, 3, resource_grid=GRID, progress=False)
    rays, h = next(stored.batches(3, content="both"))
    expected = 2 * host(plain.frequency_response(rays, frequencies, 14, 120e3))
    assert_close(h, expected, 2e-5)
    assert_close(model.frequency_response(rays, frequencies, 14, 120e3), expected, 2e-5)
    assert_close(sionna_sscm.GenerateOFDMChannel(model, GRID)(rays=rays), expected, 2e-5)
    rays, h = (next(iter(stream(model, 3, grid))) for grid in (None, GRID))
    assert_close(h, 2 * host(plain.frequency_response(rays, frequencies, 14, 120e3)), 2e-5)


@pytest.mark.parametrize(
    ("call", "method"),
    [
        (lambda model: sionna_sscm.OFDMChannel(model, GRID), "frequency_response"),
        (lambda model: sionna_sscm.TimeChannel(model, 1e6, 4), "frequency_response"),
        (lambda model: sionna_sscm.channel_covariances(model, GRID, 1), "frequency_response"),
        (lambda model: model.sweep_beams(model.sample_rays(1)), "frequency_response"),
        (lambda model: model.frequency_response(model.sample_rays(1), [0.0], 1, 1.0), "cir"),
    ],
)
def test_a_route_names_the_second_override_that_it_passes_by(call, method):
    with pytest.warns(UserWarning, match=f"not pass through Logged.{method}"):
        call(Logged(FC))


BLOCKS = {
    "GenerateOFDMChannel": [GRID],
    "OFDMChannel": [GRID],
    "GenerateTimeChannel": [1e6, 20, -2, 5],
    "TimeChannel": [1e6, 20],
}


@pytest.mark.parametrize("name", BLOCKS)
def test_a_subclass_of_a_block_finds_sionnas_fields(name):
    model = NYUSSCM(FC)
    ours, theirs = (
        getattr(package, name)(model, *BLOCKS[name]) for package in (sionna_sscm, channel)
    )
    assert isinstance(ours, type(theirs))
    for field in {*vars(theirs), *vars(theirs).get("_modules", ())}:
        found, wanted = getattr(ours, field), getattr(theirs, field)
        if isinstance(wanted, int | float | NYUSSCM | ResourceGrid):
            assert found == wanted, field


def test_a_subclass_may_replace_sionnas_fields_and_parts():
    def shifted(package):
        class Generate(package.GenerateOFDMChannel):
            def __init__(self, *arguments):
                super().__init__(*arguments)
                self._frequencies, self._normalize_channel = self._frequencies + 3e7, True

            def __call__(self, batch_size):
                return 2 * super().__call__(batch_size)

        class Channel(package.OFDMChannel):
            def __init__(self, *arguments):
                super().__init__(*arguments)
                self._generate_channel = Generate(*arguments)

        block, config.seed = Channel(NYUSSCM(FC), GRID), 5
        return block(symbols(2, 1, 1, 14, 4))

    assert_close(shifted(sionna_sscm), shifted(channel), 1e-4)


def test_a_sweep_and_a_stream_follow_their_overrides():
    rays = next(iter(stream(Hurried(FC, **NO_LOSS), 3)))
    assert (host(rays.velocity) == 50).all()
    np.testing.assert_allclose(host(Louder(FC).sweep_beams(rays).gains), 4, rtol=1e-5)


def test_rays_cannot_pass_through_an_overridden_call(tmp_path):
    with pytest.raises(TypeError, match="Later.__call__"):
        sionna_sscm.GenerateOFDMChannel(Later(FC), GRID)(rays=NYUSSCM(FC).sample_rays(1))
    with pytest.raises(TypeError, match="overrides __call__"):
        create_dataset(tmp_path, Later(FC), 1, resource_grid=GRID)


def test_a_subclass_with_more_paths_is_stored_whole(tmp_path):
    class Doubled(NYUSSCM):
        def sample_rays(self, batch_size=None):
            rays = super().sample_rays(batch_size).to_numpy()
            return Rays(*(np.repeat(x, 2, 3) for x in rays[:13]), *rays[13:])

    stored = create_dataset(tmp_path, Doubled(FC, scenario="rma"), 20, progress=False)
    np.testing.assert_allclose(next(stored.batches(20)).powers.sum(-1), 2, rtol=1e-5)


def test_a_subclass_keeps_attributes_that_are_named_as_settings():
    class Scaled(NYUSSCM):
        def __init__(self, panel):
            self.distance = "mine"
            super().__init__(FC, distance=50)
            self.delay_spread, self.bs_array, self.source = 1e-7, panel, tensor(1.0)

    panel = array(1, 1)
    model = Scaled(panel)
    model.delay_spread, model.bs_array = 2e-7, panel
    assert (model.distance, model.delay_spread, model.bs_array) == ("mine", 2e-7, panel)
    assert host(model.sample_rays(1).distance) == 50
    with pytest.raises(AttributeError, match="max_speed"):
        model.max_speed = 3


def test_a_subclass_cannot_switch_the_guard_off_in_silence():
    class Tagged(NYUSSCM):
        def __setattr__(self, name, value):
            super().__setattr__(name, value)

        def configure(self, name, value):
            setattr(self, name, value)

        def move(self):
            self.distance = 70

    model = Tagged(FC, distance=50)
    with pytest.raises(AttributeError, match="distance=150"):
        model.distance = 150
    with pytest.warns(UserWarning, match="self.distance.*no effect"):
        model.configure("distance", 150)
