"""Blockers that move with time, at the same cost for any instant."""

import math

from .. import backend as xp
from ..backend import Tensor
from ..propagation.blockage import Durations
from .hashing import Key
from .keys import fold, uniforms


def share_of_depth(key: Key, time: Tensor, means: Durations, shape: tuple[int, ...]) -> Tensor:
    """`[links, *shape]` in double: how much of its depth each blocker has at `time`, `[links, 1]`.

    Each mean cycle holds one event, which gives every state its stationary share of the time.
    """
    spread = (slice(None), *[None] * len(shape))
    number = xp.reshape(xp.indices(math.prod(shape), time), [*shape, 1])
    key = fold((key[0][spread], key[1][spread]), number)
    _, decaying, shadowed, rising = (xp.asarray(mean, time) for mean in means)
    cycle = xp.asarray(means.cycle, time)
    cycles = time[:, 0][spread] / cycle + uniforms(key, 0, 1, time)[..., 0]
    whole = xp.floor(cycles)
    u = xp.unstack(uniforms(fold(key, xp.asindex(whole, time)[..., None]), 0, 4, time), -1)
    decay, rise = -decaying * xp.log(u[0]), -rising * xp.log(u[2])
    event = decay - shadowed * xp.log(u[1]) + rise
    age = cycle * (cycles - whole) - u[3] * xp.maximum(cycle - event, 0.0)
    return xp.clip(xp.minimum(age / decay, (event - age) / rise), 0.0, 1.0)
