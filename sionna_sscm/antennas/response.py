"""The response of an antenna's elements, or of its ports, to a set of directions."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _pairs
from .. import backend as xp
from .._pairs import Pair
from ..backend import Tensor
from . import arrays
from .frames import Axes, Basis, LocalView, dot, view_from
from .horn import Horn, horn_gain


class Response(NamedTuple):
    """Antenna (kind, place) responds with its kind's field times its place's phasor.

    Left as factors, the two cost little however large the array is.
    """

    fields: list[Any]  # global θ and φ, real or pairs, [links, kinds, paths]; [None] if isotropic
    steering: Pair | None  # [links, places, paths]


class Elements:
    """The elements of a Sionna array, of a `Horn`, or of None: isotropic and vertical."""

    def __init__(self, array: Any, wavelength: float, like: Tensor) -> None:
        self.array = array
        self.count = 1
        self._like = like
        self._positions = None  # [3, antennas, 1], in rad of phase
        self._num_places = 1
        self._kind_of = None  # [antennas], where there are two kinds of element
        self._is_product = True  # of all kinds and all places, in that order
        self._shares = None  # [polarisations, antennas], rows of unit norm
        if array is None or isinstance(array, Horn):
            return
        positions, masks = arrays.positions(array), arrays.polarizations(array)
        self.count = len(positions)
        self._shares = xp.asarray(masks / np.sqrt(masks.sum(1, keepdims=True)), like)
        if positions.any():
            self._positions = xp.asarray(positions.T[..., None] * (2 * math.pi / wavelength), like)
        kind, places = masks.argmax(0), positions[masks[0]]
        is_handheld = isinstance(array, arrays.HANDHELD)
        if len(masks) == 2 and not is_handheld:
            self._kind_of = xp.asindex(kind, like)
        self._is_product = (
            not is_handheld
            and bool((np.diff(kind) >= 0).all())
            and np.array_equal(positions, np.tile(places, (len(masks), 1)))
        )
        self._num_places = len(places) if self._is_product else self.count

    def response(self, basis: Basis, axes: Axes, horn: tuple[Any, ...]) -> Response:
        """`horn` holds a horn's two beamwidths, as they are now."""
        if self.array is None:
            return Response([None], None)
        view = view_from(axes, basis)
        fields = self._fields(view, horn)
        steering = None
        if self._positions is not None:
            steering = _pairs.phasor(self._phases(view.direction, self._num_places))
        if self._is_product:
            return Response(fields, steering)
        fields = [self._for_each_element(field) for field in fields]
        return Response(
            fields if steering is None else [xp.times(steering, f) for f in fields], None
        )

    def patterns(self, basis: Basis, axes: Axes, horn: tuple[Any, ...]) -> Response:
        """Each element's fields, without the phase of its place."""
        if self.array is None:
            return Response([None], None)
        fields = self._fields(view_from(axes, basis), horn)
        return Response([self._for_each_element(field) for field in fields], None)

    def offsets(self, basis: Basis, axes: Axes) -> list[Tensor]:
        """Each element's place along the three vectors of `basis`, in rad of phase.

        Each is `[links, antennas, paths]`.
        """
        if self._positions is None:
            return [0 * basis.radial[2][:, None]] * 3
        return [self._phases([dot(axis, unit) for axis in axes], self.count) for unit in basis]

    def steered_at(self, basis: Basis, axes: Axes) -> Pair:
        """`[links, polarisations, antennas]`: unit-norm weights toward one direction a link."""
        shares = self._shares + 0 * basis.radial[2][:, None]
        if self._positions is None:
            return xp.pair(shares, 0 * shares)
        phase = self._phases([dot(axis, basis.radial) for axis in axes], self.count)
        return xp.times(_pairs.phasor(-xp.transpose(phase, [0, 2, 1])), shares)

    def _phases(self, direction: Any, count: int) -> Tensor:
        positions: Tensor = self._positions
        return _pairs.total([positions[i, :count] * direction[i][:, None] for i in range(3)])

    def _for_each_element(self, field: Any) -> Any:
        if self._kind_of is not None:
            return xp.each(xp.take, field, self._kind_of, 1)
        num_links, _, num_paths = xp.shape(field)
        return xp.each(xp.broadcast_to, field, [num_links, self.count, num_paths])

    def _fields(self, view: LocalView, horn: tuple[Any, ...]) -> list[Tensor]:
        f_theta, f_phi = self._local_fields(view, horn)
        cos, sin = (xp.asarray(x[:, None], f_theta) for x in (view.cos_psi, view.sin_psi))
        fields = [cos * f_theta - sin * f_phi, sin * f_theta + cos * f_phi]
        # A pattern of the user's own may be complex.
        return [_pairs.as_pair(f) if xp.kind(f) == "c" else f for f in fields]

    def _local_fields(self, view: LocalView, horn: tuple[Any, ...]) -> tuple[Tensor, Tensor]:
        """`[links, kinds, paths]`, in the antenna's own frame."""
        array = self.array
        if isinstance(array, Horn):
            width, height = (xp.asarray(x, self._like) for x in horn)
            elevation = math.pi / 2 - view.zenith
            gain = horn_gain(view.azimuth, elevation, width, height, array.efficiency, xp)[:, None]
            return xp.sqrt(gain), 0 * gain
        if isinstance(array, arrays.HANDHELD):
            fields = xp.transpose(array.element_field(view.zenith, view.azimuth), [3, 1, 0, 2])
            return fields[0], fields[1]
        first = array.ant_pol1.field(view.zenith, view.azimuth)
        if self._kind_of is None:
            return first[0][:, None], first[1][:, None]
        second = array.ant_pol2.field(view.zenith, view.azimuth)
        return xp.stack([first[0], second[0]], 1), xp.stack([first[1], second[1]], 1)


def through_weights(response: Response, weights: Pair) -> Response:
    """The response of the ports that `weights`, `[links or none, ports, antennas]`, make."""
    fields, steering = response
    if steering is None:
        return Response([_pairs.product(weights, _as_pair(field)) for field in fields], None)
    num_links, num_kinds, num_paths = xp.shape(fields[0])
    *links, num_ports, _ = xp.shape(weights)
    by_kind = _pairs.reshape(weights, [*links, num_ports * num_kinds, xp.shape(steering)[1]])
    factors = _pairs.product(by_kind, steering)
    factors = _pairs.reshape(factors, [num_links, num_ports, num_kinds, num_paths])
    return Response(
        [xp.each(xp.sum, xp.times(factors, field[:, None]), 2) for field in fields], None
    )


def _as_pair(field: Any) -> Pair:
    is_pair = isinstance(field, xp.Split) or xp.kind(field) == "c"
    return field if is_pair else xp.pair(field, 0 * field)
