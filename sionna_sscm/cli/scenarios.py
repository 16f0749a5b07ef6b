"""`sionna-sscm scenarios`."""

from rich import box
from rich.console import Console
from rich.table import Table

from ..analysis import reference
from ..scenarios import SCENARIOS
from .command import Flags


def scenarios(flags: Flags) -> None:
    """List the scenarios with their bands and sources."""
    headers = ("Name", "Environment", "Band (GHz)", "Source", "Compared with NYU's simulator")
    table = Table(*headers, box=box.SIMPLE_HEAD)
    for name, scenario in SCENARIOS.items():
        band = " to ".join(f"{edge / 1e9:g}" for edge in sorted(set(scenario.band)))
        cases = [
            str(case).split(maxsplit=1)[1] for case in reference.CASES if case.scenario == name
        ]
        table.add_row(name, scenario.description, band, scenario.source, ", ".join(cases) or "no")
    Console().print(table)
