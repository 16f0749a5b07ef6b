"""Serves a link's variables in a world, as smooth fields over the ground."""

from functools import partial
from typing import Any, NamedTuple

from .. import backend as xp
from ..backend import Tensor
from ..extensions.following import STREET
from ..steps.draws import as_uniform
from ..steps.variables import Variable
from .band import Band
from .fields import SMOOTH, normal_field
from .hashing import Key
from .keys import fold
from .streets import Street


class FieldDraws(NamedTuple):
    """At places `[links, 1]`: the centres of tiles, or the UTs themselves. In double precision."""

    key: Key
    x: Tensor
    y: Tensor
    los: Tensor | None = None
    street: Street | None = None
    band: Band | None = None

    def normal(self, variable: Variable) -> Tensor:
        key = fold(self.key, variable.word)
        if self.band is None or not variable.varies_with_carrier:
            return self._in_its_state(variable, key)
        return self.band.normal(partial(self._in_its_state, variable), key)

    def _in_its_state(self, variable: Variable, key: Key) -> Tensor:
        if variable.nlos_reach is None or self.los is None:
            return self._each_field(key, variable.count, variable.reach)
        in_los = self._each_field(fold(key, 0), variable.count, variable.reach)
        in_nlos = self._each_field(fold(key, 1), variable.count, (variable.nlos_reach,))
        return xp.where(self.los, in_los, in_nlos)

    def uniform(self, variable: Variable) -> Tensor:
        if self.street is not None and variable.name == STREET.name:
            return self.street.u
        return as_uniform(self.normal(variable))

    def _each_field(self, key: Key, count: int, reach: tuple[float, ...]) -> Tensor:
        own_keys = [key] if count == 1 else [fold(key, number) for number in range(count)]
        fields = [
            normal_field(own, self.x, self.y, reach[number % len(reach)], SMOOTH)
            for number, own in enumerate(own_keys)
        ]
        return xp.concatenate(fields, 1)


class UserDraws(NamedTuple):
    """`[batch, 1, num_ut, count]`, from fields that no site has to itself."""

    fields: FieldDraws
    shape: list[Any]

    def normal(self, variable: Variable) -> Tensor:
        shape = [self.shape[0], 1, self.shape[2], variable.count]
        return xp.reshape(self.fields.normal(variable), shape)

    def uniform(self, variable: Variable) -> Tensor:
        return as_uniform(self.normal(variable))
