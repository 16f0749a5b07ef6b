"""A solver exports a symmetric antenna as one quadrant or one half of its azimuths."""

from pathlib import Path

import numpy as np

from .far_field import FarField

_NEGLIGIBLE = 0.03  # as a share of a cut's power
_AT_THE_PEAK = 0.98


def completed(path: Path, field: FarField) -> FarField:
    """The whole turn, where the edge of such a part cuts through the beam's peak."""
    first = field.azimuth[0]
    span = np.ptp(field.azimuth)
    parts = np.array([field.e_theta] if field.e_phi is None else [field.e_theta, field.e_phi])
    powers = (np.abs(parts) ** 2).sum(0)
    is_peak = powers >= _AT_THE_PEAK * powers.max()
    is_at_pole = is_peak[field.zenith % 180 == 0].any()
    is_at_edge = first == 0 and is_peak[:, [0, -1]].any()
    if span not in (90, 180) or first % 90 or not (is_at_pole or is_at_edge):
        return field
    azimuth = field.azimuth
    while np.ptp(azimuth) < 360:
        more_azimuths, more = _next_part(path, azimuth, parts)
        azimuth = np.append(azimuth, more_azimuths[1:])
        parts = np.concatenate([parts, more[..., 1:]], -1)
    return field._replace(
        azimuth=azimuth,
        e_theta=parts[0],
        e_phi=None if field.e_phi is None else parts[1],
        assumed=(*field.assumed, f"symmetry gives the rest of its {span:g}° of azimuth"),
    )


def _next_part(path: Path, azimuth: np.ndarray, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mirror image in the last cut, or for a circular polarisation the same part, turned."""
    start = parts[..., 0]
    edge = parts[..., -1]
    powers = (np.abs(edge) ** 2).sum(1)
    # In a plane of symmetry, one component vanishes, and changes its sign across it.
    signs = np.where(np.arange(len(parts)) == powers.argmax(), 1, -1)
    if powers[signs < 0].sum() <= _NEGLIGIBLE * powers.sum():
        return 2 * azimuth[-1] - azimuth[::-1], signs[:, None, None] * parts[..., ::-1]
    turn = np.exp(1j * np.angle(np.vdot(start, edge)))
    if (np.abs(edge - turn * start) ** 2).sum() <= _NEGLIGIBLE * powers.sum():
        return azimuth + np.ptp(azimuth), turn * parts
    raise ValueError(
        f"{path} has only the azimuths from {azimuth[0]:g}° to {azimuth[-1]:g}°, which cut through "
        "its beam, and its fields have no symmetry that gives the rest: export a whole turn."
    )
