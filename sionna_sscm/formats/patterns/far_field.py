"""Every pattern file ends in a far field on its own axes, and this turns that into a `Pattern`."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import _checks
from ...antennas.pattern import Pattern
from ...antennas.sphere import unit_vectors

IMPEDANCE = 376.73  # Ω
_AXES = {
    f"{sign}{name}": size * np.eye(3)[axis]
    for axis, name in enumerate("xyz")
    for sign, size in (("+", 1), ("-", -1))
}
_FAR_FROM_BORESIGHT = math.radians(50)
_HIGHEST_GAIN_DB = 100.0
_FEWEST_FOR_A_SPHERE = 8  # azimuths; fewer are single cuts
_DECIMALS = 3  # of a degree


class FarField(NamedTuple):
    """Fields `[zeniths, azimuths]` on a grid in degrees. Without `e_phi` there is no polarisation.

    `level` is "gain" where |E|² is one, "field" where it can be integrated to a directivity, and
    else the reason why the file tells no gain.
    """

    zenith: np.ndarray
    azimuth: np.ndarray
    e_theta: np.ndarray
    e_phi: np.ndarray | None
    level: str
    assumed: tuple[str, ...] = ()
    slant: float = 0.0  # rad from the vertical, of a field without `e_phi`


def chosen(path: Any, frequencies: Sequence[float], wanted: float | None) -> int:
    """Which of a file's frequencies, in Hz, is meant."""
    listed = ", ".join(f"{each / 1e9:.6g}e9" for each in dict.fromkeys(frequencies))
    if len(set(frequencies)) < len(frequencies):
        _checks.warn(f"{path} has several patterns at one frequency, and only the first is read.")
    if wanted is None:
        if len(set(frequencies)) > 1:
            ghz = ", ".join(f"{each / 1e9:.6g}" for each in dict.fromkeys(frequencies))
            raise ValueError(
                f"{path} has patterns at {ghz} GHz: give frequency, as one of {listed}."
            )
        return 0
    misses = np.abs(np.array(frequencies) / wanted - 1)
    if misses.min() > 1e-3:
        raise ValueError(f"frequency={wanted:g} is not in {path}: give one of {listed}.")
    return int(misses.argmin())


def folded(theta: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, ...]:
    """Samples with a zenith from 0 to 180°: their rows, zeniths, azimuths and the fields' signs.

    A θ beyond a pole is the far side of its cut, and a pole belongs to both sides.
    """
    theta = (theta.round(_DECIMALS) + 180) % 360 - 180
    theta = np.where(theta == -180, 180, theta)
    rows = np.arange(len(theta))
    is_far = theta < 0
    if is_far.any():
        poles = rows[theta % 180 == 0]
        rows = np.append(rows, poles)
        is_far = np.append(is_far, np.ones(len(poles), bool))
    azimuth = (phi[rows] + 180 * is_far).round(_DECIMALS) % 360
    # The azimuths start after their widest opening, so that a sector stays in one piece.
    distinct = np.unique(azimuth)
    openings = np.diff(distinct, prepend=distinct[-1] - 360)
    start = distinct[np.argmax(openings > openings.max() - 1e-2)]
    azimuth = ((azimuth - start) % 360 + start - 360 * (start > 180)).round(_DECIMALS)
    return rows, np.abs(theta[rows]).round(_DECIMALS), azimuth, np.where(is_far, -1, 1)


