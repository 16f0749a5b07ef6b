"""One end of the links: its antenna, where that points, its beams and its motion."""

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
from .elements import Values
from .frames import Bearing, own_axes
from .horn import Horn
from .pattern import Pattern
from .response import Array, ArrayState, Response, through_weights

_SHAPES = "of shape [3] or [batch_size, number of devices, 3]"
_WANTED = {
    "orientation": f'give (α, β, γ) in rad, {_SHAPES}, or "strongest"',
    "velocity": f"give m/s, {_SHAPES}",
}
_ROOM_TO_GROW = 2.0  # for the aperture_delay of an array whose positions or delays are variables


class Pose(NamedTuple):
    """The device at one end of each link. All have a first axis of links."""

    angles: Tensor  # [2, paths]: the zeniths and the azimuths
    axes: Tensor | None  # [3, 3]; None where the antenna has no frame
    velocity: Tensor | None  # [1, 3] in m/s
    aim: Tensor | None  # [2, 1]: the angles of the strongest path, for beams that follow it
    number: Tensor | None  # which of all the batch's devices it is, where each has its own beams


class Transceiver(NamedTuple):
    """The `name` is "ut" or "bs".

    `values` holds all that a user may give as a variable: the "orientation" and the "velocity" or
    their three parts, the "weights" and "delays" of beams, and the array's settings.
    """

    name: str
    antenna: Any  # as the user gave it, without its beams
    array: Array
    num_ant: int  # or ports
    values: Values
    aperture_delay: (
        float  # s; a bound on the delay of any element, with its beams', as it was built
    )
    speed: float  # m/s; the highest, as it was built
    has_fixed_speed: bool
    variable_names: tuple[str, ...]
    like: Tensor

    @property
    def variables(self) -> Values:
        """The tensors that the user gave, under their names in messages."""
        given = {name: x for name, x in self.values.items() if name in self.variable_names}
        return {f"{self.name}_array's {name}": x for name, x in given.items()}

    @property
    def can_grow(self) -> bool:
        """Whether its aperture_delay depends on variables."""
        return "positions" in self.values or _checks.is_tensor(self.values.get("delays"))

    def vector(self, name: str) -> Any:
        """The "orientation" or the "velocity", as it was given."""
        if f"{name}_0" in self.values:
            return tuple(self.values[f"{name}_{axis}"] for axis in range(3))
        return self.values.get(name)

    @property
    def beamwidth_deg(self) -> Any:
        """That of a lone horn or pattern in azimuth, or None."""
        return (
            self.values.get("azimuth_hpbw_deg")
            if isinstance(self.antenna, Horn | Pattern)
            else None
        )

    def per_link(self, name: str, shape: list[Any]) -> Tensor | None:
        """`[links, 3]` of a `vector` that is given in numbers, for `[batch, num_bs, num_ut]`."""
        value = self.vector(name)
        if value is None or isinstance(value, str):
            return None
        if isinstance(value, tuple):
            value = xp.stack([xp.asarray(x, self.like) for x in value], 0)
        value = xp.asarray(value, self.like)
        if len(value.shape) == 2:  # one for each example, as CDL takes a velocity
            value = value[:, None]
        if len(value.shape) > 1:
            value = self._for_links(self._fitted(f"{self.name}_{name}", value, shape, 1))
        return xp.reshape(xp.broadcast_to(value, [*shape, 3]), [-1, 3])

    def read(self, shape: list[Any]) -> "AntennaState":
        """The antenna as it is now, for the links `[batch, num_bs, num_ut]`."""
        beams = []
        for name in ("weights", "delays"):
            value = self.values.get(name)
            if value is not None and not isinstance(value, str):
                value = xp.snapshot(
                    value, xp.ascomplex(self.like) if name == "weights" else self.like
                )
                if len(value.shape) == 4:
                    value = self._fitted(f"{self.name}_array.{name}", value, shape, 2)
                    value = xp.broadcast_to(value, [*self._devices(shape), *xp.shape(value)[2:]])
                    value = xp.reshape(value, [-1, *xp.shape(value)[2:]])
            beams.append(value)
        return AntennaState(
            None if self.antenna is None else self.array, self.array.read(self.values), *beams
        )

    def poses(
        self, shape: list[Any], angles: Tensor, amplitudes: Tensor, recorded: Tensor, velocity: Any
    ) -> Pose:
        """`recorded` is the rays' own orientation of this end, and `velocity` any they hold.

        `axes` has the three angles for now: `framed` turns those of both ends at once.
        """
        weights, aim, axes, number = self.values.get("weights"), None, None, None
        is_pointed = isinstance(self.vector("orientation"), str)
        if is_pointed or isinstance(weights, str):
            strongest = xp.argmax(amplitudes, 1)[:, None]
            aim = xp.take_per_row(xp.transpose(angles, [0, 2, 1]), strongest)[:, 0]
        if self.antenna is not None:
            orientation = self.per_link("orientation", shape)
            if is_pointed:
                zenith, azimuth = xp.unstack(aim, 1)
                orientation = xp.stack([azimuth, zenith - math.pi / 2, 0 * zenith], 1)
            axes = xp.reshape(recorded, [-1, 3]) if orientation is None else orientation
        if any(len(getattr(self.values.get(x), "shape", ())) == 4 for x in ("weights", "delays")):
            number = self.numbers(shape)
        velocity = self.per_link("velocity", shape) if velocity is None else velocity
        return Pose(
            angles,
            axes,
            None if velocity is None else xp.reshape(velocity, [-1, 1, 3]),
            aim[..., None] if aim is not None and isinstance(weights, str) else None,
            number,
        )

    def numbers(self, shape: list[Any]) -> Tensor:
        """`[links]`: which of the `[batch, devices]` at this end each link has, counted flat."""
        batch_size, count = self._devices(shape)
        numbers = xp.reshape(xp.indices(batch_size * count, self.like), [batch_size, count])
        return xp.reshape(xp.broadcast_to(self._for_links(numbers), shape), [-1])

    def _devices(self, shape: list[Any]) -> list[Any]:
        return [shape[0], shape[2 if self.name == "ut" else 1]]

    def _for_links(self, x: Tensor) -> Tensor:
        return x[:, None] if self.name == "ut" else x[:, :, None]

    def _fitted(self, name: str, x: Tensor, shape: list[Any], own_axes: int) -> Tensor:
        given = list(x.shape)
        wanted = [*self._devices(shape), *given[-own_axes:]]
        if any(_arguments.differ(a, b) and a != 1 for a, b in zip(given, wanted, strict=True)):
            raise ValueError(
                f"{name} has shape {given}, which does not fit these rays: give {wanted[2:]} or "
                f"{wanted}."
            )
        return x


