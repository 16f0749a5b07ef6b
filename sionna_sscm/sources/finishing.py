"""The last thing that either source does: give each link the fields that were drawn for it."""

from typing import Any

from .. import backend as xp
from ..extensions.rule import Fields
from ..rays import INDEX_FIELDS
from ..topology.topology import Topology


def for_all_links(fields: Fields, topology: Topology, shape: list[Any]) -> Fields:
    """`[*shape, ...]`, from the drawn links' `fields`, which are emptied to keep memory low."""
    shaped = {}
    for name in list(fields):
        x = fields.pop(name)
        x = x if topology.sharing is None else xp.take(x, topology.sharing.source, 0)
        x = xp.reshape(x, [*shape, *x.shape[1:]])
        # Last, as TensorFlow would take integers from a GPU to the host to reshape them.
        shaped[name] = xp.asindex(x, x) if name in INDEX_FIELDS else x
    return shaped
