"""`sionna-sscm validate`."""

from pathlib import Path
from typing import Annotated

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from typer import Exit, Option

from .._environment import BACKEND
from .._files import save_picture
from ..analysis import reference, validation
from ..analysis.validation import Result
from ..scenarios import SCENARIOS, Scenario
from .command import Flags, flag_record
from .flags import Seed, seed_sionna
from .parsing import default_carrier, load_scenario

_KNOWN_GAP = (
    "The authors' own simulator falls 12 to 19% short of the paper's simulated NLOS medians, and "
    "so does this package. The paper says that subpath losses were thresholded at 180 dB. "
    "Dropping the weaker paths does not close the gap; raising them to the limit comes much "
    "nearer, so that may be what was done. This is an inference. The channel keeps every path as "
    "drawn, and no parameter is tuned."
)


@flag_record
class ValidateFlags(Flags):
    scenario: Annotated[
        str | None,
        Option(help="One scenario or its file. By default, every case that has a reference."),
    ] = None
    seed: Seed = 1
    figures: Annotated[
        Path | None, Option(help="Write counterparts of the paper's figures into this folder.")
    ] = None


def validate(flags: ValidateFlags) -> None:
    """Compare 60,000 links a case with the paper and with its authors' simulator."""
    chosen = None if flags.scenario is None else load_scenario("--scenario", flags.scenario)
    figures = flags.figures
    cases = reference.CASES if chosen is None else _cases_of(chosen)
    if figures is not None:
        figures.mkdir(parents=True, exist_ok=True)
    seed_sionna(flags.seed)
    console = Console(highlight=False, markup=False)
    from .. import backend

    console.print(f"Drawing with {BACKEND} on {backend.default_device()}.")
    results = []
    for case in cases:
        results.append(validation.run(case, scenario=chosen))
        console.print(_comparison(results[-1]))
    in_paper = [result for result in results if result.case in reference.PAPER_MEDIANS_NS]
    if in_paper:
        console.print(_beside_paper(in_paper), _KNOWN_GAP, "", sep="\n")
    console.print(_directional(results))
    if figures is not None:
        from ..analysis.figures import validation_figures

        for name, figure in validation_figures(results):
            save_picture(figure, figures / f"{name}.png", 110)

    compared = [(r.case, check) for r in results for check in r.checks() if check.gap is not None]
    failed = [f"{case}: {check.statistic}" for case, check in compared if check.failed]
    if failed:
        console.print(f"FAILED: these differ from the authors' simulator: {'; '.join(failed)}")
        raise Exit(1)
    if compared:
        console.print(f"All {len(compared)} comparisons agree with the authors' simulator.")
    else:
        console.print("Nothing was compared: there is no run of NYU's simulator for this scenario.")


def _cases_of(scenario: Scenario) -> list[reference.Case]:
    # A file may call itself "umi", but has no reference.
    name = scenario.name if SCENARIOS.get(scenario.name) is scenario else "own"
    return [reference.Case(name, los, default_carrier(scenario) / 1e9) for los in (True, False)]


def _table(title: str, first: str, *others: str) -> Table:
    table = Table(first, title=title, title_justify="left", box=box.SIMPLE_HEAD)
    for header in others:
        table.add_column(header, justify="right")
    return table


def _comparison(result: Result) -> Table:
    title = f"{result.case}: medians, and the largest gap between the CDFs"
    table = _table(title, "Statistic", "Ours", "Simulator", "Gap", "Allowed", "")
    for check in result.checks():
        cells = ["-", "-", "-", ""]
        if check.gap is not None:
            verdict = "DIFFERS" if check.failed else "ok"
            cells = [f"{check.theirs:.1f}", f"{check.gap:.3f}", f"{check.tolerance:.3f}", verdict]
        table.add_row(check.statistic, f"{check.ours:.1f}", *cells)
    if result.case == reference.NLOS_73:
        table.caption = (
            "Lobe rows compare mean AOA lobe spreads. The paper prints {}° and {}°."
        ).format(*reference.PAPER_LOBE_SPREADS_DEG)
    return table


def _beside_paper(results: list[Result]) -> Table:
    headers = ("Paper\nmeasured", "Paper\nsimulated", "Ours", "180 dB\ndropped", "180 dB\nraised")
    table = _table("Median RMS delay spread (ns)", "Case", *headers)
    for result in results:
        ours = (result.statistics["rms_delay_spread_ns"], *result.limited_spread_ns.values())
        printed = (str(median) for median in reference.PAPER_MEDIANS_NS[result.case])
        table.add_row(str(result.case), *printed, *(f"{np.median(x):.1f}" for x in ours))
    return table


def _directional(results: list[Result]) -> Table:
    title = "RMS delay spread (ns) through horns on the strongest path: 10, 50, 90%"
    table = _table(title, "Case", *(f"{width}°" for width in validation.BEAMWIDTHS_DEG))
    for result in results:
        cells = (
            " ".join(f"{value:4.1f}" for value in np.percentile(spread, [10, 50, 90]))
            for spread in result.directional_spread_ns.values()
        )
        table.add_row(str(result.case), *cells)
    return table
