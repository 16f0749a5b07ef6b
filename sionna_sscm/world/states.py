"""Line of sight at the UT's own place, and how a link fades from one state's drops to the other's.

A *fade* runs from 0 without line of sight to 1 with it, over about one `tile_overlap` of ground.
"""

import math
from typing import NamedTuple

from .. import backend as xp
from ..backend import Tensor
from ..settings import Settings
from ..steps.draws import as_normal, open_unit
from ..steps.variables import STATE
from ..topology.occupancy import seen_outdoors
from .fields import COARSE, normal_field
from .keys import fold
from .places import Places
from .tiles import Cover, Tiles

# Few boundaries cross the field where it is steeper than this, for a correlation distance of 1.
_STEEP = 1.5 * COARSE.slope
_TINY = 1e-18


class State(NamedTuple):
    """`[links, 1]`."""

    los: Tensor
    fade: Tensor

    def amplitudes(self) -> tuple[Tensor, Tensor]:
        """The roots of the weights of LOS and of NLOS."""
        return _amplitudes(self.fade)


def state_at(places: Places, settings: Settings) -> State:
    overlap = settings.tiling[1]
    if places.clearance is not None:
        los = places.clearance > 0
        fade = xp.clip(places.clearance / overlap, 0.0, 1.0)
    elif places.los is not None:
        los = places.los
        fade = xp.asarray(los, places.x)
    else:  # TR 38.901, 7.6.3.3
        scenario = settings.scenario
        reach = scenario.los_correlation_distance
        field = normal_field(fold(places.site, STATE.word), places.x, places.y, reach, COARSE)
        distance_2d = xp.sqrt(places.x * places.x + places.y * places.y + _TINY)
        chance = scenario.los_probability.probability(distance_2d, places.ut_height, xp)
        margin = as_normal(open_unit(chance)) - field
        los = margin > 0
        fade = xp.clip(0.5 + margin * (reach / (_STEEP * overlap)), 0.0, 1.0)
    if settings.hides_indoor_users:
        indoor = settings.has_wall if places.indoor is None else places.indoor
        fade = xp.where(seen_outdoors(fade >= 0, indoor), fade, 0.0)
        los = seen_outdoors(los, indoor)
    return State(*xp.computed_once(los, fade))


def cover_of(tiles: Tiles, fade: Tensor) -> Cover:
    """Three drops, although three tiles in two states have six.

    The tiles change their states one after another, each during its own share of the fade. So at
    most one is in both, and there are at most four drops. The three strongest are kept, each less
    the fourth, which is continuous and changes nothing where one state holds.
    """
    total = xp.sum(tiles.amplitude, 1)[:, None]
    before = xp.cumsum(tiles.amplitude, 1) - tiles.amplitude
    own_fade = xp.clip((fade * total - before) / xp.maximum(tiles.amplitude, _TINY), 0.0, 1.0)
    own_fade = xp.where(fade >= 1, 1.0, own_fade)
    in_los, in_nlos = [tiles.amplitude * x for x in _amplitudes(own_fade)]
    los = own_fade > 0.5
    major = xp.where(los, in_los, in_nlos)
    minors = xp.where(los, in_nlos, in_los)

    colour = xp.broadcast_to(xp.arange(3, fade), xp.shape(major))
    split = xp.asarray(xp.argmax(minors, 1), fade)[:, None]
    weakest = xp.asarray(xp.argmin(major, 1), fade)[:, None]
    minor = xp.take_per_row(minors, split)
    least = xp.take_per_row(major, weakest)
    is_replaced = (colour == weakest) & (minor > least)
    amplitude = xp.where(is_replaced, minor, major) - xp.where(minor > least, least, minor)
    amplitude = amplitude * xp.rsqrt(xp.sum(amplitude * amplitude, 1)[:, None] + _TINY)

    source = xp.where(is_replaced, split, colour)
    i, j, x, y, was_los = [xp.take_per_row(each, source) for each in (*tiles[:4], los)]
    return Cover(Tiles(i, j, x, y, amplitude), was_los != is_replaced, colour)


def _amplitudes(fade: Tensor) -> tuple[Tensor, Tensor]:
    return xp.sin(math.pi / 2 * fade), xp.sin(math.pi / 2 * (1 - fade))
