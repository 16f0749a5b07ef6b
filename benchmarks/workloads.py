"""The workloads and contenders. All are uplink at 28 GHz, at up to 3 m/s, in single precision."""

import functools
import math
import warnings
from typing import NamedTuple

import numpy as np

import sionna_sscm

CARRIER = 28e9
SYMBOLS, SPACING = 14, 120e3


class Workload(NamedTuple):
    batch_size: int
    ut: tuple[int, int, int]  # rows, columns, polarisations
    bs: tuple[int, int, int]
    subcarriers: int


RECEIVER = Workload(128, (1, 1, 1), (1, 2, 2), 128)
SMALL = RECEIVER._replace(batch_size=8)
MIMO = Workload(4, (1, 2, 2), (4, 8, 2), 792)
USERS = Workload(32, (1, 1, 1), (1, 4, 2), 128)
CELLS = Workload(1, (1, 1, 1), (2, 2, 2), 12)
BEAMS = Workload(4, (2, 2, 2), (8, 16, 2), 792)
MASSIVE = Workload(1, (1, 2, 2), (8, 16, 2), 3168)
PUSCH = Workload(32, (1, 2, 2), (1, 4, 2), 192)
_PORTS = (2, 8)  # of "beams", at the UT and the BS


def arrays(load):
    from sionna.phy.channel.tr38901 import AntennaArray

    kinds = {1: ("single", "V"), 2: ("dual", "cross")}
    return [AntennaArray(r, c, *kinds[p], "38.901", CARRIER) for r, c, p in (load.ut, load.bs)]


def our_model(load, **options):
    options = {"los": False, "min_speed": 3.0, **options}
    return sionna_sscm.NYUSSCM(CARRIER, *arrays(load), "uplink", **options)


def _cdl(load):
    from sionna.phy.channel.tr38901 import CDL

    return CDL("C", 100e-9, CARRIER, *arrays(load), "uplink", min_speed=3.0)


def _system_level(ours, load, **options):
    from sionna.phy.channel.tr38901 import UMi

    if ours:
        return sionna_sscm.NYUSSCM(CARRIER, *arrays(load), "uplink", scenario="umi", **options)
    return UMi(CARRIER, "low", *arrays(load), "uplink")


def grid(load):
    from sionna.phy.ofdm import ResourceGrid

    return ResourceGrid(SYMBOLS, load.subcarriers, SPACING)


def _package(ours):
    from sionna.phy import channel

    return sionna_sscm if ours else channel


def _link_level(ours, load):
    return our_model(load) if ours else _cdl(load)


def signal(*shape):
    from sionna.phy import config

    from sionna_sscm import backend as xp

    return xp.ascomplex(xp.uniform(shape, xp.scalar("single", getattr(config, "device", None))))


def responses(load, ours):
    generate = _package(ours).GenerateOFDMChannel(_link_level(ours, load), grid(load), True)
    return lambda: generate(load.batch_size)


def stock_model(ours, load, **options):
    """CDL-C, or what one changed line makes of it."""
    from sionna.phy.channel.tr38901 import CDL

    if not ours:
        return _cdl(load)
    arguments = ("C", 100e-9, CARRIER, *arrays(load), "uplink")
    return sionna_sscm.NYUSSCM.like(CDL, *arguments, min_speed=3.0, **options)


def stock(load, ours, **options):
    """Sionna's own generator, on either model."""
    model = stock_model(ours, load, **options)
    generate = _package(False).GenerateOFDMChannel(model, grid(load), True)
    return lambda: generate(load.batch_size)


def stock_pusch(ours):
    """Two layers from 4 antennas to 8, on 16 resource blocks, with Sionna's blocks throughout."""
    from sionna.phy import nr

    carrier = nr.CarrierConfig(subcarrier_spacing=120, n_size_grid=16)
    settings = nr.PUSCHConfig(carrier, num_antenna_ports=4, num_layers=2, precoding="codebook")
    transmitter = nr.PUSCHTransmitter(settings)
    receiver = nr.PUSCHReceiver(transmitter)
    model = stock_model(ours, PUSCH)
    channel = _package(False).OFDMChannel(model, transmitter.resource_grid, True)
    return lambda: receiver(channel(transmitter(PUSCH.batch_size)[0], 0.1), 0.1)


