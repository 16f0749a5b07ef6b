"""The flags that describe a model, shared by the commands, and their parsing."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from .. import _checks
from ..antennas.horn import Horn
from ..antennas.pattern import Pattern
from ..scenarios import SCENARIOS, Scenario
from ..scenarios.losses import STANDARD, Screens
from ..settings import k_factor, spread_range

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_PER_SECOND = {"": 1.0, "m": 1e3, "u": 1e6, "µ": 1e6, "n": 1e9}
_ANTENNA_FORMS = (
    "ROWSxCOLS, ROWSxCOLSx2 (dual-polarised), horn, horn:DEGREES, isotropic, or a pattern file"
)
_BEAM_FORMS = "strongest, dft, or a .npy file of weights, ports by elements"
_SCREEN_FORM = "x,y,z,width,height in m, and optionally ,vx,vy in m/s"
_MOST_ELEMENTS = 16384
_FLAGS = {
    "columns=": "--column THEIRS=OURS",
    "tx_power_dbm": "--tx-power-dbm",
    "decimal=": "--decimal",
    "as polarization": "--polarization",
    "peak_gain_db": "--peak-gain-db",
    "give frequency": "--frequency",
    "select one": "--select COLUMN=VALUE",
    "select={": "--select COLUMN=VALUE",
    "add_flight_phase": "--add-flight-phase",
    "give los": "--los or --nlos",
    "max_paths": "--max-paths",
    "carrier_frequency": "--carrier",
}


def _flag(text: str, *names: str) -> Any:
    return Option(*names, help=text, rich_help_panel="Model")


Seed = Annotated[int, Option(help="Seed of all random draws.")]
ScenarioName = Annotated[str, _flag(f"One of {', '.join(SCENARIOS)}, or a scenario's JSON file.")]
Los = Annotated[bool | None, _flag("Fix the state. By default it is drawn.", "--los/--nlos")]
Carrier = Annotated[
    str | None, _flag("As 28e9 or 28GHz. By default 28 GHz; for nyc-73 or a fit, its own.")
]
Distance = Annotated[str | None, _flag("In m, as 100 or 60:200. By default the scenario's range.")]


def _pattern_flag(text: str, *names: str) -> Any:
    return Option(*names, help=text, rich_help_panel="Pattern files")


@dataclass(frozen=True, kw_only=True)
class PatternFlags:
    boresight: Annotated[str | None, _pattern_flag("The file's axis to look along, as +z.")] = None
    up: Annotated[str | None, _pattern_flag("The file's axis that is to point up, as +y.")] = None
    frequency: Annotated[str | None, _pattern_flag("Which of its frequencies, as 28GHz.")] = None
    peak_gain_db: Annotated[float | None, _pattern_flag("In dBi, where it tells no gain.")] = None
    column: Annotated[
        list[str] | None, _pattern_flag("A table's own name and ours, as Pan=azimuth_deg.")
    ] = None
    select: Annotated[
        list[str] | None, _pattern_flag("Which of its patterns, as beam=2, sheet=A or set=2.")
    ] = None

    def read_pattern(self, path: Path) -> Pattern:
        from ..formats import read_pattern

        frequency = (
            None if self.frequency is None else parse_frequency("--frequency", self.frequency)
        )
        columns = parse_columns(self.column)
        with named_as_flags():
            return read_pattern(
                path,
                frequency,
                self.boresight,
                self.up,
                peak_gain_db=self.peak_gain_db,
                columns=columns,
                select=parse_select(self.select),
            )


@dataclass(frozen=True, kw_only=True)
class PlaceFlags(PatternFlags):
    follow_geometry: Annotated[bool, _flag("Let NLOS paths follow the user's place.")] = False
    k_factor_db: Annotated[
        str | None, _flag("The direct path over all others, as 9, or 9,5 with a deviation.")
    ] = None
    delay_spread: Annotated[
        str | None, _flag("Stretch the delays to this spread: 100ns, 30ns:300ns or 38.901.")
    ] = None
    screen: Annotated[
        list[str] | None, _flag(f"A person or a vehicle, as {_SCREEN_FORM}. Repeat for more.")
    ] = None

    def place_options(self) -> dict[str, Any]:
        """The model's arguments."""
        options: dict[str, Any] = {"follow_geometry": self.follow_geometry, "losses": []}
        if self.k_factor_db is not None:
            values = parse_numbers("--k-factor-db", self.k_factor_db, (1, 2), "9, or 9,5, in dB")
            options["k_factor_db"] = k_factor("--k-factor-db", [*values, 0.0][:2])
        if self.delay_spread is not None:
            options["delay_spread"] = _parse_delay_spread(self.delay_spread)
        if self.screen:
            rows = [parse_numbers("--screen", text, (5, 7), _SCREEN_FORM) for text in self.screen]
            table = np.array([[*row, 0.0, 0.0, 0.0][:8] for row in rows])
            options["losses"] = [Screens(table[:, :3], table[:, 3], table[:, 4], table[:, 5:])]
        return options


