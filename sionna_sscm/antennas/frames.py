"""Directions, and the rotation between the global frame and an antenna's (TR 38.901, 7.1).

A vector is a tuple of its three components, which broadcast.
"""

from typing import NamedTuple

from .. import backend as xp
from ..backend import Tensor

Vector = tuple[Tensor, Tensor, Tensor]
Axes = tuple[Vector, Vector, Vector]

# Far under rounding, yet it keeps angles and their gradients finite on an antenna's pole.
_OFF_POLE = 1e-15


def dot(a: Vector, b: Vector) -> Tensor:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def components(vectors: Tensor) -> Vector:
    """`[links, 3]` as three of `[links, 1]`."""
    x, y, z = xp.unstack(vectors[:, None], 2)
    return x, y, z


class Basis(NamedTuple):
    """The spherical unit vectors at a direction."""

    radial: Vector
    theta: Vector
    phi: Vector


class LocalView(NamedTuple):
    """A direction as an antenna sees it, and the angle ψ by which its fields turn."""

    direction: Vector
    zenith: Tensor
    azimuth: Tensor
    cos_psi: Tensor
    sin_psi: Tensor


def spherical_basis(zenith: Tensor, azimuth: Tensor) -> Basis:
    cos, sin = xp.cos_sin(xp.stack([zenith, azimuth], 0))
    (cos_z, cos_a), (sin_z, sin_a) = xp.unstack(cos, 0), xp.unstack(sin, 0)
    return Basis(
        radial=(sin_z * cos_a, sin_z * sin_a, cos_z),
        theta=(cos_z * cos_a, cos_z * sin_a, -sin_z),
        phi=(-sin_a, cos_a, 0.0),
    )


def local_axes(orientation: Tensor) -> Axes:
    """The antenna's x, y and z axes for `[links, 3]` angles (α, β, γ). Parts are `[links, 1]`."""
    cos, sin = xp.computed_once(xp.cos(orientation), xp.sin(orientation))
    (ca, cb, cc), (sa, sb, sc) = components(cos), components(sin)
    return (
        (ca * cb, sa * cb, -sb),
        (ca * sb * sc - sa * cc, sa * sb * sc + ca * cc, cb * sc),
        (ca * sb * cc + sa * sc, sa * sb * cc - ca * sc, cb * cc),
    )


def view_from(axes: Axes, basis: Basis) -> LocalView:
    x_axis, y_axis, z_axis = axes
    x = dot(x_axis, basis.radial) + _OFF_POLE
    y, z = dot(y_axis, basis.radial), dot(z_axis, basis.radial)
    # The local θ vector is the antenna's downward axis, projected across the ray.
    along_theta = _OFF_POLE - dot(z_axis, basis.theta)
    along_phi = -dot(z_axis, basis.phi)
    length = xp.sqrt(along_theta * along_theta + along_phi * along_phi)
    return LocalView(
        direction=(x, y, z),
        zenith=xp.arctan2(length, z),
        azimuth=xp.arctan2(y, x),
        cos_psi=along_theta / length,
        sin_psi=along_phi / length,
    )
