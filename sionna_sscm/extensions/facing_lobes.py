"""`nlos_follows_bearing`: turns an NLOS link until its ends' strongest lobes face each other."""

import math

from .. import backend as xp
from ..backend import Tensor
from ..steps.drop import Drop
from ..steps.sizes import Sizes
from ..steps.spatial_lobes import Directions
from .rule import Link, Rule


class FacingLobes(Rule):
    """Without positions, they lie along the departing one."""

    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes

    def on_drop(self, drop: Drop, link: Link) -> Drop:
        if link.los is True:
            return drop
        nlos = ~link.los_mask()
        departure = _strongest_lobe_azimuth(drop.departures, drop.powers, self._sizes.aod_lobes)
        arrival = _strongest_lobe_azimuth(drop.arrivals, drop.powers, self._sizes.aoa_lobes)
        azimuth = departure if link.line is None else link.line.azimuth
        return drop._replace(
            departures=_turned(nlos, drop.departures, departure, azimuth),
            arrivals=_turned(nlos, drop.arrivals, arrival, azimuth + math.pi),
        )


def _strongest_lobe_azimuth(paths: Directions, powers: Tensor, max_lobes: int) -> Tensor:
    """`[links, 1]`: the mean over that lobe's paths, weighted by their powers."""
    member = paths.lobe[:, None] == xp.arange(max_lobes, powers)[:, None]
    strongest = xp.argmax(xp.sum(xp.where(member, powers[:, None], 0.0), 2), 1)
    inside = xp.where(paths.lobe == xp.asarray(strongest, powers)[:, None], powers, 0.0)
    return (xp.sum(inside * paths.azimuth, 1) / xp.sum(inside, 1))[:, None]


def _turned(chosen: Tensor, paths: Directions, start: Tensor, goal: Tensor) -> Directions:
    """All azimuths move as one."""
    return paths._replace(azimuth=paths.azimuth + xp.where(chosen, goal - start, 0.0))
