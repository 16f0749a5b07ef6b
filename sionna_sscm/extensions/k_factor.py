"""`k_factor_db`: the direct path's power over that of all the others."""

from .. import backend as xp
from .._units import NEPER_PER_DB
from ..backend import Tensor
from ..settings import Settings
from ..steps.time_clusters import WEAKEST_POWER
from ..steps.variables import Variable
from .rule import Link, Rule


class KFactor(Rule):
    def __init__(self, settings: Settings) -> None:
        self._mean_db, self._std_db = settings.k_factor_db or (0.0, 0.0)
        reach = settings.scenario.shadow_correlation_distances[0]
        self.variable = Variable(
            "k_factor", reach=(reach,), only_if_los=True, varies_with_carrier=True
        )
        self.variables = (self.variable,)

    def on_powers(self, powers: Tensor, link: Link) -> Tensor:
        if link.los is False:
            return powers
        k_db = self._mean_db + self._std_db * link.draws.normal(self.variable)
        return _with_k_factor(link.los_mask(), powers, xp.asarray(k_db, powers))


def _with_k_factor(los: Tensor, powers: Tensor, k_db: Tensor) -> Tensor:
    """The first path has K times the power of all the others, if there are any."""
    is_first = xp.arange(powers.shape[1], powers) < 1
    others = xp.expand(xp.sum(xp.where(is_first, 0.0, powers), 1), 1)
    has_others = others > 0
    k = xp.exp(NEPER_PER_DB * k_db)
    weakened = powers / xp.where(has_others, others, 1.0) / (1 + k)
    weakened = xp.where(powers > 0, xp.maximum(weakened, WEAKEST_POWER), 0.0)
    return xp.where(los & has_others, xp.where(is_first, k / (1 + k), weakened), powers)
