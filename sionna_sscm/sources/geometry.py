"""Where each link's ends are and how they move, from a topology or drawn without one."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from .. import backend as xp
from ..backend import Tensor
from ..settings import Settings
from ..steps.direct_path import Line
from ..steps.draws import Draws
from ..steps.path_loss import draw_distance
from ..topology.occupancy import occupancy, on_links
from ..topology.topology import NEAREST, Topology, given_states

_TINY = 1e-9  # m

# As in Sionna's CDL.
_UT_ORIENTATION = (math.pi, 0.0, 0.0)
_BS_ORIENTATION = (0.0, 0.0, 0.0)


class Geometry(NamedTuple):
    """Tensors are `[links, 1]`, with links in the order `[batch, num_bs, num_ut]`."""

    distance: Tensor
    distance_2d: Tensor
    bs_height: float | Tensor
    ut_height: Tensor
    los: bool | Tensor | None  # a bool, a mask, or None: to be drawn
    line: Line | None  # from the BS to the UT
    indoor: bool | Tensor  # a mask, or a bool for all


def draw_geometry(draws: Draws, settings: Settings) -> Geometry:
    """Unrelated links, with nothing but a distance."""
    scenario = settings.scenario
    los = settings.los
    if settings.distance is not None:
        ranges = [settings.distance]
    elif los is None:
        ranges = [scenario.los.distance, scenario.nlos.distance]
    else:
        ranges = [(scenario.los if los else scenario.nlos).distance]
    distance = draw_distance(draws, ranges)
    ut_height = draws.full(scenario.ut_height, 1)
    # The UT stands on the +x axis, where the default orientations face each other.
    line = Line(0 * distance, 0 * distance) if settings.follow_geometry else None
    return Geometry(distance, distance, scenario.bs_height, ut_height, los, line, settings.has_wall)


def link_distance(square: Tensor) -> Tensor:
    """In m. Compiled code cannot refuse a UT that is too near its BS, so that link is NaN."""
    return xp.where(square >= NEAREST**2, xp.sqrt(xp.maximum(square, 1.0)), math.nan)


def measure_geometry(topology: Topology, settings: Settings) -> Geometry:
    """The links of a topology."""
    per_link = topology.per_link
    los = given_states(topology, settings.los)
    bs = topology.bs_positions()
    ut = topology.ut_loc[:, None]
    x, y, z = [per_link(part) for part in xp.unstack(ut - bs, 3)]
    # Right under the mast, the bearing and the root would have no gradient.
    level = x * x + y * y
    distance_2d = xp.sqrt(xp.maximum(level, _TINY**2))
    x = xp.where(level > _TINY**2, x, _TINY)
    return Geometry(
        distance=link_distance(level + z * z),
        distance_2d=distance_2d,
        bs_height=per_link(bs[..., 2]),
        ut_height=per_link(ut[..., 2]),
        los=los if los is None or isinstance(los, bool) else per_link(los),
        line=Line(xp.arctan2(y, x), xp.arctan2(z, distance_2d)),
        indoor=on_links(occupancy(settings, topology).indoors, topology),
    )


def _velocities(u: Tensor, settings: Settings) -> Tensor:
    """`[batch, num_ut, 3]`: a uniform speed in a uniform horizontal direction."""
    pace, turn = xp.unstack(xp.squeeze(u, 1), 2)
    speed = xp.affine(pace, settings.max_speed - settings.min_speed, settings.min_speed)
    heading = 2 * math.pi * turn
    return xp.stack([speed * xp.cos(heading), speed * xp.sin(heading), 0 * speed], -1)


def motion_and_orientation(
    draw: Callable[[], Tensor], settings: Settings, topology: Topology, shape: list[Any]
) -> dict[str, Tensor]:
    """The `Rays` fields that belong to a device and not to a link, `[*shape, 3]`.

    `draw` gives uniforms `[batch, 1, num_ut, 2]`, and is called only if they are needed.
    """
    velocity = topology.ut_velocities
    if velocity is None:
        velocity = _velocities(draw(), settings)
    ut = topology.ut_orientations
    bs = topology.bs_orientations
    fields = {
        "velocity": xp.expand(velocity, 1),
        "ut_orientation": xp.table(_UT_ORIENTATION, velocity) if ut is None else ut[:, None],
        "bs_orientation": xp.table(_BS_ORIENTATION, velocity) if bs is None else bs[:, :, None],
    }
    return {name: xp.copy(xp.broadcast_to(x, [*shape, 3])) for name, x in fields.items()}
