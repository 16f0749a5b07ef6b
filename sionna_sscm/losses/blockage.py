"""Human blockage: NYU's four-state blockers, and the user's own hand and body."""

from typing import Any, NamedTuple, TypeAlias

from .. import backend as xp
from .._units import DEGREE, NEPER_PER_DB, wrap
from ..backend import Tensor
from ..frames import PathBasis, own_axes, view_from
from ..rays import Rays
from ..scenarios.losses import HumanBlockage, SelfBlockage
from ..settings import Settings
from ..steps.draws import Draws
from ..steps.drop import Drop
from ..steps.sizes import Sizes
from ..steps.spatial_lobes import Directions

_SELF_BLOCKAGE_DB = 30.0
_MAX_BLOCKERS = 5
_DEPTH_STD_DB = 0.31
# A lobe of one path has no width and so an infinite depth. NYU's narrowest horn was 7° wide.
_NARROWEST_LOBE_DEG = 7.0

Width: TypeAlias = "float | Tensor | None"  # a beamwidth in degrees


class Durations(NamedTuple):
    """The mean time in s that a blocker spends in each state."""

    clear: Any
    decaying: Any
    shadowed: Any
    rising: Any

    @classmethod
    def at(cls, width_deg: Any) -> "Durations":
        return cls(1 / 0.2, 1 / (0.065 * width_deg + 7.425), 1 / (0.05 * width_deg + 7.35), 1 / 6.7)

    @property
    def cycle(self) -> Any:
        return self.clear + self.decaying + self.shadowed + self.rising


def blocked_beamwidths(settings: Settings, ut_beamwidth_deg: Width) -> list[Width]:
    """W for each `HumanBlockage`. None stands for each lobe's own width."""
    losses = [loss for loss in settings.losses if isinstance(loss, HumanBlockage)]
    return [loss.beamwidth_deg or ut_beamwidth_deg for loss in losses]


def draw_blockers(
    draws: Draws, sizes: Sizes, arrivals: Directions, valid: Tensor, beamwidth_deg: Width
) -> tuple[Tensor, Durations]:
    """Their full depths in dB, `[links, AOD lobes, AOA lobes, blockers]`, and their cycles."""
    if beamwidth_deg is None:
        width = _lobe_widths_deg(arrivals, valid, sizes.aoa_lobes)[:, None, :, None]
    else:
        width = xp.asarray(beamwidth_deg, draws.like)
    shape = (sizes.aod_lobes, sizes.aoa_lobes, _MAX_BLOCKERS)
    present = xp.arange(_MAX_BLOCKERS, width) < _MAX_BLOCKERS * draws.uniform(*shape[:2], 1)
    depth_db = xp.log(9.8 + 180 / width) / NEPER_PER_DB + _DEPTH_STD_DB * draws.normal(*shape)
    return xp.where(present, depth_db, 0.0), Durations.at(width)


def loss_of_paths_db(blockers_db: Tensor, aod_lobe: Tensor, aoa_lobe: Tensor) -> Tensor:
    """`[links, paths]`: the summed loss of the blockers on each path's pair of lobes."""
    _, aod_lobes, aoa_lobes, _ = blockers_db.shape
    by_lobes = xp.reshape(xp.sum(blockers_db, 3), [-1, aod_lobes * aoa_lobes])
    return xp.take_per_row(by_lobes, aod_lobe * aoa_lobes + aoa_lobe)


def draw_blockage_db(draws: Draws, sizes: Sizes, drop: Drop, beamwidth_deg: Width) -> Tensor:
    """`[links, paths]`, at a random instant."""
    depths_db, means = draw_blockers(draws, sizes, drop.arrivals, drop.valid, beamwidth_deg)
    shares = stationary_share(draws.uniform(*depths_db.shape[1:]), means)
    return loss_of_paths_db(depths_db * shares, drop.departures.lobe, drop.arrivals.lobe)


def stationary_share(u: Tensor, means: Durations) -> Tensor:
    """How much of its depth a blocker has at a uniform instant of its mean cycle.

    The share of time in a state is its mean duration over the cycle's: the stationary law.
    """
    time = u * means.cycle
    ramps = (time - means.clear) / means.decaying, (means.cycle - time) / means.rising
    return xp.clip(xp.minimum(*ramps), 0.0, 1.0)


def _lobe_widths_deg(arrival: Directions, valid: Tensor, num_lobes: int) -> Tensor:
    """`[links, lobes]`: the azimuth span of each lobe's paths."""
    azimuth = arrival.azimuth[:, None, :] / DEGREE
    member = valid[:, None, :] & (
        arrival.lobe[:, None, :] == xp.arange(num_lobes, azimuth)[:, None]
    )
    span = xp.max(xp.where(member, azimuth, -1e9), 2) - xp.min(xp.where(member, azimuth, 1e9), 2)
    return xp.clip(span, _NARROWEST_LOBE_DEG, 360.0)


def with_self_blockage(rays: Rays, loss: SelfBlockage, orientation: Tensor | None) -> Rays:
    """The rays behind a hand and a body. `orientation`, `[links, 3]`, overrides their own."""
    shape = xp.shape(rays.aoa)
    angles = xp.reshape(xp.stack([rays.zoa, rays.aoa], 3), [-1, 2, shape[3]])
    orientation = xp.reshape(rays.ut_orientation, [-1, 3]) if orientation is None else orientation
    view = view_from(own_axes(orientation), PathBasis.of(angles))
    azimuth, width, zenith, height = (angle * DEGREE for angle in loss.region_deg)
    inside = (xp.abs(wrap(view.azimuth - azimuth, xp)) < width / 2) & (
        xp.abs(view.zenith - zenith) < height / 2
    )
    blocked = xp.asarray(xp.reshape(inside, shape) & rays.valid, rays.aoa)
    return rays._replace(blockage_loss_db=rays.blockage_loss_db + _SELF_BLOCKAGE_DB * blocked)
