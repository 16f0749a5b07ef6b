"""Path loss through directional antennas, and the close-in law that is fitted to any loss."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._units import SPEED_OF_LIGHT
from ..antennas.horn import Horn
from ..antennas.pattern import Pattern
from ..rays import Rays
from ._arrays import decibels, on_host
from .power import check_horn, gain_when_aimed, power_delay_profile
from .resolution import resolved_powers, starts_of_bins
from .spreads import weighted_rms

_PAIRS_AT_ONCE = 2**18  # of an aim and a path


class PathLossFit(NamedTuple):
    """Step 2's law: free space up to 1 m, then 10 · `exponent` · log10(d / 1 m) dB.

    `std_db` is the deviation of the losses about that line.
    """

    exponent: float
    std_db: float


def mean_loss_db(distance: Any, exponent: float, carrier_frequency: float) -> Any:
    """Step 2, without the shadowing."""
    first_metre_db = 20 * math.log10(4 * math.pi * carrier_frequency / SPEED_OF_LIGHT)
    return first_metre_db + 10 * exponent * np.log10(distance)


def fit_path_loss(distance: Any, loss_db: Any, carrier_frequency: float) -> PathLossFit:
    """The least-squares fit of the close-in law. Losses that are NaN or infinite are left out.

    Args:
        distance: m, of any shape.
        loss_db: of that shape, or with one more axis, as from `directional_path_loss_db`.
        carrier_frequency: Hz.
    """
    carrier = _checks.carrier_frequency(carrier_frequency)
    distance = _checks.to_numpy(distance).astype(float)
    loss_db = _checks.to_numpy(loss_db).astype(float)
    if loss_db.shape[:-1] == distance.shape:
        distance = np.broadcast_to(distance[..., None], loss_db.shape)
    if loss_db.shape != distance.shape:
        raise ValueError(
            f"loss_db has shape {list(loss_db.shape)}: give the {list(distance.shape)} of "
            "distance, with or without one more axis."
        )
    is_known = np.isfinite(loss_db) & (distance > 0)
    x = 10 * np.log10(distance[is_known])
    y = loss_db[is_known] - mean_loss_db(1.0, 0.0, carrier)
    if not x.any():
        raise ValueError("loss_db has no finite value at a distance other than 1 m: give some.")
    exponent = x @ y / (x @ x)
    return PathLossFit(float(exponent), float(np.sqrt(np.mean((y - exponent * x) ** 2))))


def directional_path_loss_db(
    rays: Rays, bs_horn: Horn | Pattern | None, ut_horn: Horn | Pattern | None
) -> np.ndarray:
    """Each link's loss with both antennas aimed at each of its paths in turn. None is isotropic.

    The paths add in power, and both peak gains are taken out, as in NYUSIM. Returns `[batch,
    num_bs, num_ut, num_paths]`, NaN on padding. Its `nanmin` is the loss in the best direction.
    """
    return aimed_at_each_path(rays, bs_horn, ut_horn, None)[0]


def aimed_at_each_path(
    rays: Rays,
    bs_horn: Horn | Pattern | None,
    ut_horn: Horn | Pattern | None,
    rf_bandwidth: float | None,
) -> tuple[np.ndarray, np.ndarray]:
    """`directional_path_loss_db`, and the RMS delay spread in s of each directional profile."""
    check_horn("bs_horn", bs_horn)
    check_horn("ut_horn", ut_horn)
    rays = on_host(rays)
    gains = power_delay_profile(rays).powers_mw
    is_start = starts_of_bins(rays.delays, rf_bandwidth)
    ends = ((bs_horn, rays.aod, rays.zod), (ut_horn, rays.aoa, rays.zoa))
    loss_db = np.full(gains.shape, np.nan)
    spread = np.full(gains.shape, np.nan)
    for paths, aims in _slabs(rays.valid):
        through = gains[paths] + np.zeros_like(gains[aims])[..., None]  # [links, aims, paths]
        for horn, azimuth, zenith in ends:
            if horn is not None:
                aim = (azimuth[aims], zenith[aims])
                through *= gain_when_aimed(horn, (azimuth[paths], zenith[paths]), aim)
                through /= 10 ** (horn.peak_gain_db / 10)
        loss_db[aims] = -decibels(through.sum(-1))
        profile = resolved_powers(through, rays.phases[..., 0, 0][paths], is_start[paths])
        spread[aims] = weighted_rms(rays.delays[paths], profile)
    return np.where(rays.valid, loss_db, np.nan), np.where(rays.valid, spread, np.nan)


def _slabs(valid: np.ndarray) -> Iterator[tuple[tuple[Any, ...], tuple[Any, ...]]]:
    """Indices that give `[links, 1, paths]` and `[links, aims]`, of links of like lengths."""
    widths = (valid * np.arange(1, valid.shape[-1] + 1)).max(-1).ravel()
    waiting = np.argsort(-widths)[: np.count_nonzero(widths)]
    while len(waiting):
        width = int(widths[waiting[0]])
        taken, waiting = np.split(waiting, [max(_PAIRS_AT_ONCE // width**2, 1)])
        links = np.unravel_index(taken, valid.shape[:-1])
        step = max(_PAIRS_AT_ONCE // width, 1)
        for first in range(0, width, step):
            yield (*links, None, slice(width)), (*links, slice(first, min(first + step, width)))