@dataclass(frozen=True)
class ModelFlags(PlaceFlags):
    scenario: ScenarioName = "nyc"
    los: Los = None
    carrier: Carrier = None
    distance: Distance = None
    speed: Annotated[float, _flag("The UT's speed in m/s.")] = 3.0
    ut_antennas: Annotated[str, _flag(f"{_ANTENNA_FORMS}.")] = "1x1x2"
    bs_antennas: Annotated[str, _flag("Likewise. Arrays have TR 38.901 elements.")] = "2x2x2"
    pointing: Annotated[str, _flag("strongest (path), or fixed.")] = "strongest"
    direction: Annotated[str, _flag("uplink or downlink.")] = "uplink"
    max_paths: Annotated[int | None, _flag("Keep only the strongest paths.")] = None
    ut_beams: Annotated[str | None, _flag(f"Put the array behind beams: {_BEAM_FORMS}.")] = None
    bs_beams: Annotated[str | None, _flag("Likewise.")] = None

    def chosen_scenario(self) -> Scenario:
        return load_scenario("--scenario", self.scenario)

    @property
    def carrier_frequency(self) -> float:
        if self.carrier is None:
            return default_carrier(self.chosen_scenario())
        return checked_carrier(self.carrier)

    def describe(self) -> str:
        state = {True: "LOS", False: "NLOS", None: "LOS drawn from the distance"}[self.los]
        ends = ((self.ut_antennas, self.ut_beams), (self.bs_antennas, self.bs_beams))
        ut, bs = (
            array if beams is None else f"{array} with {beams} beams" for array, beams in ends
        )
        return (
            f"{self.chosen_scenario().name}, {state}, {self.carrier_frequency / 1e9:g} GHz, "
            f"{self.direction.lower()}, UT {ut} at {self.speed:g} m/s, BS {bs}"
        )

    def build(self, seed: int, **more: Any) -> Any:
        """The model, with Sionna seeded. Every flag is checked before the framework loads."""
        carrier = self.carrier_frequency
        strongest = _checks.choice("--pointing", self.pointing, ("strongest", "fixed")) != "fixed"
        options: dict[str, Any] = {
            "direction": _checks.choice("--direction", self.direction, ("uplink", "downlink")),
            "scenario": self.chosen_scenario(),
            "los": self.los,
            "distance": None if self.distance is None else _parse_distance(self.distance),
            "min_speed": _checks.number("--speed", self.speed, 0, unit="m/s"),
            "ut_orientation": "strongest" if strongest else None,
            "bs_orientation": "strongest" if strongest else None,
            **self.place_options(),
        }
        if self.screen and not more.get("enable_spatial_consistency"):
            raise ValueError("--screen needs positions: give it to track, or with --tracks.")
        options["losses"] += more.pop("losses", [])
        if self.max_paths is not None:
            options["max_paths"] = _checks.integer("--max-paths", self.max_paths)
        ut = _parse_antennas("--ut-antennas", self.ut_antennas, self)
        bs = _parse_antennas("--bs-antennas", self.bs_antennas, self)
        ut_weights = _parse_beams("--ut-beams", self.ut_beams, ut)
        bs_weights = _parse_beams("--bs-beams", self.bs_beams, bs)
        seed_sionna(seed)
        from ..model import NYUSSCM

        ends = _array(ut, ut_weights, carrier), _array(bs, bs_weights, carrier)
        return NYUSSCM(carrier, *ends, **{**options, **more})


def with_flags(kind: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Show Typer the fields of a dataclass in place of the command's parameter `flags`."""
    fields = dataclasses.fields(kind)
    shared = [
        inspect.Parameter(
            f.name, inspect.Parameter.KEYWORD_ONLY, default=f.default, annotation=f.type
        )
        for f in fields
    ]

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]

        @functools.wraps(command)
        def wrapper(**values: Any) -> Any:
            flags = kind(**{field.name: values.pop(field.name) for field in fields})
            return command(flags=flags, **values)

        wrapper.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in (*own, *shared)}
        return wrapper

    return decorate


def parse_select(texts: list[str] | None) -> dict[str, str]:
    if wrong := [text for text in texts or () if "=" not in text]:
        raise ValueError(
            f"--select={wrong[0]!r} is not valid: write COLUMN=VALUE, as campaign=nyu."
        )
    return dict(text.split("=", 1) for text in texts or ())


def parse_columns(texts: list[str] | None) -> dict[str, str | None]:
    pairs = [text.rpartition("=") for text in texts or ()]
    for theirs, _, ours in pairs:
        if not theirs:
            raise ValueError(f"--column={ours!r} is not valid: write THEIRS=OURS, as t=delay_ns.")
    return {theirs: ours or None for theirs, _, ours in pairs}


@contextmanager
def named_as_flags() -> Iterator[None]:
    """Adds the flag to an error that names a function's argument."""
    try:
        yield
    except ValueError as error:
        hints = [f"Here, that is {flag}." for word, flag in _FLAGS.items() if word in str(error)]
        raise ValueError(" ".join([str(error), *hints])) from error


