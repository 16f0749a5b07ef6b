"""NYUSIM 3's rule that makes a LOS link's first path the direct one, and our own for NLOS.

Each rule acts on one end's directions, in the links that a mask `[links, 1]` chooses.
"""

import math
from typing import NamedTuple

from .. import backend as xp
from .._units import NEPER_PER_DB
from ..backend import Tensor
from .spatial_lobes import Directions
from .time_clusters import WEAKEST_POWER


class Line(NamedTuple):
    """The direction from one end of each link to the other, `[links, 1]` in rad."""

    azimuth: Tensor
    elevation: Tensor

    def reversed(self) -> "Line":
        return Line(self.azimuth + math.pi, -self.elevation)


def put_strongest_first(los: Tensor, powers: Tensor, cluster: Tensor) -> Tensor:
    """Swap the first cluster's strongest power onto its first subpath."""
    slot = xp.arange(powers.shape[1], powers)
    strongest = xp.asarray(xp.argmax(xp.where(cluster < 1, powers, 0.0), 1), powers)
    strongest = xp.where(los, xp.expand(strongest, 1), 0.0)
    return xp.take_per_row(
        powers, xp.where(slot < 1, strongest, xp.where(slot == strongest, 0.0, slot))
    )


def with_k_factor(los: Tensor, powers: Tensor, k_db: Tensor) -> Tensor:
    """The first path has K times the power of all the others, if there are any."""
    is_first = xp.arange(powers.shape[1], powers) < 1
    others = xp.expand(xp.sum(xp.where(is_first, 0.0, powers), 1), 1)
    has_others, k = others > 0, xp.exp(NEPER_PER_DB * k_db)
    weakened = powers / xp.where(has_others, others, 1.0) / (1 + k)
    weakened = xp.where(powers > 0, xp.maximum(weakened, WEAKEST_POWER), 0.0)
    return xp.where(los & has_others, xp.where(is_first, k / (1 + k), weakened), powers)


def first_path(paths: Directions) -> Line:
    return Line(xp.narrow(paths.azimuth, 1, 0, 1), xp.narrow(paths.elevation, 1, 0, 1))


def shifted(chosen: Tensor, paths: Directions, start: Line, goal: Line) -> Directions:
    """All angles move as one, so that a path which pointed along `start` points along `goal`."""
    turn = xp.where(chosen, goal.azimuth - start.azimuth, 0.0)
    tilt = xp.where(chosen, goal.elevation - start.elevation, 0.0)
    return Directions(paths.azimuth + turn, paths.elevation + tilt, paths.lobe)


def strongest_lobe_azimuth(paths: Directions, powers: Tensor, max_lobes: int) -> Tensor:
    """`[links, 1]`: the mean over that lobe's paths, weighted by their powers."""
    member = paths.lobe[:, None] == xp.arange(max_lobes, powers)[:, None]
    strongest = xp.argmax(xp.sum(xp.where(member, powers[:, None], 0.0), 2), 1)
    inside = xp.where(paths.lobe == xp.asarray(strongest, powers)[:, None], powers, 0.0)
    return (xp.sum(inside * paths.azimuth, 1) / xp.sum(inside, 1))[:, None]


def turned(chosen: Tensor, paths: Directions, start: Tensor, goal: Tensor) -> Directions:
    """As `shifted`, in azimuth alone."""
    return paths._replace(azimuth=paths.azimuth + xp.where(chosen, goal - start, 0.0))
