"""One end of the links: its antenna, where that points, and its beams."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _arguments, _checks, _pairs
from .. import backend as xp
from .._pairs import Pair
from .._units import SPEED_OF_LIGHT
from ..backend import Tensor
from . import arrays
from .beams import Beams
from .frames import Axes, Basis, local_axes, spherical_basis
from .horn import Horn
from .response import Elements

_WANTED = (
    'give (α, β, γ) in rad, of shape [3] or [batch_size, number of devices, 3], or "strongest"'
)
BEAMWIDTHS = ("azimuth_hpbw_deg", "elevation_hpbw_deg")
_ANGLES = ("orientation_0", "orientation_1", "orientation_2")


class View(NamedTuple):
    """Some links' paths as one end meets them."""

    basis: Basis  # [links, paths]
    axes: Axes
    weights: Pair | None  # [links or none, ports, antennas]


class End(NamedTuple):
    """The `name` is "ut" or "bs".

    `values` holds all that a user may give as a variable, and is read at each call: the
    "orientation" or its three angles, a horn's beamwidths, and the "weights".
    """

    name: str
    elements: Elements
    num_ant: int  # or ports
    values: dict[str, Any]
    like: Tensor

    @property
    def horn(self) -> tuple[Any, ...]:
        return tuple(self.values[name] for name in BEAMWIDTHS if name in self.values)

    @property
    def orientation(self) -> Any:
        if _ANGLES[0] in self.values:
            return tuple(self.values[name] for name in _ANGLES)
        return self.values["orientation"]

    def per_link(self, shape: list[Any], recorded: Tensor) -> dict[str, Tensor]:
        """What differs between the links `[batch, num_bs, num_ut]`, on a flat axis of links.

        `recorded` is the rays' own orientation.
        """
        for name, value in self.values.items():
            if _checks.is_tensor(value):  # training may have spoilt it since it was checked
                _arguments.finite(f"{self.name}_array's {name}", value)
        orientation, weights, rows = self.orientation, self.values.get("weights"), {}
        if orientation is None:
            rows[f"{self.name}_angles"] = xp.reshape(recorded, [-1, 3])
        elif not isinstance(orientation, str):
            if isinstance(orientation, tuple):
                orientation = xp.stack([xp.asarray(x, self.like) for x in orientation], 0)
            angles = xp.asarray(orientation, self.like)
            rows[f"{self.name}_angles"] = self._spread(f"{self.name}_orientation", angles, shape, 1)
        if len(getattr(weights, "shape", ())) == 4:
            name = f"{self.name}_array.weights"
            rows[f"{self.name}_weights"] = self._spread(name, self._complex(weights), shape, 2)
        return rows

    def view(self, rows: dict[str, Tensor], azimuth: Tensor, zenith: Tensor, gains: Tensor) -> View:
        """`rows` are some of those of `per_link`, and the rest is `[links, paths]`."""
        weights = rows.get(f"{self.name}_weights", self.values.get("weights"))
        angles = rows.get(f"{self.name}_angles")
        if angles is None or isinstance(weights, str):
            strongest = xp.argmax(gains, 1)[:, None]
            bearing, tilt = (xp.take_per_row(x, strongest) for x in (azimuth, zenith))
        if angles is None:
            angles = xp.concatenate([bearing, tilt - math.pi / 2, 0 * bearing], 1)
        axes = local_axes(angles)
        if isinstance(weights, str):
            weights = self.elements.steered_at(spherical_basis(tilt, bearing), axes)
        elif weights is not None:
            weights = _pairs.as_pair(self._complex(weights))
        return View(spherical_basis(zenith, azimuth), axes, weights)

    def _complex(self, weights: Any) -> Tensor:
        return xp.asarray(weights, xp.ascomplex(self.like))

    def _spread(self, name: str, x: Tensor, shape: list[Any], own_axes: int) -> Tensor:
        """A value for all devices, or one for each, as one for each link."""
        given = list(x.shape)
        own = given[-own_axes:]
        if len(given) > own_axes:
            wanted = [shape[0], shape[2 if self.name == "ut" else 1], *own]
            for have, want in zip(given, wanted, strict=True):
                if _arguments.differ(have, want) and have != 1:
                    raise ValueError(
                        f"{name} has shape {given}, which does not fit these rays: give {own} or "
                        f"{wanted}."
                    )
            x = x[:, None] if self.name == "ut" else x[:, :, None]
        return xp.reshape(xp.broadcast_to(x, [*shape, *own]), [-1, *own])


def make_end(
    name: str, antenna: Any, orientation: Any, carrier_frequency: float, owner: Any, like: Tensor
) -> End:
    """From a user's arguments. `owner` is the Sionna object whose precision and device hold."""
    array = antenna.array if isinstance(antenna, Beams) else antenna
    values = _checked_orientation(f"{name}_orientation", orientation, like)
    if isinstance(array, Horn):
        values.update({width: getattr(array, width) for width in BEAMWIDTHS})
    elif array is not None:
        _check_array(f"{name}_array", array, carrier_frequency, owner)
    elements = Elements(array, SPEED_OF_LIGHT / carrier_frequency, like)
    if not isinstance(antenna, Beams):
        return End(name, elements, elements.count, values, like)
    weights = antenna.weights
    if isinstance(weights, np.ndarray):
        weights = xp.asarray(weights, xp.ascomplex(like))
    return End(name, elements, antenna.num_ant, {**values, "weights": weights}, like)


def _check_array(name: str, array: Any, carrier_frequency: float, owner: Any) -> None:
    arrays.check_array(name, array, ", Beams, a Horn, or None")
    for setting in ("precision", "device"):
        theirs, ours = getattr(array, setting, None), getattr(owner, setting, None)
        if theirs != ours:
            raise ValueError(
                f"{name} was built with {setting}={theirs!r}, but the model has {ours!r}: build "
                f"both with the same {setting}."
            )
    arrays.warn_of_other_carrier(name, array, carrier_frequency)


def _checked_orientation(name: str, value: Any, like: Tensor) -> dict[str, Any]:
    """Tensors are kept as they are, so that a variable's later values and gradients count."""
    if value is None:
        return {"orientation": None}
    if isinstance(value, str):
        return {"orientation": _checks.choice(name, value, ("strongest",))}
    if isinstance(value, tuple | list) and any(_checks.is_tensor(angle) for angle in value):
        if len(value) != 3 or any(len(getattr(angle, "shape", ())) for angle in value):
            raise ValueError(f"{name}={value!r} is not valid: {_WANTED}.")
        for angle in value:
            _check_angles(name, angle)
        return dict(zip(_ANGLES, value, strict=True))
    if not _checks.is_tensor(value):
        try:
            value = xp.asarray(np.asarray(value, float), like)
        except (TypeError, ValueError) as error:
            raise TypeError(f"{name}={value!r} is not valid: {_WANTED}.") from error
    if len(value.shape) not in (1, 3) or value.shape[-1] != 3:
        raise ValueError(f"{name} has shape {list(value.shape)}: {_WANTED}.")
    _check_angles(name, value)
    return {"orientation": value}


def _check_angles(name: str, angles: Any) -> None:
    known = xp.known(angles)
    if known is None:
        return
    if not np.isfinite(known).all():
        raise ValueError(f"{name}={np.asarray(known).tolist()} is not finite: {_WANTED}.")
    _checks.radians(name, known)
