"""The one notion of an array, which all that a user may give as an antenna becomes."""

from typing import Any, NamedTuple

import numpy as np
from sionna.phy.channel import tr38901

from .. import _checks
from .._units import SPEED_OF_LIGHT
from .element_array import ElementArray
from .horn import Horn
from .pattern import Pattern

# Only Sionna 2 has the handheld array.
HANDHELD = getattr(tr38901, "HandheldUTArray", ())
_SAME_CARRIER = 0.05  # an array serves its whole band


class Group(NamedTuple):
    """An element, and the ways in which it is turned. Each polarisation of each is a *kind*."""

    element: Any  # as the user gave it
    turns: np.ndarray | None  # rows of the geometry's `orientations`; None if it is not turned


class ArrayGeometry(NamedTuple):
    """Antenna n is of the kind `kind_of[n]`, and stands at `places[place_of[n]]`."""

    groups: list[Group]
    places: Any  # [places, 3] in m: NumPy, or the user's tensor
    orientations: Any  # [places or 1, 3] or [3] in rad, likewise; or None
    kind_of: np.ndarray
    place_of: np.ndarray
    is_second: np.ndarray  # whether each antenna has the second of two polarisations

    def positions(self) -> np.ndarray:
        """`[num_ant, 3]` in m, as they are now."""
        return _checks.to_numpy(self.places).astype(float)[self.place_of]

    def polarizations(self) -> np.ndarray:
        """`[1 or 2, num_ant]`: which antennas have each polarisation."""
        return np.stack([~self.is_second, self.is_second])[: 1 + self.is_second.any()]


def check_array(name: str, array: Any, others: str = "") -> None:
    wanted = f"an ElementArray, or a Sionna PanelArray, AntennaArray or Antenna{others}"
    _checks.instance(name, array, (tr38901.PanelArray, HANDHELD, ElementArray), wanted)


def geometry_of(antenna: Any) -> ArrayGeometry:
    if isinstance(antenna, Horn | Pattern | None):
        antenna = ElementArray(np.zeros((1, 3)), antenna)
    return _of_elements(antenna) if isinstance(antenna, ElementArray) else _of_sionnas(antenna)


def _of_sionnas(array: Any) -> ArrayGeometry:
    positions = _checks.to_numpy(array.ant_pos).astype(float)
    numbers = np.arange(len(positions))
    is_second = np.zeros(len(positions), bool)
    if array.polarization == "dual":
        is_second[_checks.to_numpy(array.ant_ind_pol2)] = True
    places = positions[~is_second]
    place_of = numbers % (~is_second).sum()
    if not np.array_equal(places[place_of], positions):
        places = positions
        place_of = numbers
    kind_of = numbers if isinstance(array, HANDHELD) else is_second.astype(int)
    return ArrayGeometry([Group(array, None)], places, None, kind_of, place_of, is_second)


def _of_elements(array: ElementArray) -> ArrayGeometry:
    elements = array.elements
    angles = array.orientations
    turn_of = np.zeros(len(elements), int)  # the first row that is equal to each position's
    if angles is not None and len(angles.shape) == 2:
        turn_of = np.arange(len(elements))
        if not _checks.is_tensor(angles):
            _, firsts, same = np.unique(angles, axis=0, return_index=True, return_inverse=True)
            turn_of = firsts[same.ravel()]
    members: dict[int, list[int]] = {}
    for position, element in enumerate(elements):
        members.setdefault(id(element), []).append(position)

    groups = []
    kinds = np.full((2, len(elements)), -1)
    count = 0
    for own in members.values():
        turns, turn = np.unique(turn_of[own], return_inverse=True)
        groups.append(Group(elements[own[0]], None if angles is None else turns))
        for row in kinds[: 1 + (getattr(elements[own[0]], "polarization", None) == "dual")]:
            row[own] = count + turn
            count = count + len(turns)
    polarization, place_of = np.nonzero(kinds >= 0)
    return ArrayGeometry(
        groups, array.positions, angles, kinds[kinds >= 0], place_of, polarization > 0
    )


def warn_of_other_carrier(name: str, array: Any, carrier_frequency: float) -> None:
    """A panel keeps its spacing in wavelengths and its positions in m, which gives its carrier."""
    if not isinstance(array, tr38901.PanelArray):
        return

    def span(axis: str, per_panel: int, panels: int) -> float:
        element, panel = (
            _checks.to_numpy(getattr(array, f"{part}_{axis}_spacing")).item()
            for part in ("element", "panel")
        )
        return (per_panel - 1) * element + (panels - 1) * panel

    wavelengths = span("vertical", int(array.num_rows_per_panel), int(array.num_rows))
    wavelengths += span("horizontal", int(array.num_cols_per_panel), int(array.num_cols))
    metres = np.ptp(_checks.to_numpy(array.ant_pos), axis=0).sum()
    if not metres:
        return
    built_for = SPEED_OF_LIGHT * wavelengths / metres
    if abs(built_for / carrier_frequency - 1) > _SAME_CARRIER:
        _checks.warn(
            f"{name} was built for {built_for / 1e9:.4g} GHz, so its elements are spaced wrongly "
            f"for carrier_frequency={carrier_frequency:g}: build it with that carrier."
        )
