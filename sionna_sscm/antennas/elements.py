"""The one notion of an element, which Sionna's, horns, patterns and None all become."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks, _complex
from .. import backend as xp
from ..backend import Tensor
from ..tunables import Tunable
from .horn import Horn, horn_gain
from .pattern import Pattern
from .sphere import unit_vectors

_FAINT = 1e-12  # of a pattern's amplitude; it decides the polarisation where samples cancel


class Element:
    """Isotropic, and polarised along its own z axis.

    The `prefix` keeps its `tunables` apart from those of the array's other elements.
    """

    num_kinds = 1  # polarisations, or the ports of a handset

    def __init__(self, given: Any = None, prefix: str = "", like: Tensor = None) -> None:
        self.given = given
        self.tunables: list[Tunable] = []
        self._like = like

    def read(self) -> Any:
        """What `fields` needs of the settings as they are now. It runs once in a call."""

    def fields(self, zenith: Tensor, azimuth: Tensor, state: Any) -> tuple[Any, Any]:
        """Eθ and Eφ, real or `Complex`: `[links, kinds · m, paths]`, for `[links, m, paths]`."""
        return 0 * zenith + 1, 0 * zenith


class _HornElement(Element):
    def __init__(self, given: Horn, prefix: str, like: Tensor) -> None:
        super().__init__(given, prefix, like)
        names = ("azimuth_hpbw_deg", "elevation_hpbw_deg")
        self.tunables = [Tunable(name, getattr(given, name), prefix) for name in names]

    def read(self) -> Any:
        return [
            xp.asarray(x.get(), self._like) if x.is_variable else x.get() for x in self.tunables
        ]

    def fields(self, zenith: Tensor, azimuth: Tensor, state: Any) -> tuple[Any, Any]:
        gain = horn_gain(self.given, azimuth, math.pi / 2 - zenith, state[0], state[1], xp)
        return xp.sqrt(gain), 0 * gain


class _TableElement(Element):
    """Its table has the amplitude, then the real and any imaginary Cartesian components."""

    def __init__(self, given: Pattern, prefix: str, like: Tensor) -> None:
        super().__init__(given, prefix, like)
        sphere = given.sphere
        zenith = given.zenith[:, None]
        azimuth = given.azimuth
        self._axes = [_Axis(grid, like) for grid in (sphere.zenith, sphere.azimuth)]
        self._index = xp.asindex(sphere.index.ravel(), like)
        _, theta, phi = np.moveaxis(unit_vectors(zenith, azimuth), 2, 0)
        names = ("e_theta",) if given.e_phi is None else ("e_theta", "e_phi")
        self.tunables = [Tunable(name, getattr(given, name), prefix) for name in names]
        self._units = [xp.asarray(unit, like) for unit in (theta, phi)[: len(names)]]
        self._fixed = None if any(x.is_variable for x in self.tunables) else self._table()

    def read(self) -> Any:
        return self._table() if self._fixed is None else self._fixed

    def _table(self) -> Tensor:
        given = [tunable.get() for tunable in self.tunables]
        fields = [xp.asarray(x, xp.ascomplex(self._like))[..., None] for x in given]
        parts = [xp.real, xp.imag][: 1 + any("complex" in str(x.dtype) for x in given)]
        vectors = xp.concatenate(
            [
                _complex.total(
                    [part(x) * unit for x, unit in zip(fields, self._units, strict=True)]
                )
                for part in parts
            ],
            2,
        )
        amplitude = _complex.root(xp.sum(vectors * vectors, 2))
        floor = xp.concatenate([xp.min(amplitude, [0, 1])[None], 0 * vectors[0, 0]], 0)
        samples = xp.concatenate([amplitude[..., None], vectors], 2)
        return xp.take(self.given.sphere.sources(samples, floor, xp), self._index, 0)

    def fields(self, zenith: Tensor, azimuth: Tensor, state: Any) -> tuple[Any, Any]:
        rows, columns = self._axes
        turns = xp.floor((azimuth - columns.first) / (2 * math.pi))
        row, down = rows.located(zenith)
        column, along = columns.located(azimuth - 2 * math.pi * turns)
        corners = xp.asindex(xp.table((0, 1, columns.size, columns.size + 1), zenith), zenith)
        a, b, c, d = xp.unstack(
            xp.take(state, (row * columns.size + column)[..., None] + corners, 0), 3
        )
        upper = a + along[..., None] * (b - a)
        lower = c + along[..., None] * (d - c)
        amplitude, *vector = xp.unstack(upper + down[..., None] * (lower - upper), 3)

        (cos_z, sin_z) = xp.cos_sin(zenith)
        (cos_a, sin_a) = xp.cos_sin(azimuth)
        parts = [vector[at : at + 3] for at in range(0, len(vector), 3)]
        theta = [cos_z * (x * cos_a + y * sin_a) - sin_z * z for x, y, z in parts]
        theta[0] = theta[0] + _FAINT * amplitude
        phi = [y * cos_a - x * sin_a for x, y, _ in parts]
        # A phase that turns between samples shortens the interpolated vector, so it is rescaled.
        square = _complex.total([part * part for part in (*theta, *phi)])
        scale = amplitude / xp.sqrt(xp.maximum(square, _FAINT**2.5))
        e_theta, e_phi = ([scale * part for part in field] for field in (theta, phi))
        return (
            (xp.fast_complex(*e_theta), xp.fast_complex(*e_phi))
            if len(parts) == 2
            else (e_theta[0], e_phi[0])
        )


class _Axis:
    def __init__(self, grid: np.ndarray, like: Tensor) -> None:
        self.first = float(grid[0])
        self.size = len(grid)
        self._step = float(grid[-1] - grid[0]) / (len(grid) - 1)
        is_even = np.abs(grid - np.linspace(grid[0], grid[-1], len(grid))).max() < 1e-12
        self._grid = None if is_even else xp.asarray(grid, like)

    def located(self, angle: Tensor) -> tuple[Tensor, Tensor]:
        """The step that holds each angle, and how far through it the angle is."""
        if self._grid is None:
            position = (angle - self.first) / self._step
            step = xp.clip(xp.floor(position), 0.0, self.size - 2.0)
            return xp.asindex(step, angle), position - step
        step = xp.searchsorted(self._grid[1:-1], angle)
        start = xp.take(self._grid, step, 0)
        end = xp.take(self._grid, step + 1, 0)
        return step, (angle - start) / (end - start)


class _SionnaElement(Element):
    """The `field` of a Sionna element, or those of an array's one or two polarisations."""

    def __init__(self, given: Any, prefix: str, like: Tensor) -> None:
        super().__init__(given, prefix, like)
        self.num_kinds = 2 if getattr(given, "polarization", None) == "dual" else 1

    def fields(self, zenith: Tensor, azimuth: Tensor, state: Any) -> tuple[Any, Any]:
        sources = [getattr(self.given, "ant_pol1", self.given)]
        if self.num_kinds == 2:
            sources.append(self.given.ant_pol2)
        found = [_called(source.field, zenith, azimuth) for source in sources]
        if len(found) == 1:
            return _paired(found[0])
        return _paired([xp.concatenate(_alike([x[part] for x in found]), 1) for part in (0, 1)])


