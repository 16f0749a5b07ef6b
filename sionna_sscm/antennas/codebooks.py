"""Weights for `Beams`, in an array's own element order."""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from sionna.phy.mimo import grid_of_beams_dft

from .. import _checks
from .._units import SPEED_OF_LIGHT
from . import arrays


def steering_weights(
    array: Any,
    carrier_frequency: float,
    azimuth: Any,
    zenith: Any = math.pi / 2,
    orientation: Any = (0.0, 0.0, 0.0),
) -> np.ndarray:
    """Unit-norm weights that steer a Sionna array at given directions.

    Args:
        array: a Sionna antenna array.
        carrier_frequency: Hz.
        azimuth: rad. A number or `[..., num_beams]`.
        zenith: rad. It broadcasts with `azimuth`.
        orientation: the array's (α, β, γ) in rad, `[3]` or `[..., 3]`. Give the one that the model
            uses to steer at global angles, such as those of `Rays`. By default the angles are the
            array's own, with boresight at azimuth 0 and zenith π/2.

    Returns:
        Complex `[..., num_beams · polarisations, num_ant]`. A beam's polarisations are neighbours.
    """
    arrays.check_array("array", array)
    carrier = _checks.carrier_frequency(carrier_frequency)
    arrays.warn_of_other_carrier("array", array, carrier)
    azimuth, zenith = _angles("azimuth", azimuth), _angles("zenith", zenith)
    orientation = _angles("orientation", orientation)
    try:
        parts = np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)
        rotation = Rotation.from_euler("ZYX", orientation.reshape(-1, 3)).as_matrix()
        rotation = rotation.reshape(*orientation.shape[:-1], 3, 3)
        local = np.stack(np.broadcast_arrays(*parts), -1) @ rotation
    except ValueError:
        raise ValueError(
            f"azimuth, zenith and orientation have the shapes {azimuth.shape}, {zenith.shape} and "
            f"{orientation.shape}: give [..., num_beams] twice, and [3] or [..., 3]."
        ) from None
    _check_size(local.size // 3, array, "the directions")
    phase = local @ arrays.positions(array).T * (2 * math.pi * carrier / SPEED_OF_LIGHT)
    return _for_each_polarization(np.exp(-1j * phase), array)


def dft_weights(array: Any, oversampling_v: int = 1, oversampling_h: int = 1) -> np.ndarray:
    """Sionna's `grid_of_beams_dft` for a panel array, with unit norm.

    With V = rows · `oversampling_v` and H = columns · `oversampling_h`, beam number v · H + h
    peaks, for elements half a wavelength apart, where cos(zenith) = 2v/V and
    sin(zenith) sin(azimuth) = -2h/H, both taken modulo 2 into -1 to 1. Beam 0 is on boresight.
    Several panels count as one grid.

    Returns:
        Complex `[V · H · polarisations, num_ant]`. A beam's polarisations are neighbours.
    """
    arrays.check_array("array", array)
    if isinstance(array, arrays.HANDHELD):
        raise TypeError("array is handheld and has no grid: use steering_weights.")
    vertical = _checks.integer("oversampling_v", oversampling_v)
    horizontal = _checks.integer("oversampling_h", oversampling_h)
    _, y, z = arrays.positions(array).T
    row, column = (np.unique(x, return_inverse=True)[1] for x in (-z, y))
    rows, columns = int(row.max()) + 1, int(column.max()) + 1
    _check_size(rows * columns * vertical * horizontal, array, "the oversampling")
    grid = grid_of_beams_dft(rows, columns, vertical, horizontal, precision="double")
    beams = _checks.to_numpy(grid).reshape(-1, rows * columns)  # Sionna goes down each column
    return _for_each_polarization(beams[:, row + rows * column], array)


def _angles(name: str, value: Any) -> np.ndarray:
    angles = np.atleast_1d(_checks.to_numpy(value))
    if angles.dtype.kind not in "fiu" or not angles.size or not np.isfinite(angles).all():
        raise ValueError(f"{name}={value!r:.80} is not valid: give finite angles in rad.")
    _checks.radians(name, angles)
    return angles.astype(float)


def _check_size(num_beams: int, array: Any, reduce: str) -> None:
    shape = [num_beams * len(arrays.polarizations(array)), len(array.ant_pos)]
    _checks.fits("The weights", shape, 16, _checks.size_limit(), reduce)


def _for_each_polarization(beams: np.ndarray, array: Any) -> np.ndarray:
    weights = beams[..., None, :] * arrays.polarizations(array)
    weights /= np.linalg.norm(weights, axis=-1, keepdims=True)
    return weights.reshape(*beams.shape[:-2], -1, beams.shape[-1])
