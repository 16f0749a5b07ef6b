"""The flags that describe a model. Each record adds some to the one before it."""

from functools import cached_property
from typing import Annotated, Any

from typer import Option

from .. import _checks
from ..scenarios import SCENARIOS, Scenario
from ..settings import k_factor
from . import parsing
from .antennas import ANTENNA_FORMS, BEAM_FORMS, AntennaFlags, built, with_beams
from .command import Flags, flag_record


def model_flag(text: str, *names: str) -> Any:
    return Option(*names, help=text, rich_help_panel="Model")


# For the flags that several commands declare, or give defaults of their own.
Seed = Annotated[int, Option(help="Seed of all random draws.")]
Overwrite = Annotated[bool, Option(help="Replace files that are there.")]
ScenarioName = Annotated[
    str, model_flag(f"One of {', '.join(SCENARIOS)}, or a scenario's JSON file.")
]
Distance = Annotated[
    str | None, model_flag("In m, as 100 or 60:200. By default the scenario's range.")
]
MaxPaths = Annotated[int | None, model_flag("Keep only the strongest paths.")]
UtAntennas = Annotated[str, model_flag(f"The user's: {ANTENNA_FORMS}.")]
BsAntennas = Annotated[str, model_flag("The base station's. Arrays have TR 38.901 elements.")]
UtBeams = Annotated[str | None, model_flag(f"Put its array behind beams: {BEAM_FORMS}.")]
BsBeams = Annotated[str | None, model_flag("Likewise, for the base station's array.")]
Pointing = Annotated[
    str, model_flag("How antennas other than isotropic ones face: strongest (path), or fixed.")
]
BuildingsName = Annotated[
    str | None,
    model_flag("A Sionna RT scene, by its name or file. Its walls decide line of sight."),
]
Screen = Annotated[
    list[str] | None,
    model_flag(f"A person or a vehicle, as {parsing.SCREEN_FORM}. Repeat for more."),
]


@flag_record
class ScenarioFlags(Flags):
    scenario: ScenarioName = "nyc"
    carrier: Annotated[
        str | None, model_flag("As 28e9 or 28GHz. By default 28 GHz; for nyc-73 or a fit, its own.")
    ] = None

    @cached_property
    def chosen_scenario(self) -> Scenario:
        return parsing.load_scenario("--scenario", self.scenario)

    @property
    def carrier_frequency(self) -> float:
        if self.carrier is None:
            return parsing.default_carrier(self.chosen_scenario)
        return parsing.checked_carrier(self.carrier)


@flag_record
class StateFlags(ScenarioFlags):
    los: Annotated[
        bool | None, model_flag("Fix the state. By default it is drawn.", "--los/--nlos")
    ] = None

    def describe(self) -> str:
        state = {True: "LOS", False: "NLOS", None: "LOS drawn from the distance"}[self.los]
        return f"{self.chosen_scenario.name}, {state}, {self.carrier_frequency / 1e9:g} GHz"

    def new_model(self, seed: int, ut: Any = None, bs: Any = None, **options: Any) -> Any:
        """With Sionna seeded. Only this loads the framework, so check the other flags first."""
        carrier = self.carrier_frequency
        scenario = self.chosen_scenario
        seed_sionna(seed)
        from ..model import NYUSSCM

        ends = [built(antenna, carrier) for antenna in (ut, bs)]
        return NYUSSCM(carrier, *ends, scenario=scenario, los=self.los, **options)


