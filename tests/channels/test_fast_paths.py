"""The fast paths against Sionna's route on the same rays."""

import tracemalloc
import warnings

import numpy as np
import pytest
import reference
from helpers import FC, NO_LOSS, C, array, assert_close, host, positions, symbols, tensor
from sionna.phy import channel as theirs
from sionna.phy import config
from sionna.phy.channel.tr38901 import CDL, TDL
from sionna.phy.ofdm import OFDMDemodulator, OFDMModulator, ResourceGrid

import sionna_sscm as ours
from sionna_sscm import NYUSSCM, backend
from sionna_sscm.synthesis import grouping, paths

ROUNDING = {"single": 2e-5, "double": 1e-12}


def mimo(direction="uplink", precision=None, **options):
    ut, bs = array(1, 1, precision=precision), array(1, 3, "V", precision=precision)
    return NYUSSCM(FC, ut, bs, direction, precision=precision, **{**NO_LOSS, **options})


def both(name, *arguments, call, **options):
    """What our class and Sionna's return from the same seed."""
    results = []
    for package in (ours, theirs):
        block = getattr(package, name)(*arguments, **options)
        config.seed = 5
        results.append(block(*call))
    return results


@pytest.mark.parametrize("precision", ROUNDING)
@pytest.mark.parametrize("speed", [0.0, 3.0, 30.0, 500 / 3.6])
@pytest.mark.parametrize("normalize", [False, True])
def test_irregular_frequencies_at_every_speed(precision, speed, normalize):
    model = mimo(precision=precision, min_speed=speed)
    rays = model.sample_rays(3)
    frequencies = np.random.default_rng(0).uniform(-1e7, 1e7, 11)
    frequencies = tensor(frequencies.astype(host(rays.delays).dtype))
    expected = theirs.cir_to_ofdm_channel(frequencies, *model.cir(rays, 28, 120e3), normalize)
    h = model.frequency_response(rays, frequencies, 28, 120e3, normalize)
    assert h.dtype == expected.dtype
    assert_close(h, expected, ROUNDING[precision])


def test_rays_faster_than_the_model_stay_exact():
    rays, frequencies = mimo(min_speed=100).sample_rays(2), tensor(np.float32([0, 1e6]))
    static = mimo()
    expected = theirs.cir_to_ofdm_channel(frequencies, *static.cir(rays, 14, 120e3))
    assert_close(static.frequency_response(rays, frequencies, 14, 120e3), expected, 2e-5)


@pytest.mark.parametrize(
    ("precision", "num_symbols", "fft_size", "speed"),
    [
        ("single", 14, 24, 3.0),
        ("single", 14, 13, 500 / 3.6),
        ("single", 1, 1, 3.0),
        ("single", 2, 2, 0.0),
        ("double", 14, 24, 3.0),
    ],
)
def test_generate_ofdm_channel(precision, num_symbols, fft_size, speed):
    model = mimo(precision=precision, max_speed=speed, enable_pathloss=True)
    grid = ResourceGrid(num_symbols, fft_size, 120e3, precision=precision)
    results = both("GenerateOFDMChannel", model, grid, True, precision, call=[3])
    assert_close(*results, ROUNDING[precision])


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
@pytest.mark.parametrize("normalize", [False, True])
def test_many_devices_with_the_topologys_own_speeds(direction, normalize):
    model = mimo(direction, max_paths=20)
    model.set_topology(*positions(2, 2, 3), ut_velocities=np.full((2, 3, 3), 4.0))
    grid = ResourceGrid(14, 8, 120e3)
    assert_close(*both("GenerateOFDMChannel", model, grid, normalize, call=[2]), 2e-5)
    x = symbols(2, *((3, 2) if direction == "uplink" else (2, 3)), 30)
    results = both("TimeChannel", model, 2e7, 30, 3e-7, normalize_channel=normalize, call=[x])
    assert_close(*results, 2e-5)


def test_a_batch_large_enough_to_be_split(monkeypatch):
    model, grid, traced = mimo(max_speed=3), ResourceGrid(14, 4, 120e3), []
    trace = paths.BothEnds.trace
    monkeypatch.setattr(grouping, "_SLAB_VALUES", 300_000)
    monkeypatch.setattr(
        paths.BothEnds, "trace", lambda *x: traced.append(len(x[1].delays)) or trace(*x)
    )
    rays = model.sample_rays(70)
    h = ours.GenerateOFDMChannel(model, grid, True)(rays=rays)
    assert len(traced) > 2 and sum(traced) == 70
    times, frequencies = np.arange(14) / 120e3, np.arange(-2, 2) * 120e3
    assert_close(h, reference.response(model, rays.to_numpy(), times, frequencies, True), 1e-4)


