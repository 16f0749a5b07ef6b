"""Smooth random fields over the ground, as sums of cosines: no map to store, and no edge."""

import math
from typing import NamedTuple

import numpy as np

from .. import backend as xp
from ..backend import Tensor
from .hashing import Key
from .keys import uniforms


class Waves(NamedTuple):
    """A spectrum whose correlation is exponential, for a distance of 1."""

    wavenumbers: tuple[float, ...]
    amplitudes: tuple[float, ...]

    @property
    def slope(self) -> float:
        """The RMS of the field's gradient."""
        return float(np.linalg.norm(np.multiply(self.wavenumbers, self.amplitudes)) / math.sqrt(2))

    @classmethod
    def between(cls, edges: np.ndarray) -> "Waves":
        """One wave for each band. 1/√(1 + κ²) of the variance lies above the wavenumber κ."""
        above = 1 / np.hypot(1, edges)
        middles = (above[:-1] + above[1:]) / 2
        shares = -np.diff(above)
        amplitudes = np.sqrt(2 * shares / shares.sum())
        return cls(tuple(np.sqrt(middles**-2 - 1).tolist()), tuple(amplitudes.tolist()))


# 32 equal waves serve the LOS state. The two shortest are silent, or they would stripe its map.
_EQUAL = Waves.between(np.append(np.sqrt(np.linspace(1, 1 / 32, 32) ** -2 - 1), np.inf))
COARSE = _EQUAL._replace(amplitudes=(math.sqrt(2 / 30),) * 30 + (0.0,) * 2)
# Shadowing needs its short waves. Here they are many and weak, so that none shows as a ripple.
FINE = Waves.between(128 * np.linspace(0, 1, 257) ** 2)
# These have the correlation exp(-r²) instead, for what must also have a gentle slope.
SMOOTH = Waves(tuple(np.sqrt(-4 * np.log((np.arange(32) + 0.5) / 32)).tolist()), (0.25,) * 32)


def normal_field(
    key: Key, x: Tensor, y: Tensor, correlation_distance: float, waves: Waves = FINE
) -> Tensor:
    """Nearly N(0, 1) at places `[links, n]`, with the correlation exp(-r / the distance)."""
    words = [seen(word) for word in key]
    if words[0] is not None and all((x == x[:1]).all() for x in words if x is not None):
        key = key[0][:1], key[1][:1]  # all links have one site and world, and so the same waves
    angles = 2 * math.pi * uniforms(key, 0, 2 * len(waves.amplitudes), x)[:, None]
    heading, phase = xp.split(angles, 2, 2)
    cos, sin = xp.cos_sin(heading)
    wavenumbers = xp.table(waves.wavenumbers, x) / correlation_distance
    phase = xp.add_product(phase, x[..., None], cos * wavenumbers)
    phase = xp.add_product(phase, y[..., None], sin * wavenumbers)
    return xp.computed_once(xp.sum(xp.cos(phase) * xp.table(waves.amplitudes, x), 2))[0]


def seen(x: Tensor) -> np.ndarray | None:
    """Its values, where they are free to read: eagerly, on a CPU."""
    return xp.value_of(x) if xp.is_eager() and xp.on_cpu(x) else None
