"""The paper's horn antenna."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._units import DEGREE, wrap

_SPHERE_DEG2 = 41253.0
_FLOOR = 0.01  # side lobes, relative to boresight


@dataclass(frozen=True, eq=False)
class Horn:
    """A vertically polarised horn with a Gaussian main lobe and a floor 20 dB below its peak.

    The beamwidths are at half power, in degrees; the elevation's defaults to the azimuth's.
    Either may be a scalar tensor or variable, and then gets gradients.
    """

    azimuth_hpbw_deg: Any = 10.0
    elevation_hpbw_deg: Any = None
    efficiency: float = 0.7

    def __post_init__(self) -> None:
        if self.elevation_hpbw_deg is None:
            object.__setattr__(self, "elevation_hpbw_deg", self.azimuth_hpbw_deg)
        for name in ("azimuth_hpbw_deg", "elevation_hpbw_deg"):
            value = getattr(self, name)
            if not _checks.is_tensor(value):
                object.__setattr__(self, name, _checks.beamwidth_deg(name, value))
                continue
            from .. import backend

            if len(value.shape):
                raise ValueError(f"{name} has shape {list(value.shape)}: give a scalar.")
            if (seen := backend.value_of(value)) is not None:
                _checks.beamwidth_deg(name, seen)
        object.__setattr__(self, "efficiency", _checks.positive("efficiency", self.efficiency, 1))

    def gain(self, azimuth: Any, elevation: Any = 0.0) -> np.ndarray:
        """Linear power gain at offsets from boresight in rad, which broadcast. NumPy only."""
        values = (azimuth, elevation, self.azimuth_hpbw_deg, self.elevation_hpbw_deg)
        azimuth, elevation, width, height = (_checks.to_numpy(value) for value in values)
        return horn_gain(azimuth, elevation, width, height, self.efficiency, np)


def horn_gain(
    azimuth: Any,
    elevation: Any,
    azimuth_hpbw_deg: Any,
    elevation_hpbw_deg: Any,
    efficiency: Any,
    xp: Any,
) -> Any:
    """The pattern, in the operations of `xp`: NumPy or the backend."""
    peak = _SPHERE_DEG2 * efficiency / (azimuth_hpbw_deg * elevation_hpbw_deg)
    across = wrap(azimuth, xp) / (azimuth_hpbw_deg * DEGREE)
    up = elevation / (elevation_hpbw_deg * DEGREE)
    exponent = -4 * math.log(2) * (across * across + up * up)
    return peak * xp.exp(xp.maximum(exponent, math.log(_FLOOR)))