def test_ofdm_channel():
    grid, x = ResourceGrid(14, 12, 120e3), symbols(3, 1, 2, 14, 12)
    results = both("OFDMChannel", mimo(min_speed=3), grid, True, True, call=[x, 0.1])
    for result, expected in zip(*results, strict=True):
        assert_close(result, expected, 2e-5)


@pytest.mark.parametrize(("speed", "bandwidth"), [(0.0, 1e8), (140.0, 1e7), (140.0, 2e4)])
def test_time_channel(speed, bandwidth):
    model, x = mimo(min_speed=speed), symbols(2, 1, 2, 40)
    options = {"l_min": -3, "l_max": 20, "normalize_channel": True}
    assert_close(*both("GenerateTimeChannel", model, bandwidth, 40, call=[2], **options), 2e-5)
    results = both(
        "TimeChannel", model, bandwidth, 40, call=[x, 0.1], return_channel=True, **options
    )
    for result, expected in zip(*results, strict=True):
        assert_close(result, expected, 2e-5)


@pytest.mark.parametrize("package", [ours, theirs])
def test_time_domain_matches_frequency_domain(package):
    """The taps' sinc tails are cut, which shows at the band's edges: compare its middle."""
    grid = ResourceGrid(2, 256, 120e3, cyclic_prefix_length=200)
    model, x = NYUSSCM(FC, **NO_LOSS), symbols(3, 1, 1, 2, 256)
    channel = package.TimeChannel(
        model, grid.bandwidth, grid.num_time_samples, l_min=-60, l_max=140
    )
    config.seed = 5
    y = OFDMDemodulator(256, -60, 200)(channel(OFDMModulator(200)(x)))
    config.seed = 5
    expected = package.OFDMChannel(model, grid)(x)
    assert_close(host(y)[..., 64:192], host(expected)[..., 64:192], 0.02)


def test_groups_and_trimmed_padding_change_nothing(monkeypatch):
    monkeypatch.setattr(grouping, "_SLAB_VALUES", 30_000)
    model, frequencies = mimo(min_speed=3, bs_orientation="strongest"), np.float32([0, 1e6])
    rays = model.sample_rays(9)
    # Power in the last slot, which `valid` calls padding, still counts.
    rays = rays._replace(powers=rays.powers + tensor(np.eye(9, 180, 179, "f").reshape(9, 1, 1, -1)))
    expected = theirs.cir_to_ofdm_channel(tensor(frequencies), *model.cir(rays, 14, 120e3), True)
    assert_close(model.frequency_response(rays, frequencies, 14, 120e3, True), expected, 2e-5)


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
@pytest.mark.parametrize("speed", [0.0, 3.0, 140.0])
def test_a_signal_passes_without_the_whole_response(direction, speed):
    model = mimo(direction, min_speed=speed, max_paths=20)
    model.set_topology(*positions(2, 2, 3))
    x = symbols(2, *((3, 2) if direction == "uplink" else (2, 3)), 14, 12)
    assert_close(
        *both("OFDMChannel", model, ResourceGrid(14, 12, 120e3), True, call=[x, 0.1]), 2e-5
    )


@pytest.mark.parametrize("name", ["OFDMChannel", "TimeChannel"])
def test_a_signal_broadcasts_or_is_refused_as_in_sionna(name):
    model = mimo(max_paths=8)
    model.set_topology(*positions(1, 1, 3))
    sizes, tail = ([ResourceGrid(2, 4, 1e5)], (2, 4)) if name == "OFDMChannel" else ([2e7, 9], (9,))
    for axes in ((1, 2), (3, 1)):
        assert_close(*both(name, model, *sizes, call=[symbols(1, *axes, *tail)]), 2e-5)
    with pytest.raises(ValueError, match=r"x has shape \[1, 2, 3.*\[batch, 3, 2"):
        getattr(ours, name)(model, *sizes)(symbols(1, 2, 3, *tail))


