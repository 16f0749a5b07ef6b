"""What the paper prints and what its authors' simulators give."""

import json
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np


class Case(NamedTuple):
    scenario: str
    los: bool
    carrier_ghz: float

    def __str__(self) -> str:
        return f"{self.scenario} {'LOS' if self.los else 'NLOS'} {self.carrier_ghz:g} GHz"


POOLED_LOS = Case("nyc", True, 28)
POOLED_NLOS = Case("nyc", False, 28)
NLOS_28 = Case("nyc-28", False, 28)
NLOS_73 = Case("nyc-73", False, 73)
CASES = (
    *(POOLED_LOS, NLOS_28, NLOS_73, POOLED_NLOS),
    *(Case(name, los, 28) for name in ("inh", "umi", "uma", "rma") for los in (True, False)),
)

# Median omnidirectional RMS delay spread in ns: (measured, simulated)
PAPER_MEDIANS_NS = {
    POOLED_LOS: (18, 16),
    NLOS_28: (31, 32),
    NLOS_73: (47, 39),
    POOLED_NLOS: (32, 35),
}

# Mean AOA lobe spreads at 73 GHz NLOS in degrees: (azimuth, elevation)
PAPER_LOBE_SPREADS_DEG = (4, 2)
SIMULATOR_LOBE_SPREADS_DEG = {None: (3.6, 2.0), -10.0: (2.9, 1.6)}  # by threshold in dB
LOBE_TOLERANCE_DEG = 0.15  # their rounding to 0.1, and both runs' sampling error

# Our CDF then has a standard error of 0.002 at most, so a verdict does not hang on the seed.
NUM_LINKS = 60_000
LEVELS = np.arange(5, 100, 5) / 100


def tolerance(case: Case) -> float:
    """How far a correct CDF may be from a listed percentile, which has its own sampling error."""
    return 0.035 if case.scenario.startswith("nyc") else 0.045  # NYUSIM 3's runs had fewer links


@cache
def _tables() -> dict[str, Any]:
    return json.loads((resources.files(__package__) / "nyusim_percentiles.json").read_bytes())


def percentiles(case: Case) -> dict[str, np.ndarray]:
    """The simulator's values at `LEVELS` for each statistic. Empty where it was not run."""
    table = _tables()["cases"].get(str(case), {})
    return {name: np.array(values) for name, values in table.items() if name != "links"}
