"""`NYUSSCM.at_carrier`: from one model's arguments to those of its world at another carrier."""

import dataclasses
from collections.abc import Collection
from typing import Any, NamedTuple

from . import _checks
from .scenarios import Scenario, StateParameters
from .scenarios.losses import SelfBlockage
from .settings import Anchor, Settings, listed_losses
from .synthesis.synthesizer import Synthesizer

# ρ is the ratio of the lower carrier to the higher, to this power. It is our calibration on ray
# traces of two cities at 3.5, 7 and 28 GHz, and no measurement: see docs/validation.md.
CORRELATION_EXPONENT = 0.06

# These decide the states, delays and angles, so no band may have its own.
_OF_THE_WORLD = (
    *("enable_spatial_consistency", "tile_size", "tile_overlap", "always_generate_lsp"),
    *("los", "buildings", "indoor_los", "distance", "baseband_bandwidth", "delay_spread"),
    *("follow_geometry", "nlos_follows_bearing", "drifting_delays"),
)
# All that a band takes from a scenario of its own.
_OF_THE_BAND = (
    *("path_loss_exponent", "exponent_height_slope", "shadow_fading_db"),
    *("xpd_db", "polarization_std_db"),
)


class Origin(NamedTuple):
    """What a band keeps of its anchor, to build further bands from."""

    anchor: Anchor
    scenario: str | Scenario  # as the anchor was given it, and so for any carrier


def usual_correlation(one: float, other: float) -> float:
    return float((min(one, other) / max(one, other)) ** CORRELATION_EXPONENT)


def anchor_of(settings: Settings, synthesizer: Synthesizer) -> Anchor:
    if not settings.enable_spatial_consistency:
        raise ValueError(
            "at_carrier needs a world, and this model draws independent drops: build it with "
            "enable_spatial_consistency=True."
        )
    width = synthesizer.ut.beamwidth_deg
    width = None if width is None else float(_checks.to_numpy(width))
    # The band has the buildings too, and a stored set need not list them twice.
    return Anchor(dataclasses.replace(settings, buildings=None), 1.0, width, synthesizer.num_pairs)


def band_arguments(
    settings: Settings, synthesizer: Synthesizer, given: dict[str, Any], known: Collection[str]
) -> dict[str, Any]:
    """A model's own arguments, with the `given` ones in their place. `known` names them all."""
    tile_size, tile_overlap = settings.tiling
    axis = synthesizer.short_axis
    inherited = {
        **{name: getattr(settings, name) for name in known if hasattr(settings, name)},
        "tile_size": tile_size,
        "tile_overlap": tile_overlap,
        "direction": "uplink" if synthesizer.uplink else "downlink",
        "normalize_delays": synthesizer.normalize_delays,
        "spherical_wavefronts": synthesizer.spherical_wavefronts,
        "beam_squint": synthesizer.beam_squint,
        "num_taps": axis and axis.num_taps,
        "signal_bandwidth": axis and axis.signal_bandwidth,
        "ut_velocity": synthesizer.ut.velocity.given(),
        "bs_velocity": synthesizer.bs.velocity.given(),
    }
    if isinstance(settings.ground_reflection, tuple):
        inherited["ground_reflection"] = complex(*settings.ground_reflection)
    if given.get("min_speed") is not None:
        inherited["max_speed"] = None
    losses = listed_losses(given.get("losses", settings.losses))
    has_body = any(isinstance(loss, SelfBlockage) for loss in losses)
    for end in (synthesizer.ut, synthesizer.bs):
        if given[f"{end.name}_array"] is not None or (has_body and end.name == "ut"):
            inherited[end.orientation.name] = end.orientation.given()
    for name, value in given.items():
        if name not in known:
            raise TypeError(f"at_carrier has no argument {name!r}: give those of NYUSSCM.")
        if name in _OF_THE_WORLD and value is not inherited[name] and value != inherited[name]:
            raise ValueError(
                f"{name}={_checks.shown(value)} would part the band's world from its anchor's: "
                "give it to the anchor, and leave it out here."
            )
    return {**inherited, **given, "losses": losses}


def in_world_of(anchor: Anchor, settings: Settings) -> Settings:
    """The band's settings, with the anchor's scenario for all that is not the band's own."""

    def state(anchors: StateParameters, own: StateParameters) -> StateParameters:
        return dataclasses.replace(anchors, **{name: getattr(own, name) for name in _OF_THE_BAND})

    world = anchor.model.scenario
    own = settings.scenario
    if own.indoor != world.indoor:
        _checks.warn(
            f"scenario={own.name!r} gives only its losses to the world of {world.name!r}, and one "
            "of the two is indoors: take a scenario of the same kind of place."
        )
    scenario = dataclasses.replace(
        world,
        los=state(world.los, own.los),
        nlos=state(world.nlos, own.nlos),
        **{name: getattr(own, name) for name in ("name", "band", "description", "source")},
    )
    return dataclasses.replace(settings, scenario=scenario, anchor=anchor)
