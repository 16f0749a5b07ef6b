"""The random variables of a link, by name. Each source serves them in its own way.

A variable with a new name needs no entry here: its draws come from a hash of that name, and so
shift no other's.
"""

import zlib
from dataclasses import dataclass, field
from typing import Protocol

from ..backend import Tensor

# Released seeds rest on these two tables. Never change or extend them.
# Independent drops take the variables that are in use from one row of uniforms, in this order.
RELEASED_ORDER = ("state", "shadowing", "wall", "street", "k_factor", "spread", "standard_wall")
# A world folds these words into a site's key. 0, 3, 4 and 5 are in `world/keys.py`.
_RELEASED_WORDS = {
    "state": 1,
    "shadowing": 2,
    "street": 6,
    "k_factor": 8,
    "spread": 9,
    "standard_wall": 10,
}


@dataclass(frozen=True)
class Variable:
    """`count` independent numbers for each link."""

    name: str
    count: int = 1
    reach: tuple[float, ...] = (10.0,)  # m: each number's correlation distance in a world, in turn
    nlos_reach: float | None = None  # if it is given, NLOS links have a field of their own
    only_if_los: bool | None = None  # the one state in which it is read, if there is one
    varies_with_carrier: bool = False  # or else all carriers of a world have the same
    word: int = field(init=False)  # what stands for it in a hash

    def __post_init__(self) -> None:
        word = _RELEASED_WORDS.get(self.name, zlib.crc32(self.name.encode()) >> 1)
        object.__setattr__(self, "word", word)


STATE = Variable("state")
SHADOWING = Variable("shadowing")


class LinkDraws(Protocol):
    """Serves a variable as `[links, count]`, with the same values however often it is asked."""

    def normal(self, variable: Variable) -> Tensor:
        """Standard normal."""

    def uniform(self, variable: Variable) -> Tensor:
        """The same draws, as quantiles."""
