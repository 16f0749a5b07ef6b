"""What a call must know of its tensors' values, to check them and to pick its shortcuts.

An eager call reads all of it in one transfer, on any device. Where compiled code hides a value that
would be refused, the result is NaN.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _arguments
from .. import backend as xp
from ..antennas.transceiver import Transceiver
from ..backend import Tensor
from ..rays import Guarantees, Rays, Speed
from .links import Links
from .paths import BothEnds
from .time_grid import Motion


class Inspected(NamedTuple):
    links: Links
    motion: Motion
    aperture_delay: Any  # s, as it is now: a number, or a tensor where compiled code hides it


def inspected(
    rays: Rays, guarantees: Guarantees, links: Links, antennas: BothEnds, ends: list[Transceiver]
) -> Inspected:
    """`ends` are the UT and the BS."""
    variables = {f"{end.name}_array's {x.key}": x for end in ends for x in end.variables}
    speeds = {"ut": guarantees.speed, "bs": ends[1].speed}
    velocities = {"ut": rays.velocity, "bs": links.bs.velocity}
    wanted = {end: velocities[end] for end, speed in speeds.items() if not speed.is_bound}
    if xp.is_eager():  # training may have spoilt one. In a graph its NaN shows in the result.
        for name, x in variables.items():
            wanted[name] = xp.sum(xp.reshape(xp.abs(x.get()), [-1]), 0)
    if antennas.spherical and not guarantees.has_absolute_delays:
        wanted["delays"] = rays.delays
        wanted["powers"] = rays.powers
    aperture_delay = ends[0].aperture_delay + ends[1].aperture_delay
    if antennas.squints and (ends[0].can_grow or ends[1].can_grow):
        aperture_delay = wanted["aperture"] = antennas.aperture_delay()

    seen = xp.fetched(wanted) if xp.runs_python() else {}
    for name in variables:
        _arguments.finite(name, seen.get(name))
    if "delays" in wanted:
        links = _with_absolute_delays(links, seen.get("delays"), seen.get("powers"))
    if seen.get("aperture") is not None:
        aperture_delay = float(seen["aperture"])
    top = [_top_speed(speeds[end], velocities[end], seen.get(end)) for end in speeds]
    return Inspected(
        links, _motion(links, speeds["ut"], speeds["bs"], top[0] + top[1]), aperture_delay
    )


def _top_speed(speed: Speed, velocity: Tensor, seen: np.ndarray | None) -> Any:
    if speed.is_bound:
        return speed.usual
    if seen is not None:
        return float(np.linalg.norm(seen, axis=-1).max(initial=0))
    velocity = xp.without_gradient(xp.reshape(velocity, [-1, 3]))
    return xp.sqrt(xp.max(xp.sum(velocity * velocity, 1), 0))


def _motion(links: Links, ut: Speed, bs: Speed, top_speed: Any) -> Motion:
    if xp.can_branch():
        # A graph may be differentiated later, but has bounds only for speeds that it draws itself.
        needs_gradient = not (ut.is_bound and bs.is_bound)
    else:
        needs_gradient = xp.needs_gradient(links.ut.velocity) or xp.needs_gradient(
            links.bs.velocity
        )
    return Motion(top_speed, ut.usual + bs.usual if ut.usual else 0.0, needs_gradient)


def _with_absolute_delays(links: Links, delays: Any, powers: Any) -> Links:
    if delays is None or powers is None:
        is_relative = (links.delays <= 0) & (links.amplitudes > 0)
        return links._replace(amplitudes=xp.where(is_relative, math.nan, links.amplitudes))
    if ((delays <= 0) & (powers > 0)).any():
        raise ValueError(
            "spherical_wavefronts=True takes a path's length from its delay, and rays.delays "
            "starts at 0: give absolute delays, with the time of flight."
        )
    return links
