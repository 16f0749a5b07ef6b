"""Random draws for a flat batch of links, each of which follows its own state's parameters."""

import math
from collections.abc import Callable
from typing import Any, Protocol

from .. import backend as xp
from ..backend import Tensor
from ..scenarios import Laplace, Normal, Scenario, StateParameters


def open_unit(u: Tensor) -> Tensor:
    """Keep uniforms off 0 and 1, where a quantile is infinite."""
    margin = xp.eps(u) / 2
    return xp.clip(u, margin, 1 - margin)


def as_uniform(normal: Tensor) -> Tensor:
    """The standard normal CDF."""
    return (1 + xp.erf(normal / math.sqrt(2))) / 2


def as_normal(u: Tensor) -> Tensor:
    """Its inverse."""
    return Normal.scaled(u, 1.0, 0.0, xp)


class Pool(Protocol):
    """Uniforms for each link, strictly between 0 and 1."""

    num_links: Any
    like: Tensor

    def take(self, count: int) -> Tensor:
        """The next `[links, count]`."""


class UniformPool:
    """Uniforms from a generator, fetched `block` columns at a time.

    XLA compiles each call of a generator anew, and slowly, so a few large calls serve all steps.
    Only the links in `leaders` get theirs, if it is given. All are drawn nevertheless, so that a
    seed gives the same rays where a graph hides the leaders.
    """

    def __init__(
        self,
        num_links: Any,
        leaders: Tensor | None,
        block: int,
        like: Tensor,
        generator: xp.Generator,
    ) -> None:
        self.num_links = num_links if leaders is None else leaders.shape[0]
        self.like = like
        self._num_drawn = num_links
        self._leaders = leaders
        self._block = block
        self._generator = generator
        self._columns: Tensor = None
        self._used = self._size = 0

    def take(self, count: int) -> Tensor:
        if self._used + count > self._size:
            self._used = 0
            self._size = max(count, self._block)
            u = xp.uniform([self._num_drawn, self._size], self.like, self._generator)
            u = u if self._leaders is None else xp.take(u, self._leaders, 0)
            (self._columns,) = xp.computed_once(open_unit(u))
        self._used += count
        return xp.narrow(self._columns, 1, self._used - count, count)


class KeptPool:
    """Uniforms that were drawn earlier, and are the same at each use."""

    def __init__(self, columns: Tensor, leaders: Tensor | None) -> None:
        self._columns = columns if leaders is None else xp.take(columns, leaders, 0)
        self.num_links = xp.shape(self._columns)[0]
        self.like = columns
        self._used = 0

    def take(self, count: int) -> Tensor:
        self._used += count
        return xp.narrow(self._columns, 1, self._used - count, count)


class Draws:
    """Each draw has the shape `[links, *shape]`."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.num_links = pool.num_links
        self.like = pool.like

    def uniform(self, *shape: int) -> Tensor:
        u = self.pool.take(math.prod(shape))
        return u if len(shape) == 1 else xp.reshape(u, [-1, *shape])

    def normal(self, *shape: int, std: float | Tensor = 1.0, mean: float | Tensor = 0.0) -> Tensor:
        return Normal.scaled(self.uniform(*shape), std, mean, xp)

    def full(self, value: float, *shape: int) -> Tensor:
        return xp.broadcast_to(xp.table(value, self.like), [self.num_links, *shape])


class StateDraws(Draws):
    """Draws once the states are known. `los` is a bool for all links, or a `[links, 1]` mask."""

    def __init__(self, draws: Draws, scenario: Scenario, los: bool | Tensor) -> None:
        super().__init__(draws.pool)
        self.scenario = scenario
        self.los = los

    def los_mask(self) -> Tensor:
        return self.full(float(self.los), 1) > 0 if isinstance(self.los, bool) else self.los

    def per_state(self, function: Callable[[StateParameters], Any]) -> Any:
        """`function(parameters)`, a number or `[links, n]`, taken from each link's own state."""
        if isinstance(self.los, bool):
            return function(self.scenario.los if self.los else self.scenario.nlos)
        in_los, in_nlos = function(self.scenario.los), function(self.scenario.nlos)
        if isinstance(in_los, int | float):
            if in_los == in_nlos:
                return in_los
            in_los = xp.table(float(in_los), self.like)
            in_nlos = float(in_nlos)
        return xp.where(self.los, in_los, in_nlos)

    def parameter(self, name: str) -> Any:
        """The numeric parameter of this name: a number or `[links, 1]`."""
        return self.per_state(lambda state: getattr(state, name))

    def sample(self, name: str, count: int) -> Tensor:
        """`[links, count]` draws from the law of this name."""
        return self.quantile(name, self.uniform(count))

    def quantile(self, name: str, u: Tensor) -> Tensor:
        """Where the two states' laws are of one kind, the costly part is worked out once."""
        law, other = getattr(self.scenario.los, name), getattr(self.scenario.nlos, name)
        if type(law) is type(other) and type(law) in (Normal, Laplace):
            std = self.per_state(lambda state: getattr(state, name).std)
            return law.scaled(u, std, self.per_state(lambda state: getattr(state, name).mean), xp)
        return self.per_state(lambda state: getattr(state, name).quantile(u, xp))
