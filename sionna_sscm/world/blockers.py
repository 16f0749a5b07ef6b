"""Blockers that move with time, at the same cost for any instant."""

import math
from typing import NamedTuple

from .. import backend as xp
from ..backend import Tensor
from ..losses.blockage import Durations, Width, draw_blockers, loss_of_paths_db
from ..steps.draws import Draws
from ..steps.sizes import Sizes
from .hashing import Key
from .keys import BLOCKERS, KeyedPool, fold, uniforms
from .tile_drops import Standing

# An event fades in over this much of its tile's weight, so that the channel stays continuous.
_FADE_IN = 0.05


class Events(NamedTuple):
    """The blockers at one instant, `[links, *shape]` in double."""

    shares: Tensor  # of their depths
    ranks: Tensor  # uniform, and new for each event

    def thinned(self, weights: Tensor) -> Tensor:
        """The shares, with only a part `weights` of the events. Those keep their full depth.

        So a path that several tiles share fades as often and as deeply as within one.
        """
        return self.shares * xp.clip(((1 + _FADE_IN) * weights - self.ranks) / _FADE_IN, 0.0, 1.0)


def events_at(key: Key, time: Tensor, means: Durations, shape: tuple[int, ...]) -> Events:
    """At `time`, `[links, 1]`.

    Each mean cycle holds one event, which gives every state its stationary share of the time.
    """
    spread = (slice(None), *[None] * len(shape))
    number = xp.reshape(xp.indices(math.prod(shape), time), [*shape, 1])
    key = fold((key[0][spread], key[1][spread]), number)
    _, decaying, shadowed, rising = (xp.asarray(mean, time) for mean in means)
    cycle = xp.asarray(means.cycle, time)
    cycles = time[:, 0][spread] / cycle + uniforms(key, 0, 1, time)[..., 0]
    whole = xp.floor(cycles)
    u = xp.unstack(uniforms(fold(key, xp.asindex(whole, time)[..., None]), 0, 5, time), -1)
    decay = -decaying * xp.log(u[0])
    rise = -rising * xp.log(u[2])
    event = decay - shadowed * xp.log(u[1]) + rise
    age = cycle * (cycles - whole) - u[3] * xp.maximum(cycle - event, 0.0)
    return Events(xp.clip(xp.minimum(age / decay, (event - age) / rise), 0.0, 1.0), u[4])


def blockage_db(
    standing: Standing,
    tile: Key,
    time: Tensor,
    los_weights: Tensor,
    sizes: Sizes,
    widths_deg: list[Width],
) -> tuple[Tensor, Tensor]:
    """That of each drop's paths, and `[links, 1]` that of the direct path, which drops share."""
    paths_db = direct_db = 0 * standing.lag
    total = xp.maximum(xp.sum(los_weights, 1)[:, None], 1e-100)
    weights = xp.reshape(los_weights / total, [-1, 1, 1, 1])
    lobes = standing.paths["aod_lobe"], standing.paths["aoa_lobe"]
    for number, width_deg in enumerate(widths_deg):
        key = fold(tile, BLOCKERS, number)
        draws = Draws(KeyedPool(key, paths_db))
        valid = standing.paths["valid"]
        depths_db, means = draw_blockers(draws, sizes, standing.arrivals, valid, width_deg)
        events = events_at(key, time, means, tuple(depths_db.shape[1:]))
        own, shared = (xp.asarray(x, depths_db) for x in (events.shares, events.thinned(weights)))
        paths_db = paths_db + loss_of_paths_db(depths_db * own, *lobes)
        direct_db = direct_db + loss_of_paths_db(depths_db * shared, *lobes)
    return paths_db, xp.sum(xp.reshape(direct_db[:, 0], [-1, los_weights.shape[1]]), 1)[:, None]