@flag_record
class ChannelFlags(StateFlags, AntennaFlags):
    ut_antennas: UtAntennas = "isotropic"
    bs_antennas: BsAntennas = "isotropic"
    follow_geometry: Annotated[bool, model_flag("Let NLOS paths follow the user's place.")] = False
    k_factor_db: Annotated[
        str | None, model_flag("The direct path over all others, as 9, or 9,5 with a deviation.")
    ] = None
    delay_spread: Annotated[
        str | None, model_flag("Stretch the delays to this spread: 100ns, 30ns:300ns or 38.901.")
    ] = None
    ground_reflection: Annotated[
        bool, model_flag("Add the path off a concrete ground, with line of sight.")
    ] = False

    def channel_options(self) -> dict[str, Any]:
        """For `new_model`."""
        options: dict[str, Any] = {"follow_geometry": self.follow_geometry}
        options["ground_reflection"] = self.ground_reflection
        if self.k_factor_db is not None:
            form = "9, or 9,5, in dB"
            values = parsing.parse_numbers("--k-factor-db", self.k_factor_db, (1, 2), form)
            options["k_factor_db"] = k_factor("--k-factor-db", [*values, 0.0][:2])
        if self.delay_spread is not None:
            options["delay_spread"] = parsing.parse_delay_spread(self.delay_spread)
        options["ut"] = self.antenna("--ut-antennas", self.ut_antennas)
        options["bs"] = self.antenna("--bs-antennas", self.bs_antennas)
        return options

    def add_beams(
        self, options: dict[str, Any], ut_beams: str | None, bs_beams: str | None
    ) -> None:
        for end, beams in (("ut", ut_beams), ("bs", bs_beams)):
            options[end] = with_beams(f"--{end}-beams", beams, options[end])
            if beams and options[end][:2] == (1, 1) and isinstance(options[end].weights, str):
                reason = f"on one element: give --{end}-antennas a larger array."
                self.have_no_effect(reason, f"{end}_beams")

    def pointed(self, options: dict[str, Any], pointing: str) -> dict[str, Any]:
        """The options with the orientations that `--pointing` asks for."""
        if options["ut"] is options["bs"] is None:
            self.forget("pointing")
        if _checks.choice("--pointing", pointing, ("strongest", "fixed")) == "fixed":
            return options
        return {**options, "ut_orientation": "strongest", "bs_orientation": "strongest"}


@flag_record
class DropFlags(ChannelFlags):
    distance: Distance = None
    max_paths: MaxPaths = None

    def channel_options(self) -> dict[str, Any]:
        options = super().channel_options()
        options["distance"] = parsing.parse_distance(self.distance)
        if self.max_paths is not None:
            options["max_paths"] = _checks.integer("--max-paths", self.max_paths)
        return options


@flag_record
class ModelFlags(DropFlags):
    ut_antennas: UtAntennas = "1x1x2"
    bs_antennas: BsAntennas = "2x2x2"
    ut_beams: UtBeams = None
    bs_beams: BsBeams = None
    pointing: Pointing = "strongest"
    speed: Annotated[float, model_flag("The UT's speed in m/s.")] = 3.0
    direction: Annotated[str, model_flag("uplink or downlink.")] = "uplink"

    def describe(self) -> str:
        ends = ((self.ut_antennas, self.ut_beams), (self.bs_antennas, self.bs_beams))
        ut, bs = (
            array if beams is None else f"{array} with {beams} beams" for array, beams in ends
        )
        return (
            f"{super().describe()}, {self.direction.lower()}, UT {ut} at {self.speed:g} m/s, "
            f"BS {bs}"
        )

    def channel_options(self) -> dict[str, Any]:
        options = self.pointed(super().channel_options(), self.pointing)
        self.add_beams(options, self.ut_beams, self.bs_beams)
        options["direction"] = _checks.choice("--direction", self.direction, ("uplink", "downlink"))
        options["min_speed"] = _checks.number("--speed", self.speed, 0, unit="m/s")
        return options


def usual_mast(scenario: Scenario) -> float:
    """Its height in m, for the commands that place one."""
    return 3.0 if scenario.indoor else 10.0


def seed_sionna(seed: int) -> None:
    if not 0 <= seed < 2**63:
        raise ValueError(f"--seed={seed} is not valid: give an integer from 0 to 2**63 - 1.")
    from sionna.phy import config

    config.seed = seed
