"""Received power and power delay profiles, omnidirectional and through horns."""

from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _reprs
from ..antennas.horn import Horn
from ..antennas.pattern import Pattern
from ..rays import PADDING, PATH_FIELDS, Rays
from ._arrays import at_end, decibels, on_host, relative_powers
from .resolution import checked_bandwidth, resolved_powers, starts_of_bins

Direction = tuple[np.ndarray, np.ndarray]  # azimuths and zeniths, in rad


class Profile(NamedTuple):
    """A power delay profile, `[batch, num_bs, num_ut, num_paths]`."""

    delays: np.ndarray  # s, absolute
    powers_mw: np.ndarray  # zero on padding

    def __repr__(self) -> str:
        return _reprs.of_record(self)


def power_delay_profile(
    rays: Rays, tx_power_dbm: float = 0.0, *, rf_bandwidth: float | None = None
) -> Profile:
    """Each path's delay and received power, between isotropic antennas.

    With `rf_bandwidth` B in Hz, it is the profile that such a receiver resolves: the paths within
    2/B of a first one add to it as complex amplitudes, and their own powers are then zero.
    """
    rays = on_host(rays)
    level_dbm = _checks.number("tx_power_dbm", tx_power_dbm) - rays.link_loss_db
    powers = relative_powers(rays) * 10 ** (level_dbm[..., None] / 10)
    return _resolved(rays, powers, rf_bandwidth)


def _resolved(rays: Rays, powers: np.ndarray, rf_bandwidth: float | None) -> Profile:
    is_start = starts_of_bins(rays.delays, checked_bandwidth("rf_bandwidth", rf_bandwidth))
    return Profile(rays.delays, resolved_powers(powers, rays.phases[..., 0, 0], is_start))


def received_power_dbm(rays: Rays, tx_power_dbm: float = 0.0) -> np.ndarray:
    """`[batch, num_bs, num_ut]`: the total power between isotropic antennas."""
    return decibels(power_delay_profile(rays, tx_power_dbm).powers_mw.sum(-1))


def strongest_angles(rays: Rays) -> dict[str, np.ndarray]:
    """`[batch, num_bs, num_ut]` rad: those of each link's strongest path, for NumPy rays."""
    strongest = power_delay_profile(rays).powers_mw.argmax(-1)[..., None]
    return {
        name: np.take_along_axis(getattr(rays, name), strongest, -1)[..., 0]
        for name in ("aod", "zod", "aoa", "zoa")
    }


def k_factor_db(rays: Rays) -> np.ndarray:
    """`[batch, num_bs, num_ut]`: the first path's power over that of all the others, with blockage.

    It is NaN without line of sight, and infinite on a link of one path.
    """
    rays = on_host(rays)
    powers = relative_powers(rays)
    with np.errstate(invalid="ignore"):
        ratio_db = decibels(powers[..., 0]) - decibels(powers[..., 1:].sum(-1))
    return np.where(rays.los, ratio_db, np.nan)


def directional_power_delay_profile(
    rays: Rays,
    bs_horn: Horn | Pattern | None,
    ut_horn: Horn | Pattern | None,
    bs_pointing: Any = "strongest",
    ut_pointing: Any = "strongest",
    tx_power_dbm: float = 0.0,
    *,
    rf_bandwidth: float | None = None,
) -> Profile:
    """The profile through a horn or a pattern at each end; None is isotropic.

    A pointing is "strongest", or (azimuth, zenith) in rad, each a number or
    `[batch, num_bs, num_ut]`. As in the paper, offsets are differences of global angles.
    `rf_bandwidth` is that of `power_delay_profile`, and acts after the antennas.
    """
    rays = on_host(rays)
    powers = power_delay_profile(rays, tx_power_dbm).powers_mw
    bs_gain = _gain(rays, "bs", bs_horn, bs_pointing)
    ut_gain = _gain(rays, "ut", ut_horn, ut_pointing)
    return _resolved(rays, powers * bs_gain * ut_gain, rf_bandwidth)


