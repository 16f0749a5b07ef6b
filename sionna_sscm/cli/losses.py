"""The flags for the losses that a user can add, in NYUSIM's units."""

from typing import Annotated, Any

from typer import Option

from .. import _checks
from ..scenarios.losses import (
    ZERO_CELSIUS,
    Atmosphere,
    Foliage,
    HumanBlockage,
    Loss,
    Penetration,
    saturated_vapor_g_per_m3,
    vapor_pressure_hpa,
)
from .command import Flags, flag_record

_WEATHER = ("rain_mm_per_h", "pressure_hpa", "humidity_percent", "temperature_celsius")


def _flag(text: str) -> Any:
    return Option(help=text, rich_help_panel="Losses")


@flag_record
class LinkLossFlags(Flags):
    atmosphere: Annotated[
        bool | None, _flag("Add the loss of gases and rain. Any of the next four implies it.")
    ] = None
    rain_mm_per_h: Annotated[float, _flag("The atmosphere's rain.")] = 0.0
    pressure_hpa: Annotated[float, _flag("The atmosphere's barometric pressure.")] = 1013.25
    humidity_percent: Annotated[float, _flag("The atmosphere's relative humidity.")] = 50.0
    temperature_celsius: Annotated[float, _flag("The atmosphere's temperature.")] = 20.0
    foliage_depth: Annotated[float, _flag("The m of foliage on every link.")] = 0.0
    foliage_db_per_m: Annotated[float, _flag("With --foliage-depth, each metre's loss.")] = 0.4
    penetration: Annotated[str | None, _flag("Put the user behind a wall: low or high loss.")] = (
        None
    )

    def losses(self) -> list[Loss]:
        losses: list[Loss] = []
        if self.atmosphere or (self.atmosphere is None and self.was_given(*_WEATHER)):
            losses.append(self._atmosphere())
        if depth := _checks.number("--foliage-depth", self.foliage_depth, 0, 1e5, "m"):
            db_per_m = _checks.number("--foliage-db-per-m", self.foliage_db_per_m, 0, 1e3)
            losses.append(Foliage(db_per_m, depth))
        if self.penetration is not None:
            wall = _checks.choice("--penetration", self.penetration, ("low", "high"))
            losses.append(Penetration(wall))
        return losses

    def _atmosphere(self) -> Atmosphere:
        celsius = _checks.number("--temperature-celsius", self.temperature_celsius, -100, 50)
        humidity = _checks.number("--humidity-percent", self.humidity_percent, 0, 100)
        temperature = celsius + ZERO_CELSIUS
        vapor = humidity / 100 * saturated_vapor_g_per_m3(temperature)
        vapor_hpa = vapor_pressure_hpa(vapor, temperature)
        barometer = _checks.number("--pressure-hpa", self.pressure_hpa, 10 + vapor_hpa, 2000)
        rain = _checks.number("--rain-mm-per-h", self.rain_mm_per_h, 0, 500)
        return Atmosphere(rain, barometer - vapor_hpa, vapor, temperature)


@flag_record
class LossFlags(LinkLossFlags):
    blockage: Annotated[bool, _flag("Let people cross the paths.")] = False

    def losses(self) -> list[Loss]:
        return super().losses() + [HumanBlockage()] * self.blockage
