"""Channels of two legs, each beside the ordinary link of a world that has as many paths."""

import numpy as np
from workloads import CARRIER, SPACING

import sionna_sscm

_MAST = [[[0.0, 0.0, 10.0]]]
_WORLD = {"scenario": "umi", "enable_spatial_consistency": True, "follow_geometry": True}


def _line(count):
    from sionna.phy.channel.tr38901 import AntennaArray

    return AntennaArray(1, count, "single", "V", "38.901", CARRIER)


def _generator(model, symbols, subcarriers):
    from sionna.phy.ofdm import ResourceGrid

    return sionna_sscm.GenerateOFDMChannel(model, ResourceGrid(symbols, subcarriers, SPACING))


def sensing(has_two_legs):
    """8 targets at up to 10 m/s, seen by 16 × 16 antennas over 256 symbols of 256 subcarriers."""
    rng = np.random.default_rng(0)
    if has_two_legs:
        model = sionna_sscm.SensingChannel(CARRIER, _line(16), _line(16))
        targets = rng.uniform([20, -40, 1], [90, 40, 2], (1, 8, 3))
        velocities = rng.uniform([-7, -7, 0], [7, 7, 0], (1, 8, 3))
        model.set_topology(_MAST, _MAST, targets, target_velocities=velocities, los=True)
    else:
        model = sionna_sscm.NYUSSCM(CARRIER, _line(16), _line(16), max_paths=200, **_WORLD)
        # An echo has twice its target's Doppler shift.
        model.set_topology([[[50.0, 0.0, 1.5]]], _MAST, ut_velocities=[[[20.0, 0.0, 0.0]]])
    return _generator(model, 256, 256)


def surface(has_two_legs):
    """A surface of 32 × 32 with given phases, in a batch of 64, from 8 antennas to one."""
    rng = np.random.default_rng(0)
    users = rng.uniform([20, -40, 1.5], [90, 0, 1.5], (64, 1, 3))
    if has_two_legs:
        phases = rng.uniform(0, 2 * np.pi, (32, 32))
        options = {"surface_shape": (32, 32), "phases": phases}
        model = sionna_sscm.SurfaceChannel(CARRIER, None, _line(8), **options)
        facing = [[[-np.pi / 2, 0.0, 0.0]]]
        model.set_topology(
            users, _MAST, [[[30.0, 20.0, 5.0]]], surface_orientations=facing, los=True
        )
    else:
        model = sionna_sscm.NYUSSCM(CARRIER, None, _line(8), max_paths=40, **_WORLD)
        model.set_topology(users, _MAST)
    return _generator(model, 14, 128)


CASES = {"sensing": sensing, "surface": surface}
