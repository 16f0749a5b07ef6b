"""Random walks and drives around one site."""

import math

from sionna.phy import config

from .. import _arguments, _checks
from .. import backend as xp
from .._units import wrap
from ..backend import Tensor
from ..scenarios import Scenario, get_scenario

_TRIES = 24  # starts and headings for each track, of which the first that stays inside is taken
_CEILING = 3.0  # m


@xp.entry_point
def gen_tracks(
    batch_size: int,
    num_points: int,
    interval: float,
    scenario: str | Scenario,
    *,
    num_sectors: int = 1,
    min_speed: float = 1.4,
    max_speed: float | None = None,
    turn_rate: float = 0.0,
    distance: tuple[float, float] | None = None,
    bs_height: float | None = None,
    ut_height: float | None = None,
    device: str | None = None,
) -> dict[str, Tensor]:
    """A random track for each example, as the keywords of `set_topology` for a world.

    A track's points lie on the UT axis. It draws from Sionna's generator. A track stays in its
    sector and within `distance` wherever its length allows.

    Args:
        batch_size: tracks.
        num_points: on each.
        interval: s between them.
        scenario: a name or a `Scenario`, for the defaults below.
        num_sectors: 1, which faces +x and is 120° wide; or 3, for the whole circle. The site is
            over the origin.
        min_speed: m/s. Each track has one speed, uniform up to `max_speed`.
        max_speed: m/s; None is `min_speed`.
        turn_rate: turns a second, at random, each by 90° to the left or the right.
        distance: (min, max) in m over the ground; None for the scenario's range.
        bs_height: m; None is 3 indoors, and else the scenario's `mast_height`.
        ut_height: m; None for the scenario's.
        device: on Sionna 2 only; None for Sionna's setting.

    Returns:
        In double precision: `ut_loc`, `ut_velocities` and `ut_orientations`, which face ahead,
        `[batch, num_points, 3]`; `time`, `[batch, num_points]`; and `bs_loc` and
        `bs_orientations`, `[batch, num_sectors, 3]`.
    """
    count = _arguments.checked(_checks.integer, "batch_size", batch_size)
    num_points = _checks.integer("num_points", num_points)
    chosen = get_scenario(scenario)
    interval = _checks.positive("interval", interval, unit="s")
    if _checks.integer("num_sectors", num_sectors) not in (1, 3):
        raise ValueError(f"num_sectors={num_sectors} is not valid: give 1 or 3.")
    slowest = _checks.number("min_speed", min_speed, 0, unit="m/s")
    fastest = _checks.number(
        "max_speed", slowest if max_speed is None else max_speed, slowest, unit="m/s"
    )
    chance = -math.expm1(-_checks.number("turn_rate", turn_rate, 0, unit="a second") * interval)
    ranges = (*chosen.los.distance, *chosen.nlos.distance)
    near, far = _checks.distance_range(
        "distance", (min(ranges), max(ranges)) if distance is None else distance
    )
    mast = _CEILING if chosen.indoor else chosen.mast_height
    mast = _checks.number("bs_height", mast if bs_height is None else bs_height, 0, unit="m")
    height = _checks.number(
        "ut_height", chosen.ut_height if ut_height is None else ut_height, 0, unit="m"
    )
    _checks.fits(
        "The tracks",
        [count, _TRIES, num_points],
        64,
        _checks.size_limit(),
        "batch_size or num_points",
    )
    like = xp.scalar(
        "double",
        _arguments.placement(None, device).get("device") or getattr(config, "device", None),
    )

    speed = slowest + (fastest - slowest) * xp.uniform([count, 1], like)
    turned = _turns(xp.uniform([count, num_points], like), chance)
    steps = [interval * speed * part for part in (xp.cos(turned), xp.sin(turned))]
    ahead, left = (xp.cumsum(step, 1) - step for step in steps)
    x, y, first_heading = _placed(ahead, left, near, far, num_sectors * math.pi / 3)

    heading = first_heading + turned
    zero = 0 * x
    yaw = xp.broadcast_to(xp.arange(num_sectors, like) * (2 * math.pi / 3), [count, num_sectors])
    return {
        "ut_loc": xp.stack([x, y, zero + height], 2),
        "bs_loc": xp.stack([0 * yaw, 0 * yaw, 0 * yaw + mast], 2),
        "ut_orientations": xp.stack([wrap(heading, xp), zero, zero], 2),
        "bs_orientations": xp.stack([yaw, 0 * yaw, 0 * yaw], 2),
        "ut_velocities": xp.stack([speed * xp.cos(heading), speed * xp.sin(heading), zero], 2),
        "time": zero + interval * xp.arange(num_points, like),
    }


def _turns(u: Tensor, chance: float) -> Tensor:
    """In rad, how far each track has turned at each point."""
    return xp.cumsum(xp.where(u < chance, xp.sign(u - chance / 2) * (math.pi / 2), 0.0), 1)


def _placed(
    ahead: Tensor, left: Tensor, near: float, far: float, half_width: float
) -> list[Tensor]:
    """x, y and the first heading of tracks `[batch, points]`, which start evenly over the area."""
    area, bearing, turn = xp.unstack(xp.uniform([3, xp.shape(ahead)[0], _TRIES, 1], ahead), 0)
    radius = xp.sqrt(near**2 + (far**2 - near**2) * area)
    bearing = half_width * (2 * bearing - 1)
    heading = 2 * math.pi * turn
    ahead = ahead[:, None]
    left = left[:, None]
    cos = xp.cos(heading)
    sin = xp.sin(heading)
    x = radius * xp.cos(bearing) + ahead * cos - left * sin
    y = radius * xp.sin(bearing) + ahead * sin + left * cos

    radius = xp.hypot(x, y)
    aside = radius * (xp.abs(xp.arctan2(y, x)) - half_width)
    outside = xp.maximum(xp.maximum(xp.maximum(near - radius, radius - far), aside), 0.0)
    best = xp.expand(xp.argmin(xp.max(outside, 2), 1), 1)
    return [xp.take_per_row(each, best)[:, 0] for each in (x, y, heading)]