class _HandsetElement(Element):
    """Sionna 2's handheld array, which gives the fields of all its ports at once."""

    def __init__(self, given: Any, prefix: str, like: Tensor) -> None:
        super().__init__(given, prefix, like)
        self.num_kinds = int(given.num_ant)

    def fields(self, zenith: Tensor, azimuth: Tensor, state: Any) -> tuple[Any, Any]:
        fields = xp.transpose(self.given.element_field(zenith[:, 0], azimuth[:, 0]), [3, 1, 0, 2])
        return fields[0], fields[1]


def as_element(given: Any, prefix: str, like: Tensor) -> Element:
    if given is None:
        return Element()
    if isinstance(given, Horn | Pattern):
        kind: Any = _HornElement if isinstance(given, Horn) else _TableElement
    else:
        kind = _HandsetElement if hasattr(given, "element_field") else _SionnaElement
    return kind(given, prefix, like)


def _called(field: Callable[..., Any], zenith: Tensor, azimuth: Tensor) -> list[Tensor]:
    """A user may have put a `field` of their own in place of Sionna's, perhaps in NumPy."""
    fix = (
        "A field in NumPy works only eagerly, on the CPU and without gradients to the angles: "
        "write it with tensor operations, or tabulate it as a Pattern."
    )
    shape = xp.shape(zenith)
    try:
        parts = field(*(xp.reshape(x, [-1, shape[2]]) for x in (zenith, azimuth)))
    except (TypeError, RuntimeError, AttributeError) as error:
        raise TypeError(f"An element's field failed ({error!s:.200}). {fix}") from error
    tensors = []
    for part in parts:
        if not _checks.is_tensor(part):
            if np.ndim(part) and xp.is_eager() and xp.needs_gradient(zenith):
                raise TypeError(f"An element's field returned NumPy values. {fix}")
            like = xp.ascomplex(zenith) if np.iscomplexobj(part) else zenith
            part = xp.asarray(np.asarray(part), like)
        elif part.dtype != zenith.dtype:
            part = xp.asarray(part, xp.ascomplex(zenith) if xp.kind(part) == "c" else zenith)
        if len(part.shape) != 2:
            part = xp.broadcast_to(part, [shape[0] * shape[1], shape[2]])
        tensors.append(xp.reshape(part, shape))
    return tensors


def _alike(parts: list[Tensor]) -> list[Tensor]:
    return [xp.ascomplex(x) for x in parts] if any(xp.kind(x) == "c" for x in parts) else parts


def _paired(parts: list[Tensor]) -> tuple[Any, Any]:
    theta, phi = (_complex.from_tensor(x) if xp.kind(x) == "c" else x for x in _alike(parts))
    return theta, phi
