"""This package's calibration of three scenarios to NYU's figures at 6.75 and 16.95 GHz.

`make midband` writes the files. They are not NYU's model.
"""

from dataclasses import replace
from pathlib import Path

from . import nyc, nyusim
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


def advice(scenario: Scenario, carrier_frequency: float) -> str | None:
    """In the band, what to take in place of a scenario that has one of NYU's path losses."""
    if not BAND[0] <= carrier_frequency <= BAND[1]:
        return None
    for known in (*BASES.values(), *nyusim.TABLES, *nyc.TABLES):
        if _exponents(known.at(carrier_frequency)) == _exponents(scenario):
            if known.name in BASES:
                return f'try scenario="{known.name}-fr3"'
            return 'the nearest mid-band scenario is the microcell, scenario="umi-fr3"'
    return None


def _exponents(scenario: Scenario) -> tuple[object, object]:
    return scenario.los.path_loss_exponent, scenario.nlos.path_loss_exponent