def applied(ours):
    channel = _package(ours).OFDMChannel(_link_level(ours, MIMO), grid(MIMO), True)
    x = signal(MIMO.batch_size, 1, math.prod(MIMO.ut), SYMBOLS, MIMO.subcarriers)
    return lambda: channel(x)


def users(ours, **options):
    from sionna.phy.channel import gen_single_sector_topology

    model = _system_level(ours, USERS, **options)
    generate = _package(ours).GenerateOFDMChannel(model, grid(USERS))

    def call():
        drop = gen_single_sector_topology(USERS.batch_size, 4, "umi", max_ut_velocity=3.0)
        model.set_topology(*drop)
        return generate(USERS.batch_size)

    return call


def cells(ours, users_per_sector=4):
    from sionna.sys import gen_hexgrid_topology

    model = _system_level(ours, CELLS)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A site has several sectors")
        model.set_topology(
            *gen_hexgrid_topology(1, 1, users_per_sector, "umi", max_ut_velocity=3.0)
        )
    generate = _package(ours).GenerateOFDMChannel(model, grid(CELLS))
    return lambda: generate(CELLS.batch_size)


def users_in_places(num_screens, is_used):
    if not is_used:
        return users(True)
    centers = np.random.default_rng(0).uniform([10, -50, 1], [100, 50, 1], (num_screens, 3))
    losses = [sionna_sscm.Screens(centers, 0.3, 1.7)] if num_screens else []
    return users(True, follow_geometry=True, k_factor_db=(9, 5), losses=losses)


def beams(ours, beam_squint=False):
    from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies

    from sionna_sscm import backend as xp

    rng, panels = np.random.default_rng(0), arrays(BEAMS)
    shapes = [(ports, array.num_ant) for ports, array in zip(_PORTS, panels, strict=True)]
    weights = [np.exp(2j * np.pi * rng.random(shape)) for shape in shapes]
    if ours:
        ends = map(sionna_sscm.Beams, panels, weights)
        model = sionna_sscm.NYUSSCM(
            CARRIER, *ends, "uplink", los=False, min_speed=3.0, beam_squint=beam_squint
        )
        generate = sionna_sscm.GenerateOFDMChannel(model, grid(BEAMS), True)
        return lambda: generate(BEAMS.batch_size)
    model, frequencies = _cdl(BEAMS), subcarrier_frequencies(BEAMS.subcarriers, SPACING)
    at_ut, at_bs = (xp.asarray(w, signal(1)) for w in weights)

    def call():
        a, tau = model(BEAMS.batch_size, SYMBOLS, SPACING)
        a = xp.einsum("qt,bipjtlk->bipjqlk", at_ut, xp.einsum("pr,birjtlk->bipjtlk", at_bs, a))
        return cir_to_ofdm_channel(frequencies, a, tau, True)

    return call


