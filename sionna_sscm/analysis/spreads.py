"""RMS spreads of delay and angle."""

from typing import NamedTuple

import numpy as np

from .. import _checks, _reprs
from ..rays import Rays
from ._arrays import at_end, on_host, relative_powers
from .power import Profile


class Spreads(NamedTuple):
    """RMS angular spreads, in rad."""

    azimuth: np.ndarray
    elevation: np.ndarray

    def __repr__(self) -> str:
        return _reprs.of_record(self)


def rms_delay_spread(paths: Rays | Profile) -> np.ndarray:
    """`[batch, num_bs, num_ut]` in s, of rays or of a power delay profile."""
    if isinstance(paths, Profile):
        return weighted_rms(paths.delays, paths.powers_mw)
    rays = on_host(paths)
    return weighted_rms(rays.delays, relative_powers(rays))


def angular_spreads(rays: Rays, end: str) -> Spreads:
    """Global spreads at "aod" or "aoa" by TR 25.996, Annex A: `[batch, num_bs, num_ut]`."""
    rays = on_host(rays)
    azimuth, zenith, _ = at_end(rays, end)
    powers = relative_powers(rays)
    return Spreads(circular_rms(azimuth, powers), weighted_rms(zenith, powers))


def lobe_spreads(rays: Rays, end: str, threshold_db: float | None = -10.0) -> Spreads:
    """Each lobe's spreads, `[batch, num_bs, num_ut, lobes]`; NaN for a lobe without paths.

    Only paths within `threshold_db` of their lobe's strongest count. None counts them all.
    """
    rays = on_host(rays)
    azimuth, zenith, lobe = at_end(rays, end)
    ratio = 0.0
    if threshold_db is not None:
        ratio = 10 ** (_checks.number("threshold_db", threshold_db, -300, 0, "dB") / 10)
    all_powers = relative_powers(rays)
    spreads = []
    for index in range(max(lobe.max(), 0) + 1):
        powers = np.where(lobe == index, all_powers, 0.0)
        powers = np.where(powers >= ratio * powers.max(-1, keepdims=True), powers, 0.0)
        spreads.append((circular_rms(azimuth, powers), weighted_rms(zenith, powers)))
    return Spreads(*np.stack(spreads, -1))


def _weights(powers: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return powers / powers.sum(-1, keepdims=True)


def weighted_rms(values: np.ndarray, powers: np.ndarray) -> np.ndarray:
    weights = _weights(powers)
    mean = (weights * values).sum(-1, keepdims=True)
    return np.sqrt((weights * (values - mean) ** 2).sum(-1))


def circular_rms(angles: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """The least RMS over all rotations. It changes only as the cut passes a path."""
    angles = angles % (2 * np.pi)
    order = np.argsort(angles, -1)
    angles = np.take_along_axis(angles, order, -1)
    weights = np.take_along_axis(_weights(powers), order, -1)
    # Cutting after path k lifts the paths up to k by a full turn.
    lifted = angles + 2 * np.pi
    first, second = (
        (weights * angles**n).sum(-1, keepdims=True)
        + np.cumsum(weights * (lifted**n - angles**n), -1)
        for n in (1, 2)
    )
    best_cut = np.argmin(second - first**2, -1)[..., None]
    return weighted_rms(np.where(np.arange(angles.shape[-1]) <= best_cut, lifted, angles), weights)
