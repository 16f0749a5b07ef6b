"""Turns a far field into a `Pattern`: whole, at the right level, facing +x, and checked."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks
from ...antennas.pattern import Pattern
from ...antennas.sphere import unit_vectors
from .far_field import FarField
from .symmetry import completed
from .turning import AXES, rotation_to, turned

_FAR_FROM_BORESIGHT = math.radians(50)
_HIGHEST_GAIN_DB = 100.0
_FEWEST_FOR_A_SPHERE = 8  # azimuths; fewer are single cuts
_MOST_RADIATED = 1.4  # of what is fed; a coarse grid, or a sphere from two cuts, explains this much


def as_pattern(
    path: Path, field: FarField, boresight: str | None, up: str | None, peak_gain_db: float | None
) -> Pattern:
    """All that was assumed is told in one warning."""
    if min(len(field.zenith), len(field.azimuth)) < 2 or (
        len(field.azimuth) == 2 and np.ptp(field.azimuth) == 180
    ):
        raise ValueError(
            f"{path} holds a single cut, and the rest of the sphere is missing: export or measure "
            "a grid of both angles."
        )
    if not any(part is not None and part.any() for part in (field.e_theta, field.e_phi)):
        raise ValueError(f"{path} has a field of zero everywhere: export it again.")
    field = completed(path, field)
    assumed = list(field.assumed)
    parts = [field.e_theta, field.e_phi]
    pattern = _quietly(np.radians(field.zenith), np.radians(field.azimuth), *parts)
    if pattern.sphere.has_gaps:
        assumed.append("the part of the sphere that it leaves out has its lowest gain")
    elif len(field.azimuth) <= _FEWEST_FOR_A_SPHERE:
        assumed.append(f"the sphere follows from its {(len(field.azimuth) + 1) // 2} cuts")
    scale = _scale(path, pattern, field.level, peak_gain_db, assumed)
    radiated = scale**2 * _mean_gain(pattern)

    grid = pattern.zenith, pattern.azimuth
    if boresight is not None or up is not None:
        grid, parts = turned(pattern, rotation_to(boresight, up, assumed), field.e_phi is not None)
    if parts[1] is None and field.slant:
        parts = [np.asarray(parts[0]) * f(field.slant) for f in (math.cos, math.sin)]
    if field.e_phi is None:
        assumed.append(
            f"the polarisation is "
            f"{f'slanted by {math.degrees(field.slant):g}°' if field.slant else 'vertical'}"
        )
    pattern = _quietly(*grid, *(None if part is None else scale * part for part in parts))

    messages = [f"For {path} it is assumed that {'; '.join(assumed)}."] * bool(assumed)
    if radiated > _MOST_RADIATED:
        highest_db = pattern.peak_gain_db - 10 * math.log10(radiated)
        messages.append(
            f"{path} radiates {radiated:.3g} times what it is fed, which no antenna can: check its "
            f"units and the power that drove it, or give peak_gain_db of at most {highest_db:.1f}."
        )
    peak = unit_vectors(math.pi / 2 - pattern.peak_direction[1], pattern.peak_direction[0])[0]
    is_weak_ahead = pattern.gain(0.0) < 10 ** (pattern.peak_gain_db / 10) / 2
    if peak[0] < math.cos(_FAR_FROM_BORESIGHT) and is_weak_ahead and boresight is None:
        nearest = max(AXES, key=lambda name: AXES[name] @ peak)
        messages.append(
            f"The peak of {path} lies {math.degrees(math.acos(peak[0])):.0f}° from +x, along which "
            f'an element looks: to turn it there, give boresight="{nearest}" and up.'
        )
    if messages:
        _checks.warn(" ".join(messages))
    return pattern


def _quietly(*arguments: Any) -> Pattern:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The pattern's zenith and azimuth")
        return Pattern(*arguments)


def _scale(
    path: Path, pattern: Pattern, level: str, peak_gain_db: float | None, assumed: list[str]
) -> float:
    if peak_gain_db is not None:
        return float(10 ** ((peak_gain_db - pattern.peak_gain_db) / 20))
    if level == "gain":
        if abs(pattern.peak_gain_db) > _HIGHEST_GAIN_DB:
            raise ValueError(
                f"{path} peaks at {pattern.peak_gain_db:.0f} dBi, as no antenna does: check its "
                "units, or give peak_gain_db."
            )
        return 1.0
    if level != "field" or pattern.sphere.has_gaps:
        reason = (
            "its fields have no power to refer to, and cover only a part of the sphere"
            if level == "field"
            else level
        )
        raise ValueError(f"{path} tells no gain, as {reason}: give peak_gain_db, in dBi.")
    assumed.append("the antenna has no loss, so that its gain is its directivity")
    return _mean_gain(pattern) ** -0.5


def _mean_gain(pattern: Pattern) -> float:
    """Over the sphere: the power radiated, as a share of that fed."""
    from scipy.integrate import trapezoid

    zenith = pattern.sphere.zenith
    azimuth = pattern.sphere.azimuth
    gains = pattern.gain(azimuth, math.pi / 2 - zenith[:, None]) * np.sin(zenith)[:, None]
    return float(trapezoid(trapezoid(gains, azimuth), zenith)) / (4 * math.pi)
