"""NYUSIM 3's rule that makes a LOS link's first path the direct one, and our own for NLOS."""

import math

from .. import backend as xp
from ..backend import Tensor
from .sizes import Sizes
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


def face(
    nlos: Tensor,
    departure: Directions,
    arrival: Directions,
    powers: Tensor,
    sizes: Sizes,
    bearing: tuple[Tensor, Tensor] | None,
) -> tuple[Directions, Directions]:
    """Turn all azimuths of each end, so that its strongest lobe faces the other end.

    Without a `bearing` the line is that of the strongest departing lobe.
    """
    leaving = _strongest_lobe_azimuth(departure, powers, sizes.aod_lobes)
    arriving = _strongest_lobe_azimuth(arrival, powers, sizes.aoa_lobes)
    line = leaving if bearing is None else bearing[0]

    def turned(paths: Directions, angle: Tensor) -> Directions:
        return Directions(paths.azimuth + xp.where(nlos, angle, 0.0), paths.elevation, paths.lobe)

    return turned(departure, line - leaving), turned(arrival, line + math.pi - arriving)


def _strongest_lobe_azimuth(paths: Directions, powers: Tensor, num_lobes: int) -> Tensor:
    """`[links, 1]`: the power-weighted mean of the lobe that has the most power."""
    member = paths.lobe[:, None] == xp.arange(num_lobes, powers)[:, None]
    strongest = xp.argmax(xp.sum(xp.where(member, powers[:, None], 0.0), 2), 1)
    inside = xp.where(paths.lobe == xp.asarray(strongest, powers)[:, None], powers, 0.0)
    return (xp.sum(inside * paths.azimuth, 1) / xp.sum(inside, 1))[:, None]


def _shift(los: Tensor, paths: Directions, azimuth: Tensor, elevation: Tensor) -> Directions:
    return Directions(
        paths.azimuth + xp.where(los, azimuth - paths.azimuth[:, :1], 0.0),
        paths.elevation + xp.where(los, elevation - paths.elevation[:, :1], 0.0),
        paths.lobe,
    )
