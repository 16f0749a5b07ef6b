"""Power against direction, gathered into bins."""

import math
from typing import NamedTuple

import numpy as np

from .. import _checks, _reprs
from ..rays import Rays
from ._arrays import at_end, on_host
from .power import power_delay_profile


class Spectrum(NamedTuple):
    """Received power in bins whose centres are `azimuths` and `zeniths`, in rad."""

    azimuths: np.ndarray
    zeniths: np.ndarray
    powers_mw: np.ndarray

    def __repr__(self) -> str:
        return _reprs.of_record(self)


def power_spectrum(
    rays: Rays, end: str, resolution_deg: float = 5.0, tx_power_dbm: float = 0.0
) -> Spectrum:
    """The "aod" or "aoa" spectrum: `[batch, num_bs, num_ut, azimuth, zenith]`."""
    return _binned(rays, [end], resolution_deg, tx_power_dbm)


def joint_power_spectrum(
    rays: Rays, resolution_deg: float = 10.0, tx_power_dbm: float = 0.0
) -> Spectrum:
    """The joint spectrum: `[batch, num_bs, num_ut, aod, zod, aoa, zoa]`."""
    return _binned(rays, ["aod", "aoa"], resolution_deg, tx_power_dbm)


def _binned(rays: Rays, ends: list[str], resolution_deg: float, tx_power_dbm: float) -> Spectrum:
    rays = on_host(rays)
    count = round(180 / _checks.positive("resolution_deg", resolution_deg, 180))
    step = math.pi / count
    shape = [*rays.distance.shape, *[2 * count, count] * len(ends)]
    reduce = "the links, or give a larger resolution_deg"
    _checks.fits("The spectrum", shape, 8, _checks.size_limit(), reduce)
    index = list(np.indices(rays.delays.shape, sparse=True)[:3])
    for end in ends:
        azimuth, zenith, _ = at_end(rays, end)
        index.append(np.floor((azimuth + math.pi) / step).astype(int) % (2 * count))
        index.append(np.minimum((zenith / step).astype(int), count - 1))
    powers = np.zeros(shape)
    np.add.at(powers, tuple(index), power_delay_profile(rays, tx_power_dbm).powers_mw)
    centres = (np.arange(2 * count) + 0.5) * step
    return Spectrum(centres - math.pi, centres[:count], powers)
