"""Scenarios as data: parameter records, the laws they hold, and the built-in tables."""

from types import MappingProxyType

from .. import _checks
from . import midband, nyc, nyusim
from .carrier import Ramp, Switch
from .counts import DiscreteUniform, FlooredExponential, Poisson, RoundedExponential, Tabulated
from .laws import Exponential, Gamma, Laplace, Normal, SpacedDelays
from .los import ExponentialLos, OfficeLos, UrbanLos
from .records import Scenario, StateParameters
from .standard import DelaySpreadLaw

__all__ = [
    "SCENARIOS",
    "DelaySpreadLaw",
    "DiscreteUniform",
    "Exponential",
    "ExponentialLos",
    "FlooredExponential",
    "Gamma",
    "Laplace",
    "Normal",
    "OfficeLos",
    "Poisson",
    "Ramp",
    "RoundedExponential",
    "Scenario",
    "SpacedDelays",
    "StateParameters",
    "Switch",
    "Tabulated",
    "UrbanLos",
    "get_scenario",
]

SCENARIOS = MappingProxyType(
    {each.name: each for each in (*nyc.TABLES, *nyusim.TABLES, *midband.TABLES)}
)


def get_scenario(scenario: str | Scenario) -> Scenario:
    """The built-in scenario of this name, in any letter case. A `Scenario` passes through."""
    if isinstance(scenario, Scenario):
        return scenario
    return SCENARIOS[_checks.choice("scenario", scenario, SCENARIOS)]