def load_scenario(name: str, text: str) -> Scenario:
    """A built-in scenario by its name, or else the one in this file."""
    if text.lower() not in SCENARIOS and (Path(text).suffix or Path(text).is_file()):
        return Scenario.load(text)
    return SCENARIOS[_checks.choice(name, text, SCENARIOS)]


def default_carrier(scenario: Scenario) -> float:
    return min(max(28e9, scenario.band[0]), scenario.band[1])


def checked_carrier(text: str) -> float:
    carrier = parse_frequency("--carrier", text)
    return _checks.number("--carrier", carrier, 1e8, 1e12, "Hz", "Write 28e9 or 28GHz.")


def seed_sionna(seed: int) -> None:
    if not 0 <= seed < 2**63:
        raise ValueError(f"--seed={seed} is not valid: give an integer from 0 to 2**63 - 1.")
    from sionna.phy import config

    config.seed = seed


def parse_numbers(name: str, text: str, counts: tuple[int, ...], form: str) -> list[float]:
    """One of so many finite numbers, apart by commas."""
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) not in counts or not np.isfinite(values).all():
        raise ValueError(f"{name}={text!r} is not valid: write {form}.")
    return values


def parse_frequency(name: str, text: str) -> float:
    match = re.fullmatch(r"\s*(.+?)\s*(?:([kmgt]?)hz)?\s*", text.lower())
    try:
        return float(match[1]) * _PREFIXES[match[2] or ""] if match else float(text)
    except ValueError:
        raise ValueError(f"{name}={text!r} is not valid: write it as 28e9 or 28GHz.") from None


def _parse_delay_spread(text: str) -> Any:
    if text.strip() == STANDARD:
        return STANDARD
    ends = []
    for part in text.lower().split(":"):
        match: Any = re.fullmatch(r"\s*(.*?)\s*(?:([nuµm]?)s)?\s*", part, re.S)
        try:
            ends.append(float(match[1]) / _PER_SECOND[match[2] or ""])
        except ValueError:
            raise ValueError(
                f"--delay-spread={text!r} is not valid: write 100ns, 30ns:300ns or {STANDARD}."
            ) from None
    return spread_range("--delay-spread", ends[0] if len(ends) == 1 else ends)


def _parse_distance(text: str) -> tuple[float, float]:
    try:
        ends = tuple(float(part) for part in text.split(":"))
    except ValueError:
        raise ValueError(f"--distance={text!r} is not valid: write 100 or 60:200, in m.") from None
    return _checks.distance_range("--distance", ends[0] if len(ends) == 1 else ends)


def _parse_antennas(name: str, text: str, files: PatternFlags) -> Any:
    form = text.strip().lower()
    if form in ("isotropic", "iso"):
        return None
    if match := re.fullmatch(r"horn(?::(-?\d+\.?\d*))?", form):
        return Horn(_checks.positive(f"{name} beamwidth", float(match[1] or 10), 360, "degrees"))
    if match := re.fullmatch(r"([1-9]\d*)x([1-9]\d*)(?:x([12]))?", form):
        rows = int(match[1])
        columns = int(match[2])
        polarizations = int(match[3] or 1)
        if rows * columns > _MOST_ELEMENTS:
            raise ValueError(f"{name}={text!r} is too large: give at most {_MOST_ELEMENTS} places.")
        return rows, columns, polarizations
    if Path(text).is_file():
        return files.read_pattern(Path(text))
    raise ValueError(f"{name}={text!r} is not valid: give {_ANTENNA_FORMS}.")


def _parse_beams(name: str, text: str | None, form: Any) -> Any:
    if text is None:
        return None
    if not isinstance(form, tuple):
        raise ValueError(f"{name} needs an array at that end: give its antennas as ROWSxCOLS.")
    if text.lower() in ("strongest", "dft"):
        return text.lower()
    try:
        with open(text, "rb") as file:
            weights = np.lib.format.read_array(file, allow_pickle=False)
    except (OSError, ValueError):
        raise ValueError(f"{name}={text!r} is not valid: give {_BEAM_FORMS}.") from None
    if weights.ndim != 2 or weights.shape[1] != np.prod(form):
        raise ValueError(f"{name} has shape {list(weights.shape)}: give [ports, {np.prod(form)}].")
    return weights


def _array(form: Any, weights: Any, carrier: float) -> Any:
    if not isinstance(form, tuple):
        return form
    from sionna.phy.channel.tr38901 import AntennaArray

    from ..antennas.beams import Beams
    from ..antennas.codebooks import dft_weights

    rows, columns, polarizations = form
    polarization = ("dual", "cross") if polarizations == 2 else ("single", "V")
    array = AntennaArray(rows, columns, *polarization, "38.901", carrier)
    if isinstance(weights, str) and weights == "dft":
        weights = dft_weights(array)
    return array if weights is None else Beams(array, weights)
