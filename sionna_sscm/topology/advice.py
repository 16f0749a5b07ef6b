"""Topologies that can be drawn from, but are probably not what was meant."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _checks
from .. import backend as xp
from ..settings import Settings
from .topology import LOCATIONS, Topology, given_states

_COARSEST_STEP = 0.05  # m
_WORLD_EXTENT = 1e7  # m; the hash numbers sites in 32 bits


def check_precision(seen: dict[str, np.ndarray], ut_type: Any, wavelength: float) -> None:
    """In a world, phase follows position, which must be held far more finely than a wavelength."""
    for name in LOCATIONS:
        values = seen.get(name)
        if values is None:
            continue
        farthest = np.abs(values).max()
        # A BS stands still, so it does no harm that its place is rounded.
        is_single = name == "ut_loc" and "float32" in str(ut_type)
        step = np.spacing(np.float32(farthest) if is_single else float(farthest))
        if farthest > _WORLD_EXTENT or step > wavelength / 4:
            raise ValueError(
                f"{name} reaches {farthest:g} m in float{32 if is_single else 64}, too far out "
                f"to hold the phase of a {1e3 * wavelength:.3g} mm wave: move the origin nearer, "
                f"or give float64 within {_WORLD_EXTENT:g} m."
            )


def unused_by_walls(settings: Settings) -> dict[str, str]:
    """The arguments of `set_topology` that this model has no loss for, and that loss."""
    kinds = {loss.building for loss in settings.standard_walls}
    unused = {}
    if "car" not in kinds:
        unused["in_car"] = 'Penetration("car", standard="38.901")'
    if not kinds - {"car"}:
        unused["distance_2d_in"] = 'Penetration(standard="38.901")'
    return unused


def warnings_for(
    topology: Topology, seen: dict[str, np.ndarray], settings: Settings, eps: float
) -> Iterator[tuple[str, str]]:
    """A key and a warning for each. `eps` is that of the stored locations."""
    has_sectors = topology.sharing is not None and topology.sharing.leaders is not None
    if has_sectors and given_states(topology, settings.los) is not True:
        yield (
            "sectors",
            (
                "A site has several sectors, and in NYU's model NLOS paths leave in any "
                "direction, so the sector that faces a user is its best only by chance: give "
                "follow_geometry=True, or False to keep NYU's model without this warning."
            ),
        )
    for name, loss in unused_by_walls(settings).items():
        # As in Sionna, a depth means nothing where there is no wall at all.
        is_meant = name == "in_car" or (settings.enable_pathloss and not settings.scenario.indoor)
        if name in seen and seen[name].any() and is_meant:
            yield name, f"{name} has no effect: build the model with losses=[{loss}]."
    if settings.foliage_warning(0.0) and seen.keys() & set(LOCATIONS):
        offsets = xp.value_of(topology.ut_loc[:, None] - topology.bs_positions())
        shortest = np.inf if offsets is None else np.linalg.norm(offsets, axis=-1).min()
        if warning := settings.foliage_warning(shortest):
            yield "foliage", warning
    masks = topology.in_state, topology.in_car
    if {"in_state", "in_car"} & seen.keys() and all(x is not None for x in masks):
        both = xp.value_of(masks[0] & masks[1])
        if both is not None and both.any():
            yield (
                "both",
                "in_state and in_car mark one UT, which counts as indoors: clear either.",
            )
    for name in ("ut_orientations", "bs_orientations"):
        angles = seen.get(name)
        if angles is not None and (warning := _checks.degrees_warning(name, angles)):
            yield name, warning
    for name in LOCATIONS:
        places = seen.get(name)
        if places is None:
            continue
        if (step := eps * np.abs(places).max()) > _COARSEST_STEP:
            message = f"{name} is so far out that it is rounded to about {step:.2g} m"
            yield "far", f'{message}: move the origin nearer, or use precision="double".'
        if name != "ut_loc" and (warning := settings.mast_warning(f"{name}'s z", places[..., 2])):
            yield "mast", warning
