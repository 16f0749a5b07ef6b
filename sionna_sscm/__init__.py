"""NYU's statistical spatial channel model (SSCM) for millimetre waves, as a Sionna channel."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _former_names
from ._environment import BACKEND, __version__
from .antennas.element_array import ElementArray
from .antennas.horn import Horn
from .antennas.pattern import Pattern
from .rays import LargeScale, Rays
from .scenarios import Scenario, get_scenario
from .scenarios.buildings import Buildings
from .scenarios.losses import Atmosphere, Foliage, HumanBlockage, Penetration, Screens, SelfBlockage

if TYPE_CHECKING:
    from .antennas.beams import Beams
    from .antennas.codebooks import dft_weights, steering_delays, steering_weights
    from .channels.covariances import channel_covariances
    from .channels.mixture import Mixture
    from .channels.ofdm import GenerateOFDMChannel, OFDMChannel
    from .channels.ray_channel import BeamSweep
    from .channels.time import GenerateTimeChannel, TimeChannel
    from .echoes.sensing import SensingChannel, TargetTruth
    from .echoes.surface import SurfaceChannel
    from .model import NYUSSCM
    from .synthesis.conversions import cir_to_ofdm_channel, cir_to_time_channel
    from .topology.tracks import gen_tracks

__all__ = [
    "BACKEND",
    "NYUSSCM",
    "Atmosphere",
    "BeamSweep",
    "Beams",
    "Buildings",
    "ElementArray",
    "Foliage",
    "GenerateOFDMChannel",
    "GenerateTimeChannel",
    "Horn",
    "HumanBlockage",
    "LargeScale",
    "Mixture",
    "OFDMChannel",
    "Pattern",
    "Penetration",
    "Rays",
    "Scenario",
    "Screens",
    "SelfBlockage",
    "SensingChannel",
    "SurfaceChannel",
    "TargetTruth",
    "TimeChannel",
    "__version__",
    "channel_covariances",
    "cir_to_ofdm_channel",
    "cir_to_time_channel",
    "dft_weights",
    "gen_tracks",
    "get_scenario",
    "steering_delays",
    "steering_weights",
]

# These load the framework, which takes seconds, so they wait for their first use.
_DEFERRED = {
    "NYUSSCM": ".model",
    "SensingChannel": ".echoes.sensing",
    "TargetTruth": ".echoes.sensing",
    "SurfaceChannel": ".echoes.surface",
    "Beams": ".antennas.beams",
    "dft_weights": ".antennas.codebooks",
    "steering_delays": ".antennas.codebooks",
    "steering_weights": ".antennas.codebooks",
    "channel_covariances": ".channels.covariances",
    "gen_tracks": ".topology.tracks",
    "BeamSweep": ".channels.ray_channel",
    "Mixture": ".channels.mixture",
    "GenerateOFDMChannel": ".channels.ofdm",
    "OFDMChannel": ".channels.ofdm",
    "GenerateTimeChannel": ".channels.time",
    "TimeChannel": ".channels.time",
    "cir_to_ofdm_channel": ".synthesis.conversions",
    "cir_to_time_channel": ".synthesis.conversions",
}

_former_names.install()


def __getattr__(name: str) -> Any:
    if name not in _DEFERRED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_DEFERRED[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
