"""Where this release draws other samples than the first did, from the same settings and seed.

A manifest lists their numbers, so a set that was begun before one is never finished after it.
docs/dataset-format.md says what each is.
"""

import copy
from typing import Any

import numpy as np

from .. import _checks
from ..scenarios import FlooredExponential, RoundedExponential, standard
from ..scenarios.losses import Atmosphere, HumanBlockage, Penetration, Screens
from ..topology.topology import Topology, stated_los
from .manifest import Manifest
from .recipe import Recipe

KEY = "revisions"
_BOUNDED = 1
TRACKS = "gen_tracks"  # a key that older manifests lack
LOST_PLACES = (10, 11)
CUT = 13  # a set that was begun without it is finished without it
_FACTORY_DELAY = 15
_CLOCK = 16
# Whether these apply depends on code, or on a topology that a manifest does not list. Format 2 came
# after them, so there a difference in them has another cause.
_BY_CODE = (2, 3, 5, 11)
# Manifests once held these sentences in place of the numbers 1 to 7.
_SENTENCES = (
    "bounded counts are drawn again, not clamped",
    "in_state adds no wall indoors",
    "the mast's height is bounded",
    "rain is bounded under 1 GHz",
    "responses follow the subclass",
    "a world's shadowing has no ripple",
    "a reflection's wavefront is not taken for a direct one",
)


def revisions(
    recipe: Recipe, topology: Topology | None, is_restarted: bool, is_cut: bool
) -> list[int]:
    """The flags say whether shards begin within the model's own topology, and draw a part."""
    model = recipe.model
    has_responses = recipe.responses is not None
    settings = model.ray_source.settings
    scenario = settings.scenario
    losses = settings.losses
    heights = scenario.bs_height if topology is None else topology.bs_positions()[..., 2]
    ends = model.synthesizer.ut, model.synthesizer.bs
    has_rain = any(isinstance(x, Atmosphere) and x.rain_rate_mm_per_h for x in losses)
    applies = {
        _BOUNDED: any(
            _is_bounded(law)
            for state in (scenario.los, scenario.nlos)
            for law in vars(state).values()
        ),
        2: (
            scenario.indoor
            and settings.enable_pathloss
            and getattr(topology, "in_state", None) is not None
            and not any(isinstance(loss, Penetration) for loss in losses)
        ),
        3: settings.mast_warning("", _checks.to_numpy(heights)),
        4: has_rain and settings.carrier_frequency < 1e9,
        5: has_responses and "frequency_response" in (recipe.route.through, recipe.route.bypassed),
        6: settings.enable_spatial_consistency and settings.enable_shadow_fading,
        7: has_responses
        and model.synthesizer.spherical_wavefronts
        and min(model.synthesizer.ut.aperture_delay, model.synthesizer.bs.aperture_delay) > 0,
        8: settings.drifting_delays,
        9: settings.enable_spatial_consistency
        and any(isinstance(x, HumanBlockage) for x in losses),
        10: is_restarted,
        11: recipe.topology_function is not None and recipe.topology_function.has_kept_any,
        12: has_responses and (model.synthesizer.ut.is_steered or model.synthesizer.bs.is_steered),
        CUT: is_cut,
        14: settings.follow_geometry and settings.enable_spatial_consistency,
        _FACTORY_DELAY: settings.follow_geometry
        and scenario.nlos_log10_delay == standard.INF["nlos_log10_delay"],
        _CLOCK: any(isinstance(x, Screens) and x.velocities is not None for x in losses)
        and model.precision == "single"
        and not settings.enable_spatial_consistency,
        17: settings.has_wall and any(x.building == "car" for x in settings.standard_walls),
        18: has_responses and any(x.is_steered and x.array.has_own_phases for x in ends),
        19: settings.enable_spatial_consistency
        and (topology is None or stated_los(topology, settings.los) is None),
    }
    return [number for number, found in applies.items() if found]


def _is_bounded(law: Any) -> bool:
    if isinstance(law, FlooredExponential):
        return not np.array_equal(law.cdf, FlooredExponential(law.mean, law.weight).cdf)
    return isinstance(law, RoundedExponential) and law.low > 1


def _listed(manifest: Manifest, version: int) -> list[Any]:
    listed = manifest.configuration.get(KEY, ())
    numbers = [_SENTENCES.index(each) + 1 if each in _SENTENCES else each for each in listed]
    return [number for number in numbers if version == 1 or number not in _BY_CODE]


def later_than(wanted: Manifest, stored: Manifest) -> list[int]:
    """The revisions of `wanted` that came after the `stored` set was written."""
    own, earlier = (_listed(x, stored.format_version) for x in (wanted, stored))
    return [number for number in own if number not in earlier]


def as_written(wanted: Manifest, written: Manifest) -> dict[str, Any]:
    """The recipe of `wanted` without what later releases changed, to compare with the other."""
    later = later_than(wanted, written)
    recipe = copy.deepcopy(wanted.recipe())
    stored = written.recipe()
    kept = [number for number in _listed(wanted, written.format_version) if number not in later]
    is_same = kept == _listed(written, written.format_version)
    recipe["configuration"][KEY] = stored["configuration"].get(KEY) if is_same else kept
    if TRACKS not in stored["configuration"] or TRACKS not in recipe["configuration"]:
        recipe["configuration"][TRACKS] = stored["configuration"].get(TRACKS)
    drawn, stored_drawn = (x["configuration"]["topology"] or {} for x in (recipe, stored))
    if drawn.get("redrawn") and stored_drawn.get("redrawn"):
        recipe["configuration"]["topology"] = stored_drawn  # a function is judged by its samples
    if _FACTORY_DELAY in later:
        law = stored["configuration"]["model"]["scenario"].get("nlos_log10_delay")
        recipe["configuration"]["model"]["scenario"]["nlos_log10_delay"] = law
    if _CLOCK in later and "time" in drawn:
        drawn["time"] = stored_drawn.get("time")
    if _BOUNDED not in later:
        return recipe
    recipe["ray_shape"][2] = stored["ray_shape"][2]
    for state in ("los", "nlos"):
        laws = recipe["configuration"]["model"]["scenario"][state]
        if "low" in (lone := laws["lone_cluster_subpaths"] or {}) and "weight" not in lone:
            laws["lone_cluster_subpaths"] = None  # `inf` had no one-cluster rule
    return recipe
