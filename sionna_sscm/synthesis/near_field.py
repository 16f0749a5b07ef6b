"""Spherical wavefronts: the exact distance between each pair of elements along a path."""

import math

from .. import _pairs
from .. import backend as xp
from .._pairs import Pair
from .._units import SPEED_OF_LIGHT
from ..backend import Tensor


def spherical_factors(
    at_rx: list[Tensor], at_tx: list[Tensor], delays: Tensor, wavelength: float
) -> Pair:
    """`[links, rx antennas, tx antennas, paths]`, in place of both ends' steering phasors.

    Lengths are in rad of phase. The offsets are in each end's own spherical basis; as the ends face
    each other along the unfolded path, their radial and φ vectors are opposed.
    """
    radius = (delays * (2 * math.pi * SPEED_OF_LIGHT / wavelength))[:, None, None]
    (m_r, m_theta, m_phi), (n_r, n_theta, n_phi) = (
        [x[:, :, None] for x in at_rx],
        [x[:, None] for x in at_tx],
    )
    along, down, across = m_r + n_r, n_theta - m_theta, n_phi + m_phi
    # ρ² - R². Subtracting the two lengths themselves would lose the phase in single precision.
    excess = along * (along - 2 * radius) + down * down + across * across
    distance = xp.sqrt(xp.maximum(radius * radius + excess, 1e-12))
    return xp.times(_pairs.phasor(-excess / (distance + radius)), radius / distance)
