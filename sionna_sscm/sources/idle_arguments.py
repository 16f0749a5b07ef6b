"""Arguments that are valid, and have nothing to act on. Each finding is a key and a warning."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _checks
from ..antennas.transceiver import Transceiver
from ..backend import Tensor
from ..scenarios.losses import Screens, SelfBlockage
from ..settings import Settings
from ..topology.occupancy import occupancy
from ..topology.topology import Topology

Findings = Iterator[tuple[str, str]]


def when_built(settings: Settings, ut: Transceiver, bs: Transceiver) -> Findings:
    has_body = any(isinstance(loss, SelfBlockage) for loss in settings.losses)
    for end in (bs,) if has_body else (ut, bs):
        if end.antenna is None and end.orientation.tensor() is not None:
            yield _idle(end.orientation.name, f"on an isotropic antenna: give {end.name}_array too")
    if not settings.indoor_los and settings.scenario.indoor:
        yield _idle("indoor_los=False", "where the BS is indoors too: leave it out")
    if ut.velocity.given() is not None and settings.max_speed:
        yield _idle("min_speed or max_speed", "beside ut_velocity: leave one of them out")


def when_placed(settings: Settings, ut: Transceiver, given: dict[str, Any]) -> Findings:
    """`given` are the arguments of a call of `set_topology`."""
    stated = given.get("los", settings.los)
    if settings.buildings is not None and stated is not None and not isinstance(stated, str):
        yield _idle(
            "buildings", 'on line of sight, as los is given: give set_topology los="random"'
        )
    if settings.distance is not None:
        yield _idle("distance", "beside a topology, whose places decide it: leave it out")
    if "ut_velocities" in given and (settings.max_speed or ut.velocity.given() is not None):
        name = "min_speed or max_speed" if settings.max_speed else "ut_velocity"
        yield _idle(name, "beside the topology's ut_velocities: set the speeds there")
    for name in ("spatial_consistency_track_ids", "ut_spatial_region_ids"):
        if name in given and not settings.enable_spatial_consistency:
            yield _idle(name, "on independent drops: give enable_spatial_consistency=True")


def when_drawn(
    settings: Settings, topology: Topology | None, los: bool | Tensor | None
) -> Findings:
    """`los` is a bool where all links have that state."""
    if topology is None and not settings.always_generate_lsp:
        yield _idle(
            "always_generate_lsp=False",
            "without a topology, and each example has one link: call set_topology first",
        )
    state = settings.scenario.nlos if los is False else settings.scenario.los
    shortest = (settings.distance or state.distance)[0]
    if topology is None and (warning := settings.foliage_warning(shortest)):
        yield "foliage", warning
    if los is False and settings.k_factor_db is not None:
        yield _idle("k_factor_db", "without line of sight: leave it out, or give los=True")
    if los is False and settings.ground_reflection:
        yield _idle("ground_reflection", "without line of sight: leave it out, or give los=True")
    elif topology is None and settings.ground_reflection:
        scenario = settings.scenario
        if scenario.bs_height - scenario.ut_height > shortest:
            yield (
                "ground",
                f"ground_reflection takes the scenario's bs_height={scenario.bs_height:g} m, which "
                "is more than the shortest links allow: call set_topology, or replace that height.",
            )
    if los is True and settings.nlos_follows_bearing:
        yield _idle("nlos_follows_bearing", "with line of sight: give follow_geometry=True")
    indoors, in_car = occupancy(settings, topology or Topology())
    if settings.hides_indoor_users and indoors is False:
        yield _idle("indoor_los=False", "while no UT is indoors: give set_topology an in_state")
    if in_car is False and any(loss.building == "car" for loss in settings.standard_walls):
        yield _idle(
            'Penetration("car")',
            "while the wall holds every UT: give set_topology an in_state or an in_car",
        )
    if settings.anchor is not None and topology is not None and topology.world_seed is None:
        yield (
            "unpaired",
            "Without a world_seed, a band draws other worlds than its anchor: give both the same "
            'one, or world_seed="random" to use the band alone.',
        )
    screens = [loss for loss in settings.losses if isinstance(loss, Screens)]
    if topology is not None and topology.time is None and any(map(_moves, screens)):
        yield _idle("Screens.velocities", "while no time passes: give set_topology a time")


def unaimed_antennas(ends: list[Transceiver]) -> Findings:
    """For LOS links that have no positions."""
    for end in ends:
        if not end.orientation.is_strongest and end.has_a_back():
            yield (
                "unaimed",
                f"Without a topology, NYU's direct path takes any direction, so on many links it "
                f"lies behind {end.name}_array. Give follow_geometry=True to put it in front, as "
                f'in CDL-D, or {end.name}_orientation="strongest"; follow_geometry=False keeps '
                "NYU's model without this warning.",
            )


def _moves(screens: Screens) -> bool:
    return _checks.is_tensor(screens.velocities) or bool(np.any(screens.velocities))


def _idle(name: str, reason: str) -> tuple[str, str]:
    return name, f"{name} has no effect {reason}."