def blocks(model):
    """Each of our four classes, and the arguments of its call."""
    grid, lags = ResourceGrid(14, 4, 120e3), {"l_min": -2, "l_max": 9}
    return [
        (ours.GenerateOFDMChannel(model, grid), []),
        (ours.OFDMChannel(model, grid), [symbols(3, 1, 2, 14, 4)]),
        (ours.GenerateTimeChannel(model, 2e7, 30, **lags), []),
        (ours.TimeChannel(model, 2e7, 30, **lags), [symbols(3, 1, 2, 30)]),
    ]


def test_given_rays_take_the_place_of_a_draw():
    fast = mimo(min_speed=60)
    config.seed = 5
    rays = fast.sample_rays(3)
    for (block, call), (drawing, _) in zip(blocks(mimo()), blocks(fast), strict=True):
        config.seed = 5
        expected = drawing(*call or [3])
        for given in (rays, rays.to_numpy()):
            assert_close(block(*call, rays=given), expected, 2e-5)
        with pytest.raises(ValueError, match="batch of 2.*3"):
            block(*call or [3], rays=fast.sample_rays(2))
        with pytest.raises(TypeError, match="rays="):
            block(*call, rays=rays.delays)


def test_a_long_signal_needs_no_table_of_samples_and_taps():
    tracemalloc.start()
    try:
        channel = ours.TimeChannel(mimo(max_speed=3), 400e6, 100_000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100_000 * channel.l_tot / 2  # bytes; such a table takes 8 for each entry
    assert not getattr(channel, "state_dict", dict)().keys() & {"_apply_taps._g"}


@pytest.mark.parametrize("name", ["GenerateOFDMChannel", "OFDMChannel"])
def test_our_model_never_forms_the_impulse_response(name, monkeypatch):
    model, grid, sizes = mimo(min_speed=0.1, max_paths=64), ResourceGrid(70, 2, 120e3), []
    block, call = getattr(ours, name)(model, grid), symbols(3, 1, 2, 70, 2) if name[0] == "O" else 3
    reshape = backend.reshape  # every stage passes its tensors through it
    monkeypatch.setattr(
        backend, "reshape", lambda x, to: sizes.append(np.prod(x.shape)) or reshape(x, to)
    )
    block(call)
    largest = max(sizes)
    a, _ = model(3, 70, 120e3)
    assert 5 * largest < np.prod(a.shape) <= max(sizes)


def test_other_models_give_sionnas_results():
    cdl = CDL("C", 1e-7, FC, array(1, 1, "V"), array(1, 1), "uplink")
    grid = ResourceGrid(2, 8, 120e3)
    assert_close(*both("OFDMChannel", cdl, grid, call=[symbols(2, 1, 1, 2, 8)]), 2e-5)
    assert_close(*both("TimeChannel", cdl, 1e7, 16, call=[symbols(2, 1, 1, 16)]), 2e-5)
    with pytest.raises(TypeError, match="not a CDL"):
        ours.GenerateOFDMChannel(cdl, grid)(rays=mimo().sample_rays(1))


@pytest.mark.parametrize("start", [1e-3, 5000.000125])
def test_a_call_goes_on_where_start_time_says(start):
    model = mimo(min_speed=30)
    rays = model.sample_rays(3).to_numpy()
    direction = reference.frame(rays.zoa.astype(float), rays.aoa.astype(float))[..., 0, :]
    turn = 2 * np.pi * FC / C * start * (direction * rays.velocity[..., None, :]).sum(-1)
    later = rays._replace(phases=(rays.phases + turn[..., None, None]) % (2 * np.pi))
    for block, call in blocks(model):
        assert_close(block(*call, rays=rays, start_time=start), block(*call, rays=later), 2e-5)
    with pytest.raises(TypeError, match="start_time=.*not a TDL"):
        ours.GenerateTimeChannel(TDL("A", 1e-7, FC), 1e6, 4, 0, 1)(1, start_time=start)


@pytest.mark.parametrize("return_channel", [False, True])
def test_noise_that_was_meant_for_a_gain_of_one_draws_one_warning(return_channel):
    grid, x = ResourceGrid(2, 4, 120e3), symbols(8, 1, 1, 2, 4)

    def warned(no, normalize=False, **options):
        block = ours.OFDMChannel(NYUSSCM(FC, **options), grid, normalize, return_channel)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            block(x, no), block(x, no)
        return sum("far above every received signal" in str(each.message) for each in caught)

    assert warned(0.01) == 1
    assert warned(1e-13) == warned(1e5, normalize=True) == warned(1e5, **NO_LOSS) == 0