class AntennaState(NamedTuple):
    """An end's antenna during one call. Beams are `[ports, antennas]`, or that for each device."""

    array: Array | None  # None is isotropic and vertical, whatever its orientation
    state: ArrayState
    weights: Any  # complex, "strongest" or None
    delays: Tensor | None  # s

    def response(self, pose: Pose, bearing: Bearing, band: "BandOffset | None") -> Response:
        """That of the antennas or the ports, for plane waves."""
        if self.array is None:
            return Response([None], None)
        response = self.array.response(
            self.state, pose.axes, bearing, None if band is None else band.stretch
        )
        weights = self.port_weights(pose, band)
        return response if weights is None else through_weights(response, weights)

    def aperture_delay(self, wavelength: float) -> Tensor:
        """In s, as `Transceiver.aperture_delay`, but for now."""
        aperture_delay: Any = 0.0
        if (places := self.state.places) is not None:
            radius = xp.sqrt(xp.max(xp.sum(places * places, 1), 0))
            aperture_delay = radius * (wavelength / (2 * math.pi * SPEED_OF_LIGHT))
        if self.delays is not None:
            aperture_delay = aperture_delay + xp.max(xp.abs(xp.reshape(self.delays, [-1])), 0)
        return xp.without_gradient(aperture_delay)

    def patterns(self, pose: Pose, bearing: Bearing) -> Response:
        if self.array is None:
            return Response([None], None)
        return self.array.patterns(self.state, pose.axes, bearing)

    def offsets(self, pose: Pose) -> Tensor:
        """`[links, antennas, 3]`, in rad of phase."""
        if self.array is None:
            return xp.broadcast_to(xp.table((0.0,), pose.angles), [xp.shape(pose.angles)[0], 1, 3])
        return self.array.offsets(self.state, pose.axes)

    def port_weights(self, pose: Pose, band: "BandOffset | None") -> Pair | None:
        if self.array is None or self.weights is None:
            return None
        if isinstance(self.weights, str):
            return self.array.steered_at(self.state, pose.axes, Bearing.of(pose.aim))

        def own(x: Tensor) -> Tensor:
            return x if len(x.shape) == 2 else xp.take(x, pose.number, 0)

        weights = _pairs.as_pair(own(self.weights))
        if self.delays is None or band is None:
            return weights
        return weights * _pairs.phasor(own(self.delays) * (-2 * math.pi * band.frequency))


class BandOffset(NamedTuple):
    """Where in the band each link is looked at. Both are `[links, 1, 1]`."""

    frequency: Tensor  # Hz from the carrier
    stretch: Tensor  # the whole frequency over the carrier


