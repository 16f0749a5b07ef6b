"""`sionna-sscm convert`, `fit` and `compare`, which all read a user's data."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .. import _checks
from .._files import check_output, existing
from ..rays import Rays
from .flags import (
    ScenarioName,
    Seed,
    checked_carrier,
    load_scenario,
    named_as_flags,
    parse_columns,
    parse_select,
    with_flags,
)

_SOURCE = "A path table, or a file or folder of NYUSIM, Wireless InSite, DeepMIMO or NIST's Q-D."
_MEASURED_RANGE_DB = 25.0
Select = Annotated[
    list[str] | None,
    Option(help="Keep a measured table's rows with this value, as campaign=nyu or sheet=B."),
]
Overwrite = Annotated[bool, Option(help="Replace files that are there.")]


def _flag(text: str, *names: str) -> Any:
    return Option(*names, help=text, rich_help_panel="Reading")


@dataclass(frozen=True)
class ReadingFlags:
    carrier: Annotated[str | None, _flag("As 28e9 or 28GHz, where the files do not say.")] = None
    tx_power_dbm: Annotated[float | None, _flag("The power sent, where they do not say.")] = None
    los: Annotated[bool | None, _flag("The state, where they do not say.", "--los/--nlos")] = None
    column: Annotated[
        list[str] | None, _flag("A table's own name and ours, as t=delay_ns. Repeat for more.")
    ] = None
    polarization: Annotated[
        str | None, _flag("Which of NYUSIM's or DeepMIMO's sets, by its suffix.")
    ] = None
    decimal: Annotated[str | None, _flag("The decimal mark, where it is ambiguous.")] = None
    max_paths: Annotated[int | None, _flag("Keep only each link's strongest paths.")] = None
    add_flight_phase: Annotated[
        bool | None, _flag("Whether the phases lack the carrier's turn over the delay.")
    ] = None

    def of_table(self, select: list[str] | None, dynamic_range_db: float | None) -> dict[str, Any]:
        """The arguments that the functions for measured tables share."""
        return {
            "carrier_frequency": None if self.carrier is None else checked_carrier(self.carrier),
            "columns": parse_columns(self.column),
            "select": parse_select(select),
            "los": self.los,
            "decimal": self.decimal,
            "dynamic_range_db": _MEASURED_RANGE_DB
            if dynamic_range_db is None
            else dynamic_range_db,
        }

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

        given = None if self.carrier is None else checked_carrier(self.carrier)
        columns = parse_columns(self.column)
        with named_as_flags():
            options = Options(
                columns,
                self.tx_power_dbm,
                self.polarization,
                self.decimal,
                self.los,
                self.add_flight_phase,
                given,
            )
            return read_named_rays(path, options, self.max_paths)


@with_flags(ReadingFlags)
def convert(
    flags: ReadingFlags,
    source: Annotated[Path, Argument(metavar="IN", help=_SOURCE)],
    target: Annotated[
        Path, Argument(metavar="OUT", help="A .csv or .tsv, or a folder for NYUSIM's files.")
    ],
    overwrite: Overwrite = False,
) -> None:
    """Convert paths from any format that is read, to a path table or to NYUSIM's files."""
    from ..formats import write_rays
    from ..formats.files import check_target

    is_table = check_target(target, overwrite)
    carrier = None if is_table else flags.carrier_frequency(source)
    rays, names = flags.read(source)
    # Both formats number their links, one from 0 and the other from 1.
    counted = [[str(n + (not is_table)) for n in range(rays.los.size)]]
    if names and list(names.values()) == counted:
        names = None
    elif names and not is_table:
        _checks.warn(f"NYUSIM's files number links from 1, so the names in {[*names]} are lost.")
        names = None
    sent = 30.0 if flags.tx_power_dbm is None else flags.tx_power_dbm
    write_rays(
        rays,
        target,
        carrier_frequency=carrier,
        tx_power_dbm=sent,
        overwrite=overwrite,
        link_names=names,
    )
    print(f"Wrote {target}: {rays.los.size:,} links, {rays.valid.sum():,} paths")


