"""`follow_geometry` in a world: directions and delays that last over tens of metres.

Around each site the ground is cut into *streets*: sectors, divided into rings. A street holds one
direction at each end, as the corner does around which a real one is lit.
"""

import math

from .. import backend as xp
from ..backend import Tensor
from ..extensions import following
from ..scenarios import Scenario
from ..steps.draws import open_unit
from . import keys
from .fields import SMOOTH, as_uniform, normal_field
from .hashing import Key
from .keys import fold


class Streets:
    """Places are in m from the BS, `[links, n]`, and so is the shape of what is found for them."""

    def __init__(self, scenario: Scenario, like: Tensor) -> None:
        self._scenario = scenario
        # A sector is as wide as the middle half of the offsets, so it adds little to their spread.
        u = xp.asarray([[0.25, 0.25], [0.75, 0.75]], like)
        low, high = xp.value_of(following.strongest_azimuths(scenario, 0 * like, u)[0]).ravel()
        self._num_sectors = max(round(2 * math.pi / max(float(high - low), math.radians(1))), 1)

    def azimuths(self, site: Key, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        """Those of the strongest path at the BS and at the UT, flat."""
        key = fold(site, keys.STREETS)
        count = self._num_sectors
        turn, shift = xp.split(keys.uniforms(key, 0, 2, x), 2, 1)
        x, y = xp.without_gradient(x), xp.without_gradient(y)
        sector = xp.floor(xp.arctan2(y, x) * (count / (2 * math.pi)) + turn)
        ring = xp.floor(xp.sqrt(x * x + y * y) / self._scenario.street_length + shift)
        a, b = fold(key, xp.asindex(sector % count, x), xp.asindex(ring, x))
        u = keys.uniforms((xp.reshape(a, [-1, 1]), xp.reshape(b, [-1, 1])), 0, 2, x)
        middle = xp.reshape((sector + 0.5 - turn) * (2 * math.pi / count), [-1, 1])
        return following.strongest_azimuths(self._scenario, middle, u)

    def excess_delay_ns(self, site: Key, x: Tensor, y: Tensor) -> Tensor:
        """Δτ, which is smooth."""
        key = fold(site, keys.EXCESS_DELAY)
        distance = self._scenario.street_length
        u = open_unit(as_uniform(normal_field(key, x, y, distance, SMOOTH)))
        return following.excess_delay_ns(self._scenario, u)
