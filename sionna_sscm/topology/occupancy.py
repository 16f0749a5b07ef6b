"""Which UTs are in a building, and which in a car. None is in both."""

from typing import NamedTuple

from ..backend import Tensor
from ..settings import Settings
from .topology import Topology


class Occupancy(NamedTuple):
    """Each is a mask `[batch, num_ut]`, or a bool for all UTs."""

    indoors: bool | Tensor
    in_car: bool | Tensor


def occupancy(settings: Settings, topology: Topology) -> Occupancy:
    """Without `in_state` or buildings, a wall among the losses holds all UTs that are in no car."""
    indoors = topology.inside if topology.in_state is None else topology.in_state
    in_car = topology.in_car
    if indoors is None:
        indoors = settings.has_wall and (True if in_car is None else ~in_car)
    outdoors = not indoors if isinstance(indoors, bool) else ~indoors
    return Occupancy(indoors, outdoors if in_car is None else in_car & outdoors)


def on_links(mask: bool | Tensor, topology: Topology) -> bool | Tensor:
    """`[links, 1]`, or the bool."""
    return mask if isinstance(mask, bool) else topology.per_link(mask[:, None])


def seen_outdoors(los: bool | Tensor, indoors: bool | Tensor) -> bool | Tensor:
    """Sionna's rule: the states, less those of indoor UTs. Either may be a bool for all links."""
    if isinstance(indoors, bool):
        return los & (not indoors)
    return los & ~indoors if not isinstance(los, bool) else los and ~indoors
