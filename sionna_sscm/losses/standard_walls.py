"""3GPP's walls and cars (TR 38.901, 7.4.3). A UT has one wall and one depth, toward every BS."""

from .. import backend as xp
from ..backend import Tensor
from ..extensions.rule import Fields, Rule
from ..settings import Settings
from ..steps.draws import as_uniform
from ..steps.variables import LinkDraws, Variable
from ..topology.occupancy import occupancy
from ..topology.topology import Topology

_DB_PER_M = 0.5  # of depth
# In m, over which a UT's two draws change in a world: its loss, and its depth (Table 7.6.3.1-2).
CORRELATION_DISTANCES = (10.0, 25.0)


class StandardWalls(Rule):
    """Several walls add up."""

    def __init__(self, settings: Settings) -> None:
        self._walls = [
            (loss.building == "car", *loss.mean_and_std_db(settings.carrier_frequency))
            for loss in settings.standard_walls
        ]
        self._settings = settings
        self.variables = (Variable("standard_wall", 2 * len(self._walls), CORRELATION_DISTANCES),)

    def on_users(self, losses: Fields, topology: Topology, draws: LinkDraws) -> Fields:
        total_db = losses["penetration_loss_db"]
        indoors, in_car = occupancy(self._settings, topology)
        normals = xp.unstack(xp.asarray(draws.normal(self.variables[0]), total_db), 3)
        for number, (is_car, mean_db, std_db) in enumerate(self._walls):
            loss_db = mean_db + std_db * normals[2 * number]
            if not is_car:
                loss_db = loss_db + _DB_PER_M * self._depth(topology, normals[2 * number + 1])
            inside = in_car if is_car else indoors
            if isinstance(inside, bool):
                total_db = total_db + float(inside) * loss_db
            else:
                total_db = total_db + xp.where(inside[:, None], loss_db, 0.0)
        return {**losses, "penetration_loss_db": total_db}

    def _depth(self, topology: Topology, normal: Tensor) -> Tensor:
        """In m: the topology's, or else by the law of the lesser of two uniform depths."""
        given = topology.distance_2d_in
        if given is not None:
            return given[:, None] if len(given.shape) == 2 else given
        deepest = self._settings.scenario.deepest_indoors
        return deepest * (1 - xp.sqrt(xp.maximum(as_uniform(normal), xp.eps(normal))))
