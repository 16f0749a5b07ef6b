"""Random draws for a flat batch of links, each of which follows its own state's parameters."""

import math
from collections.abc import Callable
from typing import Any

from .. import backend as xp
from ..backend import Tensor
from ..scenarios import Normal, Scenario, StateParameters

_STANDARD_NORMAL = Normal(1.0)


def open_unit(u: Tensor) -> Tensor:
    """Keep uniforms off 0 and 1, where a quantile is infinite."""
    margin = xp.eps(u) / 2
    return xp.clip(u, margin, 1 - margin)


class UniformPool:
    """Uniforms for each link, fetched `block` columns at a time.

    XLA compiles each call of a generator anew, and slowly, so a few large calls serve all steps.
    """

    def __init__(self, num_links: Any, block: int, like: Tensor, generator: Any) -> None:
        self.num_links = num_links
        self.like = like
        self._block = block
        self._generator = generator
        self._columns: Tensor = None
        self._used = self._size = 0

    def take(self, count: int) -> Tensor:
        if self._used + count > self._size:
            self._used, self._size = 0, max(count, self._block)
            shape = [self.num_links, self._size]
            (self._columns,) = xp.computed_once(
                open_unit(xp.uniform(shape, self.like, self._generator))
            )
        self._used += count
        return self._columns[:, self._used - count : self._used]


class Draws:
    """Each draw has the shape `[links, *shape]`."""

    def __init__(self, pool: UniformPool) -> None:
        self.pool = pool
        self.num_links = pool.num_links
        self.like = pool.like

    def uniform(self, *shape: int) -> Tensor:
        u = self.pool.take(math.prod(shape))
        return u if len(shape) == 1 else xp.reshape(u, [-1, *shape])

    def normal(self, *shape: int) -> Tensor:
        return _STANDARD_NORMAL.quantile(self.uniform(*shape), xp)

    def full(self, value: Any, *shape: int) -> Tensor:
        return xp.broadcast_to(xp.asarray(value, self.like), [self.num_links, *shape])


class StateDraws(Draws):
    """Draws once the states are known. `los` is a bool for all links, or a `[links, 1]` mask."""

    def __init__(self, draws: Draws, scenario: Scenario, los: Any) -> None:
        super().__init__(draws.pool)
        self.scenario = scenario
        self.los = los

    def per_state(self, function: Callable[[StateParameters], Any]) -> Any:
        """`function(parameters)`, a number or `[links, n]`, taken from each link's own state."""
        if isinstance(self.los, bool):
            return function(self.scenario.los if self.los else self.scenario.nlos)
        in_los = xp.asarray(function(self.scenario.los), self.like)
        return xp.where(self.los, in_los, function(self.scenario.nlos))

    def parameter(self, name: str) -> Any:
        """The numeric parameter of this name: a number or `[links, 1]`."""
        return self.per_state(lambda state: getattr(state, name))

    def sample(self, name: str, count: int) -> Tensor:
        """`[links, count]` draws from the law of this name."""
        u = self.uniform(count)
        return self.per_state(lambda state: getattr(state, name).quantile(u, xp))
