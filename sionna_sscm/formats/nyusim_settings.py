"""The settings behind NYUSIM's files, and their statement as `BasicParameters`."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from ..analysis.resolution import checked_bandwidth
from ..antennas.horn import Horn
from ..antennas.pattern import Pattern
from ..scenarios import SCENARIOS
from ..scenarios.losses import (
    ZERO_CELSIUS,
    Atmosphere,
    Foliage,
    HumanBlockage,
    Penetration,
    saturated_vapor_g_per_m3,
    vapor_pressure_hpa,
)
from .link_names import as_text

Element = Horn | Pattern | None
Shape = tuple[int, int, int]  # an array's rows, columns and polarisations
ONE_ELEMENT = (1, 1, 1)

_UNKNOWN = "Unknown"
_NAMES = {"umi": "UMi", "uma": "UMa", "rma": "RMa", "inh": "InH", "inf": "InF"}
_WALLS = {"low": "Low Loss", "high": "High Loss", "car": "Car"}
# The text's heading of each field that has another one there. None is in the MAT file alone.
_HEADINGS = {
    "Frequency": "Frequency (GHz)",
    "Bandwidth": "Bandwidth (MHz)",
    "TXPower": "TXPower (dBm)",
    "TXHeight": "TXHeight (m)",
    "Pressure": "Pressure (mBar)",
    "Temperature": "Temperature (Celsius)",
    "RainRate": "RainRate (mm/hr)",
    "DistFol": "DistFol (m)",
    "FoliageAttenuation": "FoliageAttenuation (dB)",
    "NumberOfTxAntenna": "#TXElements",
    "NumberOfRxAntenna": "#RXElements",
    "TxAzHPBW": "TXAziHPBW",
    "TxElHPBW": "TXElvHPBW",
    "RxAzHPBW": "RXAziHPBW",
    "RxElHPBW": "RXElvHPBW",
    **dict.fromkeys(("NumberOfTxAntennaPerRow", "NumberOfRxAntennaPerRow")),
    **dict.fromkeys(("TxAntennaSpacing", "RxAntennaSpacing", "LinkIsLOS", "Model")),
}


class Run(NamedTuple):
    """NYUSIM's transmitter is the BS. `model` is the `NYUSSCM` that drew the rays, if known."""

    carrier_frequency: float
    tx_power_dbm: float
    rf_bandwidth: float | None
    has_threshold: bool
    model: Any
    polarization: str = "Co-Pol"
    arrays: tuple[Shape, Shape] = (ONE_ELEMENT, ONE_ELEMENT)  # the BS's and the UT's

    @property
    def horns(self) -> tuple[Element, Element]:
        """The BS's and the UT's. The directional columns need horns, so one stands for an array."""
        if self.model is None:
            return Horn(), Horn()
        ends = (self.model.synthesizer.bs.antenna, self.model.synthesizer.ut.antenna)
        bs, ut = (x if isinstance(x, Element) else Horn() for x in ends)
        return bs, ut


def checked_run(
    model: Any, carrier_frequency: Any, tx_power_dbm: Any, rf_bandwidth: Any, threshold: Any
) -> Run:
    """From the arguments of `write_rays`."""
    carrier = None if carrier_frequency is None else _checks.carrier_frequency(carrier_frequency)
    if model is not None:
        if not hasattr(getattr(model, "ray_source", None), "settings"):
            raise TypeError(f"model={_checks.shown(model)} is not valid: give an NYUSSCM.")
        own = model.ray_source.settings.carrier_frequency
        if carrier not in (None, own):
            raise ValueError(
                f"carrier_frequency={carrier:g} is not the model's {own:g}: leave it out."
            )
        carrier = own
        for end in (model.synthesizer.bs, model.synthesizer.ut):
            if not isinstance(end.antenna, Element):
                _checks.warn(
                    f"NYUSIM's directional columns are for horns, and one of 10° stands for "
                    f"{end.name}_array. `sionna-sscm simulate` writes an array's matrices."
                )
    if carrier is None:
        raise ValueError("NYUSIM's files record the carrier: give model, or carrier_frequency.")
    return Run(
        carrier,
        _checks.number("tx_power_dbm", tx_power_dbm),
        checked_bandwidth("rf_bandwidth", rf_bandwidth),
        _checks.flag("threshold", threshold),
        model,
    )


