"""NYUSIM 3's rule that makes the first path of a LOS link the direct one."""

import math

from .. import backend as xp
from ..backend import Tensor
from .spatial_lobes import Directions


def put_strongest_first(los: Tensor, powers: Tensor, cluster: Tensor) -> Tensor:
    """Swap the first cluster's strongest power onto its first subpath."""
    slot = xp.arange(powers.shape[1], powers)
    strongest = xp.asarray(xp.argmax(xp.where(cluster < 1, powers, 0.0), 1), powers)[:, None]
    source = xp.where(slot < 1, strongest, xp.where(slot == strongest, 0.0, slot))
    return xp.where(los, xp.take_per_row(powers, source), powers)


def align(
    los: Tensor, departure: Directions, arrival: Directions, bearing: tuple[Tensor, Tensor] | None
) -> tuple[Directions, Directions]:
    """Shift all angles so that the first path leaves and arrives along one line.

    `bearing` is the UT's azimuth and elevation as the BS sees it. Without it the line is the
    first path's own departure.
    """
    azimuth, elevation = bearing or (departure.azimuth[:, :1], departure.elevation[:, :1])
    return (
        _shift(los, departure, azimuth, elevation),
        _shift(los, arrival, azimuth + math.pi, -elevation),
    )


def _shift(los: Tensor, paths: Directions, azimuth: Tensor, elevation: Tensor) -> Directions:
    return Directions(
        paths.azimuth + xp.where(los, azimuth - paths.azimuth[:, :1], 0.0),
        paths.elevation + xp.where(los, elevation - paths.elevation[:, :1], 0.0),
        paths.lobe,
    )
