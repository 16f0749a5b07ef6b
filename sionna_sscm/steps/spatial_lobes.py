"""Steps 11 and 12: the spatial lobes at one end of the link, and each path's direction there.

The `end` is "aod" for the BS or "aoa" for the UT. As in the paper, θ is the azimuth and φ the
elevation, in degrees.
"""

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


def draw_num_lobes(draws: StateDraws, end: str) -> Tensor:
    """Step 3, (10) and (11): L, `[links, 1]`."""
    return draws.sample(f"num_{end}_lobes", 1)


def draw_lobe_azimuths_deg(draws: StateDraws, num_lobes: Tensor, max_lobes: int) -> Tensor:
    """Step 11a, (26) and (27): θ_i is uniform in the i-th of L equal sectors. `[links, lobes]`."""
    return 360 * (xp.arange(max_lobes, num_lobes) + draws.uniform(max_lobes)) / num_lobes


def draw_lobe_elevations_deg(draws: StateDraws, end: str, max_lobes: int) -> Tensor:
    """Step 11b, (28): φ_i ~ N(μ, σ). `[links, lobes]`."""
    return draws.sample(f"{end}_lobe_elevation_deg", max_lobes)


def draw_lobes_of_paths(draws: StateDraws, num_lobes: Tensor, num_slots: int) -> Tensor:
    """Step 12, (33): i ~ DU[1, L], counted from 0. `[links, paths]`."""
    return xp.minimum(xp.floor(draws.uniform(num_slots) * num_lobes), num_lobes - 1)


def draw_path_angles_deg(draws: StateDraws, law: str, lobe_angles: Tensor, lobe: Tensor) -> Tensor:
    """Step 12, (29) to (32): the lobe's angle, plus an offset from (34) to (37)."""
    # Or a compiler works each lobe out again for each of its paths, and does not vectorise that.
    lobe_angles, offsets = xp.computed_once(lobe_angles, draws.sample(law, lobe.shape[1]))
    return xp.take_per_row(lobe_angles, lobe) + offsets


def draw_directions(draws: StateDraws, end: str, max_lobes: int, num_slots: int) -> Directions:
    """The steps above, in order."""
    num_lobes = draw_num_lobes(draws, end)
    theta_i = draw_lobe_azimuths_deg(draws, num_lobes, max_lobes)
    phi_i = draw_lobe_elevations_deg(draws, end, max_lobes)
    i = draw_lobes_of_paths(draws, num_lobes, num_slots)
    theta = draw_path_angles_deg(draws, f"{end}_azimuth_offset_deg", theta_i, i)
    phi = draw_path_angles_deg(draws, f"{end}_elevation_offset_deg", phi_i, i)
    phi = xp.clip(phi, -_ELEVATION_LIMIT_DEG, _ELEVATION_LIMIT_DEG)
    return Directions(theta * DEGREE, phi * DEGREE, i)


def azimuth_and_zenith(directions: Directions, is_shifted: bool) -> tuple[Tensor, Tensor]:
    """Sionna's angles. A path that was shifted over a pole comes down on the far side."""
    azimuth = directions.azimuth
    zenith = math.pi / 2 - directions.elevation
    if is_shifted:
        zenith = wrap(zenith, xp)
        azimuth = xp.where(zenith < 0, azimuth + math.pi, azimuth)
        zenith = xp.minimum(xp.abs(zenith), math.pi)
    return wrap(azimuth, xp), zenith