@with_flags(ReadingFlags)
def fit(
    flags: ReadingFlags,
    file: Annotated[Path, Argument(help=f"{_SOURCE} Or a measured table, CSV or xlsx.")],
    output: Annotated[Path, Option(help="The scenario to write, for --scenario.")] = Path(
        "scenario.json"
    ),
    figure: Annotated[
        Path | None, Option(help="The picture of data, fit and base. By default, beside --output.")
    ] = None,
    base: Annotated[str, Option(help="The scenario that fills the data's gaps.")] = "umi",
    name: Annotated[str, Option(help="The new scenario's name.")] = "fitted",
    dynamic_range_db: Annotated[
        float | None, Option(help="How far under the strongest a path could be seen.")
    ] = None,
    holdout: Annotated[float, Option(help="The share of links kept to judge the fit on.")] = 0.2,
    select: Select = None,
    seed: Seed = 1,
    overwrite: Overwrite = False,
) -> None:
    """Fit a scenario to your own paths or measurements, and show how well it matches them."""
    from ..fitting import compare_measurements, fit_measurements, fit_scenario
    from ..formats.measurements import is_measured

    figure = figure or output.with_suffix(".png")
    for flag, path in (("--output", output), ("--figure", figure)):
        check_output(flag, path, picture=path is figure)
        if path.exists() and not overwrite:
            raise ValueError(f"{flag}={str(path)!r} exists: name another, or give --overwrite.")
    if output.resolve() in (figure.resolve(), file.resolve()):
        raise ValueError(f"--output={str(output)!r} is FILE or the figure too: name another.")
    _checks.number("--holdout", holdout, 0, 0.9)
    _checks.integer("--seed", seed, 0)
    start = load_scenario("--base", base)
    if is_measured(existing(file), parse_columns(flags.column)):
        options = flags.of_table(select, dynamic_range_db)
        with named_as_flags():
            scenario = fit_measurements(file, base=start, name=name, seed=seed, **options)
        comparison = compare_measurements(file, scenario, seed=seed, **options)
        print("Changed:", *re.split(r"(?<=\.) (?=\w)", scenario.description), sep="\n  ")
        print("\nBeside the rows that were fitted, which is no test:", comparison.table(), sep="\n")
        comparison.figure().savefig(figure, dpi=90)
    elif select:
        raise ValueError(f"--select is for a measured table, and {file} holds paths: leave it out.")
    else:
        carrier = flags.carrier_frequency(file)
        scenario = fit_scenario(
            flags.read(file)[0],
            carrier,
            base=start,
            name=name,
            dynamic_range_db=dynamic_range_db,
            holdout=holdout,
            seed=seed,
            figure=figure,
        )
    scenario.save(output)
    print(f"Wrote {output} and {figure}.")


@with_flags(ReadingFlags)
def compare(
    flags: ReadingFlags,
    table: Annotated[Path, Argument(help="Measured links or published figures, CSV or xlsx.")],
    scenario: ScenarioName = "umi",
    figure: Annotated[Path, Option(help="The picture to write.")] = Path("comparison.png"),
    select: Select = None,
    dynamic_range_db: Annotated[
        float, Option(help="How far under the strongest the campaign counted paths.")
    ] = _MEASURED_RANGE_DB,
    angle_range_db: Annotated[
        float | None, Option(help="The same for angular spreads, if it differs.")
    ] = None,
    beamwidth: Annotated[
        float | None, Option(help="Of the horn that those spreads include, in degrees.")
    ] = None,
    seed: Seed = 1,
) -> None:
    """Set a table of measurements beside a scenario, and say what chance alone would give."""
    from ..fitting import compare_measurements

    check_output("--figure", figure, picture=True)
    chosen = load_scenario("--scenario", scenario)
    options = flags.of_table(select, dynamic_range_db)
    with named_as_flags():
        comparison = compare_measurements(
            table,
            chosen,
            angle_range_db=angle_range_db,
            beamwidth_deg=beamwidth,
            seed=seed,
            **options,
        )
    print(comparison.table())
    comparison.figure().savefig(figure, dpi=90)
    print(f"Wrote {figure}.")
