"""The fields of an array's antennas, or of its ports, toward a set of directions."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _complex
from .. import backend as xp
from .._complex import Complex
from ..backend import Tensor
from ..frames import LocalView, PathBasis, components, own_axes, times_axes, view_from
from ..tunables import Tunable
from .arrays import ArrayGeometry
from .elements import as_element

_ACROSS = 1e-3
_FAINT = 1e-15  # gives an antenna without any field a weight


class ArrayFields(NamedTuple):
    """Antenna (kind, place) responds with its kind's field times its place's phasor.

    Left as factors, the two cost little however large the array is.
    """

    fields: list[
        Any
    ]  # global θ and φ, real or `Complex`, [links, kinds, paths]; [None] if isotropic
    steering: Complex | None  # [links, places, paths]


class ArrayState(NamedTuple):
    """An array's settings as they are during one call."""

    places: Tensor | None  # [places, 3] in rad of phase; None if all are at the origin
    mounts: list[Tensor | None]  # each group's [3 · turns, 3] axes, in the array's frame
    elements: list[Any]  # what each group's element read


class Array:
    """An `ArrayGeometry` as tensors."""

    def __init__(self, geometry: ArrayGeometry, wavelength: float, like: Tensor) -> None:
        self.geometry = geometry
        self.built_positions = geometry.positions()
        self.count = len(geometry.kind_of)
        self._like = like
        self._wavenumber = 2 * math.pi / wavelength
        is_one = len(geometry.groups) == 1
        self.elements = [
            as_element(group.element, "" if is_one else f"element{number}_", like)
            for number, group in enumerate(geometry.groups)
        ]
        self._turns = [
            None if g.turns is None else xp.asindex(g.turns, like) for g in geometry.groups
        ]
        self.num_kinds = int(geometry.kind_of.max()) + 1
        num_places = geometry.places.shape[0]
        self._kind_of, self._place_of = (
            xp.asindex(x, like) for x in (geometry.kind_of, geometry.place_of)
        )
        numbers = geometry.kind_of * num_places + geometry.place_of
        self._is_product = np.array_equal(numbers, np.arange(self.num_kinds * num_places))
        masks = geometry.polarizations()
        self._shares = xp.asarray(masks / np.sqrt(masks.sum(1, keepdims=True)), like)

        self.positions = Tunable("positions", geometry.places)
        self.orientations = Tunable("element_orientations", geometry.orientations)
        self.tunables = [self.positions, self.orientations]
        self.tunables += [tunable for element in self.elements for tunable in element.tunables]
        is_point = num_places == 1 and not self.positions.is_variable and not geometry.places.any()
        self._fixed_places = None if is_point else self._places(geometry.places)
        self._fixed_mounts = self._mounts(geometry.orientations)

    def read(self) -> ArrayState:
        places = self.positions
        angles = self.orientations
        return ArrayState(
            self._places(places.get()) if places.is_variable else self._fixed_places,
            self._mounts(angles.get()) if angles.is_variable else self._fixed_mounts,
            [element.read() for element in self.elements],
        )

    def _places(self, positions: Any) -> Tensor:
        return xp.asarray(positions, self._like) * self._wavenumber

    def _mounts(self, angles: Any) -> list[Tensor | None]:
        if angles is None:
            return [None] * len(self.elements)
        axes = own_axes(xp.reshape(xp.asarray(angles, self._like), [-1, 3]))
        chosen = (xp.take(axes, turns, 0) for turns in self._turns)
        return [xp.reshape(xp.transpose(each, [1, 0, 2]), [-1, 3]) for each in chosen]

    def fields(
        self, state: ArrayState, axes: Tensor, basis: PathBasis, stretch: Tensor | None
    ) -> ArrayFields:
        """`stretch`, `[links, 1, 1]`, is the frequency over the carrier, where the two differ."""
        fields, direction = self._kinds(state, axes, basis)
        if state.places is None:
            return ArrayFields(fields, None)
        direction = basis.along(components(axes)) if direction is None else direction
        phases = times_axes(state.places, direction if stretch is None else direction * stretch)
        steering = _complex.phasor(phases)
        if self._is_product:
            return ArrayFields(fields, steering)
        steering = xp.each(xp.take, steering, self._place_of, 1)
        return ArrayFields([xp.times(steering, self._for_each_antenna(x)) for x in fields], None)

    def patterns(self, state: ArrayState, axes: Tensor, basis: PathBasis) -> ArrayFields:
        """Each antenna's fields, without the phase of its place."""
        fields, _ = self._kinds(state, axes, basis)
        return ArrayFields([self._for_each_antenna(x) for x in fields], None)

    def mean_gains(self, state: ArrayState, axes: Tensor, basis: PathBasis) -> Tensor:
        """`[links, paths]`: the power gain, as a mean over the kinds of antenna."""
        fields = [_complex.widened(x) for x in self._kinds(state, axes, basis)[0]]
        return xp.mean(_complex.total([x.real * x.real + x.imag * x.imag for x in fields]), 1)

    def offsets(self, state: ArrayState, axes: Tensor) -> Tensor:
        """`[links, antennas, 3]`: each antenna's place in the global frame, in rad of phase."""
        places = xp.table((0.0,) * 3, axes)[None] if state.places is None else state.places
        return times_axes(xp.take(places, self._place_of, 0), axes)

    def steered_at(self, state: ArrayState, axes: Tensor, basis: PathBasis) -> Complex:
        """`[links, polarisations, antennas]`: unit-norm weights toward one direction a link."""
        phase = basis.along(components(self.offsets(state, axes)))
        weights = xp.times(_complex.phasor(-xp.transpose(phase, [0, 2, 1])), self._shares)
        return weights * self.in_phase(state, axes, basis) if self.has_own_phases else weights

    @property
    def has_own_phases(self) -> bool:
        """Whether antennas of one polarisation may differ in more than their places."""
        return self.num_kinds > self._shares.shape[0]

    def in_phase(self, state: ArrayState, axes: Tensor, basis: PathBasis) -> Complex:
        """`[links, polarisations, antennas]`: the phasors that undo the patterns' own phases.

        Each field is projected on that of the strongest antenna of its polarisation.
        """
        fields = [_complex.widened(x) for x in self.patterns(state, axes, basis).fields]
        fields = [xp.each(xp.transpose, x, [0, 2, 1]) for x in fields]
        power = _complex.total([x.real * x.real + x.imag * x.imag for x in fields])
        strongest = xp.asarray(xp.argmax(power * self._shares, 2), power)[..., None]
        is_strongest = xp.asarray(xp.arange(self.count, power) == strongest, power)
        projections = [
            xp.each(xp.expand, xp.each(xp.sum, xp.times(x, is_strongest), 2), 2)
            * _complex.conjugate(x)
            for x in fields
        ]
        projection = _complex.total(projections)
        # A field at right angles to the strongest has no phase to speak of, and is left as it is.
        both = _complex.root(power * xp.sum(power * is_strongest, 2)[..., None])
        real = projection.real + _ACROSS * both + _FAINT
        size = xp.hypot(real, projection.imag)
        return xp.fast_complex(real / size, projection.imag / size)

    def _for_each_antenna(self, field: Any) -> Any:
        return xp.each(xp.take, field, self._kind_of, 1)

    def _kinds(self, state: ArrayState, axes: Tensor, basis: PathBasis) -> tuple[list[Any], Any]:
        """The global fields of each kind, and the array's own direction if that was worked out."""
        groups = []
        upright = None
        for element, mounts, own in zip(self.elements, state.mounts, state.elements, strict=True):
            if mounts is None:
                view = upright = upright or view_from(axes, basis)
            else:
                view = view_from(times_axes(mounts, axes), basis)
            groups.append(_turned(element.fields(view.zenith, view.azimuth, own), view))
        fields = [_complex.concatenate([group[part] for group in groups], 1) for part in (0, 1)]
        return fields, None if upright is None else upright.direction


