"""The paper's horn antenna."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks, _reprs
from .._units import DEGREE, wrap
from ..scenarios.carrier import added_field

_SPHERE_DEG2 = 41253.0
_LOWEST_FLOOR_DB = 300.0  # stands for none, as a gain of zero has no gradient of its amplitude


@dataclass(frozen=True, eq=False)
class Horn:
    """A vertically polarised horn with a Gaussian main lobe, and a floor for its side lobes.

    Args:
        azimuth_hpbw_deg: the half-power beamwidth. A scalar tensor or variable gets gradients.
        elevation_hpbw_deg: likewise. None is the azimuth's.
        efficiency: the peak gain is 41253 times this, over the product of the beamwidths.
        floor_db: how far under the peak the gain levels off, or None for no floor. With the
            paper's 20 dB, a narrow horn radiates more than it is fed: give 40 for interference.
    """

    azimuth_hpbw_deg: Any = 10.0
    elevation_hpbw_deg: Any = None
    efficiency: float = 0.7
    floor_db: float | None = added_field(20.0)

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
        if self.floor_db is not None:
            object.__setattr__(self, "floor_db", checked_floor("floor_db", self.floor_db))

    def __repr__(self) -> str:
        return _reprs.described(self, vars(self))

    @property
    def peak_gain_db(self) -> float:
        """The gain on boresight, in dBi."""
        return 10 * math.log10(self.gain(0.0))

    def gain(self, azimuth: Any, elevation: Any = 0.0) -> np.ndarray:
        """Linear power gain at offsets from boresight in rad, which broadcast. NumPy only."""
        values = (azimuth, elevation, self.azimuth_hpbw_deg, self.elevation_hpbw_deg)
        azimuth, elevation, width, height = (_checks.to_numpy(value) for value in values)
        return horn_gain(self, azimuth, elevation, width, height, np)


def checked_floor(name: str, value: Any) -> float:
    hint = "For a floor 30 dB under the peak, write 30."
    return _checks.number(name, value, 0, _LOWEST_FLOOR_DB, "dB", hint)


def horn_gain(
    horn: Horn,
    azimuth: Any,
    elevation: Any,
    azimuth_hpbw_deg: Any,
    elevation_hpbw_deg: Any,
    xp: Any,
) -> Any:
    """The pattern with the beamwidths' present values, in NumPy or the backend."""
    peak = _SPHERE_DEG2 * horn.efficiency / (azimuth_hpbw_deg * elevation_hpbw_deg)
    across = wrap(azimuth, xp) / (azimuth_hpbw_deg * DEGREE)
    up = elevation / (elevation_hpbw_deg * DEGREE)
    exponent = -4 * math.log(2) * (across * across + up * up)
    floor_db = _LOWEST_FLOOR_DB if horn.floor_db is None else horn.floor_db
    return peak * xp.exp(xp.maximum(exponent, math.log(10 ** (-floor_db / 10))))
