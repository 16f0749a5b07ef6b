"""Every pattern file ends in a far field: a grid of samples on the file's own axes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import _checks
from ..._tracked import Tracked

IMPEDANCE = 376.73  # Ω
OWN_AXES = "its own axes are meant, and not the model's, in which it says that they are turned"
_FINE_STEPS = 100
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


@dataclass(frozen=True)
class Choices(Tracked):
    """The arguments of `read_pattern` that not every file has a use for."""

    frequency: float | None
    columns: Mapping[str, str | None] | None
    decimal: str | None
    select: Mapping[str, Any] | None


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


def refined(axis: np.ndarray, centre: float, step: float) -> np.ndarray:
    """An even axis with `centre` on it, and with this `step` around it if that is finer."""
    fine = centre + min(step, axis[1] - axis[0]) * np.arange(-_FINE_STEPS, _FINE_STEPS + 1)
    turn = axis[-1] - axis[0]
    if np.isclose(turn, [360, 2 * np.pi]).any():
        fine = (fine - axis[0]) % turn + axis[0]
    fine = fine[(axis[0] < fine) & (fine < axis[-1])]
    is_apart = np.abs(axis[:, None] - fine).min(0) > 1e-3 * step
    return np.union1d(axis, fine[is_apart])
