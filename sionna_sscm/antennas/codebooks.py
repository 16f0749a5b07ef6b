"""Weights for `Beams`, in an array's own element order."""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from sionna.phy import config
from sionna.phy.mimo import grid_of_beams_dft

from .. import _checks
from .. import backend as xp
from .._units import SPEED_OF_LIGHT
from ..frames import PathBasis, own_axes
from . import arrays
from .array_fields import Array


def steering_weights(
    array: Any,
    carrier_frequency: float,
    azimuth: Any,
    zenith: Any = math.pi / 2,
    orientation: Any = (0.0, 0.0, 0.0),
    *,
    distance: Any = None,
) -> np.ndarray:
    """Unit-norm weights that steer an array at given directions, or focus it on points.

    They undo the phases of the elements' places, and any by which their patterns differ.

    Args:
        array: a Sionna antenna array, or an `ElementArray`.
        carrier_frequency: Hz.
        azimuth: rad. A number or `[..., num_beams]`.
        zenith: rad. It broadcasts with `azimuth`.
        orientation: the array's (α, β, γ) in rad, `[3]` or `[..., 3]`. Give the one that the model
            uses to steer at global angles, such as those of `Rays`. By default the angles are the
            array's own, with boresight at azimuth 0 and zenith π/2.
        distance: m from the array's origin to the focus, broadcasting with `azimuth`. It suits a
            model with `spherical_wavefronts=True`. None is infinitely far.

    Returns:
        Complex `[..., num_beams · polarisations, num_ant]`. A beam's polarisations are neighbours.
    """
    geometry = _geometry(array)
    carrier = _checks.carrier_frequency(carrier_frequency)
    arrays.warn_of_other_carrier("array", array, carrier)
    leads = _leads(geometry, azimuth, zenith, orientation, distance)
    weights = _for_each_polarization(np.exp(-2j * math.pi * carrier * leads), geometry)
    if geometry.kind_of.max() < len(geometry.polarizations()):
        return weights
    local = np.broadcast_to(_directions(azimuth, zenith, orientation), (*leads.shape[:-1], 3))
    return weights * _own_phases(geometry, local.reshape(-1, 3)).reshape(weights.shape)


def steering_delays(
    array: Any,
    azimuth: Any,
    zenith: Any = math.pi / 2,
    orientation: Any = (0.0, 0.0, 0.0),
    *,
    distance: Any = None,
) -> np.ndarray:
    """The true time delays that hold the beams of `steering_weights` still over a wide band.

    The arguments are that function's. Give the result to `Beams` as its `delays`.

    Returns:
        s, shaped like those weights. Each beam's shortest is 0.
    """
    geometry = _geometry(array)
    leads = _leads(geometry, azimuth, zenith, orientation, distance)
    return np.repeat(leads - leads.min(-1, keepdims=True), len(geometry.polarizations()), -2)


def dft_weights(array: Any, oversampling_v: int = 1, oversampling_h: int = 1) -> np.ndarray:
    """Sionna's `grid_of_beams_dft` for a panel array, with unit norm.

    With V = rows · `oversampling_v` and H = columns · `oversampling_h`, beam number v · H + h
    peaks, for elements half a wavelength apart, where cos(zenith) = 2v/V and
    sin(zenith) sin(azimuth) = -2h/H, both taken modulo 2 into -1 to 1. Beam 0 is on boresight.
    Several panels count as one grid.

    Returns:
        Complex `[V · H · polarisations, num_ant]`. A beam's polarisations are neighbours.
    """
    geometry = _geometry(array)
    vertical = _checks.integer("oversampling_v", oversampling_v)
    horizontal = _checks.integer("oversampling_h", oversampling_h)
    x, y, z = geometry.positions().round(9).T
    row, column = (np.unique(each, return_inverse=True)[1] for each in (-z, y))
    rows, columns = int(row.max()) + 1, int(column.max()) + 1
    if isinstance(array, arrays.HANDHELD) or np.ptp(x) or rows * columns > len(x):
        raise TypeError(
            "array is no grid of rows and columns, as a panel is: use steering_weights."
        )
    if len(geometry.groups) > 2:
        _checks.warn(
            "array has elements with patterns of their own, whose phases a DFT codebook leaves "
            "out: use steering_weights."
        )
    _check_size(rows * columns * vertical * horizontal, geometry, "the oversampling")
    grid = grid_of_beams_dft(rows, columns, vertical, horizontal, precision="double")
    beams = _checks.to_numpy(grid).reshape(-1, rows * columns)  # Sionna goes down each column
    return _for_each_polarization(beams[:, row + rows * column], geometry)


