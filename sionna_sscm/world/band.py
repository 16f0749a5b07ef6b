"""A world at another carrier than its anchor's: the same places, with powers that are only alike.

The construction is ours. TR 38.901's clause 7.6.5 also keeps delays and angles, and changes powers.
"""

import math
from collections.abc import Callable

from .. import backend as xp
from ..backend import Tensor
from ..settings import Settings
from ..steps import direct_path, polarization
from ..steps.draws import Draws, StateDraws
from ..steps.drop import Drop, draw_powers
from .hashing import Key
from .keys import CARRIER, KeyedPool, fold


class Band:
    """What a carrier draws for itself. For an anchor, that is nothing."""

    def __init__(self, settings: Settings) -> None:
        self._scenario = settings.scenario
        self._word = round(settings.carrier_frequency / 1e3)
        self._shared = 1.0 if settings.anchor is None else settings.anchor.correlation
        is_anchors = self._word == round(settings.of_world.carrier_frequency / 1e3)
        self.is_own = not (is_anchors and self._shared == 1)

    def normal(self, of_key: Callable[[Key], Tensor], key: Key) -> Tensor:
        """A standard normal function of a key, correlated with the anchor's."""
        return self.mixed(of_key(key), of_key(self._key(key))) if self.is_own else of_key(key)

    def mixed(self, anchors: Tensor, own: Tensor) -> Tensor:
        return self._shared * anchors + math.sqrt(1 - self._shared**2) * own

    def draws(
        self, key: Key, like: Tensor, los: bool | Tensor, slots: tuple[int, int] = (1, 1)
    ) -> StateDraws:
        """For the steps. They give the anchor's drop, with phases of this carrier's own."""
        pool = KeyedPool(key, like, slots)
        if not self.is_own:
            return StateDraws(Draws(pool), self._scenario, los)
        own = StateDraws(Draws(KeyedPool(self._key(key), like, slots)), self._scenario, los)
        return _AnchorDraws(pool, own, self)

    def own_drop(self, drop: Drop, draws: StateDraws) -> Drop:
        """The steps that took normal draws, once more: 7, 8 and the polarisation."""
        if not isinstance(draws, _AnchorDraws):
            return drop
        again = _CorrelatedDraws(draws)
        powers = draw_powers(again, drop.timing)
        return drop._replace(
            powers=direct_path.put_strongest_first(draws.los_mask(), powers, drop.cluster),
            polarization_loss_db=polarization.draw_polarization_loss_db(again, powers.shape[1]),
        )

    def direct_polarization_loss_db(self, draws: StateDraws) -> Tensor:
        anchors = polarization.draw_polarization_loss_db(draws, 1)
        if not isinstance(draws, _AnchorDraws):
            return anchors
        return polarization.draw_polarization_loss_db(_CorrelatedDraws(draws), 1)

    def _key(self, key: Key) -> Key:
        return fold(key, CARRIER, self._word)


class _AnchorDraws(StateDraws):
    """It remembers its normal draws. Only the phases are drawn with three axes."""

    def __init__(self, pool: KeyedPool, own: StateDraws, band: Band) -> None:
        super().__init__(Draws(pool), own.scenario, own.los)
        self._skip = pool.skip
        self.own = own
        self.band = band
        self.normals: list[Tensor] = []

    def uniform(self, *shape: int) -> Tensor:
        if len(shape) < 3:
            return super().uniform(*shape)
        self._skip(math.prod(shape))
        return self.own.uniform(*shape)

    def normal(self, *shape: int, std: float | Tensor = 1.0, mean: float | Tensor = 0.0) -> Tensor:
        self.normals.append(super().normal(*shape))
        return xp.affine(self.normals[-1], std, mean)


class _CorrelatedDraws(StateDraws):
    """Each normal draw is correlated with the next one that the anchor remembers."""

    def __init__(self, anchors: _AnchorDraws) -> None:
        super().__init__(anchors.own, anchors.scenario, anchors.los)
        self._anchors = anchors

    def normal(self, *shape: int, std: float | Tensor = 1.0, mean: float | Tensor = 0.0) -> Tensor:
        mixed = self._anchors.band.mixed(self._anchors.normals.pop(0), super().normal(*shape))
        return xp.affine(mixed, std, mean)
