"""One end of the links: its antenna, where that points, its beams and its motion."""

import math
from typing import Any

import numpy as np

from .. import _arguments, _checks
from .. import backend as xp
from .._units import SPEED_OF_LIGHT
from ..backend import Tensor
from ..frames import PathBasis, own_axes
from ..rays import Speed
from ..tunables import Tunable, TunableVector
from . import arrays
from .array_fields import Array
from .beams import Beams
from .horn import Horn
from .pattern import Pattern
from .state import AntennaState, Pose

_ROOM_TO_GROW = 2.0  # for the aperture of an array whose positions or delays are variables
_DEAF = 0.1  # of the greatest power gain


class Transceiver:
    """The UTs or the BSs, from a user's arguments. The `name` is "ut" or "bs".

    `owner` is the Sionna object whose precision and device hold. A `shape` is that of the links,
    `[batch, num_bs, num_ut]`.
    """

    def __init__(
        self,
        name: str,
        antenna: Any,
        carrier_frequency: float,
        owner: Any,
        orientation: Any = None,
        velocity: Any = None,
    ) -> None:
        self.name = name
        self.like = xp.scalar(owner.precision, getattr(owner, "device", None))
        self.orientation = TunableVector(name, "orientation", orientation, self.like)
        self.velocity = TunableVector(name, "velocity", velocity, self.like)

        beams = antenna if isinstance(antenna, Beams) else None
        self.antenna = antenna if beams is None else beams.array  # as the user gave it
        geometry = _checked_geometry(f"{name}_array", self.antenna, carrier_frequency, owner)
        self.array = Array(geometry, SPEED_OF_LIGHT / carrier_frequency, self.like)
        self.num_ant = self.array.count if beams is None else beams.num_ant  # or ports
        self.weights = Tunable("weights", None if beams is None else beams.weights)
        self.delays = Tunable("delays", None if beams is None else beams.delays)
        self._pattern_width = antenna.azimuth_hpbw_deg if isinstance(antenna, Pattern) else None

        vectors = [*self.orientation.tunables, *self.velocity.tunables]
        tunables = [*vectors, *self.array.tunables, self.weights, self.delays]
        self.variables = [tunable for tunable in tunables if tunable.is_variable]
        self.can_grow = self.array.positions.is_variable or self.delays.is_variable
        self.aperture_delay = self._built_aperture_delay(carrier_frequency)
        self.speed = self._built_speed()

    def _built_aperture_delay(self, carrier_frequency: float) -> float:
        """In s: a bound on the delay of any element from the centre, with its beams' own."""
        delay = float(np.linalg.norm(self.array.built_positions, axis=1).max()) / SPEED_OF_LIGHT
        if self.delays.get() is not None:
            delay += float(np.abs(_checks.to_numpy(self.delays.get())).max())
        return _ROOM_TO_GROW * (delay + 1 / carrier_frequency) if self.can_grow else delay

    def _built_speed(self) -> Speed:
        velocity = self.velocity.tensor()
        top = 0 if velocity is None else np.linalg.norm(_checks.to_numpy(velocity), axis=-1).max()
        top = _checks.number(self.velocity.name, top, 0, SPEED_OF_LIGHT, "m/s")
        return Speed(top, is_bound=not self.velocity.tunables)

    @property
    def beamwidth_deg(self) -> Any:
        """That of a lone horn or pattern in azimuth, or None."""
        if isinstance(self.antenna, Horn):
            return self.array.elements[0].tunables[0].get()
        return self._pattern_width

    def per_link(self, vector: TunableVector, shape: list[Any]) -> Tensor | None:
        """`[links, 3]` of its orientation or its velocity, if that is given in numbers."""
        value = vector.tensor()
        if value is None:
            return None
        if len(value.shape) > 1:
            value = value[:, None] if len(value.shape) == 2 else value
            value = self._for_links(self._fitted(vector.name, value, shape, 1))
        return xp.reshape(xp.broadcast_to(value, [*shape, 3]), [-1, 3])

    @property
    def is_set_per_example(self) -> bool:
        """Whether its orientation, its velocity or its beams differ along the batch."""
        vectors = [x.tensor() for x in (self.orientation, self.velocity)]
        beams = [x.get() for x in (self.weights, self.delays)]
        for values, rank in ((vectors, 1), (beams, 2)):
            shapes: list[Any] = [getattr(x, "shape", ()) for x in values]
            for shape in shapes:
                if len(shape) > rank and shape[0] != 1:
                    return True
        return False

    def read(self, shape: list[Any]) -> AntennaState:
        """The antenna as it is now."""
        return AntennaState(
            array=None if self.antenna is None else self.array,
            state=self.array.read(),
            weights=self._read_beams(self.weights, xp.ascomplex(self.like), shape),
            delays=self._read_beams(self.delays, self.like, shape),
        )

    def _read_beams(self, tunable: Tunable, like: Tensor, shape: list[Any]) -> Any:
        value = tunable.get()
        if value is None or isinstance(value, str):
            return value
        value = xp.snapshot(value, like)
        if len(value.shape) == 2:
            return value
        value = self._fitted(f"{self.name}_array.{tunable.name}", value, shape, 2)
        ports_and_antennas = xp.shape(value)[2:]
        value = xp.broadcast_to(value, [*self._devices(shape), *ports_and_antennas])
        return xp.reshape(value, [-1, *ports_and_antennas])

    def pose(
        self, shape: list[Any], angles: Tensor, amplitudes: Tensor, recorded: Tensor, velocity: Any
    ) -> Pose:
        """`recorded` is the rays' own orientation of this end, and `velocity` any they hold."""
        axes = number = None
        if self.antenna is not None:
            orientation = self.per_link(self.orientation, shape)
            if self.orientation.is_strongest:
                zenith, azimuth = xp.unstack(_strongest(angles, amplitudes), 1)
                orientation = xp.stack([azimuth, zenith - math.pi / 2, 0 * zenith], 1)
            axes = own_axes(xp.reshape(recorded, [-1, 3]) if orientation is None else orientation)
        if any(len(getattr(x.get(), "shape", ())) == 4 for x in (self.weights, self.delays)):
            number = self.numbers(shape)
        velocity = self.per_link(self.velocity, shape) if velocity is None else velocity
        return Pose(
            angles=angles,
            axes=axes,
            velocity=None if velocity is None else xp.reshape(velocity, [-1, 1, 3]),
            aim=None,
            number=number,
        )

    @property
    def is_steered(self) -> bool:
        """Whether its beams follow each link's strongest path."""
        return isinstance(self.weights.get(), str)

    def element_gains(self, pose: Pose) -> Any:
        """`[links, paths]`: the power gain of its elements, as their mean."""
        if self.antenna is None:
            return 1.0
        return self.array.mean_gains(self.array.read(), pose.axes, PathBasis.of(pose.angles))

    def steered(self, pose: Pose, powers: Tensor) -> Pose:
        """With any such beams aimed, by the paths' `powers` through both ends' elements."""
        if not self.is_steered:
            return pose
        return pose._replace(aim=xp.expand(_strongest(pose.angles, powers), 2))

    def has_a_back(self) -> bool:
        """Whether it is all but deaf in some level direction."""
        if self.antenna is None:
            return False
        around = np.linspace(-np.pi, np.pi, 8, endpoint=False)
        with xp.outside_graphs():
            angles = xp.asarray([[np.full(8, np.pi / 2), around]], self.like)
            upright = own_axes(xp.asarray([[0.0, 0.0, 0.0]], self.like))
            gains = _checks.to_numpy(self.element_gains(Pose(angles, upright, None, None, None)))
        return bool(gains.min() < _DEAF * gains.max())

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


def _strongest(angles: Tensor, strengths: Tensor) -> Tensor:
    """`[links, 2]`: the zenith and the azimuth of each link's strongest path."""
    strongest = xp.argmax(strengths, 1)[:, None]
    return xp.take_per_row(xp.transpose(angles, [0, 2, 1]), strongest)[:, 0]


def _checked_geometry(
    name: str, antenna: Any, carrier_frequency: float, owner: Any
) -> arrays.ArrayGeometry:
    if not isinstance(antenna, Horn | Pattern | None):
        arrays.check_array(name, antenna, ", Beams, a Horn, a Pattern, or None")
        arrays.warn_of_other_carrier(name, antenna, carrier_frequency)
    geometry = arrays.geometry_of(antenna)
    for group in geometry.groups:
        _check_placement(name, group.element, owner)
    return geometry


def _check_placement(name: str, element: Any, owner: Any) -> None:
    for setting in ("precision", "device") if hasattr(element, "precision") else ():
        theirs, ours = getattr(element, setting, None), getattr(owner, setting, None)
        if theirs != ours:
            raise ValueError(
                f"{name} was built with {setting}={theirs!r}, but the model has {ours!r}: build "
                f"both with the same {setting}."
            )
