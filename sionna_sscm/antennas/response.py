"""The response of any supported antenna to a set of directions."""

import math
from typing import Any

import numpy as np
from sionna.phy.channel import tr38901

from .. import _checks
from .. import backend as xp
from ..backend import Tensor
from .frames import Basis, LocalView, view_from
from .horn import Horn, horn_gain

# Only Sionna 2 has the handheld array.
_HANDHELD = getattr(tr38901, "HandheldUTArray", ())


class Antenna:
    """One end's `array`: a Sionna array, a `Horn`, or None for isotropic and vertical."""

    def __init__(self, name: str, array: Any, wavelength: float, owner: Any, like: Tensor) -> None:
        self.array = array
        self.num_ant = 1
        self._positions = None  # [3, antennas, 1], in rad of phase
        self._element_index = None  # [antennas], where there are two kinds of element
        self._like = like
        if array is None or isinstance(array, Horn):
            return
        _check_array(name, array, owner)
        positions = _checks.to_numpy(array.ant_pos).astype(float)
        self.num_ant = len(positions)
        if positions.any():
            self._positions = xp.asarray(positions.T[..., None] * (2 * math.pi / wavelength), like)
        if array.polarization == "dual":
            is_second = np.isin(np.arange(self.num_ant), _checks.to_numpy(array.ant_ind_pol2))
            self._element_index = xp.asindex(is_second, like)

    def response(self, basis: Basis, orientation: Tensor) -> list[Tensor]:
        """Complex global field components `[links, antennas, paths]`, with the array's phases.

        They are θ and φ, or θ alone for the isotropic antenna, which has no orientation.
        """
        if self.array is None:
            return [xp.ascomplex(0 * basis.radial[2][:, None] + 1)]
        view = view_from(orientation, basis)
        f_theta, f_phi = self._local_fields(view)
        cos, sin = (xp.asarray(x[:, None], f_theta) for x in (view.cos_psi, view.sin_psi))
        fields = [xp.ascomplex(cos * f_theta - sin * f_phi)]
        fields.append(xp.ascomplex(sin * f_theta + cos * f_phi))
        if self._positions is None:
            return fields
        phase = sum(self._positions[i] * view.direction[i][:, None] for i in range(3))
        steering = xp.complex(*xp.cos_sin(phase))
        return [field * steering for field in fields]

    def _local_fields(self, view: LocalView) -> tuple[Tensor, Tensor]:
        """`[links, antennas or 1, paths]`, in the antenna's own frame."""
        array = self.array
        if isinstance(array, Horn):
            width = xp.asarray(array.azimuth_hpbw_deg, self._like)
            height = xp.asarray(array.elevation_hpbw_deg, self._like)
            elevation = math.pi / 2 - view.zenith
            gain = horn_gain(view.azimuth, elevation, width, height, array.efficiency, xp)[:, None]
            return xp.sqrt(gain), 0 * gain
        if isinstance(array, _HANDHELD):
            fields = xp.transpose(array.element_field(view.zenith, view.azimuth), [3, 1, 0, 2])
            return fields[0], fields[1]
        first = array.ant_pol1.field(view.zenith, view.azimuth)
        if self._element_index is None:
            return first[0][:, None], first[1][:, None]
        second = array.ant_pol2.field(view.zenith, view.azimuth)
        f_theta, f_phi = (
            xp.take(xp.stack([first[i], second[i]], 1), self._element_index, 1) for i in (0, 1)
        )
        return f_theta, f_phi


def _check_array(name: str, array: Any, owner: Any) -> None:
    wanted = "a Sionna PanelArray, AntennaArray or Antenna, a Horn, or None"
    _checks.instance(name, array, (tr38901.PanelArray, _HANDHELD), wanted)
    for setting in ("precision", "device"):
        theirs, ours = getattr(array, setting, None), getattr(owner, setting, None)
        if theirs != ours:
            raise ValueError(
                f"{name} was built with {setting}={theirs!r}, but the model has {ours!r}: build "
                f"both with the same {setting}."
            )