def beam_sweep(
    rays: Rays,
    bs_horn: Horn | Pattern,
    ut_horn: Horn | Pattern,
    azimuths: Any,
    tx_power_dbm: float = 0.0,
) -> np.ndarray:
    """Received power in dBm as both horns turn through `azimuths` (rad, one axis).

    Each horn keeps the zenith of the strongest path. Returns
    `[batch, num_bs, num_ut, BS azimuth, UT azimuth]`.
    """
    rays = on_host(rays)
    azimuths = _checks.to_numpy(azimuths).reshape(-1)
    shape = [*rays.distance.shape, len(azimuths), max(len(azimuths), rays.delays.shape[-1])]
    _checks.fits("The sweep", shape, 8, _checks.size_limit(), "the links or the azimuths")

    def gains(device: str, horn: Horn | Pattern) -> np.ndarray:
        _, zenith = _strongest_direction(rays, device)
        return np.stack([_gain(rays, device, horn, (each, zenith)) for each in azimuths], -2)

    powers = power_delay_profile(rays, tx_power_dbm).powers_mw[..., None, :]
    return decibels((gains("bs", bs_horn) * powers) @ gains("ut", ut_horn).swapaxes(-1, -2))


def limit_path_loss(rays: Rays, limit_db: float = 180.0, mode: str = "drop") -> Rays:
    """NumPy rays with Step 8's limit on the loss of a single path applied.

    `mode` "drop" removes the weaker paths and "raise" lifts them to the limit. The other paths
    keep their absolute power: `powers` again sums to 1 and `path_loss_db` takes up the change. A
    link that loses all its paths has no valid one, and NaN for its spreads.
    """
    rays = on_host(rays)
    mode = _checks.choice("mode", mode, ("drop", "raise"))
    headroom_db = _checks.number("limit_db", limit_db) - rays.link_loss_db[..., None]
    floor = 10 ** ((rays.blockage_loss_db - headroom_db) / 10)
    valid = rays.valid & (rays.powers >= floor) if mode == "drop" else rays.valid
    powers = np.where(valid, np.maximum(rays.powers, floor), 0.0)
    total = np.where(valid.any(-1), powers.sum(-1), 1.0)
    limited = rays._replace(
        valid=valid,
        powers=powers / total[..., None],
        path_loss_db=rays.path_loss_db - decibels(total),
    )
    return _padding_last(limited)


def _padding_last(rays: Rays) -> Rays:
    order = np.argsort(~rays.valid, axis=-1, kind="stable")
    valid = np.take_along_axis(rays.valid, order, -1)
    last_delay = np.where(rays.valid, rays.delays, rays.delays[..., :1]).max(-1, keepdims=True)
    fillers = {**PADDING, "valid": False, "delays": last_delay}
    fields = {}
    for name in PATH_FIELDS:
        values = getattr(rays, name)
        widen = (..., *[None] * (values.ndim - 4))
        moved = np.take_along_axis(values, order[widen], 3)
        fields[name] = np.where(valid[widen], moved, fillers[name])
    return rays._replace(**fields)


def _strongest_direction(rays: Rays, device: str) -> tuple[np.ndarray, np.ndarray]:
    strongest = relative_powers(rays).argmax(-1)[..., None]
    azimuth, zenith, _ = at_end(rays, "aod" if device == "bs" else "aoa")
    return (
        np.take_along_axis(azimuth, strongest, -1)[..., 0],
        np.take_along_axis(zenith, strongest, -1)[..., 0],
    )


def _gain(rays: Rays, device: str, horn: Horn | Pattern | None, pointing: Any) -> np.ndarray:
    """The gain on each path of the horn at the `device` "bs" or "ut"."""
    check_horn(f"{device}_horn", horn)
    if horn is None:
        return np.ones_like(rays.powers)
    name = f"{device}_pointing"
    if isinstance(pointing, str):
        _checks.choice(name, pointing, ("strongest",))
        pointing = _strongest_direction(rays, device)
    try:
        aim = [np.broadcast_to(_checks.to_numpy(x), rays.distance.shape) for x in pointing]
        usable = len(aim) == 2 and np.isfinite(aim).all()
    except (TypeError, ValueError):
        usable = False
    if not usable:
        raise ValueError(
            f'{name}={pointing!r} is not valid: give "strongest", or a finite (azimuth, zenith) '
            f"in rad, each a number or of shape {list(rays.distance.shape)}."
        )
    azimuth, zenith, _ = at_end(rays, "aod" if device == "bs" else "aoa")
    return gain_when_aimed(horn, (azimuth, zenith), (aim[0], aim[1]))


def check_horn(name: str, horn: Any) -> None:
    _checks.instance(name, horn, Horn | Pattern | None, "a Horn, a Pattern or None")


def gain_when_aimed(horn: Horn | Pattern, paths: Direction, aim: Direction) -> np.ndarray:
    """`[..., paths]`, for paths from the directions `[..., paths]` and an aim of shape `[...]`."""
    return horn.gain(paths[0] - aim[0][..., None], aim[1][..., None] - paths[1])
