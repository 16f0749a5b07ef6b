"""How the paths along routes relate to where the user is.

A route's points lie on the UT axis, as those of a track do.
"""

from typing import NamedTuple

import numpy as np

from .._units import SPEED_OF_LIGHT, wrap
from ..rays import Rays
from ._arrays import on_host, relative_powers

BEAM_AZIMUTHS = np.radians(np.arange(-180, 180, 2.5))
_BEAMWIDTH = np.radians(10)
_SIDE_LOBES = 0.01
_FIRST_ARRIVAL_RANGE = 1e-3  # of the strongest path's power
_KEPT_AFTER = (2, 10, 20, 40)  # m


class RoutePaths(NamedTuple):
    """Each is `[routes, points, paths]`. Delays are absolute, and angles in rad."""

    powers: np.ndarray
    delays: np.ndarray
    aod: np.ndarray
    zod: np.ndarray
    aoa: np.ndarray

    @classmethod
    def of(cls, rays: Rays) -> "RoutePaths":
        """Those from the first BS."""
        rays = on_host(rays)
        fields = (relative_powers(rays), rays.delays, rays.aod, rays.zod, rays.aoa)
        return cls(*(field[:, 0] for field in fields))

    def beam_powers(self) -> np.ndarray:
        """`[routes, points, beams]`, through Gaussian beams at the BS that are 10° wide."""

        def through(azimuth: float) -> np.ndarray:
            gains = 0.5 ** ((2 * wrap(self.aod - azimuth, np) / _BEAMWIDTH) ** 2)
            return (self.powers * np.maximum(gains, _SIDE_LOBES)).sum(-1)

        return np.stack([through(azimuth) for azimuth in BEAM_AZIMUTHS], -1)

    def first_length(self) -> np.ndarray:
        """In m, of the first path that is within 30 dB of the strongest."""
        counts = self.powers > _FIRST_ARRIVAL_RANGE * self.powers.max(-1, keepdims=True)
        return SPEED_OF_LIGHT * np.where(counts, self.delays, np.inf).min(-1)


def route_statistics(offsets: np.ndarray, paths: RoutePaths) -> dict[str, float]:
    """Of the NLOS points. `offsets` is `[routes, points, 3]`, in m from the BS, evenly spaced."""
    distance = np.linalg.norm(offsets, axis=-1)
    bearing = np.arctan2(offsets[..., 1], offsets[..., 0])
    is_direct = np.abs(SPEED_OF_LIGHT * paths.delays - distance[..., None]) < 0.02
    is_direct &= (np.abs(wrap(paths.aod - bearing[..., None], np)) < 1e-3) & (paths.powers > 0)
    nlos = (paths.powers.sum(-1) > 1e-17) & ~is_direct.any(-1)

    best = paths.powers.argmax(-1)[..., None]
    _, delay, aod, zod, aoa = (np.take_along_axis(x, best, -1)[..., 0][nlos] for x in paths)
    slope = np.arccos(np.clip(offsets[nlos][:, 2] / (SPEED_OF_LIGHT * delay), -1, 1))

    def median_deg(angles: np.ndarray) -> float:
        return float(np.median(np.degrees(np.abs(wrap(angles, np))))) if len(angles) else np.nan

    late = (paths.first_length() - distance)[nlos]
    found = {
        "Strongest departure, off the user's bearing (°)": median_deg(aod - bearing[nlos]),
        "Strongest arrival, off the BS's bearing (°)": median_deg(aoa - bearing[nlos] - np.pi),
        "Its zenith, off the slope of its length (°)": median_deg(zod - slope),
        "First arrival, after the direct line (m)": float(np.median(late)) if len(late) else np.nan,
    }
    beams = paths.beam_powers()
    step = np.median(np.linalg.norm(np.diff(offsets, axis=1), axis=-1))
    for metres in _KEPT_AFTER:
        name = f"Share whose old best beam is within 3 dB after {metres} m"
        found[name] = _kept_share(beams, nlos, round(metres / step))
    return found


def _kept_share(beams: np.ndarray, nlos: np.ndarray, lag: int) -> float:
    counted = nlos[:, :-lag] & nlos[:, lag:] if lag else np.zeros(1, bool)
    if not counted.any():
        return np.nan
    kept = np.take_along_axis(beams[:, lag:], beams[:, :-lag].argmax(-1)[..., None], -1)[..., 0]
    return float((kept > beams[:, lag:].max(-1) / 2)[counted].mean())