def _turned(fields: tuple[Any, Any], view: LocalView) -> list[Any]:
    """From an element's own θ and φ to the global ones."""
    (theta, phi) = fields
    cos = view.cos_psi
    sin = view.sin_psi
    if cos.shape[1] not in (1, theta.shape[1]):  # two polarisations, each turned in several ways
        cos = xp.concatenate([cos, cos], 1)
        sin = xp.concatenate([sin, sin], 1)
    if not isinstance(theta, xp.Split):
        return [xp.subtract_product(theta * cos, phi, sin), xp.add_product(theta * sin, phi, cos)]
    return [xp.times(theta, cos) - xp.times(phi, sin), xp.times(theta, sin) + xp.times(phi, cos)]


def through_weights(found: ArrayFields, weights: Complex) -> ArrayFields:
    """The fields of the ports that `weights`, `[links or none, ports, antennas]`, make."""
    fields, steering = found
    if steering is None:
        return ArrayFields([_complex.product(weights, _complex.widened(x)) for x in fields], None)
    num_links, num_kinds, num_paths = xp.shape(fields[0])
    *links, num_ports, _ = xp.shape(weights)
    by_kind = _complex.reshape(weights, [*links, num_ports * num_kinds, xp.shape(steering)[1]])
    factors = _complex.product(by_kind, steering)
    factors = _complex.reshape(factors, [num_links, num_ports, num_kinds, num_paths])
    return ArrayFields(
        [xp.each(xp.sum, xp.times(factors, field[:, None]), 2) for field in fields], None
    )
