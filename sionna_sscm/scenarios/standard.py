"""What our additions take from TR 38.901 (release 19), for each of its environments."""

import math
from dataclasses import dataclass
from typing import Any

from .. import _checks
from .carrier import check_field
from .laws import Normal


@dataclass(frozen=True)
class DelaySpreadLaw:
    """A Gaussian law of log10(RMS delay spread / 1 s), in the form of TR 38.901's Table 7.5-6.

    Attributes:
        mean: before the carrier's term is added.
        std: likewise.
        correlation_distance: m, in a world.
        mean_slope: times log10(`offset_ghz` + the carrier in GHz), it is the carrier's term.
        std_slope: likewise.
        offset_ghz: see `mean_slope`.
        lowest_ghz: a lower carrier counts as this one.
        k_correlation: with the K-factor in dB, where `k_factor_db` draws one.
    """

    mean: float
    std: float
    correlation_distance: float
    mean_slope: float = 0.0
    std_slope: float = 0.0
    offset_ghz: float = 1.0
    lowest_ghz: float = 0.0
    k_correlation: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "mean", -12.0, -4.0)
        check_field(self, "correlation_distance", check=_checks.positive)
        for name in ("std", "offset_ghz", "lowest_ghz"):
            check_field(self, name, 0.0)
        for name in ("mean_slope", "std_slope", "k_correlation"):
            check_field(self, name, -1.0, 1.0)

    def at(self, carrier_frequency: float) -> Normal:
        """The law at a carrier (Hz)."""
        decades = math.log10(self.offset_ghz + max(carrier_frequency / 1e9, self.lowest_ghz))
        std = max(self.std + self.std_slope * decades, 0.0)
        return Normal(std, mean=self.mean + self.mean_slope * decades)


# The factory's spreads grow with its hall's volume over its surface. This hall is Sionna's default.
_HALL_RATIO = (300 * 150 * 10) / (2 * (300 * 150 + 300 * 10 + 150 * 10))  # m
_UMA_CARRIER = {"offset_ghz": 0.0, "lowest_ghz": 6.0}

# Fields of a `Scenario`, from Tables 7.5-6 and 7.6.9-1, and from clauses 7.2 and 7.4.3.
UMI: dict[str, Any] = {
    "nlos_log10_delay": Normal(0.5, mean=-7.5),
    "los_delay_spread": DelaySpreadLaw(-7.28, 0.39, 7.0, -0.18, lowest_ghz=2.0, k_correlation=-0.7),
    "nlos_delay_spread": DelaySpreadLaw(-6.87, 0.22, 10.0, -0.22, 0.19, lowest_ghz=2.0),
    "deepest_indoors": 25.0,
    "mast_height": 10.0,
}
UMA: dict[str, Any] = UMI | {
    "nlos_log10_delay": Normal(0.2, mean=-7.4),
    "los_delay_spread": DelaySpreadLaw(
        -7.067, 0.57, 30.0, -0.0794, 0.026, **_UMA_CARRIER, k_correlation=-0.4
    ),
    "nlos_delay_spread": DelaySpreadLaw(-6.47, 0.39, 40.0, -0.134, **_UMA_CARRIER),
    "mast_height": 25.0,
}
RMA: dict[str, Any] = UMI | {
    "nlos_log10_delay": Normal(0.26, mean=-8.33),
    "los_delay_spread": DelaySpreadLaw(-7.49, 0.55, 50.0),
    "nlos_delay_spread": DelaySpreadLaw(-7.43, 0.48, 36.0),
    "deepest_indoors": 10.0,
    "mast_height": 35.0,
}
INH: dict[str, Any] = UMI | {
    "nlos_log10_delay": Normal(0.1, mean=-8.6),
    "los_delay_spread": DelaySpreadLaw(
        -7.692, 0.18, 8.0, -0.01, lowest_ghz=6.0, k_correlation=-0.5
    ),
    "nlos_delay_spread": DelaySpreadLaw(-7.173, 0.055, 5.0, -0.28, 0.1, lowest_ghz=6.0),
}
INF: dict[str, Any] = UMI | {
    "nlos_log10_delay": Normal(0.4, mean=-7.5),
    "los_delay_spread": DelaySpreadLaw(
        math.log10(26 * _HALL_RATIO + 14) - 9.35, 0.15, 10.0, k_correlation=-0.7
    ),
    "nlos_delay_spread": DelaySpreadLaw(math.log10(30 * _HALL_RATIO + 32) - 9.44, 0.19, 10.0),
}


# A scenario's environment shows in its shadowing's correlation distances, which no fit moves.
_BY_SHADOWING = {(37, 50): "uma", (37, 120): "rma", (10, 6): "inh", (10, 10): "inf"}
_FIELDS = {"umi": UMI, "uma": UMA, "rma": RMA, "inh": INH, "inf": INF}


def environment_of(shadow_correlation_distances: Any) -> str:
    """Which of the standard's five a scenario stands for."""
    return _BY_SHADOWING.get(tuple(shadow_correlation_distances), "umi")


def fields_for(shadow_correlation_distances: Any) -> dict[str, Any]:
    """For a scenario that was stored without them."""
    return _FIELDS[environment_of(shadow_correlation_distances)]
