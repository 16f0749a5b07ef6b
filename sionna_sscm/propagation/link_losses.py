"""The extra losses that all paths of a link share."""

from .. import backend as xp
from ..backend import Tensor
from ..scenarios.losses import Atmosphere, Foliage, Penetration
from ..settings import Settings
from .draws import Draws
from .geometry import Geometry


class LinkLosses:
    """Works out the constants once, and draws the losses. Losses of one kind add up."""

    def __init__(self, settings: Settings) -> None:
        carrier, losses = settings.carrier_frequency, settings.losses
        self._air_db_per_m = sum(
            loss.db_per_km(carrier) / 1000 for loss in losses if isinstance(loss, Atmosphere)
        )
        self._foliage_db = sum(
            float(loss.db_per_m * loss.depth) for loss in losses if isinstance(loss, Foliage)
        )
        self._walls = [
            loss.mean_and_std_db(carrier) for loss in losses if isinstance(loss, Penetration)
        ]
        # Unasked, it is a part of the path loss as in Sionna, and is switched off with that.
        unasked = [Penetration().mean_and_std_db(carrier)] if settings.enable_pathloss else []
        self._indoor_walls = self._walls or unasked

    def draw(self, draws: Draws, geometry: Geometry) -> dict[str, Tensor]:
        """`Rays` fields, `[links, 1]`."""
        penetration = draws.full(0.0, 1)
        for mean, std in self._walls if geometry.indoor is None else self._indoor_walls:
            penetration = penetration + mean + std * draws.normal(1)
        if geometry.indoor is not None:
            penetration = xp.where(geometry.indoor, penetration, 0.0)
        return {
            "penetration_loss_db": penetration,
            "foliage_loss_db": draws.full(self._foliage_db, 1),
            "atmospheric_loss_db": self._air_db_per_m * geometry.distance,
        }
