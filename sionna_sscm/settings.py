"""The checked arguments that decide which rays are drawn. Needs no framework."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from . import _checks
from .scenarios import Scenario, get_scenario
from .scenarios.losses import Loss

_FAR_FROM_BAND = 1.5  # as a ratio to the band's nearer edge


@dataclass(frozen=True)
class Settings:
    """See `NYUSSCM`. The scenario is fixed at the carrier, and `distance` is a pair."""

    carrier_frequency: float
    scenario: Scenario
    los: bool | None
    distance: tuple[float, float] | None
    baseband_bandwidth: float
    min_speed: float
    max_speed: float
    enable_pathloss: bool
    enable_shadow_fading: bool
    max_paths: int | None
    losses: tuple[Loss, ...]

    def warn_outside_band(self) -> None:
        low, high = self.scenario.band
        if not low / _FAR_FROM_BAND <= self.carrier_frequency <= high * _FAR_FROM_BAND:
            band = f"{low / 1e9:g}" + (f" to {high / 1e9:g}" if high > low else "")
            warnings.warn(
                f"carrier_frequency={self.carrier_frequency:g} is far outside the {band} GHz of "
                f"scenario {self.scenario.name!r}, so its statistics are extrapolated.",
                stacklevel=3,
            )


def check_settings(
    carrier_frequency: Any,
    scenario: Any,
    los: Any,
    distance: Any,
    baseband_bandwidth: Any,
    min_speed: Any,
    max_speed: Any,
    enable_pathloss: Any,
    enable_shadow_fading: Any,
    max_paths: Any,
    losses: Any,
) -> Settings:
    carrier = _checks.carrier_frequency(carrier_frequency)
    slowest = _checks.number("min_speed", min_speed, 0, unit="m/s")
    fastest = (
        slowest if max_speed is None else _checks.number("max_speed", max_speed, 0, unit="m/s")
    )
    if fastest < slowest:
        raise ValueError(f"max_speed={fastest:g} is under min_speed={slowest:g}: swap them.")
    return Settings(
        carrier_frequency=carrier,
        scenario=get_scenario(scenario).at(carrier),
        los=None if los is None else _checks.flag("los", los),
        distance=None if distance is None else _checks.distance_range("distance", distance),
        baseband_bandwidth=_checks.number(
            "baseband_bandwidth", baseband_bandwidth, 1e4, 1e11, "Hz", "For 400 MHz write 400e6."
        ),
        min_speed=slowest,
        max_speed=fastest,
        enable_pathloss=_checks.flag("enable_pathloss", enable_pathloss),
        enable_shadow_fading=_checks.flag("enable_shadow_fading", enable_shadow_fading),
        max_paths=None if max_paths is None else _checks.integer("max_paths", max_paths),
        losses=_losses(losses),
    )


def _losses(losses: Any) -> tuple[Loss, ...]:
    listed = isinstance(losses, Iterable) and not isinstance(losses, str)
    losses = tuple(losses) if listed else (losses,)
    for loss in losses:
        wanted = "instances of Atmosphere, Foliage, Penetration or HumanBlockage"
        _checks.instance("losses", loss, Loss, wanted)
    return losses
