"""The direct path of a leg to a target or a surface: it has the gain and the phase of free space.

NYU's is weak and shadowed, and an echo would count that twice. A link's powers then sum to more
than 1, so such rays never leave `echoes/`.
"""

import math

from .. import backend as xp
from .._units import SPEED_OF_LIGHT
from ..backend import Tensor
from .rule import Fields, Link, Rule

UNCOUPLED_DB = 300.0  # between the direct path's two polarisations


class FreeSpace(Rule):
    """It needs a scenario whose LOS links have the loss of free space."""

    def __init__(self, carrier_frequency: float) -> None:
        self._wavenumber = 2 * math.pi * carrier_frequency / SPEED_OF_LIGHT

    def on_powers(self, powers: Tensor, link: Link) -> Tensor:
        return powers / xp.where(link.los_mask(), xp.narrow(powers, 1, 0, 1), 1.0)

    def on_paths(self, paths: Fields, link: Link) -> Fields:
        like = paths["powers"]
        is_direct = (link.los_mask() & (xp.arange(like.shape[1], like) < 1))[..., None, None]
        # φ points the other way at the far end (TR 38.901, 7.5-29).
        turns = xp.reshape(xp.table((0.0, 0.0, 0.0, math.pi), link.distance), [2, 2])
        phases = (turns - self._wavenumber * link.distance[..., None, None]) % (2 * math.pi)
        losses_db = xp.reshape(xp.table((0.0, UNCOUPLED_DB, UNCOUPLED_DB, 0.0), like), [2, 2])
        return {
            **paths,
            "phases": xp.where(is_direct, xp.asarray(phases, like), paths["phases"]),
            "polarization_loss_db": xp.where(is_direct, losses_db, paths["polarization_loss_db"]),
        }
