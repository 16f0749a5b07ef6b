"""Steps 11 and 12: spatial lobes, and each path's direction at one end of the link."""

import math
from typing import NamedTuple

from .. import backend as xp
from .._units import DEGREE, wrap
from ..backend import Tensor
from .draws import StateDraws

_ELEVATION_LIMIT_DEG = 60.0


class Directions(NamedTuple):
    """`[links, paths]`, in rad. The azimuth is not yet wrapped."""

    azimuth: Tensor
    elevation: Tensor
    lobe: Tensor


def draw_lobe_azimuths_deg(draws: StateDraws, num_lobes: Tensor, max_lobes: int) -> Tensor:
    """Step 11a: lobe i is uniform in the i-th of L equal sectors. `[links, max_lobes]`."""
    return 360 * (xp.arange(max_lobes, num_lobes) + draws.uniform(max_lobes)) / num_lobes


def draw_directions(draws: StateDraws, end: str, max_lobes: int, num_slots: int) -> Directions:
    """Steps 3, 11 and 12 at the `end` "aod" or "aoa"."""
    num_lobes = draws.sample(f"num_{end}_lobes", 1)
    lobe_azimuths = draw_lobe_azimuths_deg(draws, num_lobes, max_lobes)
    lobe_elevations = draws.sample(f"{end}_lobe_elevation_deg", max_lobes)

    lobe = xp.minimum(xp.floor(draws.uniform(num_slots) * num_lobes), num_lobes - 1)
    azimuth_offsets = draws.sample(f"{end}_azimuth_offset_deg", num_slots)
    elevation_offsets = draws.sample(f"{end}_elevation_offset_deg", num_slots)
    # Or a compiler works each lobe out again for each of its paths, and does not vectorise that.
    lobe_azimuths, lobe_elevations, azimuth_offsets, elevation_offsets = xp.computed_once(
        lobe_azimuths, lobe_elevations, azimuth_offsets, elevation_offsets
    )
    azimuth = xp.take_per_row(lobe_azimuths, lobe) + azimuth_offsets
    elevation = xp.take_per_row(lobe_elevations, lobe) + elevation_offsets
    elevation = xp.clip(elevation, -_ELEVATION_LIMIT_DEG, _ELEVATION_LIMIT_DEG)
    return Directions(azimuth * DEGREE, elevation * DEGREE, lobe)


def azimuth_and_zenith(directions: Directions) -> tuple[Tensor, Tensor]:
    """Sionna's angles. A path shifted over a pole comes down on the far side."""
    zenith = wrap(math.pi / 2 - directions.elevation, xp)
    azimuth = xp.where(zenith < 0, directions.azimuth + math.pi, directions.azimuth)
    return wrap(azimuth, xp), xp.minimum(xp.abs(zenith), math.pi)
