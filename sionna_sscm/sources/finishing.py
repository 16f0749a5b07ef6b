"""The last things that either source does: keep the strongest paths, and make the `Rays`."""

from typing import Any

from .. import backend as xp
from ..backend import Tensor
from ..rays import INDEX_FIELDS, Rays
from ..topology.topology import Topology


def keep_strongest(paths: dict[str, Tensor], count: int) -> dict[str, Tensor]:
    """The strongest paths, still in order of delay, rescaled to the same total power."""
    slots = xp.largest_indices(paths["powers"], count)
    slots = xp.positions(slots)
    kept = {name: xp.take_per_row(x, slots) for name, x in paths.items()}
    kept["powers"] = kept["powers"] / xp.sum(kept["powers"], 1)[:, None]
    return kept


def as_rays(
    fields: dict[str, Tensor], devices: dict[str, Tensor], topology: Topology, shape: list[Any]
) -> Rays:
    """From the drawn links' `fields`, which are emptied to keep memory low."""
    for name in list(fields):
        x = fields.pop(name)
        x = xp.asindex(x, x) if name in INDEX_FIELDS else x
        x = x if topology.sharing is None else xp.take(x, topology.sharing.source, 0)
        devices[name] = xp.reshape(x, [*shape, *x.shape[1:]])
    return Rays(**devices)
