"""`sionna-sscm convert` and `sionna-sscm fit`, which both read a user's rays."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .. import _checks
from .._files import check_output
from ..propagation.rays import Rays
from .flags import Seed, checked_carrier, load_scenario, with_flags

_SOURCE = "A path table, or a file or an output folder of NYUSIM."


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
    polarization: Annotated[str | None, _flag("Which of NYUSIM's sets, by its suffix.")] = None
    decimal: Annotated[str | None, _flag("The decimal mark, where it is ambiguous.")] = None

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

    def read(self, path: Path) -> Rays:
        from ..formats import read_rays

        pairs = [text.rpartition("=") for text in self.column or ()]
        for theirs, _, ours in pairs:
            if not theirs:
                raise ValueError(
                    f"--column={ours!r} is not valid: write THEIRS=OURS, as t=delay_ns."
                )
        try:
            return read_rays(
                path,
                columns={theirs: ours or None for theirs, _, ours in pairs},
                tx_power_dbm=self.tx_power_dbm,
                los=self.los,
                polarization=self.polarization,
                decimal=self.decimal,
            )
        except ValueError as error:
            flags = {"columns=": "--column THEIRS=OURS", "tx_power_dbm": "--tx-power-dbm"}
            flags |= {"decimal=": "--decimal", "as polarization": "--polarization"}
            hints = [f"Here, that is {flag}." for word, flag in flags.items() if word in str(error)]
            raise ValueError(" ".join([str(error), *hints])) from error


@with_flags(ReadingFlags)
def convert(
    flags: ReadingFlags,
    source: Annotated[Path, Argument(metavar="IN", help=_SOURCE)],
    target: Annotated[
        Path, Argument(metavar="OUT", help="A .csv or .tsv, or a folder for NYUSIM's files.")
    ],
    overwrite: Annotated[bool, Option(help="Replace files that are there.")] = False,
) -> None:
    """Convert between NYUSIM's files and path tables."""
    from ..formats import write_rays
    from ..formats.files import check_target

    is_table = check_target(target, overwrite)
    carrier = None if is_table else flags.carrier_frequency(source)
    rays = flags.read(source)
    sent = 30.0 if flags.tx_power_dbm is None else flags.tx_power_dbm
    write_rays(rays, target, carrier_frequency=carrier, tx_power_dbm=sent, overwrite=overwrite)
    print(f"Wrote {target}: {rays.los.size:,} links, {rays.valid.sum():,} paths")


@with_flags(ReadingFlags)
def fit(
    flags: ReadingFlags,
    file: Annotated[Path, Argument(help=_SOURCE)],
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
    seed: Seed = 1,
    overwrite: Annotated[bool, Option(help="Replace files that are there.")] = False,
) -> None:
    """Fit a scenario to your own paths, and show how well it matches them."""
    from ..fitting import fit_scenario

    figure = figure or output.with_suffix(".png")
    for flag, path in (("--output", output), ("--figure", figure)):
        check_output(flag, path, picture=path is figure)
        if path.exists() and not overwrite:
            raise ValueError(f"{flag}={str(path)!r} exists: name another, or give --overwrite.")
    if output.resolve() in (figure.resolve(), file.resolve()):
        raise ValueError(f"--output={str(output)!r} is FILE or the figure too: name another.")
    _checks.number("--holdout", holdout, 0, 0.9)
    _checks.integer("--seed", seed, 0)
    start, carrier = load_scenario("--base", base), flags.carrier_frequency(file)
    scenario = fit_scenario(
        flags.read(file),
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
