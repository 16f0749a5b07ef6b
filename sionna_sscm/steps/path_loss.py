"""Steps 1 and 2: distance, state and path loss. Tensors are `[links, 1]`."""

import math

from .. import backend as xp
from .._units import SPEED_OF_LIGHT
from ..backend import Tensor
from ..scenarios import Normal, Scenario
from ..scenarios.records import MAST_HEIGHTS
from .draws import Draws, StateDraws

_REFERENCE_BS_HEIGHT = 35.0


def draw_distance(draws: Draws, ranges: list[tuple[float, float]]) -> Tensor:
    """Step 1, (5): d is uniform over one range, or over the union of two."""
    low = min(r[0] for r in ranges)
    high = max(r[1] for r in ranges)
    gap_start = min(r[1] for r in ranges)
    gap_end = max(r[0] for r in ranges)
    gap = max(gap_end - gap_start, 0.0)
    distance = low + (high - low - gap) * draws.uniform(1)
    return xp.where(distance > gap_start, distance + gap, distance) if gap else distance


def has_los(u: Tensor, scenario: Scenario, distance_2d: Tensor, ut_height: Tensor) -> Tensor:
    """Whether each link has line of sight, from a uniform draw."""
    return u < scenario.los_probability.probability(distance_2d, ut_height, xp)


def mean_path_loss_db(
    draws: StateDraws, carrier_frequency: float, distance: Tensor, bs_height: float | Tensor
) -> Tensor:
    """Step 2, (7) and (8): PL(d0) + 10 n log10(d / d0) with d0 = 1 m, before shadowing."""
    first_metre_db = 20 * math.log10(4 * math.pi * carrier_frequency / SPEED_OF_LIGHT)
    exponent = draws.parameter("path_loss_exponent")
    if draws.scenario.los.exponent_height_slope or draws.scenario.nlos.exponent_height_slope:
        bs_height = xp.clip(xp.asarray(bs_height, distance), *MAST_HEIGHTS)
        extra_height = bs_height / _REFERENCE_BS_HEIGHT - 1
        exponent = exponent * (1 - draws.parameter("exponent_height_slope") * extra_height)
    return first_metre_db + 10 * exponent * xp.log(distance) / math.log(10)


def shadow_fading_db(draws: StateDraws, u: Tensor) -> Tensor:
    """Step 2, (7): χ ~ N(0, σ), from a uniform draw."""
    return Normal.scaled(u, draws.parameter("shadow_fading_db"), 0.0, xp)
