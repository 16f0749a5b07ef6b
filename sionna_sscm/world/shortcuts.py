"""What an eager call on a CPU need not do: a tile without weight, padding, and a drop twice.

Each gives the plain result to rounding, and its gradient too. Where the values cannot be read, or
reading them would stall a device, all links are worked through whole.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .. import backend as xp
from .._records import Record, first_tensor, mapped
from ..backend import Tensor
from ..extensions.rule import Fields
from ..rays import INDEX_FIELDS, PADDING
from ..steps.sizes import Sizes
from .fields import seen
from .places import Places
from .tile_drops import Centres, Standing
from .tiles import Cover

# Each further group costs about as much as this many path slots, in the overhead of its operations.
_SLOTS_PER_GROUP = 280 * math.sqrt(xp.WORK_PER_CALL)


class Group(NamedTuple):
    """Some links, with as many drops and path slots as the most demanding of them needs."""

    rows: np.ndarray
    places: Places
    cover: Cover
    width: int


def where_needed(is_needed: Tensor, function: Callable[[Places], Tensor], places: Places) -> Tensor:
    """`function(places)`, `[links, 1]`, or anything finite in the rows that are not needed."""
    mask = seen(is_needed)
    if mask is None or mask.all():
        return function(places)
    if not mask.any():
        return 0 * places.x
    found = function(_rows(places, np.flatnonzero(mask)))
    return _rows(found, np.maximum(np.cumsum(mask) - 1, 0))


def groups(
    places: Places, cover: Cover, lengths: np.ndarray, sizes: Sizes, most_slots: int
) -> Iterator[Group]:
    """`lengths` are each drop's number of paths, `[links, 3]`, and 0 where it has no weight."""
    counts = (lengths > 0).sum(1)
    narrowest = 1 + max(sizes.clusters, sizes.aod_lobes, sizes.aoa_lobes)  # see `KeyedPool`
    widths = np.minimum(np.maximum(lengths.max(1), narrowest), sizes.paths).astype(int)
    for run in _cheapest_runs(np.lexsort([widths, counts]), counts, widths):
        count = int(counts[run].max())
        width = int(widths[run].max())
        for rows in np.array_split(run, math.ceil(len(run) * count * width / most_slots)):
            if not len(rows):
                continue
            heard = np.sort(np.argsort(lengths[rows] == 0, 1, kind="stable")[:, :count], 1)
            yield Group(rows, _rows(places, rows), _columns(_rows(cover, rows), heard), width)


def _rows(record: Record, rows: np.ndarray) -> Record:
    index = xp.asindex(rows, first_tensor(record))
    return mapped(lambda x: xp.take(x, index, 0), record)


def _columns(cover: Cover, columns: np.ndarray) -> Cover:
    index = xp.asindex(columns, cover.colour)
    return mapped(lambda x: xp.take_per_row(x, index), cover)


def _cheapest_runs(order: np.ndarray, counts: np.ndarray, widths: np.ndarray) -> list[np.ndarray]:
    """The links in this `order`, cut wherever that saves more slots than a group costs."""

    def slots(rows: np.ndarray) -> np.ndarray:
        most = np.maximum.accumulate(counts[rows]) * np.maximum.accumulate(widths[rows])
        return most * np.arange(1, len(rows) + 1)

    before = slots(order)
    when_cut = before[:-1] + slots(order[::-1])[-2::-1][: len(order) - 1]
    if not len(when_cut) or before[-1] - when_cut.min() < _SLOTS_PER_GROUP:
        return [order]
    parts = np.split(order, [when_cut.argmin() + 1])
    return [run for part in parts for run in _cheapest_runs(part, counts, widths)]


def joined(parts: list[tuple[np.ndarray, Fields]], count: int, width: int) -> Fields:
    """The groups' path fields as those of all `count` links, padded to `width`."""
    whole = {}
    for name in list(parts[0][1]):
        columns = [(rows, paths.pop(name)) for rows, paths in parts]
        if name in INDEX_FIELDS:
            columns = [(rows, xp.asindex(x, x)) for rows, x in columns]
        filler = False if name == "valid" else PADDING.get(name, 0.0)
        whole[name] = xp.laid_out(columns, count, width, filler)
    last = xp.max(whole["delays"], 1)[:, None]
    return {**whole, "delays": xp.where(whole["valid"], whole["delays"], last)}


def each_once(draw: Callable[[Centres], Standing], centres: Centres) -> Standing:
    """`draw(centres)`, where the points of a track share a few drops."""
    tile = seen(centres.tile_a)
    # Equal heights may be different variables.
    if tile is None or len(np.unique(tile)) > len(tile) / 2 or xp.needs_gradient(centres.bs_height):
        return draw(centres)
    table = np.concatenate([xp.value_of(x).astype(float) for x in centres], 1)
    rows = table.view(np.dtype((np.void, table.strides[0]))).ravel()
    _, firsts, which = np.unique(rows, return_index=True, return_inverse=True)
    return _rows(draw(_rows(centres, firsts)), which)