def wide(beam_squint):
    from sionna.phy.channel.tr38901 import AntennaArray
    from sionna.phy.ofdm import ResourceGrid

    line = AntennaArray(1, 128, "single", "V", "38.901", 140e9)
    ports = sionna_sscm.Beams(
        line, sionna_sscm.steering_weights(line, 140e9, np.linspace(-1, 1, 8))
    )
    options = {"scenario": "umi", "los": False, "min_speed": 3.0, "beam_squint": beam_squint}
    model = sionna_sscm.NYUSSCM(140e9, None, ports, "uplink", **options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Steered to 45°")
        generate = sionna_sscm.GenerateOFDMChannel(model, ResourceGrid(SYMBOLS, 4096, 960e3), True)
    return lambda: generate(16)


def tabulated(is_table):
    """ "mimo", with the 38.901 element of both ends as a complex table in steps of 1°."""
    if not is_table:
        return responses(MIMO, True)
    from sionna_sscm import backend as xp
    from sionna_sscm._checks import to_numpy

    zenith, azimuth = np.radians(np.arange(181)), np.radians(np.arange(-180, 181))
    angles = [
        xp.asarray(x, xp.real(signal(1))) for x in np.meshgrid(zenith, azimuth, indexing="ij")
    ]
    ends = []
    for array in arrays(MIMO):
        fields = (
            [to_numpy(x) + 0j for x in own.field(*angles)]
            for own in (array.ant_pol1, array.ant_pol2)
        )
        patterns = [sionna_sscm.Pattern(zenith, azimuth, *each) for each in fields]
        elements = [x for x in patterns for _ in range(int(array.num_ant) // 2)]
        ends.append(sionna_sscm.ElementArray(to_numpy(array.ant_pos), elements))
    model = sionna_sscm.NYUSSCM(CARRIER, *ends, "uplink", los=False, min_speed=3.0)
    generate = sionna_sscm.GenerateOFDMChannel(model, grid(MIMO), True)
    return lambda: generate(MIMO.batch_size)


def through_a_and_tau(load, our_function, ours):
    """What most scripts do: call the model, then `cir_to_ofdm_channel`."""
    from sionna.phy.channel import subcarrier_frequencies

    model, frequencies = _link_level(ours, load), subcarrier_frequencies(load.subcarriers, SPACING)
    convert = _package(ours and our_function).cir_to_ofdm_channel
    return lambda: convert(frequencies, *model(load.batch_size, SYMBOLS, SPACING), True)


def a_and_tau(ours):
    model = _link_level(ours, RECEIVER)
    return lambda: model(RECEIVER.batch_size, SYMBOLS, SPACING)


def floor(load):
    """Writes a tensor of the output's size, and nothing else."""
    rows = load.batch_size * math.prod([*load.ut, *load.bs]) * SYMBOLS
    row = signal(load.subcarriers)
    return lambda: signal(rows, 1) + row


def rays(load):
    model = our_model(load)
    return lambda: model.sample_rays(load.batch_size)


# Each takes `ours`, and returns the call to time.
HEADLINE = {
    "receiver": functools.partial(responses, RECEIVER),
    "small": functools.partial(responses, SMALL),
    "mimo": functools.partial(responses, MIMO),
    "applied": applied,
    "users": users,
    "cells": cells,
    "beams": beams,
}
STOCK = {
    "receiver": functools.partial(stock, RECEIVER),
    "receiver, with signal_bandwidth": functools.partial(
        stock, RECEIVER, signal_bandwidth=RECEIVER.subcarriers * SPACING
    ),
    "mimo, with a batch of 1": functools.partial(stock, MIMO._replace(batch_size=1)),
    "PUSCH link": stock_pusch,
}
# Each takes whether to use the feature.
ANTENNAS = {
    "beams, with squint": functools.partial(beams, True),
    "wide, with squint": wide,
    "mimo, with a pattern table": tabulated,
}
PLACES = {
    "users, with follow_geometry and k_factor_db": functools.partial(users_in_places, 0),
    "The same, with 8 screens": functools.partial(users_in_places, 8),
}
ROUTES = {
    "receiver, our function": functools.partial(through_a_and_tau, RECEIVER, True),
    "mimo, our function": functools.partial(through_a_and_tau, MIMO, True),
    "receiver, Sionna's function": functools.partial(through_a_and_tau, RECEIVER, False),
    "receiver, (a, tau) alone": a_and_tau,
}


def time_domain(our_block, ours, batch_size, num_samples):
    """100 MHz into 4 antennas, with Sionna's default of 313 taps."""
    model = _link_level(ours, RECEIVER)
    block = _package(our_block).TimeChannel(model, 100e6, num_samples, normalize_channel=True)
    x = signal(batch_size, 1, 1, num_samples)
    return lambda: block(x)
