"""`sionna-sscm convert`, `fit` and `compare`, which all read a user's data."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .. import _checks
from .._files import check_output, existing, refuse_one_file, save_picture
from ..rays import Rays
from ..scenarios import Scenario
from .command import Flags, flag_record
from .flags import Overwrite, ScenarioName
from .names import field_for, named_as_flags
from .parsing import checked_carrier, load_scenario, parse_columns, parse_select

_SOURCE = "A path table, or a file or folder of NYUSIM, Wireless InSite, DeepMIMO or NIST's Q-D."
_MEASURED_RANGE_DB = 25.0
SimulationSeed = Annotated[int, Option(help="Of the links that are simulated for their spreads.")]
Select = Annotated[
    list[str] | None,
    Option(help="Keep a measured table's rows with this value, as campaign=nyu or sheet=B."),
]


def _flag(text: str, *names: str) -> Any:
    return Option(*names, help=text, rich_help_panel="Reading")


@flag_record
class ReadingFlags(Flags):
    carrier: Annotated[
        str | None, _flag("As 28GHz, where it is needed and the files do not say.")
    ] = None
    tx_power_dbm: Annotated[
        float | None, _flag("The power sent, for files of received powers.")
    ] = None
    los: Annotated[bool | None, _flag("The state, where the files do not say.", "--los/--nlos")] = (
        None
    )
    column: Annotated[
        list[str] | None, _flag("A table's own name and ours, as t=delay_ns. Repeat for more.")
    ] = None
    polarization: Annotated[
        str | None, _flag("Which of NYUSIM's or DeepMIMO's sets, by its suffix.")
    ] = None
    decimal: Annotated[str | None, _flag("A table's decimal mark, where it is ambiguous.")] = None
    max_paths: Annotated[
        int | None, _flag("In a file of paths, keep only each link's strongest.")
    ] = None
    add_flight_phase: Annotated[
        bool | None, _flag("Whether a file's phases lack the carrier's turn over the delay.")
    ] = None

    def read_cases(self, path: Path, select: list[str] | None) -> list[Any]:
        """Of a measured table."""
        from ..formats.measurements import read_cases

        carrier = None if self.carrier is None else checked_carrier(self.carrier)
        columns = parse_columns(self.column)
        with named_as_flags():
            return read_cases(
                existing(path), carrier, columns, parse_select(select), self.los, self.decimal
            )

    def carrier_frequency(self, path: Path) -> float:
        from ..formats import read_carrier_frequency

        stated = read_carrier_frequency(path)
        if self.carrier is None:
            if stated is None:
                raise ValueError(f"{path} does not record its carrier: give --carrier, as 28GHz.")
            return stated
        given = checked_carrier(self.carrier)
        if stated is not None and abs(given / stated - 1) > 1e-6:
            raise ValueError(
                f"--carrier={self.carrier} is not the {stated:g} Hz of {path}: leave it out."
            )
        return given

    def read(self, path: Path) -> tuple[Rays, Any]:
        """The rays, and the links' names if they have any."""
        from ..formats.files import read_named_rays
        from ..formats.path_list import Options

        unread = self.unread()
        options = Options(
            columns=parse_columns(self.column),
            tx_power_dbm=self.tx_power_dbm,
            polarization=self.polarization,
            decimal=self.decimal,
            los=self.los,
            add_flight_phase=self.add_flight_phase,
            carrier_frequency=None if self.carrier is None else checked_carrier(self.carrier),
        )
        with named_as_flags():
            found = read_named_rays(path, options, self.max_paths)
        self.forget(*(name for name in map(field_for, options.unread()) if name in unread))
        return found


@flag_record
class ConvertFlags(ReadingFlags):
    source: Annotated[Path, Argument(metavar="IN", help=_SOURCE)]
    target: Annotated[
        Path, Argument(metavar="OUT", help="A .csv or .tsv, or a folder for NYUSIM's files.")
    ]
    overwrite: Overwrite = False


def convert(flags: ConvertFlags) -> None:
    """Convert paths from any format that is read, to a path table or to NYUSIM's files."""
    from ..formats import write_rays
    from ..formats.files import check_target

    is_table = check_target(flags.target, flags.overwrite)
    options: dict[str, Any] = {"overwrite": flags.overwrite}
    if not is_table:
        options["carrier_frequency"] = flags.carrier_frequency(flags.source)
        options["tx_power_dbm"] = 30.0 if flags.tx_power_dbm is None else flags.tx_power_dbm
    rays, names = flags.read(flags.source)
    # Both formats number their links, one from 0 and the other from 1.
    counted = [[str(n + (not is_table)) for n in range(rays.los.size)]]
    if names and list(names.values()) == counted:
        names = None
    elif names and not is_table:
        _checks.warn(f"NYUSIM's files number links from 1, so the names in {[*names]} are lost.")
        names = None
    write_rays(rays, flags.target, link_names=names, **options)
    print(f"Wrote {flags.target}: {rays.los.size:,} links, {rays.valid.sum():,} paths")