def basic_parameters(run: Run, los: np.ndarray) -> tuple[dict[str, Any], str]:
    """As the MAT file's struct, and as text. What is unknown or was not used is NaN."""
    environment = "LOS" if los.all() else "Mixed" if los.any() else "NLOS"
    fields = {
        "Frequency": run.carrier_frequency / 1e9,
        "Bandwidth": (run.rf_bandwidth or math.nan) / 1e6,
        "TXPower": run.tx_power_dbm,
        "Environment": environment,
    }
    losses = None if run.model is None else run.model.ray_source.settings.losses
    fields |= scenario_fields(run.model) | _weather(losses) | {"Polarization": run.polarization}
    fields |= _foliage(losses) | _antennas(run) | _obstacles(losses or ())
    if run.model is None:
        _checks.warn(
            "Rays do not record their scenario, weather or foliage, so BasicParameters has "
            f"{_UNKNOWN} and NaN there. In Python, give write_rays the model that drew them."
        )
    else:
        fields["Model"] = repr(run.model)
    if environment == "Mixed":
        fields["LinkIsLOS"] = los
        _checks.warn(
            "NYUSIM's files have one state for all links, and these have both: Environment is "
            "'Mixed', and BasicParameters.mat has each link's state as LinkIsLOS."
        )
    columns = {_HEADINGS.get(name, name): value for name, value in fields.items()}
    cells = {heading: _cell(value) for heading, value in columns.items() if heading}
    lines = ("\t".join(f"{cell:>12}" for cell in line) for line in (cells, cells.values()))
    return fields, "\n".join(lines)


def _cell(value: Any) -> str:
    return as_text(value) if isinstance(value, str) else str(value).replace("nan", "NaN")


def scenario_fields(model: Any) -> dict[str, Any]:
    if model is None:
        return {"Scenario": _UNKNOWN}
    settings = model.ray_source.settings
    name = settings.scenario.name
    own = SCENARIOS.get(name.lower())
    if (
        own is not None
        and replace(own, bs_height=settings.scenario.bs_height).at(settings.carrier_frequency)
        != settings.scenario
    ):
        return {"Scenario": f"{name} (changed)"}
    if name != "rma":
        return {"Scenario": _NAMES.get(name, name)}
    is_placed = model.ray_source.topologies.current() is not None
    return {"Scenario": "RMa", "TXHeight": math.nan if is_placed else settings.scenario.bs_height}


def _weather(losses: Any) -> dict[str, Any]:
    found = [loss for loss in losses or () if isinstance(loss, Atmosphere)]
    names = ("Pressure", "Humidity", "Temperature", "RainRate")
    if len(found) != 1:
        is_dry = losses is not None and not found
        return {**dict.fromkeys(names, math.nan), "RainRate": 0.0 if is_dry else math.nan}
    (air,) = found
    humidity = 100 * air.water_vapor_g_per_m3 / saturated_vapor_g_per_m3(air.temperature)
    barometer = air.pressure_hpa + vapor_pressure_hpa(air.water_vapor_g_per_m3, air.temperature)
    values = (barometer, humidity, air.temperature - ZERO_CELSIUS, air.rain_rate_mm_per_h)
    return {name: round(float(value), 6) for name, value in zip(names, values, strict=True)}


def _foliage(losses: Any) -> dict[str, Any]:
    if losses is None:
        return {"Foliage": _UNKNOWN, "DistFol": math.nan, "FoliageAttenuation": math.nan}
    found = [loss for loss in losses if isinstance(loss, Foliage)]
    depth = float(sum(loss.depth for loss in found))
    loss_db = sum(loss.depth * loss.db_per_m for loss in found)
    return {
        "Foliage": "Yes" if found else "No",
        "DistFol": depth,
        "FoliageAttenuation": round(loss_db / (depth or 1), 6),
    }


def _antennas(run: Run) -> dict[str, Any]:
    values: dict[str, list[Any]] = {
        "{}ArrayType": ["ULA" if rows == 1 else "URA" for rows, _, _ in run.arrays],
        "NumberOf{}Antenna": [float(math.prod(shape)) for shape in run.arrays],
        "NumberOf{}AntennaPerRow": [float(columns) for _, columns, _ in run.arrays],
        "{}AntennaSpacing": [0.5, 0.5],
    }
    fields: dict[str, Any] = {}
    for name, (tx, rx) in values.items():
        fields |= {name.format("Tx"): tx, name.format("Rx"): rx}
    for end, horn in zip(("Tx", "Rx"), run.horns, strict=True):
        widths = (360, 180) if horn is None else (horn.azimuth_hpbw_deg, horn.elevation_hpbw_deg)
        for plane, width in zip(("Az", "El"), widths, strict=True):
            fields[f"{end}{plane}HPBW"] = round(float(_checks.to_numpy(width)), 6)
    return fields


def _obstacles(losses: Any) -> dict[str, Any]:
    """Under NYUSIM 4's names. Its earlier layout has no place for them, so they come last."""
    fields: dict[str, Any] = {}
    if walls := [_WALLS[loss.building] for loss in losses if isinstance(loss, Penetration)]:
        fields.update(o2iLoss="Yes", o2iType=" and ".join(walls))
    if any(isinstance(loss, HumanBlockage) for loss in losses):
        fields["HBenable"] = "On"
    return fields
