"""NYU's statistical spatial channel model (SSCM) for millimetre waves, as a Sionna channel."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._environment import BACKEND, __version__
from .antennas.horn import Horn
from .propagation.rays import Rays
from .scenarios import Scenario, get_scenario
from .scenarios.losses import Atmosphere, Foliage, HumanBlockage, Penetration

if TYPE_CHECKING:
    from .model import NYUSSCM
    from .synthesis.ofdm import GenerateOFDMChannel, OFDMChannel
    from .synthesis.time import GenerateTimeChannel, TimeChannel

__all__ = [
    "BACKEND",
    "NYUSSCM",
    "Atmosphere",
    "Foliage",
    "GenerateOFDMChannel",
    "GenerateTimeChannel",
    "Horn",
    "HumanBlockage",
    "OFDMChannel",
    "Penetration",
    "Rays",
    "Scenario",
    "TimeChannel",
    "__version__",
    "get_scenario",
]

# These load the framework, which takes seconds, so they wait for their first use.
_DEFERRED = {
    "NYUSSCM": ".model",
    "GenerateOFDMChannel": ".synthesis.ofdm",
    "OFDMChannel": ".synthesis.ofdm",
    "GenerateTimeChannel": ".synthesis.time",
    "TimeChannel": ".synthesis.time",
}


def __getattr__(name: str) -> Any:
    if name not in _DEFERRED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_DEFERRED[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
