"""Spherical wavefronts: the distance between each pair of elements along a path.

Each end's own curvature is known. The part that depends on both ends' offsets changes its sign with
every reflection, and rays do not say how often a path was reflected. So off a straight path, each
part is kept only as far as it is better than a plane wave with either sign.
"""

import math
from typing import NamedTuple

from .. import backend as xp
from ..backend import Tensor
from ..frames import PathBasis, components

_STRAIGHT = math.radians(0.5)
# Each of these is a range over which a part fades out. The depth is π L² / (λ R) in rad, for the
# smaller array's length L, and the ratio is that of the two arrays' squared sizes.
_CURVATURE_DEPTH = (5.0, 6.0)
_SHARED_DEPTH = (0.3, 0.6)
_SHARED_RATIO = (1 / 30, 1 / 15)

Side = tuple[Tensor, PathBasis]  # an end's offsets `[links, antennas, 3]`, and its directions


class Wavefronts(NamedTuple):
    """Both are `[links, rx antennas, tx antennas, paths]`."""

    growth: Tensor  # rad; how much longer the path is than between the centres
    spreading: Tensor  # the amplitude, relative to that between the centres

    @classmethod
    def between(cls, rx: Side, tx: Side, radius: Tensor) -> "Wavefronts":
        """Lengths are in rad of phase, and `radius` is each path's, `[links, paths]`."""
        radius = radius[:, None, None]
        m_along, m_up, m_right = [x[:, :, None] for x in _projected(*rx)]
        n_along, n_up, n_right = [x[:, None] for x in _projected(*tx)]
        is_straight = xp.asarray(_is_straight(rx[1], tx[1]), radius)[:, None]
        at_rx, at_tx = (
            _variance(up, axis) + _variance(right, axis)
            for up, right, axis in ((m_up, m_right, 1), (n_up, n_right, 2))
        )
        smaller = xp.minimum(at_rx, at_tx)
        larger = xp.maximum(xp.maximum(at_rx, at_tx), 1e-6)
        # A line's length squared is twelve times its variance.
        depth = 6 * smaller / xp.maximum(radius, 1e-6)
        kept = xp.maximum(_faded(depth, _CURVATURE_DEPTH), is_straight)
        shared = _faded(depth, _SHARED_DEPTH) * _faded(smaller / larger, _SHARED_RATIO)

        # The ends face each other along the unfolded path, so their φ vectors are opposed.
        sideways = (m_up * m_up + m_right * m_right) + (n_up * n_up + n_right * n_right)
        across = 2 * xp.maximum(shared, is_straight) * (m_right * n_right - m_up * n_up)
        sideways = kept * sideways + across
        along = m_along + n_along
        # ρ² - R². Subtracting the two lengths themselves would lose the phase in single precision.
        excess = along * (along - 2 * radius) + sideways
        distance = xp.sqrt(xp.maximum(radius * radius + excess, 1e-12))
        return cls(excess / (distance + radius), 1 + kept * (radius / distance - 1))


def _projected(offsets: Tensor, basis: PathBasis) -> list[Tensor]:
    vectors = components(offsets)
    return [basis.along(vectors), basis.up(vectors), basis.right(vectors)]


def _is_straight(one: PathBasis, other: PathBasis) -> Tensor:
    level = one.cos_azimuth * other.cos_azimuth + one.sin_azimuth * other.sin_azimuth
    cosine = one.sin_zenith * other.sin_zenith * level + one.cos_zenith * other.cos_zenith
    return cosine < -math.cos(_STRAIGHT)


def _faded(x: Tensor, between: tuple[float, float]) -> Tensor:
    return xp.clip((between[1] - x) / (between[1] - between[0]), 0.0, 1.0)


def _variance(x: Tensor, axis: int) -> Tensor:
    mean = xp.mean(x, axis)
    return xp.expand(xp.mean(x * x, axis) - mean * mean, axis)
