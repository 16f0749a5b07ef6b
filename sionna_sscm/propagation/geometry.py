"""Where each link's ends are and how they move, from a topology or drawn without one."""

import math
from typing import Any, NamedTuple

from .. import backend as xp
from ..backend import Tensor
from ..settings import Settings
from .draws import Draws
from .path_loss import draw_distance
from .topology import Topology

# As in Sionna's CDL.
_UT_ORIENTATION = (math.pi, 0.0, 0.0)
_BS_ORIENTATION = (0.0, 0.0, 0.0)
_SAME_SITE = 0.01  # m


class Geometry(NamedTuple):
    """Tensors are `[links, 1]`, with links in the order `[batch, num_bs, num_ut]`."""

    distance: Tensor
    distance_2d: Tensor
    bs_height: Any
    ut_height: Tensor
    los: Any  # a bool, a mask, or None: to be drawn
    bearing: tuple[Tensor, Tensor] | None  # the UT's azimuth and elevation from the BS
    indoor: Tensor | None
    leader: Tensor | None  # [links] the link whose rays each one takes


def draw_geometry(draws: Draws, settings: Settings) -> Geometry:
    """Unrelated links, with nothing but a distance."""
    scenario, los = settings.scenario, settings.los
    if settings.distance is not None:
        ranges = [settings.distance]
    elif los is None:
        ranges = [scenario.los.distance, scenario.nlos.distance]
    else:
        ranges = [(scenario.los if los else scenario.nlos).distance]
    distance = draw_distance(draws, ranges)
    ut_height = draws.full(scenario.ut_height, 1)
    return Geometry(distance, distance, scenario.bs_height, ut_height, los, None, None, None)


def measure_geometry(topology: Topology, default_los: bool | None) -> Geometry:
    """The links of a topology."""
    shape = topology.link_shape()

    def per_link(x: Tensor) -> Tensor:
        return xp.reshape(xp.broadcast_to(x, shape), [-1, 1])

    bs, ut = topology.bs_positions(), topology.ut_loc[:, None]
    x, y, z = (per_link(ut[..., axis] - bs[..., axis]) for axis in range(3))
    distance_2d = xp.sqrt(x * x + y * y)

    los = default_los if topology.los is None else topology.los
    mask = None
    if isinstance(los, str):
        los = None
    elif los is not None and not isinstance(los, bool):
        mask, los = xp.broadcast_to(los, shape), per_link(los)
    return Geometry(
        # A graph cannot refuse a UT on top of a BS, so there it counts as 1 m away.
        distance=xp.maximum(xp.sqrt(x * x + y * y + z * z), 1.0),
        distance_2d=distance_2d,
        bs_height=per_link(bs[..., 2]),
        ut_height=per_link(ut[..., 2]),
        los=los,
        bearing=(xp.arctan2(y, x), xp.arctan2(z, distance_2d)),
        indoor=None if topology.in_state is None else per_link(topology.in_state[:, None]),
        leader=None if isinstance(shape[1], int) and shape[1] == 1 else _site_leaders(bs, mask),
    )


def _site_leaders(bs: Tensor, los: Tensor | None) -> Tensor:
    """For each link, the link to the same UT from the first BS at that place in that state."""
    batch_size, num_bs, num_ut, _ = xp.shape(bs)
    same = xp.max(xp.abs(bs[:, :, None] - bs[:, None]), -1) < _SAME_SITE
    if los is not None:
        same = same & (los[:, :, None] == los[:, None])
    first = xp.min(xp.where(same, xp.arange(num_bs, bs)[:, None], math.inf), 2)
    example = xp.asindex(xp.arange(batch_size, bs), bs)[:, None, None]
    ut = xp.asindex(xp.arange(num_ut, bs), bs)
    return xp.reshape((example * num_bs + xp.asindex(first, bs)) * num_ut + ut, [-1])


def draw_velocities(draws: Draws, settings: Settings, shape: list[Any]) -> Tensor:
    """`[batch, num_ut, 3]`: a uniform speed in a uniform horizontal direction."""
    u = xp.reshape(draws.uniform(2), [*shape, 2])[:, 0]  # a UT has one velocity for all BSs
    speed = settings.min_speed + (settings.max_speed - settings.min_speed) * u[:, :, 0]
    heading = 2 * math.pi * u[:, :, 1]
    return xp.stack([speed * xp.cos(heading), speed * xp.sin(heading), 0 * speed], -1)


def motion_and_orientation(
    draws: Draws, settings: Settings, topology: Topology, shape: list[Any]
) -> dict[str, Tensor]:
    """The `Rays` fields that belong to a device and not to a link, `[*shape, 3]`."""
    velocity = topology.ut_velocities
    if velocity is None:
        velocity = draw_velocities(draws, settings, shape)
    ut, bs = topology.ut_orientations, topology.bs_orientations
    fields = {
        "velocity": velocity[:, None],
        "ut_orientation": xp.asarray(_UT_ORIENTATION, velocity) if ut is None else ut[:, None],
        "bs_orientation": xp.asarray(_BS_ORIENTATION, velocity) if bs is None else bs[:, :, None],
    }
    return {name: xp.copy(xp.broadcast_to(x, [*shape, 3])) for name, x in fields.items()}
