"""Human blockage: a snapshot of NYU's four-state blockers."""

from typing import Any

from .. import backend as xp
from .._units import DEGREE, NEPER_PER_DB
from ..backend import Tensor
from .draws import Draws
from .sizes import Sizes
from .spatial_lobes import Directions

_MAX_BLOCKERS = 5
_DEPTH_STD_DB = 0.31
# A lobe of one path has no width and so an infinite depth. NYU's narrowest horn was 7° wide.
_NARROWEST_LOBE_DEG = 7.0


def draw_blockage_db(
    draws: Draws,
    sizes: Sizes,
    departure: Directions,
    arrival: Directions,
    valid: Tensor,
    beamwidth_deg: Any,
) -> Tensor:
    """`[links, paths]`: the summed loss of the blockers on each path's pair of lobes."""
    if beamwidth_deg is None:
        width = _lobe_widths_deg(arrival, valid, sizes.aoa_lobes)[:, None, :, None]
    else:
        width = xp.asarray(beamwidth_deg, draws.like)
    shape = (sizes.aod_lobes, sizes.aoa_lobes, _MAX_BLOCKERS)
    present = xp.arange(_MAX_BLOCKERS, width) < _MAX_BLOCKERS * draws.uniform(*shape[:2], 1)
    depth_db = xp.log(9.8 + 180 / width) / NEPER_PER_DB + _DEPTH_STD_DB * draws.normal(*shape)
    loss_db = depth_db * _shadowed_fraction(draws.uniform(*shape), width)
    per_pair = xp.sum(xp.where(present, loss_db, 0.0), 3)
    per_pair = xp.reshape(per_pair, [-1, sizes.aod_lobes * sizes.aoa_lobes])
    return xp.take_per_row(per_pair, departure.lobe * sizes.aoa_lobes + arrival.lobe)


def _shadowed_fraction(u: Tensor, width_deg: Tensor) -> Tensor:
    """How much of its depth a blocker has at a uniform instant of its mean cycle.

    The share of time in a state is its mean duration over the cycle's: the stationary law.
    """
    clear, rising = 1 / 0.2, 1 / 6.7
    decaying, shadowed = 1 / (0.065 * width_deg + 7.425), 1 / (0.05 * width_deg + 7.35)
    cycle = clear + decaying + shadowed + rising
    time = u * cycle
    return xp.clip(xp.minimum((time - clear) / decaying, (cycle - time) / rising), 0.0, 1.0)


def _lobe_widths_deg(arrival: Directions, valid: Tensor, num_lobes: int) -> Tensor:
    """`[links, lobes]`: the azimuth span of each lobe's paths."""
    azimuth = arrival.azimuth[:, None, :] / DEGREE
    member = valid[:, None, :] & (
        arrival.lobe[:, None, :] == xp.arange(num_lobes, azimuth)[:, None]
    )
    span = xp.max(xp.where(member, azimuth, -1e9), 2) - xp.min(xp.where(member, azimuth, 1e9), 2)
    return xp.clip(span, _NARROWEST_LOBE_DEG, 360.0)
