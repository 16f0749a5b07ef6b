"""This package's calibration of three scenarios to NYU's figures at 6.75 and 16.95 GHz.

`make midband` writes the files. They are not NYU's model.
"""

from dataclasses import replace
from pathlib import Path

from .nyusim import INF, INH, UMI
from .records import Scenario

BAND = (6e9, 24e9)  # where the scenarios that they start from miss the measurements
BASES = {base.name: base for base in (UMI, INH, INF)}

TABLES = tuple(
    replace(
        Scenario.load(Path(__file__).parent / "fr3" / f"{name}-fr3.json"),
        description=f"{base.description}, mid-band",
        source="Our calibration to NYU's figures",
    )
    for name, base in BASES.items()
)


def base_of(scenario: Scenario, carrier_frequency: float) -> str | None:
    """In the band, the name of the base whose path loss a scenario has at this carrier."""
    if not BAND[0] <= carrier_frequency <= BAND[1]:
        return None
    exponents = _exponents(scenario)
    fitting = (x for x in BASES if _exponents(BASES[x].at(carrier_frequency)) == exponents)
    return next(fitting, None)


def _exponents(scenario: Scenario) -> tuple[object, object]:
    return scenario.los.path_loss_exponent, scenario.nlos.path_loss_exponent
