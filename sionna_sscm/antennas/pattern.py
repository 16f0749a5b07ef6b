"""An antenna element as a table of its far field."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks
from .sphere import Sphere

_CUT_POINTS = 7201
_NEAR_A_POLE = math.pi / 4


@dataclass(frozen=True, eq=False)
class Pattern:
    """One element's far field, in its own frame: +x is boresight and +z is up.

    Between samples, the amplitude is interpolated on its own, and the phase and the polarisation
    from the field's Cartesian components. Directions that the table leaves out get its lowest gain,
    with a warning.

    Args:
        zenith: rad, `[zeniths]`, increasing from 0 to π at most. The steps need not be even.
        azimuth: rad, `[azimuths]`, increasing over one turn at most.
        e_theta: real or complex, `[zeniths, azimuths]`. |Eθ|² + |Eφ|² is the linear gain. A
            `tf.Variable` or `torch.nn.Parameter` is read at each call and gets gradients.
        e_phi: likewise. None is zero, for a vertically polarised element.
    """

    zenith: Any
    azimuth: Any
    e_theta: Any
    e_phi: Any = None

    def __post_init__(self) -> None:
        zenith = _grid("zenith", self.zenith)
        azimuth = _grid("azimuth", self.azimuth)
        if zenith[0] < -1e-6 or zenith[-1] > math.pi + 1e-6:
            raise ValueError(
                f"zenith runs from {zenith[0]:g} to {zenith[-1]:g}: give rad from straight up, "
                "from 0 to π."
            )
        if azimuth[-1] - azimuth[0] > 2 * math.pi + 1e-5:
            raise ValueError(
                f"azimuth runs from {azimuth[0]:g} to {azimuth[-1]:g}: give rad, over one turn."
            )
        checked = {"zenith": zenith, "azimuth": azimuth}
        for name in ("e_theta", "e_phi")[: 1 + (self.e_phi is not None)]:
            checked[name] = _field(name, getattr(self, name), (len(zenith), len(azimuth)))
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if not any(map(_checks.is_tensor, checked.values())) and not self._amplitudes().any():
            raise ValueError("e_theta and e_phi are zero everywhere: give the element a field.")
        if self.sphere.has_gaps:
            _checks.warn(
                "The pattern's zenith and azimuth cover only a part of the sphere, and the rest "
                "gets the table's lowest gain."
            )

    def __repr__(self) -> str:
        grid = f"{len(self.zenith)} zeniths × {len(self.azimuth)} azimuths"
        if _checks.is_tensor(self.e_theta) or _checks.is_tensor(self.e_phi):
            return f"Pattern({grid}, with tensors for fields)"
        return f"Pattern({grid}, peak of {self.peak_gain_db:.1f} dBi)"

    @cached_property
    def sphere(self) -> Sphere:
        return Sphere.around(self.zenith, self.azimuth)

    def gain(self, azimuth: Any, elevation: Any = 0.0) -> np.ndarray:
        """Linear power gain at offsets from +x in rad, which broadcast. NumPy only."""
        azimuth, elevation = (_checks.to_numpy(x).astype(float) for x in (azimuth, elevation))
        # An elevation past a pole comes down on the far side.
        azimuth = azimuth + math.pi * (np.cos(elevation) < -1e-12)
        zenith = np.arctan2(np.abs(np.cos(elevation)), np.sin(elevation))
        amplitudes = self._amplitudes()[..., None]
        return (
            self.sphere.interpolated(amplitudes, amplitudes.min((0, 1)), zenith, azimuth)[..., 0]
            ** 2
        )

    @property
    def peak_gain_db(self) -> float:
        """The highest gain, in dBi."""
        return 20 * math.log10(self._amplitudes().max())

    @property
    def peak_direction(self) -> tuple[float, float]:
        """The azimuth and the elevation of the peak, in rad. Of equal ones, that nearest to +x."""
        amplitudes = self._amplitudes()
        forward = np.sin(self.zenith)[:, None] * np.cos(self.azimuth)
        best = np.where(amplitudes >= amplitudes.max() * (1 - 1e-9), forward, -2).argmax()
        row, column = np.unravel_index(best, amplitudes.shape)
        is_pole = np.sin(self.zenith[row]) < 1e-6
        azimuth = 0.0 if is_pole else math.remainder(self.azimuth[column], 2 * math.pi)
        return azimuth, float(math.pi / 2 - self.zenith[row])

    @property
    def azimuth_hpbw_deg(self) -> float:
        """The half-power width of the level cut through the peak, or 360 if it has none."""
        return _half_power_width_deg(self.cuts()[1])

    @property
    def elevation_hpbw_deg(self) -> float:
        """That of the upright cut."""
        return _half_power_width_deg(self.cuts()[2])

    def cuts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Offsets from the peak in rad, and the linear gains along the level and the upright cut.

        Near a pole, where a level cut is a tiny ring, it is the great circle across the other.
        """
        offsets = np.linspace(-np.pi, np.pi, _CUT_POINTS)
        (azimuth, elevation) = self.peak_direction
        turn = offsets
        height = np.full_like(offsets, elevation)
        if abs(elevation) > _NEAR_A_POLE:
            turn = np.arctan2(np.sin(offsets), np.cos(offsets) * math.cos(elevation))
            height = np.arcsin(np.cos(offsets) * math.sin(elevation))
        return offsets, self.gain(azimuth + turn, height), self.gain(azimuth, elevation + offsets)

    def _amplitudes(self) -> np.ndarray:
        parts = (self.e_theta, 0.0 if self.e_phi is None else self.e_phi)
        return np.hypot(*(np.abs(_checks.to_numpy(part)).astype(float) for part in parts))


def _grid(name: str, value: Any) -> np.ndarray:
    angles = _checks.fixed_array(name, value, "increasing angles in rad")
    if angles.ndim != 1 or len(angles) < 2 or not (np.diff(angles) > 0).all():
        raise ValueError(
            f"{name}={_checks.shown(value)} is not valid: give two or more increasing angles."
        )
    return angles


def _field(name: str, value: Any, shape: tuple[int, int]) -> Any:
    if not _checks.is_tensor(value):
        value = _checks.fixed_array(name, value, "linear field amplitudes", "iufc")
    if tuple(value.shape) != shape:
        raise ValueError(
            f"{name} has shape {list(value.shape)}: give [zeniths, azimuths] = {list(shape)}."
        )
    return value


def _half_power_width_deg(cut: np.ndarray) -> float:
    """The peak is in the cut's middle."""
    middle = len(cut) // 2
    steps = 0.0
    half = cut[middle] / 2
    if cut.min() >= half:
        return 360.0
    ring = np.roll(cut[:-1], -middle)
    for side in (ring, np.roll(ring[::-1], 1)):
        under = int(np.argmax(side < half))
        steps += under - (half - side[under]) / (side[under - 1] - side[under])
    return float(360 * steps / len(ring))
