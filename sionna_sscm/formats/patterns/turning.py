"""Samples a pattern again in another frame."""

import math
from typing import Any

import numpy as np

from ... import _checks
from ...antennas.pattern import Pattern
from ...antennas.sphere import unit_vectors
from .far_field import refined

_NARROW_DEG = 0.49  # a file's finest step, under which the even grid cannot be twice as fine
_UNSEEN_DB = 0.05
AXES = {
    f"{sign}{name}": size * np.eye(3)[axis]
    for axis, name in enumerate("xyz")
    for sign, size in (("+", 1), ("-", -1))
}


def checked_axis(name: str, value: Any) -> str | None:
    if isinstance(value, str) and value.lower() in ("x", "y", "z"):
        value = f"+{value}"
    return None if value is None else _checks.choice(name, value, AXES)


def rotation_to(boresight: str | None, up: str | None, assumed: list[str]) -> np.ndarray:
    """Its rows are the new x, y and z axes, in the file's frame."""
    boresight = boresight or "+x"
    if up is None:
        up = "+y" if boresight[1] == "z" else "+z"
        assumed += ['up="+y"'] * (up == "+y")
    if up[1] == boresight[1]:
        raise ValueError(f"boresight={boresight!r} and up={up!r} are one axis: give two.")
    return np.array([AXES[boresight], np.cross(AXES[up], AXES[boresight]), AXES[up]])


def turned(pattern: Pattern, rotation: np.ndarray, is_polarized: bool) -> tuple[Any, list[Any]]:
    """On a grid that holds the peak, and is so fine that sampling again loses next to nothing."""
    if np.array_equal(rotation, np.eye(3)):
        return (pattern.zenith, pattern.azimuth), [pattern.e_theta, pattern.e_phi]
    finest_deg = math.degrees(min(np.median(np.diff(x)) for x in (pattern.zenith, pattern.azimuth)))
    count = 180 * int(np.clip(round(2 / finest_deg), 1, 4))
    zenith = np.linspace(0, np.pi, count + 1)
    azimuth = np.linspace(-np.pi, np.pi, 2 * count + 1)
    peak_azimuth, peak_elevation = pattern.peak_direction
    peak = _angles(rotation @ unit_vectors(math.pi / 2 - peak_elevation, peak_azimuth)[0])
    nearest = np.round(np.array(peak) / zenith[1]) * zenith[1]
    kept = _gain(pattern, *_angles(unit_vectors(*nearest)[0] @ rotation))
    if finest_deg < _NARROW_DEG or pattern.peak_gain_db - 10 * np.log10(kept) > _UNSEEN_DB:
        zenith = refined(zenith, peak[0], math.radians(finest_deg) / 2)
        azimuth = refined(azimuth, peak[1], math.radians(finest_deg) / 2)
    basis = unit_vectors(zenith[:, None], azimuth) @ rotation
    source = _angles(basis[..., 0, :])
    amplitude = np.sqrt(_gain(pattern, *source))
    samples = pattern.e_theta[..., None]
    if is_polarized:
        own = unit_vectors(pattern.zenith[:, None], pattern.azimuth)
        samples = samples * own[..., 1, :] + pattern.e_phi[..., None] * own[..., 2, :]
    found = pattern.sphere.interpolated(samples, 0 * samples[0, 0], *source)
    found = (basis[..., 1:, :] * found[..., None, :]).sum(-1) if is_polarized else found
    found[..., 0] += 1e-12 * amplitude + 1e-150  # for where there is no field to tell a phase
    found *= (amplitude / np.linalg.norm(found, axis=-1))[..., None]
    return (zenith, azimuth), [found[..., 0], found[..., 1] if is_polarized else None]


def _angles(directions: np.ndarray) -> tuple[Any, Any]:
    """Zeniths and azimuths."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def _gain(pattern: Pattern, zenith: Any, azimuth: Any) -> np.ndarray:
    return pattern.gain(azimuth, np.pi / 2 - zenith)
