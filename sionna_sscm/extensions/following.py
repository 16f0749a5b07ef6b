"""`follow_geometry`: where an NLOS link's paths point, and how late they are. The rules are ours.

Tensors are `[links, 1]`.
"""

import math
from typing import Any

from .. import backend as xp
from .._units import DEGREE, SPEED_OF_LIGHT
from ..backend import Tensor
from ..scenarios import Scenario
from ..steps import direct_path
from ..steps.direct_path import Line
from ..steps.drop import Drop
from ..steps.variables import Variable
from .rule import Link, Rule

# The offsets at the BS and at the UT, and the excess delay. A world has one for each street.
STREET = Variable("street", 3, only_if_los=False)


class Following(Rule):
    variables = (STREET,)

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def on_drop(self, drop: Drop, link: Link) -> Drop:
        if link.los is True or link.line is None:
            return drop
        u = link.draws.uniform(STREET)
        azimuths = strongest_azimuths(self._scenario, link.bearing, xp.narrow(u, 1, 0, 2))
        delay_ns = excess_delay_ns(self._scenario, xp.narrow(u, 1, 2, 1))
        at_bs, at_ut, delay_ns, distance = [
            xp.asarray(x, drop.powers) for x in (*azimuths, delay_ns, link.distance)
        ]
        return _followed(~link.los_mask(), drop, link.line, distance, (at_bs, at_ut), delay_ns)


def strongest_azimuths(scenario: Scenario, bearing: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
    """In rad, at the BS and at the UT: each end's bearing plus an offset, from two uniforms."""
    at_bs, at_ut = xp.split(u, 2, 1)
    return (
        bearing + DEGREE * _quantile(scenario.nlos_aod_offset_deg, at_bs),
        bearing + math.pi + DEGREE * _quantile(scenario.nlos_aoa_offset_deg, at_ut),
    )


def excess_delay_ns(scenario: Scenario, u: Tensor) -> Tensor:
    """Δτ of TR 38.901, 7.6.9."""
    return 1e9 * xp.exp(math.log(10) * _quantile(scenario.nlos_log10_delay, u))


def _followed(
    nlos: Tensor,
    drop: Drop,
    line: Line,
    distance: Tensor,
    azimuths: tuple[Tensor, Tensor],
    delay_ns: Tensor,
) -> Drop:
    """Each end's paths move as one, until the strongest has that end's azimuth and the right slope.

    Upright walls keep a path's slope, so it follows from the path's length and the heights.
    """
    excess_ns = drop.excess_ns + xp.where(nlos, delay_ns, 0.0)
    strongest = xp.expand(xp.argmax(drop.powers, 1), 1)
    detour = (1e-9 * SPEED_OF_LIGHT) * xp.take_per_row(excess_ns, strongest)
    rise, level = distance * xp.sin(line.elevation), distance * xp.cos(line.elevation)
    slope = xp.arctan2(rise, xp.sqrt(level * level + detour * (2 * distance + detour)))

    moved = []
    for paths, goal in (
        (drop.departures, Line(azimuths[0], slope)),
        (drop.arrivals, Line(azimuths[1], -slope)),
    ):
        start = Line(
            xp.take_per_row(paths.azimuth, strongest), xp.take_per_row(paths.elevation, strongest)
        )
        moved.append(direct_path.shifted(nlos, paths, start, goal))
    return drop._replace(
        excess_ns=excess_ns, departures=moved[0], arrivals=moved[1], is_shifted=True
    )


def _quantile(law: Any, u: Tensor) -> Tensor:
    """At its carrier, a scenario's field is a law."""
    return law.quantile(u, xp)
