"""How a drop's paths change as the UT leaves the place for which they were drawn.

Each path comes from an image source, fixed at the path's length along its arrival.
"""

import math
from typing import NamedTuple

from .. import backend as xp
from .._units import SPEED_OF_LIGHT, wrap
from ..backend import Tensor
from ..frames import Components

_TINY = 1e-12  # m²; keeps lengths and angles differentiable at zero


def dot(a: Components, b: Components) -> Tensor:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


class Basis(NamedTuple):
    """The spherical unit vectors at a direction."""

    radial: Components
    theta: Components
    phi: Components


def spherical_basis(zenith: Tensor, azimuth: Tensor) -> Basis:
    cos, sin = xp.cos_sin(xp.stack([zenith, azimuth], 0))
    (cos_z, cos_a) = xp.unstack(cos, 0)
    (sin_z, sin_a) = xp.unstack(sin, 0)
    return Basis(
        radial=(sin_z * cos_a, sin_z * sin_a, cos_z),
        theta=(cos_z * cos_a, cos_z * sin_a, -sin_z),
        phi=(-sin_a, cos_a, 0.0),
    )


def angles_of(vector: Components) -> tuple[Tensor, Tensor]:
    """Azimuth and zenith."""
    x, y, z = vector
    flat = x * x + y * y
    return xp.arctan2(y, xp.where(flat < _TINY, 1e-6, x)), xp.arctan2(xp.sqrt(flat + _TINY**2), z)


def within_a_turn(phase: Tensor) -> Tensor:
    return phase - 2 * math.pi * xp.floor(phase / (2 * math.pi))


def steadied(
    paths: dict[str, Tensor], to_bs: tuple[Tensor, Tensor], slack: Tensor
) -> dict[str, Tensor]:
    """The arrivals, turned toward the azimuth and zenith `to_bs` as far as `slack` demands.

    Let a source be as far away as the BS, at an angle θ from it. Within r of the UT, its path then
    gains up to 2 r sin(θ/2) on the direct line. `slack` is the gain that is allowed, over 2 r.
    """
    sine = xp.clip(slack, 0.0, 1.0)
    widest = 2 * xp.arctan2(sine, xp.sqrt(xp.maximum(1 - sine * sine, _TINY)))
    across = wrap(paths["aoa"] - to_bs[0], xp)
    down = paths["zoa"] - to_bs[1]
    angle = xp.sqrt(across * across + down * down + _TINY)  # at least θ
    kept = xp.where(slack < 1, xp.minimum(widest / angle, 1.0), 1.0)
    return {**paths, "aoa": to_bs[0] + kept * across, "zoa": to_bs[1] + kept * down}


def moved(
    paths: dict[str, Tensor], length: Tensor, step: Components, wavelength: float
) -> tuple[dict[str, Tensor], Tensor]:
    """The angles and phases after the UT's `step`, and how much longer each path is, in s.

    `paths` holds `Rays` fields `[links, paths]`, and `length` is each source's distance in m.
    """
    arrival = spherical_basis(paths["zoa"], paths["aoa"])
    departure = spherical_basis(paths["zod"], paths["aod"])
    along, down, across = xp.computed_once(*[dot(step, unit) for unit in arrival])
    ahead = length - along
    new_length = xp.sqrt(ahead * ahead + down * down + across * across + _TINY)
    # The difference of the two lengths, without subtracting them.
    (growth,) = xp.computed_once((dot(step, step) - 2 * length * along) / (new_length + length))

    x, y, z = (length * r - s for r, s in zip(arrival.radial, step, strict=True))
    aoa, zoa = angles_of((x, y, z))
    # The BS sees the UT's mirror image.
    x, y, z = (ahead * r + down * t - across * p for r, t, p in zip(*departure, strict=True))
    aod, zod = angles_of((x, y, z))
    phases = within_a_turn(paths["phases"] - (2 * math.pi / wavelength) * growth[:, :, None, None])
    changed = {"aoa": aoa, "zoa": zoa, "aod": aod, "zod": zod, "phases": phases}
    return changed, growth / SPEED_OF_LIGHT
