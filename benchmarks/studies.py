"""Workloads without a peer in Sionna: worlds, stored sets, covariances and `max_paths`."""

import tempfile
import time
from pathlib import Path

import numpy as np
from measure import isolated, peak_mb
from workloads import CARRIER, RECEIVER, SYMBOLS, Workload, arrays, grid, our_model, signal

import sionna_sscm

_MAST = [0.0, 0.0, 10.0]


def scattered_rays(in_world):
    """The workload "world": each link is in a world of its own."""
    model = sionna_sscm.NYUSSCM(
        CARRIER, scenario="umi", follow_geometry=True, enable_spatial_consistency=in_world
    )
    model.set_topology(*_scattered())
    return model.sample_rays


def band(is_band):
    """The same rays at 7 GHz, or those of their anchor."""
    options = {"scenario": "umi", "follow_geometry": True, "enable_spatial_consistency": True}
    model = sionna_sscm.NYUSSCM(CARRIER, **options)
    model = model.at_carrier(7e9, scenario="umi-fr3") if is_band else model
    model.set_topology(*_scattered(), world_seed=np.arange(1024))
    return model.sample_rays


def large_scale(is_large_scale):
    """A world's losses alone, or the rays of independent drops at the same places."""
    model = sionna_sscm.NYUSSCM(CARRIER, scenario="umi", enable_spatial_consistency=is_large_scale)
    model.set_topology(*_scattered())
    return model.sample_large_scale if is_large_scale else model.sample_rays


def one_map(is_large_scale):
    """The same for 20,000 users of one site and one world, as on a coverage map."""
    model = sionna_sscm.NYUSSCM(CARRIER, scenario="umi", enable_spatial_consistency=is_large_scale)
    places = np.random.default_rng(0).uniform([10, -140, 1.5], [140, 140, 1.5], (1, 20_000, 3))
    model.set_topology(places, [[_MAST]])
    return model.sample_large_scale if is_large_scale else model.sample_rays


def _scattered():
    places = np.random.default_rng(0).uniform([10, -140, 1.5], [140, 140, 1.5], (1024, 1, 3))
    return places, np.tile(_MAST, (1024, 1, 1))


def track(in_world, length):
    """A walk in steps of 1 cm, with a slot of 64 subcarriers on 4 × 1 antennas at each."""
    load = Workload(1, (1, 1, 1), (1, 4, 1), 64)
    model = sionna_sscm.NYUSSCM(
        CARRIER, *arrays(load), "uplink", scenario="umi", enable_spatial_consistency=in_world
    )
    steps = np.arange(100 * length + 1)[None, :, None] * [0.0, 0.01, 0.0]
    model.set_topology([40.0, -50.0, 1.5] + steps, [[_MAST]], ut_velocities=0 * steps + [0, 1.4, 0])
    return sionna_sscm.GenerateOFDMChannel(model, grid(load))


def track_against_umi(ours):
    """The workload "track": 1,000 points 1 cm apart, in our world or in Sionna 2.2's UMi."""
    from sionna.phy import channel
    from sionna.phy.channel.tr38901 import Antenna, UMi

    from sionna_sscm import backend as xp

    load = Workload(1, (1, 1, 1), (1, 4, 1), 64)
    ends = Antenna("single", "V", "omni", CARRIER), arrays(load)[1], "uplink"
    options = {"enable_spatial_consistency": True}
    if ours:
        model = sionna_sscm.NYUSSCM(CARRIER, *ends, scenario="umi", **options)
    else:
        model = UMi(CARRIER, "low", *ends, **options)
    steps = np.arange(1000)[None, :, None] * [0.0, 0.01, 0.0]
    places = (
        [40.0, -50.0, 1.5] + steps,
        [[_MAST]],
        0 * steps,
        [[[0.0] * 3]],
        0 * steps + [0, 1.4, 0],
    )
    like = xp.real(signal(1))
    indoors = xp.asbool(np.zeros((1, 1000)), like)
    model.set_topology(*(xp.asarray(x, like) for x in places), indoors)
    generate = (sionna_sscm if ours else channel).GenerateOFDMChannel(model, grid(load))
    return lambda: generate(1)


def write_read_and_train(num_samples):
    with tempfile.TemporaryDirectory() as folder:
        return *isolated(_write_and_read, folder, num_samples), *isolated(_train, folder)


