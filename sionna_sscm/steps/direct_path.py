"""NYUSIM 3's rule that makes a LOS link's first path the direct one.

It acts on one end's directions, in the links that a mask `[links, 1]` chooses.
"""

import math
from typing import NamedTuple

from .. import backend as xp
from ..backend import Tensor
from .spatial_lobes import Directions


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


def first_path(paths: Directions) -> Line:
    return Line(xp.narrow(paths.azimuth, 1, 0, 1), xp.narrow(paths.elevation, 1, 0, 1))


def shifted(chosen: Tensor, paths: Directions, start: Line, goal: Line) -> Directions:
    """All angles move as one, so that a path which pointed along `start` points along `goal`."""
    turn = xp.where(chosen, goal.azimuth - start.azimuth, 0.0)
    tilt = xp.where(chosen, goal.elevation - start.elevation, 0.0)
    return Directions(paths.azimuth + turn, paths.elevation + tilt, paths.lobe)