def from_ludwig(x: np.ndarray, y: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eθ and Eφ from the components along x and y of Ludwig's third definition. φ is in degrees."""
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    return x * cos + y * sin, y * cos - x * sin


def repeats(
    path: Any, theta: np.ndarray, phi: np.ndarray, fields: np.ndarray, fix: str
) -> list[str]:
    """What is assumed of directions that come again with other `fields`, `[parts, rows]`.

    A few are measurements that were taken again, and many are another pattern.
    """
    _, first, place = np.unique((theta + 1j * phi).round(_DECIMALS), True, True)
    differs = (np.abs(fields - fields[:, first[place]]) > 1e-6 * np.abs(fields).max()).any(0)
    count = len(np.unique(place[differs]))
    if count > len(first) / 4:
        raise ValueError(
            f"{path} holds several patterns, as {count:,} of its {len(first):,} directions are "
            f"repeated with other values: {fix}."
        )
    return [f"one row is meant of each of its {count:,} repeated directions"] * bool(count)


def on_grid(
    path: Path,
    theta: np.ndarray,
    phi: np.ndarray,
    fields: Sequence[np.ndarray],
    level: str,
    *assumed: str,
) -> FarField:
    """From a solver's rows, which must fill a grid."""
    if (
        not all(np.isfinite(x).all() for x in (theta, phi, *fields))
        or max(np.abs(theta).max(), np.abs(phi).max()) > 720
    ):
        raise ValueError(f"{path} holds angles or fields that no antenna has: export it again.")
    assumed += tuple(repeats(path, theta, phi, np.array(fields), "export one of them"))
    rows, zenith, azimuth, sign = folded(theta, phi)
    (zeniths, row), (azimuths, column) = (
        np.unique(x, return_inverse=True) for x in (zenith, azimuth)
    )
    size = len(zeniths) * len(azimuths)
    filled = len(np.unique(row * len(azimuths) + column))
    if filled < size:
        raise ValueError(
            f"{path} has {filled:,} of the {size:,} directions of its grid, so it is cut off or "
            "rows are missing: export it again."
        )
    tables = np.zeros((2, len(zeniths), len(azimuths)), complex)
    tables[:, row[::-1], column[::-1]] = (np.array(fields)[:, rows] * sign)[:, ::-1]
    return FarField(zeniths, azimuths, tables[0], tables[1], level, assumed)


def as_pattern(
    path: Path, field: FarField, boresight: str | None, up: str | None, peak_gain_db: float | None
) -> Pattern:
    """All that was assumed is told in one warning."""
    assumed = list(field.assumed)
    if min(len(field.zenith), len(field.azimuth)) < 2 or (
        len(field.azimuth) == 2 and np.ptp(field.azimuth) == 180
    ):
        raise ValueError(
            f"{path} holds a single cut, and the rest of the sphere is missing: export or measure "
            "a grid of both angles."
        )
    parts = [field.e_theta, field.e_phi]
    if not any(part is not None and part.any() for part in parts):
        raise ValueError(f"{path} has a field of zero everywhere: export it again.")
    pattern = _quietly(np.radians(field.zenith), np.radians(field.azimuth), *parts)
    if pattern.sphere.has_gaps:
        assumed.append("the part of the sphere that it leaves out has its lowest gain")
    elif len(field.azimuth) <= _FEWEST_FOR_A_SPHERE:
        assumed.append(f"the sphere follows from its {(len(field.azimuth) + 1) // 2} cuts")
    scale = _scale(path, pattern, field.level, peak_gain_db, assumed)

    grid = pattern.zenith, pattern.azimuth
    if boresight is not None or up is not None:
        grid, parts = _turned(pattern, _rotation(boresight, up, assumed), field.e_phi is not None)
    if parts[1] is None and field.slant:
        parts = [np.asarray(parts[0]) * f(field.slant) for f in (math.cos, math.sin)]
    if field.e_phi is None:
        assumed.append(
            f"the polarisation is "
            f"{f'slanted by {math.degrees(field.slant):g}°' if field.slant else 'vertical'}"
        )
    pattern = _quietly(*grid, *(None if part is None else scale * part for part in parts))

    messages = [f"For {path} it is assumed that {'; '.join(assumed)}."] * bool(assumed)
    peak = unit_vectors(math.pi / 2 - pattern.peak_direction[1], pattern.peak_direction[0])[0]
    is_weak_ahead = pattern.gain(0.0) < 10 ** (pattern.peak_gain_db / 10) / 2
    if peak[0] < math.cos(_FAR_FROM_BORESIGHT) and is_weak_ahead and boresight is None:
        nearest = max(_AXES, key=lambda name: _AXES[name] @ peak)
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
    from scipy.integrate import trapezoid

    zenith = pattern.sphere.zenith
    azimuth = pattern.sphere.azimuth
    gains = pattern.gain(azimuth, math.pi / 2 - zenith[:, None]) * np.sin(zenith)[:, None]
    assumed.append("the antenna has no loss, so that its gain is its directivity")
    return math.sqrt(4 * math.pi / trapezoid(trapezoid(gains, azimuth), zenith))


def checked_axis(name: str, value: Any) -> str | None:
    if isinstance(value, str) and value.lower() in ("x", "y", "z"):
        value = f"+{value}"
    return None if value is None else _checks.choice(name, value, _AXES)


def _rotation(boresight: str | None, up: str | None, assumed: list[str]) -> np.ndarray:
    """Its rows are the new x, y and z axes, in the file's frame."""
    boresight = boresight or "+x"
    if up is None:
        up = "+y" if boresight[1] == "z" else "+z"
        assumed += ['up="+y"'] * (up == "+y")
    if up[1] == boresight[1]:
        raise ValueError(f"boresight={boresight!r} and up={up!r} are one axis: give two.")
    return np.array([_AXES[boresight], np.cross(_AXES[up], _AXES[boresight]), _AXES[up]])


def _turned(pattern: Pattern, rotation: np.ndarray, is_polarized: bool) -> tuple[Any, list[Any]]:
    """On a grid so much finer that sampling again loses next to nothing."""
    if np.array_equal(rotation, np.eye(3)):
        return (pattern.zenith, pattern.azimuth), [pattern.e_theta, pattern.e_phi]
    finest_deg = math.degrees(min(np.median(np.diff(x)) for x in (pattern.zenith, pattern.azimuth)))
    count = 180 * int(np.clip(round(2 / finest_deg), 1, 4))
    zenith = np.linspace(0, np.pi, count + 1)
    azimuth = np.linspace(-np.pi, np.pi, 2 * count + 1)
    basis = unit_vectors(zenith[:, None], azimuth) @ rotation
    x, y, z = np.moveaxis(basis[..., 0, :], -1, 0)
    source = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    amplitude = np.sqrt(pattern.gain(source[1], np.pi / 2 - source[0]))
    samples = pattern.e_theta[..., None]
    if is_polarized:
        own = unit_vectors(pattern.zenith[:, None], pattern.azimuth)
        samples = samples * own[..., 1, :] + pattern.e_phi[..., None] * own[..., 2, :]
    found = pattern.sphere.interpolated(samples, 0 * samples[0, 0], *source)
    found = (basis[..., 1:, :] * found[..., None, :]).sum(-1) if is_polarized else found
    found[..., 0] += 1e-12 * amplitude + 1e-150  # for where there is no field to tell a phase
    found *= (amplitude / np.linalg.norm(found, axis=-1))[..., None]
    return (zenith, azimuth), [found[..., 0], found[..., 1] if is_polarized else None]
