"""NYUSIM 3's rule that makes a LOS link's first path the direct one, and our own for NLOS.

A `bearing` is the UT's azimuth and elevation as the BS sees it, each `[links, 1]`.
"""

import math

from .. import backend as xp
from ..backend import Tensor
from .spatial_lobes import Directions

# The UT looks back along the BS's line.
_HALF_TURN, _MIRROR = ((0.0,), (math.pi,)), ((1.0,), (-1.0,))


def put_strongest_first(los: Tensor, powers: Tensor, cluster: Tensor) -> Tensor:
    """Swap the first cluster's strongest power onto its first subpath."""
    slot = xp.arange(powers.shape[1], powers)
    strongest = xp.asarray(xp.argmax(xp.where(cluster < 1, powers, 0.0), 1), powers)
    strongest = xp.where(los, xp.expand(strongest, 1), 0.0)
    return xp.take_per_row(
        powers, xp.where(slot < 1, strongest, xp.where(slot == strongest, 0.0, slot))
    )


def align(los: Tensor, paths: Directions, bearing: tuple[Tensor, Tensor] | None) -> Directions:
    """Shift all angles so that the first path leaves and arrives along one line.

    Without a `bearing` the line is the first path's own departure.
    """
    first = [xp.head(x, 1, 2) for x in paths[:2]]
    azimuth, elevation = (
        [xp.head(x, 1, 1) for x in first] if bearing is None else [xp.expand(x, 1) for x in bearing]
    )
    wanted = azimuth + xp.table(_HALF_TURN, azimuth), elevation * xp.table(_MIRROR, elevation)
    turn, tilt = [
        xp.where(xp.expand(los, 1), x - y, 0.0) for x, y in zip(wanted, first, strict=True)
    ]
    return Directions(paths.azimuth + turn, paths.elevation + tilt, paths.lobe)


def face(
    nlos: Tensor,
    paths: Directions,
    powers: Tensor,
    max_lobes: int,
    bearing: tuple[Tensor, Tensor] | None,
) -> Directions:
    """Turn all azimuths of each end, so that its strongest lobe faces the other end.

    Without a `bearing` the line is that of the strongest departing lobe.
    """
    powers = powers[:, None]
    member = paths.lobe[:, :, None] == xp.arange(max_lobes, powers)[:, None]
    strongest = xp.argmax(xp.sum(xp.where(member, powers[:, None], 0.0), 3), 2)
    inside = xp.where(paths.lobe == xp.asarray(strongest, powers)[..., None], powers, 0.0)
    centres = (xp.sum(inside * paths.azimuth, 2) / xp.sum(inside, 2))[..., None]
    line = centres[:, :1] if bearing is None else bearing[0][:, None]
    turn = xp.where(nlos[:, None], line + xp.table(_HALF_TURN, line) - centres, 0.0)
    return paths._replace(azimuth=paths.azimuth + turn)
