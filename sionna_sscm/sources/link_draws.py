"""Serves the variables of independent links, from fresh uniforms or from kept ones."""

from collections.abc import Iterable
from typing import Any

from .. import backend as xp
from ..backend import Tensor
from ..steps.draws import Pool, as_normal
from ..steps.variables import RELEASED_ORDER, SHADOWING, Variable
from ..topology.topology import Topology
from ..world import hashing


def num_columns(variables: Iterable[Variable]) -> int:
    """The most uniforms that a link takes from the pool for these."""
    return sum([x.count for x in variables if x.name in RELEASED_ORDER])


class PooledDraws:
    """A released variable is `take`n from the pool. Any other is a hash of the shadowing's draw.

    So a new variable uses up no random number, and is kept whenever the shadowing is.
    """

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._taken: dict[str, Tensor] = {}

    def take(self, variables: list[Variable], los: bool | Tensor | None = None) -> None:
        """Those that are read in the links' states, which `los` has if it is a bool."""
        for name in RELEASED_ORDER:
            for x in variables:
                is_read = not isinstance(los, bool) or x.only_if_los in (None, los)
                if x.name == name and x.count and is_read:
                    self._taken[name] = self._pool.take(x.count)

    def uniform(self, variable: Variable) -> Tensor:
        if variable.name in RELEASED_ORDER:
            return self._taken[variable.name]
        like = self._pool.like
        bits = xp.asindex(self._taken[SHADOWING.name] * 2.0**30, like)
        origin = xp.asindex(hashing.ORIGIN[0], like), xp.asindex(hashing.ORIGIN[1], like)
        key = hashing.fold(origin, [bits, variable.word], xp)
        numbers = hashing.scrambled(xp.indices(variable.count, like), xp)
        return hashing.uniforms(key, numbers, like, xp)

    def normal(self, variable: Variable) -> Tensor:
        return as_normal(self.uniform(variable))


class UserDraws:
    """For each UT, the draws of its link to the first BS."""

    def __init__(self, links: PooledDraws, topology: Topology, shape: list[Any]) -> None:
        self._links = links
        self._topology = topology
        self._shape = shape

    def uniform(self, variable: Variable) -> Tensor:
        return for_each_ut(self._links.uniform(variable), self._topology, self._shape)

    def normal(self, variable: Variable) -> Tensor:
        return as_normal(self.uniform(variable))


def for_each_ut(draws: Tensor, topology: Topology, shape: list[Any]) -> Tensor:
    """`[batch, 1, num_ut, n]`: of the drawn links' `[links, n]`, those toward the first BS."""
    if topology.sharing is not None:
        draws = xp.take(draws, topology.sharing.source, 0)
    return xp.narrow(xp.reshape(draws, [*shape, draws.shape[1]]), 1, 0, 1)
