"""3GPP's walls and cars (TR 38.901, 7.4.3). A UT has one wall and one depth, toward every BS."""

import math

from .. import backend as xp
from ..backend import Tensor
from ..rays import Rays
from ..settings import Settings
from ..topology.occupancy import occupancy
from ..topology.topology import Topology

_DB_PER_M = 0.5  # of depth
# In m, over which a UT's two draws change in a world: its loss, and its depth (Table 7.6.3.1-2).
CORRELATION_DISTANCES = (10.0, 25.0)


class StandardWalls:
    """Works out the constants once. Several walls add up."""

    def __init__(self, settings: Settings) -> None:
        self._walls = [
            (loss.building == "car", *loss.mean_and_std_db(settings.carrier_frequency))
            for loss in settings.standard_walls
        ]
        self._settings = settings
        self._deepest = settings.scenario.deepest_indoors
        self.num_draws = len(CORRELATION_DISTANCES) * len(self._walls)

    def applied(self, rays: Rays, topology: Topology, normals: Tensor) -> Rays:
        """`normals` are each UT's draws, `[batch, 1, num_ut, num_draws]`."""
        total_db = rays.penetration_loss_db
        indoors, in_car = occupancy(self._settings, topology)
        draws = xp.unstack(normals, 3)
        for number, (is_car, mean_db, std_db) in enumerate(self._walls):
            loss_db = mean_db + std_db * draws[2 * number]
            if not is_car:
                loss_db = loss_db + _DB_PER_M * self._depth(topology, draws[2 * number + 1])
            inside = in_car if is_car else indoors
            if isinstance(inside, bool):
                total_db = total_db + float(inside) * loss_db
            else:
                total_db = total_db + xp.where(inside[:, None], loss_db, 0.0)
        return rays._replace(penetration_loss_db=total_db)

    def _depth(self, topology: Topology, normal: Tensor) -> Tensor:
        """In m: the topology's, or else by the law of the lesser of two uniform depths."""
        given = topology.distance_2d_in
        if given is not None:
            return given[:, None] if len(given.shape) == 2 else given
        uniform = (1 + xp.erf(normal / math.sqrt(2))) / 2
        return self._deepest * (1 - xp.sqrt(xp.maximum(uniform, xp.eps(normal))))
