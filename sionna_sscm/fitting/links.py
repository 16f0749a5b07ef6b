"""The data's links, their seven statistics, and the weakest path that the data could hold."""

from typing import NamedTuple

import numpy as np

from .. import _checks
from ..analysis import power
from ..analysis._arrays import decibels, on_host, relative_powers
from ..analysis.spreads import circular_rms, weighted_rms
from ..rays import Rays

DELAY_SPREAD = "delay spread (ns)"
PATH_COUNT = "path count"
STRONGEST = "strongest path's share"
STATES = {"LOS": True, "NLOS": False}

# A floor shows as many links whose weakest paths lie just above the weakest of all.
_NEAR_THE_FLOOR_DB = 3.0
_SHARE_ON_THE_FLOOR = 0.05
_FEWEST_ON_THE_FLOOR = 10

Statistics = dict[str, np.ndarray]


def usable_links(rays: Rays) -> tuple[Rays, int]:
    """The links that have paths, as `[links, 1, 1]`, and how many have none."""
    rays = on_host(rays)
    if rays.delays.ndim != 4:
        raise ValueError(
            f"rays.delays has shape {list(rays.delays.shape)}: keep the four axes "
            "[batch, num_bs, num_ut, num_paths]."
        )
    rays = Rays(*(x.reshape(-1, 1, 1, *x.shape[3:]) for x in rays))
    has_paths = rays.valid.any(-1).ravel()
    if not has_paths.any():
        raise ValueError("rays has no link with a path: give some that have.")
    return rays if has_paths.all() else chosen(rays, has_paths), int((~has_paths).sum())


def chosen(links: Rays, which: np.ndarray) -> Rays:
    return Rays(*(field[which] for field in links))


def link_gains_db(links: Rays) -> np.ndarray:
    return power.received_power_dbm(links).ravel()


def spread_names(end: str) -> tuple[str, str]:
    return f"{end.upper()} azimuth spread (°)", f"{end.upper()} elevation spread (°)"


# Rounded, so that spreads which are zero but for rounding tie.
def time_statistics(delays_ns: np.ndarray, powers: np.ndarray) -> Statistics:
    return {
        DELAY_SPREAD: weighted_rms(delays_ns, powers).round(4),
        PATH_COUNT: (powers > 0).sum(-1),
        STRONGEST: (powers.max(-1) / powers.sum(-1)).round(7),
    }


def angle_statistics(
    end: str, azimuth: np.ndarray, zenith: np.ndarray, powers: np.ndarray
) -> Statistics:
    spreads = circular_rms(azimuth, powers), weighted_rms(zenith, powers)
    return {
        name: np.degrees(x).round(4) for name, x in zip(spread_names(end), spreads, strict=True)
    }


def statistics(links: Rays, powers: np.ndarray | None = None) -> Statistics:
    """`[links]` each. `powers` stands in for the rays' own."""
    powers = relative_powers(links)[:, 0, 0] if powers is None else powers
    found = time_statistics(1e9 * links.delays[:, 0, 0], powers)
    for end, zenith in (("aod", links.zod), ("aoa", links.zoa)):
        found.update(angle_statistics(end, getattr(links, end)[:, 0, 0], zenith[:, 0, 0], powers))
    return found


def unknown_statistics(links: Rays) -> set[str]:
    """Those for which the data has no angles. A file without zeniths was read as level."""
    unknown = set()
    for end, zenith in (("aod", links.zod), ("aoa", links.zoa)):
        in_azimuth, in_elevation = spread_names(end)
        if np.isnan(getattr(links, end)[links.valid]).any():
            unknown.add(in_azimuth)
        if np.isnan(zenith[links.valid]).any() or np.allclose(zenith[links.valid], np.pi / 2):
            unknown.add(in_elevation)
    return unknown


class DynamicRange(NamedTuple):
    """What the data's maker could see. Simulated links are cut in the same way."""

    below_strongest_db: float = np.inf
    weakest_gain_db: float = -np.inf

    @classmethod
    def of(cls, links: Rays, given_db: float | None) -> "DynamicRange":
        gains_db = decibels(power.power_delay_profile(links).powers_mw)[:, 0, 0]
        weakest = np.where(np.isfinite(gains_db), gains_db, np.inf).min(1)
        depth = gains_db.max(1) - weakest
        # Without path loss every link is as strong as the next, and that is no floor.
        has_floor = _is_floor(weakest) and depth.max() > _NEAR_THE_FLOOR_DB
        floor = float(weakest.min()) if has_floor else -np.inf
        if given_db is not None:
            return cls(_checks.positive("dynamic_range_db", given_db, unit="dB"), floor)
        is_cut = _is_floor(-depth) and depth.max() > _NEAR_THE_FLOOR_DB
        return cls(float(depth.max()) if is_cut else np.inf, floor)

    def applied(self, powers: np.ndarray, gains_db: np.ndarray) -> np.ndarray:
        """`[links, paths]` shares of links with these total gains. The strongest always stays."""
        strongest = powers.max(1, keepdims=True)
        floor = np.maximum(
            strongest * 10 ** (-self.below_strongest_db / 10),
            10 ** ((self.weakest_gain_db - np.resize(gains_db, len(powers))[:, None]) / 10),
        )
        return np.where(powers >= np.minimum(floor, strongest), powers, 0.0)

    def notes(self) -> list[str]:
        limits = {
            f"more than {self.below_strongest_db:.0f} dB under their link's strongest": self[0],
            f"with a gain under {self.weakest_gain_db:.0f} dB": self[1],
        }
        return [
            f"The data has no paths {text}, so simulated ones were left out too."
            for text, limit in limits.items()
            if np.isfinite(limit)
        ]


def _is_floor(weakest_db: np.ndarray) -> bool:
    near = (weakest_db < weakest_db.min() + _NEAR_THE_FLOOR_DB).sum()
    return bool(near >= max(_SHARE_ON_THE_FLOOR * len(weakest_db), _FEWEST_ON_THE_FLOOR))