def framed(one: Pose, other: Pose) -> list[Pose]:
    """What `Transceiver.poses` gave, with axes in place of the angles."""
    angles = [pose.axes for pose in (one, other) if pose.axes is not None]
    axes = list(xp.split(own_axes(xp.concatenate(angles, 0)), len(angles), 0)) if angles else []
    return [x if x.axes is None else x._replace(axes=axes.pop(0)) for x in (one, other)]


def make_transceiver(
    name: str,
    antenna: Any,
    vectors: dict[str, Any],
    carrier_frequency: float,
    owner: Any,
    like: Tensor,
) -> Transceiver:
    """From a user's arguments. `vectors` has the "orientation" and any "velocity".

    `owner` is the Sionna object whose precision and device hold.
    """
    beams = antenna if isinstance(antenna, Beams) else None
    antenna = antenna if beams is None else beams.array
    values: Values = {}
    for kind, value in vectors.items():
        values.update(_checked_vector(name, kind, value, like))
    if not isinstance(antenna, Horn | Pattern | None):
        arrays.check_array(f"{name}_array", antenna, ", Beams, a Horn, a Pattern, or None")
        arrays.warn_of_other_carrier(f"{name}_array", antenna, carrier_frequency)
    geometry = arrays.geometry_of(antenna)
    for group in geometry.groups:
        _check_placement(f"{name}_array", group.element, owner)
    array = Array(geometry, SPEED_OF_LIGHT / carrier_frequency, like)
    values.update(array.settings)
    if isinstance(antenna, Pattern):
        values["azimuth_hpbw_deg"] = antenna.azimuth_hpbw_deg
    aperture_delay = float(np.linalg.norm(geometry.positions(), axis=1).max()) / SPEED_OF_LIGHT
    if beams is not None:
        values["weights"] = beams.weights
        if beams.delays is not None:
            values["delays"] = beams.delays
            aperture_delay += float(np.abs(_checks.to_numpy(beams.delays)).max())
    if "positions" in values or _checks.is_tensor(values.get("delays")):
        aperture_delay = _ROOM_TO_GROW * (aperture_delay + 1 / carrier_frequency)
    velocity = vectors.get("velocity")
    parts = velocity if isinstance(velocity, tuple | list) else [velocity]
    speed = 0.0
    if velocity is not None:
        known = np.array([_checks.to_numpy(part) for part in parts], float)
        speed = _checks.number(
            f"{name}_velocity", np.linalg.norm(known, axis=-1).max(), 0, SPEED_OF_LIGHT, "m/s"
        )
    num_ant, is_fixed = (
        array.count if beams is None else beams.num_ant,
        not any(map(_checks.is_tensor, parts)),
    )
    constants = [kind for kind, value in vectors.items() if not _checks.is_tensor(value)]
    names = tuple(k for k, x in values.items() if _checks.is_tensor(x) and k not in constants)
    return Transceiver(
        name, antenna, array, num_ant, values, aperture_delay, speed, is_fixed, names, like
    )


def _check_placement(name: str, element: Any, owner: Any) -> None:
    for setting in ("precision", "device") if hasattr(element, "precision") else ():
        theirs, ours = getattr(element, setting, None), getattr(owner, setting, None)
        if theirs != ours:
            raise ValueError(
                f"{name} was built with {setting}={theirs!r}, but the model has {ours!r}: build "
                f"both with the same {setting}."
            )


def _checked_vector(end: str, kind: str, value: Any, like: Tensor) -> Values:
    """Tensors are kept as they are, so that a variable's later values and gradients count."""
    name, wanted = f"{end}_{kind}", _WANTED[kind]
    ranks = (1, 2, 3) if name == "ut_velocity" else (1, 3)
    if value is None:
        return {kind: None}
    if isinstance(value, str) and kind == "orientation":
        return {kind: _checks.choice(name, value, ("strongest",))}
    if isinstance(value, tuple | list) and any(_checks.is_tensor(part) for part in value):
        if len(value) != 3 or any(len(getattr(part, "shape", ())) for part in value):
            raise ValueError(f"{name}={_checks.shown(value)} is not valid: {wanted}.")
        checked = {f"{kind}_{axis}": part for axis, part in enumerate(value)}
    else:
        if not _checks.is_tensor(value):
            try:
                value = xp.asarray(np.asarray(value, float), like)
            except (TypeError, ValueError) as error:
                raise TypeError(f"{name}={_checks.shown(value)} is not valid: {wanted}.") from error
        if len(value.shape) not in ranks or value.shape[-1] != 3:
            raise ValueError(f"{name} has shape {list(value.shape)}: {wanted}.")
        checked = {kind: value}
    for known in map(xp.known, checked.values()):
        if known is not None and not np.isfinite(known).all():
            raise ValueError(
                f"{name}={_checks.shown(np.asarray(known).tolist())} is not finite: {wanted}."
            )
        if known is not None and kind == "orientation":
            _checks.radians(name, known)
    return checked