@flag_record
class FitFlags(ReadingFlags):
    file: Annotated[Path, Argument(help=f"{_SOURCE} Or a measured table, CSV or xlsx.")]
    output: Annotated[Path, Option(help="The scenario to write.")] = Path("scenario.json")
    figure: Annotated[
        Path | None, Option(help="The picture of data, fit and base. By default, beside --output.")
    ] = None
    base: Annotated[str, Option(help="The scenario that fills the data's gaps.")] = "umi"
    name: Annotated[str, Option(help="The new scenario's name.")] = "fitted"
    dynamic_range_db: Annotated[
        float | None, Option(help="For spreads: how far under the strongest a path could be seen.")
    ] = None
    holdout: Annotated[
        float, Option(help="In a file of paths, the share of links kept to judge the fit on.")
    ] = 0.2
    select: Select = None
    seed: SimulationSeed = 1
    overwrite: Overwrite = False


def fit(flags: FitFlags) -> None:
    """Fit a scenario to your own paths or measurements, and show how well it matches them."""
    from ..formats.measurements import is_measured

    output = flags.output
    figure = flags.figure or output.with_suffix(".png")
    for flag, path in (("--output", output), ("--figure", figure)):
        check_output(flag, path, picture=path is figure)
        if not flags.overwrite and path.exists():
            raise ValueError(f"{flag}={str(path)!r} exists: name another, or give --overwrite.")
    refuse_one_file({"FILE": flags.file, "--figure": figure, "--output": output})
    base = load_scenario("--base", flags.base)
    _checks.integer("--seed", flags.seed, 0)
    is_table = is_measured(existing(flags.file), parse_columns(flags.column))
    scenario = (_fit_measured if is_table else _fit_paths)(flags, base, figure)
    scenario.save(output)
    print(f"Wrote {output} and {figure}.")


def _fit_paths(flags: FitFlags, base: Scenario, figure: Path) -> Scenario:
    from ..fitting import fit_scenario

    if flags.select:
        raise ValueError(
            f"--select is for a measured table, and {flags.file} holds paths: leave it out."
        )
    carrier = flags.carrier_frequency(flags.file)
    options: dict[str, Any] = {
        "name": flags.name,
        "dynamic_range_db": flags.dynamic_range_db,
        "holdout": _checks.number("--holdout", flags.holdout, 0, 0.9),
        "seed": flags.seed,
    }
    rays, _ = flags.read(flags.file)
    flags.warn_of_unused()
    return fit_scenario(rays, carrier, base=base, figure=figure, **options)


def _fit_measured(flags: FitFlags, base: Scenario, figure: Path) -> Scenario:
    from ..fitting.calibration import fit_cases
    from ..fitting.comparison import compare_cases

    cases = flags.read_cases(flags.file, flags.select)
    given = flags.dynamic_range_db
    range_db = _MEASURED_RANGE_DB if given is None else given
    with named_as_flags():
        scenario = fit_cases(cases, flags.file, base, flags.name, range_db, flags.seed)
    comparison = compare_cases(cases, scenario, range_db, None, None, flags.seed)
    _forget_without_spreads(flags, cases)
    print("Changed:", *re.split(r"(?<=\.) (?=\w)", scenario.description), sep="\n  ")
    print("\nBeside the rows that were fitted, which is no test:", comparison.table(), sep="\n")
    save_picture(comparison.figure(), figure)
    return scenario


def _forget_without_spreads(flags: Flags, cases: list[Any]) -> None:
    if not any(case.spreads for case in cases):
        flags.forget("dynamic_range_db", "seed")


@flag_record
class CompareFlags(ReadingFlags):
    table: Annotated[Path, Argument(help="Measured links or published figures, CSV or xlsx.")]
    scenario: ScenarioName = "umi"
    figure: Annotated[Path, Option(help="The picture to write.")] = Path("comparison.png")
    select: Select = None
    dynamic_range_db: Annotated[
        float, Option(help="For spreads: how far under the strongest paths were counted.")
    ] = _MEASURED_RANGE_DB
    angle_range_db: Annotated[
        float | None, Option(help="The same for angular spreads, if it differs.")
    ] = None
    beamwidth: Annotated[
        float | None, Option(help="Of the horn that those spreads include, in degrees.")
    ] = None
    seed: SimulationSeed = 1


def compare(flags: CompareFlags) -> None:
    """Set a table of measurements beside a scenario, and say what chance alone would give."""
    from ..fitting.comparison import compare_cases

    check_output("--figure", flags.figure, picture=True)
    scenario = load_scenario("--scenario", flags.scenario)
    cases = flags.read_cases(flags.table, flags.select)
    comparison = compare_cases(
        cases, scenario, flags.dynamic_range_db, flags.angle_range_db, flags.beamwidth, flags.seed
    )
    _forget_without_spreads(flags, cases)
    print(comparison.table())
    save_picture(comparison.figure(), flags.figure)
    print(f"Wrote {flags.figure}.")
