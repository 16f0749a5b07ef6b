"""Blockers that move with time, at the same cost for any instant."""

import math
from typing import NamedTuple

from .. import backend as xp
from ..backend import Tensor
from ..losses.blockage import Durations
from .hashing import Key
from .keys import fold, uniforms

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
