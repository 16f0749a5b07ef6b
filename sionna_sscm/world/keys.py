"""The keys of a world, and the uniforms that they give."""

import numpy as np

from .. import backend as xp
from ..backend import Tensor
from ..topology.topology import Topology
from . import hashing
from .hashing import Key

# What is folded into a site's key, beside the words of `steps/variables.py`. Seeds rest on these.
GRID = 0
NLOS_SHADOWING = 3
DIRECT_PATH = 4
TILE = 5
# And into a tile's.
WALL = 1
BLOCKERS = 2
# And into any key, for a carrier's own draws.
CARRIER = -1

_STEPS_PER_METRE = 128
_SCRAMBLED = hashing.scrambled(np.arange(4096, dtype=np.int32), np)  # spares eager calls 12 steps


def fold(key: Key, *words: int | Tensor) -> Key:
    """The words are Python integers, or tensors that broadcast with the key."""
    a, b = xp.computed_once(*hashing.fold(key, list(words), xp))
    return a, b


def uniforms(key: Key, first: int, count: int, like: Tensor) -> Tensor:
    """`count` draws on a last axis, for which the key's words have length 1. Never 0 or 1."""
    if xp.is_eager() and xp.on_cpu(like) and first + count <= len(_SCRAMBLED):
        numbers = xp.asindex(_SCRAMBLED[first : first + count], like)
    else:
        numbers = hashing.scrambled(xp.indices(count, like) + first, xp)
    return hashing.uniforms(key, numbers, like, xp)


class KeyedPool:
    """Stands in for `UniformPool`: the draws of keys `[links, 1]`, numbered as they are taken.

    With `slots`, a drop is drawn on a path axis that is trimmed from the second length to the
    first. That must exceed its other axes, so that a draw for each path shows by its count.
    """

    def __init__(self, key: Key, like: Tensor, slots: tuple[int, int] = (1, 1)) -> None:
        self.num_links = xp.shape(key[0])[0]
        self.like = like
        self._key = key
        self._trimmed, self._whole = slots
        self._used = 0

    def take(self, count: int) -> Tensor:
        first = self._used
        self.skip(count)
        return xp.computed_once(uniforms(self._key, first, count, self.like))[0]

    def skip(self, count: int) -> None:
        self._used += count if count < self._trimmed else count // self._trimmed * self._whole


def seed_words(world_seed: Tensor) -> list[Tensor]:
    """The low and the high word of 64-bit seeds."""
    high = xp.right_shift(world_seed, 32)
    low = world_seed - xp.right_shift(world_seed + 2**31, 32) * 2**32  # as a signed word
    return [xp.asindex(word, word) for word in (low, high)]


def site_keys(topology: Topology, seed: list[Tensor], single: Tensor) -> Key:
    """`[links, 1]`, from seed words `[batch]` or `[]`. `single` lends single precision."""
    words = [word[..., None, None] for word in seed]
    if topology.bs_site_ids is None:
        # Rounded first, so that a place given in either precision names the same site.
        place = xp.asdouble(xp.asarray(topology.bs_loc, single), single)
        steps = xp.asindex(xp.floor(_STEPS_PER_METRE * place + 0.5), single)
        words += xp.unstack(steps[:, :, None], 3)
    else:
        words.append(xp.asindex(topology.bs_site_ids, single)[..., None])
    a, b = _folded_with_regions(words, topology, single)
    return topology.per_link(a), topology.per_link(b)


def ut_keys(topology: Topology, seed: list[Tensor], single: Tensor) -> Key:
    """`[batch · num_ut, 1]`, for what a UT has toward all sites."""
    batch_size, _, num_ut = topology.link_shape()
    key = _folded_with_regions([word[..., None, None] for word in seed], topology, single)
    a, b = (xp.reshape(xp.broadcast_to(x, [batch_size, 1, num_ut]), [-1, 1]) for x in key)
    return a, b


def _folded_with_regions(words: list[Tensor], topology: Topology, single: Tensor) -> Key:
    regions = topology.ut_spatial_region_ids
    region = xp.asindex(0, single) if regions is None else xp.asindex(regions, single)[..., None, :]
    origin = xp.asindex(hashing.ORIGIN[0], single), xp.asindex(hashing.ORIGIN[1], single)
    return fold(origin, *words, region)
