"""The three tiles around a place, and their weights. All in double precision, `[links, 3]`."""

import math
from typing import NamedTuple

from .. import backend as xp
from ..backend import Tensor
from .hashing import Key
from .keys import TILE, fold

_ROW_HEIGHT = math.sqrt(3) / 2


class Tiles(NamedTuple):
    """In order of colour. No two neighbours have one colour, so a tile keeps its place."""

    i: Tensor  # whole numbers
    j: Tensor
    x: Tensor  # m from the BS to the centre
    y: Tensor
    amplitude: Tensor  # the root of the weight, which has no infinite slope at zero

    def keys(self, site: Key) -> Key:
        return fold(site, TILE, xp.asindex(self.i, self.x), xp.asindex(self.j, self.x))


class Cover(NamedTuple):
    """The drops that a link hears: each is a tile's, in one state. `[links, 3]`, or fewer."""

    tiles: Tiles
    los: Tensor
    colour: Tensor  # which third of the link's clusters and lobes it numbers


def tiles_around(x: Tensor, y: Tensor, shift: Tensor, size: float, overlap: float) -> Tiles:
    """Centres lie on a triangular lattice, moved by `shift`: `[links, 2]`, in lattice steps."""
    u0 = shift[:, :1]
    u1 = shift[:, 1:]
    q = y / (size * _ROW_HEIGHT) + u1
    p = x / size - y / (2 * size * _ROW_HEIGHT) + u0
    i, j = xp.floor(p), xp.floor(q)
    f = p - i
    g = q - j
    is_upper = f + g > 1
    upper = xp.asarray(is_upper, f)
    nearness = xp.where(
        is_upper, xp.concatenate([1 - g, 1 - f, f + g - 1], 1), xp.concatenate([f, g, 1 - f - g], 1)
    )
    corner = (xp.arange(3, f) - (i - j) + 2) % 3  # of each colour
    nearness = xp.take_per_row(nearness, corner)
    i = xp.take_per_row(xp.concatenate([i + 1, i, i + upper], 1), corner)
    j = xp.take_per_row(xp.concatenate([j, j + 1, j + upper], 1), corner)

    def fade(turn: int) -> Tensor:
        other = xp.concatenate([nearness[:, turn:], nearness[:, :turn]], 1)
        share = xp.clip(0.5 + (nearness - other) * (size / (2 * overlap)), 0.0, 1.0)
        return xp.sin(math.pi / 2 * share)

    amplitude = fade(1) * fade(2)
    amplitude = amplitude / xp.sqrt(xp.sum(amplitude * amplitude, 1))[:, None]
    return Tiles(i, j, size * (i - u0 + (j - u1) / 2), size * _ROW_HEIGHT * (j - u1), amplitude)
