"""The workloads and contenders. All are uplink at 28 GHz, NLOS, 3 m/s, in single precision."""

import functools
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measure import peak_mb

import sionna_sscm

CARRIER = 28e9
SYMBOLS, SPACING = 14, 120e3


class Workload(NamedTuple):
    batch_size: int
    ut: tuple[int, int, int]  # rows, columns, polarisations
    bs: tuple[int, int, int]
    subcarriers: int


RECEIVER = Workload(128, (1, 1, 1), (1, 2, 2), 128)
MIMO = Workload(4, (1, 2, 2), (4, 8, 2), 792)
MASSIVE = Workload(1, (1, 2, 2), (8, 16, 2), 3168)


def _arrays(load):
    from sionna.phy.channel.tr38901 import AntennaArray

    kinds = {1: ("single", "V"), 2: ("dual", "cross")}
    return [AntennaArray(r, c, *kinds[p], "38.901", CARRIER) for r, c, p in (load.ut, load.bs)]


def _ours(load, **options):
    options = {"los": False, "min_speed": 3.0, **options}
    return sionna_sscm.NYUSSCM(CARRIER, *_arrays(load), "uplink", **options)


def _cdl(load):
    from sionna.phy.channel.tr38901 import CDL

    return CDL("C", 100e-9, CARRIER, *_arrays(load), "uplink", min_speed=3.0)


def _umi(load):
    from sionna.phy.channel import gen_single_sector_topology
    from sionna.phy.channel.tr38901 import UMi

    model = UMi(CARRIER, "low", *_arrays(load), "uplink")
    motion = {"min_ut_velocity": 3.0, "max_ut_velocity": 3.0, "indoor_probability": 0.0}
    model.set_topology(*gen_single_sector_topology(load.batch_size, 1, "umi", **motion), los=False)
    return model


def _grid(load):
    from sionna.phy.ofdm import ResourceGrid

    return ResourceGrid(SYMBOLS, load.subcarriers, SPACING)


def _responses(fast, make_model, load, **options):
    from sionna.phy import channel

    package = sionna_sscm if fast else channel
    generate = package.GenerateOFDMChannel(make_model(load, **options), _grid(load), True)
    return lambda: generate(load.batch_size)


def _impulse_responses(make_model, load):
    model = make_model(load)
    return lambda: model(load.batch_size, SYMBOLS, SPACING)


def _rays(load):
    model = _ours(load)
    return lambda: model.sample_rays(load.batch_size)


def _floor(load):
    from sionna_sscm import backend as xp

    like = xp.scalar("single", None)
    rows = load.batch_size * int(np.prod([*load.ut, *load.bs])) * SYMBOLS
    row = xp.ascomplex(xp.arange(load.subcarriers, like))
    return lambda: xp.ascomplex(xp.uniform([rows, 1], like)) + row


def _sionnas_sum(load, **options):
    from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies

    from sionna_sscm import backend as xp

    a, tau = _ours(load, **options)(load.batch_size, SYMBOLS, SPACING)
    frequencies = subcarrier_frequencies(load.subcarriers, SPACING)

    def call():
        # A random factor keeps a compiler from folding it all into a constant.
        factor = xp.uniform([1], tau)
        return cir_to_ofdm_channel(frequencies, a * xp.ascomplex(factor), tau * factor, True)

    return call


BASELINE = "CDL-C"
CONTENDERS = {
    BASELINE: functools.partial(_responses, False, _cdl),
    "UMi": functools.partial(_responses, False, _umi),
    "ours": functools.partial(_responses, True, _ours),
    "ours, max_paths=64": functools.partial(_responses, True, _ours, max_paths=64),
    "ours via Sionna": functools.partial(_responses, False, _ours),
    "sample_rays": _rays,
    "floor": _floor,
}
CIR_CONTENDERS = {
    BASELINE: functools.partial(_impulse_responses, _cdl),
    "ours": functools.partial(_impulse_responses, _ours),
}
ROUTE_CONTENDERS = {
    BASELINE: CONTENDERS[BASELINE],
    **{
        f"ours via Sionna, {paths} paths": functools.partial(
            _responses, False, _ours, max_paths=paths
        )
        for paths in (24, 32, 64, 180)
    },
    **{
        f"cir_to_ofdm_channel alone, {paths} paths": functools.partial(
            _sionnas_sum, max_paths=paths
        )
        for paths in (24, 180)
    },
}


def time_domain(fast, make_model, batch_size, num_samples):
    """100 MHz into 4 antennas, with Sionna's default of 313 taps."""
    from sionna.phy import channel

    from sionna_sscm import backend as xp

    package = sionna_sscm if fast else channel
    model = {"ours": _ours, "cdl": _cdl}[make_model](RECEIVER)
    block = package.TimeChannel(model, 100e6, num_samples, normalize_channel=True)
    x = xp.ascomplex(xp.uniform([batch_size, 1, 1, num_samples], xp.scalar("single", None)))
    return lambda: block(x)


def hexagonal_drop():
    """7 sites, 21 sectors and 210 users, on 14 symbols of 12 subcarriers."""
    from sionna.sys import gen_hexgrid_topology

    load = Workload(1, (1, 1, 1), (2, 2, 2), 12)
    model = _ours(load, scenario="umi", los=None)
    model.set_topology(*gen_hexgrid_topology(1, 1, 10, "umi", max_ut_velocity=3.0))
    return sionna_sscm.GenerateOFDMChannel(model, _grid(load))


def write_and_read(num_samples):
    """Links a second written and read, bytes a link, and the process's peak MB."""
    from sionna_sscm.datasets import create_dataset

    model = _ours(RECEIVER)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        dataset = create_dataset(folder, model, num_samples, progress=False)
        written = time.perf_counter()
        count = sum(len(rays.los) for rays in dataset.batches(128, shuffle_seed=1))
        read = time.perf_counter()
        size = sum(path.stat().st_size for path in Path(folder).iterdir())
    return count / (written - start), count / (read - written), size / count, peak_mb()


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
