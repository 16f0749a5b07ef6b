"""The extra losses that all paths of a link share."""

from collections.abc import Callable

from .. import backend as xp
from ..backend import Tensor
from ..scenarios.losses import STANDARD, Atmosphere, Foliage, Penetration
from ..settings import Settings
from ..steps.variables import Variable


class LinkLosses:
    """Works out the constants once, and draws the losses. Losses of one kind add up."""

    def __init__(self, settings: Settings) -> None:
        carrier = settings.carrier_frequency
        losses = settings.losses
        self._air_db_per_m = sum(
            loss.db_per_km(carrier) / 1000 for loss in losses if isinstance(loss, Atmosphere)
        )
        self._foliage_db = sum(
            float(loss.db_per_m * loss.depth) for loss in losses if isinstance(loss, Foliage)
        )
        self._asked = [
            loss.mean_and_std_db(carrier)
            for loss in losses
            if isinstance(loss, Penetration) and loss.standard != STANDARD
        ]
        # Unasked, it is a part of the path loss as in Sionna, and is switched off with that.
        has_wall = settings.enable_pathloss and not settings.scenario.indoor
        has_wall = has_wall and all(loss.building == "car" for loss in settings.standard_walls)
        self._unasked = [Penetration().mean_and_std_db(carrier)] if has_wall else []
        self._variables = [Variable("wall", len(self._walls(x))) for x in (False, True)]

    def variable(self, has_in_state: bool) -> Variable:
        """The draws of NYU's walls, which may be none."""
        return self._variables[has_in_state]

    def _walls(self, has_in_state: bool) -> list[tuple[float, float]]:
        """The mean and the standard deviation of each, in dB."""
        return self._asked or (self._unasked if has_in_state else [])

    def fields(
        self, distance: Tensor, indoor: bool | Tensor, normals: Callable[[Variable], Tensor]
    ) -> dict[str, Tensor]:
        """`Rays` fields, `[links, 1]`. `indoor` is a mask, or a bool for all links."""
        penetration = 0 * distance
        is_mask = not isinstance(indoor, bool)
        if walls := self._walls(is_mask):
            drawn = xp.split(normals(self.variable(is_mask)), len(walls), 1)
            for (mean, std), normal in zip(walls, drawn, strict=True):
                penetration = penetration + mean + std * normal
        return {
            "penetration_loss_db": xp.where(indoor, penetration, 0.0) if is_mask else penetration,
            "foliage_loss_db": 0 * distance + self._foliage_db,
            "atmospheric_loss_db": self._air_db_per_m * distance,
        }