def _geometry(array: Any) -> arrays.ArrayGeometry:
    arrays.check_array("array", array)
    return arrays.geometry_of(array)


def _leads(
    geometry: arrays.ArrayGeometry, azimuth: Any, zenith: Any, orientation: Any, distance: Any
) -> np.ndarray:
    """`[..., num_beams, num_ant]`: by how many s a wave reaches each element before the origin."""
    azimuth = _angles("azimuth", azimuth)
    zenith = _angles("zenith", zenith)
    orientation = _angles("orientation", orientation)
    curvature = np.zeros(1)
    if distance is not None:
        distance = np.atleast_1d(_checks.to_numpy(distance))
        if distance.dtype.kind not in "fiu" or not (distance > 0).all():
            raise ValueError(f"distance={_checks.shown(distance)} is not valid: give m, above 0.")
        curvature = 1 / distance
    try:
        turns = orientation.reshape(*orientation.shape[:-1], 1, 3)[..., 0]
        shape = np.broadcast_shapes(azimuth.shape, zenith.shape, turns.shape, curvature.shape)
    except ValueError:
        raise ValueError(
            f"azimuth, zenith and orientation have the shapes {azimuth.shape}, {zenith.shape} and "
            f"{orientation.shape}: give [..., num_beams] twice, and [3] or [..., 3]. A distance "
            "is shaped like the azimuth."
        ) from None
    _check_size(math.prod(shape), geometry, "the directions")
    local = _directions(azimuth, zenith, orientation)
    positions = geometry.positions()
    curvature = curvature[..., None]
    # R - |R u - r|, in a form that holds as R grows without bound.
    gained = 2 * local @ positions.T - curvature * (positions**2).sum(1)
    return gained / (1 + np.sqrt(np.maximum(1 - curvature * gained, 0))) / SPEED_OF_LIGHT


def _directions(azimuth: Any, zenith: Any, orientation: Any) -> np.ndarray:
    """`[..., num_beams, 3]`: unit vectors in the array's own frame."""
    azimuth, zenith, orientation = (
        np.atleast_1d(_checks.to_numpy(x)).astype(float) for x in (azimuth, zenith, orientation)
    )
    parts = np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)
    rotation = Rotation.from_euler("ZYX", orientation.reshape(-1, 3)).as_matrix()
    return np.stack(np.broadcast_arrays(*parts), -1) @ rotation.reshape(*orientation.shape, 3)


def _own_phases(geometry: arrays.ArrayGeometry, directions: np.ndarray) -> np.ndarray:
    """`[directions, polarisations, num_ant]`: see `Array.in_phase`."""
    elements = (group.element for group in geometry.groups)
    owner = next((element for element in elements if hasattr(element, "precision")), config)
    like = xp.scalar(owner.precision, getattr(owner, "device", None))
    x, y, z = directions.T
    angles = np.stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)], 1)[..., None]
    with xp.outside_graphs():
        array = Array(geometry, 1.0, like)
        upright = own_axes(xp.asarray(0 * directions, like))
        phasors = array.in_phase(array.read(), upright, PathBasis.of(xp.asarray(angles, like)))
        found = _checks.to_numpy(xp.joined(phasors)).astype(complex)
    return found / np.abs(found)


def _angles(name: str, value: Any) -> np.ndarray:
    angles = np.atleast_1d(_checks.to_numpy(value))
    if angles.dtype.kind not in "fiu" or not angles.size or not np.isfinite(angles).all():
        raise ValueError(f"{name}={_checks.shown(value)} is not valid: give finite angles in rad.")
    _checks.radians(name, angles)
    return angles.astype(float)


def _check_size(num_beams: int, geometry: arrays.ArrayGeometry, reduce: str) -> None:
    polarizations, num_ant = geometry.polarizations().shape
    _checks.fits(
        "The weights", [num_beams * polarizations, num_ant], 16, _checks.size_limit(), reduce
    )


def _for_each_polarization(beams: np.ndarray, geometry: arrays.ArrayGeometry) -> np.ndarray:
    weights = beams[..., None, :] * geometry.polarizations()
    weights /= np.linalg.norm(weights, axis=-1, keepdims=True)
    return weights.reshape(*beams.shape[:-2], -1, beams.shape[-1])
