"""The extra losses that a user can ask for, as records."""

import math
import sys
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks, _reprs
from .carrier import added_field

STANDARD = "38.901"
ZERO_CELSIUS = 273.15  # K

# Building type: (constant, factor of the squared carrier in GHz, standard deviation in dB)
_BUILDINGS = {"low": (5.0, 0.03, 4.0), "high": (10.0, 5.0, 6.0)}
# TR 38.901, Tables 7.4.3-1 and -2: (the share of glass, its dB and dB/GHz, the deviation in dB)
_STANDARD_BUILDINGS = {"low": (0.3, 2.0, 0.2, 4.4), "high": (0.7, 25.4, 0.11, 6.5)}
_CAR_DB = (9.0, 5.0)  # clause 7.4.3.2: the mean and the standard deviation
_GRIPS = {"portrait": (260.0, 120.0, 100.0, 80.0), "landscape": (40.0, 160.0, 110.0, 75.0)}


@dataclass(frozen=True)
class Atmosphere:
    """Gases (ITU-R P.676) and rain (ITU-R P.838) over the link's distance. Needs `itur`.

    `temperature` is in K. As in P.676, `pressure_hpa` is that of dry air: a barometer's, less
    `water_vapor_g_per_m3 * temperature / 216.7`. Rain is on a level path, in vertical polarisation.
    """

    rain_rate_mm_per_h: float = 0.0
    pressure_hpa: float = 1013.25
    water_vapor_g_per_m3: float = 7.5
    temperature: float = 288.15

    def __post_init__(self) -> None:
        _checks.number("rain_rate_mm_per_h", self.rain_rate_mm_per_h, 0, 500)
        _checks.number("pressure_hpa", self.pressure_hpa, 10, 2000)
        _checks.number("water_vapor_g_per_m3", self.water_vapor_g_per_m3, 0, 100)
        _checks.number("temperature", self.temperature, 150, 400, "K", "15 °C is 288.15 K.")

    def db_per_km(self, carrier_frequency: float) -> float:
        """The specific attenuation at a carrier (Hz), in dB/km."""
        ghz = _checks.carrier_frequency(carrier_frequency) / 1e9
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():  # it changes both
                from itur.models import itu676, itu838
        except ImportError as error:
            command = f'"{sys.executable}" -m pip install itur'
            raise ImportError(f"Atmosphere needs the itur package. Run: {command}") from error
        gases = itu676.gamma_exact(
            ghz, self.pressure_hpa, self.water_vapor_g_per_m3, self.temperature
        )
        # P.838's fit starts at 1 GHz, where rain is already negligible, and runs wild below.
        rain = itu838.rain_specific_attenuation(
            self.rain_rate_mm_per_h, max(ghz, 1.0), el=0.0, tau=90.0
        )
        return float(gases.value) + float(rain.value)


def vapor_pressure_hpa(g_per_m3: float, temperature: float) -> float:
    """What a barometer shows beyond the pressure of dry air. The temperature is in K."""
    return g_per_m3 * temperature / 216.7


def saturated_vapor_g_per_m3(temperature: float) -> float:
    """The density at a relative humidity of 100%, by Buck's formula. The temperature is in K."""
    celsius = temperature - ZERO_CELSIUS
    pressure_hpa = 6.1121 * math.exp((18.678 - celsius / 234.5) * celsius / (celsius + 257.14))
    return 216.7 * pressure_hpa / temperature


@dataclass(frozen=True)
class Foliage:
    """`depth` metres of foliage on every link, each costing `db_per_m`."""

    db_per_m: float
    depth: float

    def __post_init__(self) -> None:
        _checks.number("db_per_m", self.db_per_m, 0, 1e3)
        _checks.number("depth", self.depth, 0, 1e5, "m")


