"""Directions, and the rotation between the global frame and an antenna's (TR 38.901, 7.1)."""

from typing import NamedTuple

import numpy as np

from . import backend as xp
from .backend import Tensor

Components = tuple[Tensor, Tensor, Tensor]  # components that broadcast

# Far under rounding, yet it keeps angles and their gradients finite on an antenna's pole.
_OFF_POLE = 1e-15

# Rodrigues' form of the turns about z, y and x: the part that stays, and those that go with the
# cosine and the sine. Each is [turn, axis, component].
_PIVOTS = np.eye(3)[::-1]
_STILL = _PIVOTS[:, :, None] * _PIVOTS[:, None]
_WITH_COS = np.eye(3) - _STILL
_WITH_SIN = np.cross(_PIVOTS[:, None], np.eye(3))
_TURNS = tuple(np.ravel([_STILL, _WITH_COS, _WITH_SIN]).tolist())


def own_axes(orientation: Tensor) -> Tensor:
    """`[n, 3, 3]` for `[n, 3]` angles (α, β, γ). The rows are the turned x, y and z axes."""
    still, with_cos, with_sin = xp.unstack(xp.reshape(xp.table(_TURNS, orientation), [3] * 4), 0)
    angles = xp.reshape(orientation, [-1, 3, 1, 1])
    cos, sin = xp.computed_once(xp.cos(angles), xp.sin(angles))
    turns = xp.add_product(xp.add_product(still, cos, with_cos), sin, with_sin)
    about_z, about_y, about_x = xp.unstack(turns, 1)
    return xp.computed_once(times_axes(times_axes(about_x, about_y), about_z))[0]


def times_axes(vectors: Tensor, axes: Tensor) -> Tensor:
    """`[..., n, 3]` times `[..., 3, m]`, term by term: a GPU would round a matrix product."""
    (x, y, z) = xp.split(vectors, 3, -1)
    (first, second, third) = xp.split(axes, 3, -2)
    return xp.add_product(xp.add_product(x * first, y, second), z, third)


class PathBasis(NamedTuple):
    """The directions of some links' paths, each part `[links, 1, paths]`.

    Its methods project vectors, whose components are `[links, n, 1]`, on the spherical unit
    vectors there, and give `[links, n, paths]`.
    """

    cos_zenith: Tensor
    cos_azimuth: Tensor
    sin_zenith: Tensor
    sin_azimuth: Tensor

    @classmethod
    def of(cls, angles: Tensor) -> "PathBasis":
        """From the zeniths and azimuths, `[links, 2, paths]`."""
        cos, sin = xp.cos_sin(angles)
        return cls(*xp.split(cos, 2, 1), *xp.split(sin, 2, 1))

    def along(self, vectors: Components) -> Tensor:
        return xp.add_product(self.sin_zenith * self.level(vectors), self.cos_zenith, vectors[2])

    def up(self, vectors: Components) -> Tensor:
        """Against θ."""
        return xp.subtract_product(
            self.sin_zenith * vectors[2], self.cos_zenith, self.level(vectors)
        )

    def right(self, vectors: Components) -> Tensor:
        """Against φ."""
        return xp.subtract_product(vectors[0] * self.sin_azimuth, vectors[1], self.cos_azimuth)

    def level(self, vectors: Components) -> Tensor:
        return xp.add_product(vectors[0] * self.cos_azimuth, vectors[1], self.sin_azimuth)


def components(vectors: Tensor) -> Components:
    """`[links, n, 3]` as three of `[links, n, 1]`."""
    x, y, z = xp.split(vectors, 3, 2)
    return x, y, z


class LocalView(NamedTuple):
    """Paths as m antennas see them, and the angle ψ by which their fields turn."""

    direction: Tensor  # [links, 3 · m, paths]: all the x, then the y, then the z
    zenith: Tensor  # [links, m, paths], as are the rest
    azimuth: Tensor
    cos_psi: Tensor
    sin_psi: Tensor


def view_from(axes: Tensor, basis: PathBasis) -> LocalView:
    """`axes` is `[links, 3 · m, 3]`: the x axes of m antennas, then their y axes, then their z."""
    vectors = components(axes)
    level = basis.level(vectors)
    (direction,) = xp.computed_once(
        xp.add_product(basis.sin_zenith * level, basis.cos_zenith, vectors[2])
    )
    x, y, z = xp.split(direction, 3, 1)
    # The local θ vector is the antenna's downward axis, projected across the ray.
    upward = components(xp.split(axes, 3, 1)[2])
    rise = basis.sin_zenith * upward[2]
    along_theta = xp.subtract_product(rise, basis.cos_zenith, xp.split(level, 3, 1)[2]) + _OFF_POLE
    along_phi = basis.right(upward)
    length = xp.hypot(along_theta, along_phi)
    zenith = xp.arctan2(length, z)
    azimuth = xp.arctan2(y, x + _OFF_POLE)
    return LocalView(direction, zenith, azimuth, along_theta / length, along_phi / length)
