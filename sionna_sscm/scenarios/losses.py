"""The extra losses that a user can ask for, as records."""

import math
from dataclasses import dataclass

from .. import _checks

# Building type: (constant, factor of the squared carrier in GHz, standard deviation in dB)
_BUILDINGS = {"low": (5.0, 0.03, 4.0), "high": (10.0, 5.0, 6.0)}
_GRIPS = {"portrait": (260.0, 120.0, 100.0, 80.0), "landscape": (40.0, 160.0, 110.0, 75.0)}


@dataclass(frozen=True)
class Atmosphere:
    """Gases (ITU-R P.676) and rain (ITU-R P.838) over the link's distance. Needs `itur`.

    `temperature` is in K. Rain is taken on a level path, for vertical polarisation.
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
            from itur.models import itu676, itu838
        except ImportError as error:
            raise ImportError("Atmosphere needs the itur package: run pip install itur.") from error
        gases = itu676.gamma_exact(
            ghz, self.pressure_hpa, self.water_vapor_g_per_m3, self.temperature
        )
        # P.838's fit starts at 1 GHz, where rain is already negligible, and runs wild below.
        rain = itu838.rain_specific_attenuation(
            self.rain_rate_mm_per_h, max(ghz, 1.0), el=0.0, tau=90.0
        )
        return float(gases.value) + float(rain.value)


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
    """Loss into a `building` of "low" or "high" loss.

    It applies to the UTs that a topology's `in_state` marks, and without that to every link.
    """

    building: str = "low"

    def __post_init__(self) -> None:
        object.__setattr__(self, "building", _checks.choice("building", self.building, _BUILDINGS))

    def mean_and_std_db(self, carrier_frequency: float) -> tuple[float, float]:
        """The loss's mean and standard deviation at a carrier (Hz), in dB."""
        constant, factor, std_db = _BUILDINGS[self.building]
        ghz = _checks.carrier_frequency(carrier_frequency) / 1e9
        return 10 * math.log10(constant + factor * ghz**2), std_db


@dataclass(frozen=True)
class HumanBlockage:
    """People crossing each pair of AOD and AOA lobes, at one instant.

    With spatial consistency, that instant is `set_topology`'s `time`.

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


Loss = Atmosphere | Foliage | Penetration | HumanBlockage | SelfBlockage
