"""`k_factor_db`: the direct path's power over that of all the others."""

from .. import backend as xp
from .._units import NEPER_PER_DB
from ..backend import Tensor
from ..steps.time_clusters import WEAKEST_POWER


def with_k_factor(los: Tensor, powers: Tensor, k_db: Tensor) -> Tensor:
    """The first path has K times the power of all the others, if there are any."""
    is_first = xp.arange(powers.shape[1], powers) < 1
    others = xp.expand(xp.sum(xp.where(is_first, 0.0, powers), 1), 1)
    has_others = others > 0
    k = xp.exp(NEPER_PER_DB * k_db)
    weakened = powers / xp.where(has_others, others, 1.0) / (1 + k)
    weakened = xp.where(powers > 0, xp.maximum(weakened, WEAKEST_POWER), 0.0)
    return xp.where(los & has_others, xp.where(is_first, k / (1 + k), weakened), powers)
