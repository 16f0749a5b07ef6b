"""`follow_geometry` in a world: directions and delays that last over tens of metres.

Around each site the ground is cut into *streets*: sectors, divided into rings. A street holds one
direction at each end, as the corner does around which a real one is lit, and one excess delay Δτ.
Δτ cannot be smooth: wherever it grew away from the BS, the paths would outrun their user.
"""

import math
from typing import NamedTuple

from .. import backend as xp
from ..backend import Tensor
from ..extensions import following
from ..scenarios import Scenario
from . import keys
from .hashing import Key
from .keys import fold

_ONE_DEVIATION_LOW = 0.1587  # as a quantile


class Street(NamedTuple):
    bearing: Tensor  # [places, 1] rad: of its sector's middle
    u: Tensor  # [places, 3]: the draws of `following.STREET`


class Streets:
    """Places are in m from the BS, `[places, 1]`."""

    def __init__(self, scenario: Scenario, like: Tensor) -> None:
        self._scenario = scenario
        # A sector is as wide as the middle half of the offsets, so it adds little to their spread.
        u = xp.asarray([[0.25, 0.25], [0.75, 0.75]], like)
        low, high = xp.value_of(following.strongest_azimuths(scenario, 0 * like, u)[0]).ravel()
        self._num_sectors = max(round(2 * math.pi / max(float(high - low), math.radians(1))), 1)
        u = xp.asarray([_ONE_DEVIATION_LOW, 0.5], like)
        early, usual = xp.value_of(following.excess_delay_ns(scenario, u))
        # A drifting path keeps this share of Δτ, which is one deviation of its law.
        self.least_share = float(early / usual)

    def at(self, site: Key, x: Tensor, y: Tensor) -> Street:
        """What holds in the street of each place."""
        key = fold(site, following.STREET.word)
        count = self._num_sectors
        turn, shift = xp.split(keys.uniforms(key, 0, 2, x), 2, 1)
        x, y = xp.without_gradient(x), xp.without_gradient(y)
        sector = xp.floor(xp.arctan2(y, x) * (count / (2 * math.pi)) + turn)
        ring = xp.floor(xp.sqrt(x * x + y * y) / self._scenario.street_length + shift)
        key = fold(key, xp.asindex(sector % count, x), xp.asindex(ring, x))
        middle = (sector + 0.5 - turn) * (2 * math.pi / count)
        return Street(middle, keys.uniforms(key, 0, following.STREET.count, x))
