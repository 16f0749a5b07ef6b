"""Smooth random fields over the ground, as sums of cosines: no map to store, and no edge."""

import math

from .. import backend as xp
from ..backend import Tensor
from .hashing import Key
from .keys import uniforms

_NUM_WAVES = 32
# Quantiles of the spectrum whose correlation is exponential, for a distance of 1.
_WAVENUMBERS = tuple(math.sqrt((1 - (n + 0.5) / _NUM_WAVES) ** -2 - 1) for n in range(_NUM_WAVES))


def normal_field(key: Key, x: Tensor, y: Tensor, correlation_distance: float) -> Tensor:
    """Nearly N(0, 1) at places `[links, n]`, with the correlation exp(-r / the distance)."""
    angles = 2 * math.pi * uniforms(key, 0, 2 * _NUM_WAVES, x)[:, None]
    cos, sin = xp.cos_sin(angles[..., :_NUM_WAVES])
    along = (x[..., None] * cos + y[..., None] * sin) / correlation_distance
    waves = xp.cos(along * xp.asarray(_WAVENUMBERS, x) + angles[..., _NUM_WAVES:])
    return xp.computed_once(math.sqrt(2 / _NUM_WAVES) * xp.sum(waves, 2))[0]
