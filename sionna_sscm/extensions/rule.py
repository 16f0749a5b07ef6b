"""What a rule of ours is. Both sources run those that `sources/rules.py` lists, in its order.

To add one:

1. Copy `k_factor.py`, which draws a variable, or `ground.py`, which adds a path. Declare the
   variables and the added path slots, and override the stages below at which the rule acts.
2. Give it an `added_field` in `Settings`, an argument in `NYUSSCM`, and a flag in `cli/flags.py`.
3. List it in `sources/rules.py`.

A rule treats each row alone. It may get any number of path slots, as a world trims the padding.
"""

from typing import NamedTuple

from .. import backend as xp
from ..backend import Tensor
from ..steps.direct_path import Line
from ..steps.drop import Drop
from ..steps.variables import LinkDraws, Variable
from ..topology.topology import Topology

Fields = dict[str, Tensor]  # of `Rays`, by name


class Link(NamedTuple):
    """Where a rule acts, `[links, 1]`. In a world, lengths and draws may be in double precision."""

    los: bool | Tensor  # a bool for all links, or a mask
    distance: Tensor  # m, in 3D
    bs_height: float | Tensor  # m
    ut_height: float | Tensor
    draws: LinkDraws
    line: Line | None = None  # from the BS, if there are positions; for `on_drop` only
    bearing: Tensor | None = None  # rad; likewise: of that line, or in a world of its street

    def los_mask(self) -> Tensor:
        if isinstance(self.los, bool):
            return xp.broadcast_to(xp.asbool(self.los, self.distance), xp.shape(self.distance))
        return self.los


class Rule:
    """The stages are in the order in which they run. Each leaves all as it is by default."""

    variables: tuple[Variable, ...] = ()
    added_slots = 0  # on a link's path axis

    def on_drop(self, drop: Drop, link: Link) -> Drop:
        """For what stands still in a world, where `link` ends at the centre of the drop's tile."""
        return drop

    def on_powers(self, powers: Tensor, link: Link) -> Tensor:
        """One drop's, `[links, paths]`. From here on, `link` ends at the UT."""
        return powers

    def on_paths(self, paths: Fields, link: Link) -> Fields:
        """A link's path fields, in order of delay. Where `link.los` holds, the first is direct."""
        return paths

    def on_users(self, losses: Fields, topology: Topology, draws: LinkDraws) -> Fields:
        """The link fields, `[batch, num_bs, num_ut]`. The draws are `[batch, 1, num_ut, count]`."""
        return losses
