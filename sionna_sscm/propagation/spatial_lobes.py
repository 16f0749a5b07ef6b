"""Steps 11 and 12: spatial lobes, and each path's direction at the ends of the link."""

import math
from typing import NamedTuple

from .. import backend as xp
from .._units import DEGREE, wrap
from ..backend import Tensor
from .draws import StateDraws

_ELEVATION_LIMIT = math.radians(60)


class Directions(NamedTuple):
    """`[links, ends, paths]`, in rad. The azimuth is not yet wrapped."""

    azimuth: Tensor
    elevation: Tensor
    lobe: Tensor


def draw_directions(draws: StateDraws, max_lobes: dict[str, int], num_slots: int) -> Directions:
    """Steps 3, 11 and 12, at the ends "aod" and "aoa" for which `max_lobes` gives the room."""
    counts, places, heights, choices, offsets = [], [], [], [], []
    for end, size in max_lobes.items():
        counts.append(draws.sample(f"num_{end}_lobes", 1))
        places.append(draws.uniform(size))
        heights.append(draws.sample(f"{end}_lobe_elevation_deg", size))
        choices.append(draws.uniform(num_slots))
        offsets.append(
            [draws.sample(f"{end}_{x}_offset_deg", num_slots) for x in ("azimuth", "elevation")]
        )
    num_lobes, like = xp.stack(counts, 1), draws.like
    lobe = xp.minimum(xp.floor(xp.stack(choices, 1) * num_lobes), num_lobes - 1)

    # The ends' lobes lie side by side. Step 11a: lobe i is uniform in the i-th of L equal sectors.
    sizes = list(max_lobes.values())
    sectors = xp.concatenate(places, 1) + xp.table(
        tuple([i for n in sizes for i in range(n)]), like
    )
    first = xp.table(tuple([(sum(sizes[:end]),) for end in range(len(sizes))]), like)
    position = xp.positions(xp.reshape(lobe + first, [-1, len(sizes) * num_slots]))
    # Or a compiler works each lobe out again for each of its paths, and does not vectorise that.
    sectors, lobe_elevations, *spreads = xp.computed_once(
        sectors, xp.concatenate(heights, 1), *[x for pair in offsets for x in pair]
    )
    sector, height = (
        xp.reshape(xp.take_per_row(x, position), [-1, len(sizes), num_slots])
        for x in (sectors, lobe_elevations)
    )
    azimuth = xp.add_product(xp.stack(spreads[::2], 1), sector, 360 / num_lobes) * DEGREE
    elevation = (height + xp.stack(spreads[1::2], 1)) * DEGREE
    return Directions(azimuth, xp.clip(elevation, -_ELEVATION_LIMIT, _ELEVATION_LIMIT), lobe)


def azimuth_and_zenith(directions: Directions, is_shifted: bool) -> tuple[Tensor, Tensor]:
    """Sionna's angles. A path that was shifted over a pole comes down on the far side."""
    azimuth, zenith = directions.azimuth, math.pi / 2 - directions.elevation
    if is_shifted:
        zenith = wrap(zenith, xp)
        azimuth = xp.where(zenith < 0, azimuth + math.pi, azimuth)
        zenith = xp.minimum(xp.abs(zenith), math.pi)
    return wrap(azimuth, xp), zenith