def _write_and_read(folder, num_samples):
    """Links a second written and read, bytes a link, and the process's peak MB."""
    from sionna_sscm.datasets import create_dataset

    model = our_model(RECEIVER)
    start = time.perf_counter()
    dataset = create_dataset(folder, model, num_samples, progress=False)
    written = time.perf_counter()
    count = sum(len(rays.los) for rays in dataset.batches(128, shuffle_seed=1))
    read = time.perf_counter()
    size = sum(path.stat().st_size for path in Path(folder).iterdir())
    return count / (written - start), count / (read - written), size / count, peak_mb()


def _train(folder):
    """Links a second, and the peak MB, as a shuffled epoch trains one gain for each subcarrier."""
    from sionna_sscm import backend as xp
    from sionna_sscm.datasets import Dataset

    load = RECEIVER
    channel = sionna_sscm.OFDMChannel(our_model(load), grid(load), normalize_channel=True)
    x = signal(load.batch_size, 1, 1, SYMBOLS, load.subcarriers)
    if sionna_sscm.BACKEND == "tensorflow":
        import tensorflow as tf

        gains = tf.Variable(tf.ones(load.subcarriers))

        @tf.function(jit_compile=True)
        def step(rays):
            with tf.GradientTape() as tape:
                loss = tf.reduce_mean((gains * tf.abs(channel(x, 0.1, rays=rays)) - 1) ** 2)
            gains.assign_sub(0.1 * tape.gradient(loss, gains))
    else:
        import torch

        gains = torch.nn.Parameter(torch.ones(load.subcarriers, device=x.device))

        def step(rays):
            loss = ((gains * channel(x, 0.1, rays=rays).abs() - 1) ** 2).mean()
            gains.data -= 0.1 * torch.autograd.grad(loss, gains)[0]

    batches = iter(Dataset(folder).loader(load.batch_size, shuffle_seed=1, drop_remainder=True))
    step(next(batches))
    xp.wait_for_device()
    start = time.perf_counter()
    count = sum(load.batch_size for rays in batches if step(rays) is None)
    xp.wait_for_device()
    return count / (time.perf_counter() - start), peak_mb()


def covariance_seconds(load):
    from sionna_sscm import backend as xp

    model, resource_grid = our_model(load), grid(load._replace(subcarriers=792))
    start = time.perf_counter()
    sionna_sscm.channel_covariances(model, resource_grid)
    xp.wait_for_device()
    return time.perf_counter() - start


def truncation(max_paths):
    """Power lost (mean and worst, dB) and delay spread changed (median, 99th percentile, %)."""
    from sionna.phy import config

    from sionna_sscm.analysis import rms_delay_spread

    def draw(**options):
        config.seed = 1
        return sionna_sscm.NYUSSCM(CARRIER, los=False, **options).sample_rays(10_000).to_numpy()

    full, kept = draw(), draw(max_paths=max_paths)
    lost = np.sort(full.powers.astype(float))[..., :-max_paths].sum(-1)
    before, after = rms_delay_spread(full), rms_delay_spread(kept)
    change = 100 * np.abs(after[before > 0] / before[before > 0] - 1)
    return *(10 * np.log10([lost.mean(), lost.max()])), *np.percentile(change, [50, 99])


def tap_errors_db(signal_bandwidth, counts):
    """Of the response within the band, or within 400 MHz, against the sum over all paths."""
    from sionna.phy import config

    from sionna_sscm import NYUSSCM, cir_to_ofdm_channel
    from sionna_sscm._checks import to_numpy

    config.seed = 1
    options = {"los": False, "enable_pathloss": False, "enable_shadow_fading": False}
    frequencies = np.linspace(-0.5, 0.5, 256) * (signal_bandwidth or 400e6)
    rays, errors = NYUSSCM(28e9, **options).sample_rays(500), []
    for count in counts:
        model = NYUSSCM(28e9, num_taps=count, signal_bandwidth=signal_bandwidth, **options)
        short = cir_to_ofdm_channel(frequencies, *model.cir(rays, 1, 1.0))
        error = to_numpy(short - model.frequency_response(rays, frequencies, 1, 1.0))
        errors.append(10 * np.log10(np.mean(np.abs(error) ** 2)))
    return errors
