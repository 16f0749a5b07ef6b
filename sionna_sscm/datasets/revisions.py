"""Where this release draws other samples than the first did, from the same settings and seed.

A manifest names these, so a set that was begun before one is never finished after it.
"""

import copy
from typing import Any

import numpy as np

from .. import _checks
from ..model import NYUSSCM
from ..propagation.topology import Topology
from ..scenarios import FlooredExponential, RoundedExponential
from ..scenarios.losses import Atmosphere, Penetration

KEY = "revisions"
_BOUNDED = "bounded counts are drawn again, not clamped"


def revisions(model: NYUSSCM, topology: Topology | None, has_responses: bool) -> list[str]:
    settings = model.ray_source.settings
    scenario, losses = settings.scenario, settings.losses
    heights = scenario.bs_height if topology is None else topology.bs_positions()[..., 2]
    has_rain = any(isinstance(x, Atmosphere) and x.rain_rate_mm_per_h for x in losses)
    applies = {
        _BOUNDED: any(
            _is_bounded(law)
            for state in (scenario.los, scenario.nlos)
            for law in vars(state).values()
        ),
        "in_state adds no wall indoors": (
            scenario.indoor
            and settings.enable_pathloss
            and getattr(topology, "in_state", None) is not None
            and not any(isinstance(loss, Penetration) for loss in losses)
        ),
        "the mast's height is bounded": settings.mast_warning("", _checks.to_numpy(heights)),
        "rain is bounded under 1 GHz": has_rain and settings.carrier_frequency < 1e9,
        "responses follow the subclass": has_responses and model.overrides.frequency_response,
        "a world's shadowing has no ripple": settings.enable_spatial_consistency
        and settings.enable_shadow_fading,
        "a reflection's wavefront is not taken for a direct one": has_responses
        and model.synthesizer.spherical_wavefronts
        and min(model.synthesizer.ut.aperture_delay, model.synthesizer.bs.aperture_delay) > 0,
    }
    return [name for name, found in applies.items() if found]


def _is_bounded(law: Any) -> bool:
    if isinstance(law, FlooredExponential):
        return not np.array_equal(law.cdf, FlooredExponential(law.mean, law.weight).cdf)
    return isinstance(law, RoundedExponential) and law.low > 1


def later_than(recipe: dict[str, Any], stored: dict[str, Any]) -> list[str]:
    """The revisions of `recipe` that came after the `stored` one was written."""
    known = stored["configuration"].get(KEY, ())
    return [name for name in recipe["configuration"].get(KEY, ()) if name not in known]


def as_written(recipe: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """`recipe` without what later revisions changed in it, to compare with the `stored` one."""
    later, recipe = later_than(recipe, stored), copy.deepcopy(recipe)
    kept = [name for name in recipe["configuration"].pop(KEY, ()) if name not in later]
    if kept:
        recipe["configuration"][KEY] = kept
    if _BOUNDED not in later:
        return recipe
    recipe["ray_shape"][2] = stored["ray_shape"][2]
    for state in ("los", "nlos"):
        laws = recipe["configuration"]["model"]["scenario"][state]
        if "low" in (lone := laws["lone_cluster_subpaths"] or {}) and "weight" not in lone:
            laws["lone_cluster_subpaths"] = None  # `inf` had no one-cluster rule
    return recipe