@dataclass(frozen=True)
class Penetration:
    """Loss into a `building` of "low" or "high" loss, or into a "car".

    A building's applies to the UTs that a topology's `in_state` marks, and without that to all
    that `in_car` does not. A car's applies to those that `in_car` marks, and without that to all
    that are not indoors.

    Args:
        building: "low" or "high", or with 3GPP's laws "car".
        standard: "nyu" draws a loss for each link. "38.901" is that standard's clause 7.4.3: each
            UT has one loss toward all BSs, and in a building 0.5 dB more for each metre of depth.
    """

    building: str = "low"
    standard: str = added_field("nyu")

    def __post_init__(self) -> None:
        building = _checks.choice("building", self.building, (*_BUILDINGS, "car"))
        standard = _checks.choice("standard", self.standard, ("nyu", STANDARD))
        if building == "car" and standard != STANDARD:
            raise ValueError(
                f"building='car' is not in NYU's model: give standard=\"{STANDARD}\" too."
            )
        object.__setattr__(self, "building", building)
        object.__setattr__(self, "standard", standard)

    def mean_and_std_db(self, carrier_frequency: float) -> tuple[float, float]:
        """The mean and standard deviation at a carrier (Hz), in dB, without the loss for depth."""
        ghz = _checks.carrier_frequency(carrier_frequency) / 1e9
        if self.building == "car":
            return _CAR_DB
        if self.standard != STANDARD:
            constant, factor, std_db = _BUILDINGS[self.building]
            return 10 * math.log10(constant + factor * ghz**2), std_db
        glass_share, glass_db, glass_db_per_ghz, std_db = _STANDARD_BUILDINGS[self.building]
        through_glass = glass_share * 10 ** (-(glass_db + glass_db_per_ghz * ghz) / 10)
        through_concrete = (1 - glass_share) * 10 ** (-(5 + 4 * ghz) / 10)
        return 5 - 10 * math.log10(through_glass + through_concrete), std_db


@dataclass(frozen=True)
class HumanBlockage:
    """People crossing each pair of AOD and AOA lobes, at one moment.

    With spatial consistency, that moment is `set_topology`'s `time`.

    `beamwidth_deg` is the UT's azimuth beamwidth. None takes that of the UT's `Horn` or
    `Pattern`, or else the width of each AOA lobe.
    """

    beamwidth_deg: float | None = None

    def __post_init__(self) -> None:
        if self.beamwidth_deg is not None:
            width = _checks.beamwidth_deg("beamwidth_deg", self.beamwidth_deg)
            object.__setattr__(self, "beamwidth_deg", width)


@dataclass(frozen=True)
class SelfBlockage:
    """The user's hand and body (TR 38.901, 7.6.4.1): 30 dB off the paths that arrive behind them.

    `grip` is "portrait" or "landscape". The region lies in the UT's own frame. That is the model's
    `ut_orientation`, or the rays' own where that is None or "strongest".
    """

    grip: str = "portrait"

    def __post_init__(self) -> None:
        object.__setattr__(self, "grip", _checks.choice("grip", self.grip, _GRIPS))

    @property
    def region_deg(self) -> tuple[float, ...]:
        """Its middle and its width in azimuth, and likewise in zenith."""
        return _GRIPS[self.grip]


@dataclass(frozen=True, eq=False)
class Screens:
    """People and vehicles at given places, as upright screens (TR 38.901, 7.6.4.2, model B).

    Each faces every path, which bends around its four edges. They need a topology, and move with
    `set_topology`'s `time`. Any argument may be a variable, and then gets gradients.

    Args:
        centers: m, at time 0: `[screens, 3]` or `[batch, screens, 3]`.
        widths: m: a number, `[screens]` or `[batch, screens]`.
        heights: likewise.
        velocities: m/s: `[3]`, or shaped as the centres may be. None stands still.
    """

    centers: Any
    widths: Any
    heights: Any
    velocities: Any = None

    def __post_init__(self) -> None:
        wanted = "[screens, 3] or [batch, screens, 3], in m"
        shape = self._checked("centers", wanted).shape
        if len(shape) not in (2, 3) or shape[-1] != 3 or 0 in shape:
            raise ValueError(f"centers has shape {list(shape)}: give {wanted}.")
        count = shape[-2]
        batches = {*shape[:-2]}
        for name, tail in (("widths", ()), ("heights", ()), ("velocities", (3,))):
            if name == "velocities" and self.velocities is None:
                continue
            wanted = f"{list(tail) or 'a number'}, or {[count, *tail]} with or without a batch axis"
            values = self._checked(name, wanted)
            batches.update(values.shape[: -1 - len(tail)])
            fits = values.shape == tail or values.shape[-1 - len(tail) :] == (count, *tail)
            if not fits or values.ndim > 2 + len(tail) or len(batches - {1}) > 1:
                raise ValueError(f"{name} has shape {list(values.shape)}: give {wanted}.")
            if not tail and values.min() < 0:
                raise ValueError(f"{name} holds {values.min():g}: give sizes of at least 0 m.")

    def __repr__(self) -> str:
        return _reprs.of_record(self)

    def _checked(self, name: str, wanted: str) -> np.ndarray:
        values = _checks.fixed_array(name, getattr(self, name), wanted)
        if not _checks.is_tensor(getattr(self, name)):
            object.__setattr__(self, name, values)
        return values


Loss = Atmosphere | Foliage | Penetration | HumanBlockage | SelfBlockage | Screens
