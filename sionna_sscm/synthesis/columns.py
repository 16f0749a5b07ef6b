"""Sums over paths, as matrix products: rows `[links, m, paths]` by (paths × columns).

The columns are subcarriers or taps. No tensor has the rows, the paths and the columns at once.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _arguments, _checks, _complex
from .. import backend as xp
from .._complex import Complex
from ..backend import Tensor

_UNIFORM_ULPS = 2


class Frequencies(NamedTuple):
    """Subcarriers anywhere, in Hz. `host_values` holds them too, if they are a constant."""

    values: Tensor
    host_values: np.ndarray | None = None

    @property
    def size(self) -> Any:
        return xp.shape(self.values)[0]

    @property
    def band(self) -> Any:
        return (
            None
            if self.host_values is None
            else (float(self.host_values.min()), float(self.host_values.max()))
        )

    def on_host(self) -> Any:
        return self.host_values

    def sums(self, rows: Complex, delays: Tensor) -> Complex:
        phasors = _complex.phasor(delays[:, :, None] * (-2 * math.pi * self.values))
        return _complex.last_product(rows, phasors)

    def sums_with_own_gains(self, gains: Complex, rotation: Complex, delays: Tensor) -> Complex:
        """Where `gains` is `[links · subcarriers, pairs, paths]`, and `rotation` has the nodes."""
        (count, num_nodes, num_paths) = xp.shape(rotation)
        num_pairs = gains.shape[1]
        phasors = _complex.phasor(
            delays[:, None, None] * (-2 * math.pi * self.values[:, None, None])
        )
        rows = _complex.reshape(gains, [count, self.size, num_pairs, num_paths]) * phasors
        rows = _complex.reshape(rows, [count, self.size * num_pairs, num_paths])
        h = _complex.last_product(rows, xp.each(xp.transpose, rotation, [0, 2, 1]))
        h = _complex.reshape(h, [count, self.size, num_pairs * num_nodes])
        return xp.each(xp.transpose, h, [0, 2, 1])


class UniformGrid(NamedTuple):
    """Evenly spaced subcarriers, whose phasors share most of their sines.

    The last two tensors are angular frequencies, in rad/s.
    """

    size: int
    band: tuple[float, float]  # Hz: the first and the last
    centre: float
    values: Tensor  # Hz
    upper: Tensor  # the upper half, from the centre
    factors: Tensor  # negated; the grid is each of the first `run` plus each of the others
    run: int
    is_for_a_signal: bool = False

    def on_host(self) -> Any:
        return np.linspace(*self.band, self.size)

    @classmethod
    def of(cls, first: float, spacing: float, size: int, like: Tensor) -> "UniformGrid":
        grid = 2 * math.pi * (first + spacing * np.arange(size))
        centre = float(grid[0] + grid[-1]) / 2
        # A run of 16 fills a processor's vectors.
        run = min(next((n for n in range(16, 33) if size % n == 0), 16), size)
        factors = -np.concatenate([grid[:run] - grid[0], grid[::run]])
        parts = (grid / (2 * math.pi), grid[size // 2 :] - centre, factors)
        band = float(first), float(first + spacing * (size - 1))
        with xp.outside_graphs():
            values, upper, factors = (xp.asarray(part, like) for part in parts)
        return cls(size, band, centre, values, upper, factors, run)

    def sums(self, rows: Complex, delays: Tensor) -> Complex:
        if isinstance(rows, xp.Split):
            return self._mirrored_sums(rows, delays)
        phasors = _complex.phasor(xp.expand(delays, 2) * self.factors)
        run = self.run
        phasors = xp.expand(phasors[..., :run], 2) * xp.expand(phasors[..., run:], 3)
        phasors = xp.reshape(phasors, [*xp.shape(delays), -1])[..., : self.size]
        if not self.is_for_a_signal:
            return xp.matmul(rows, phasors)
        # The same, with each subcarrier's matrix in one piece, as `xp.apply_rows` wants it.
        return _swapped(xp.matmul(_swapped(phasors), _swapped(rows)))

    def _mirrored_sums(self, rows: Complex, delays: Tensor) -> Complex:
        """In real products, subcarriers that mirror each other share those too."""
        rows = rows * _complex.phasor(xp.expand(delays, 1) * -self.centre)
        cos, sin = xp.cos_sin(xp.expand(delays, 2) * self.upper)
        return xp.Split(*mirrored_sums(rows, cos, sin, self.size, xp))


class Taps(NamedTuple):
    """The lags from `first` on of a channel sampled at `bandwidth` (Hz)."""

    first: Any
    size: Any
    bandwidth: Any

    @property
    def band(self) -> Any:
        return -self.bandwidth / 2, self.bandwidth / 2

    def sums(self, rows: Complex, delays: Tensor) -> Complex:
        lags = xp.arange(self.size, delays) + self.first
        angle = math.pi * (lags - delays[:, :, None] * self.bandwidth)
        # Near zero the quotient's gradient is noise, and the series is exact.
        near = xp.abs(angle) < (120 * xp.eps(delays)) ** 0.25
        safe = xp.where(near, 1.0, angle)
        sinc = xp.where(near, 1 - angle * angle / 6, xp.cos_sin(safe)[1] / safe)
        both = xp.concatenate([rows.real, rows.imag], 1)
        return xp.fast_complex(*xp.split(xp.matmul(both, sinc), 2, 1))


Columns = Frequencies | UniformGrid | Taps


def _swapped(x: Tensor) -> Tensor:
    return xp.transpose(x, [0, 2, 1])


def mirrored_sums(rows: Complex, cos: Any, sin: Any, size: int, xp: Any) -> list[Any]:
    """The real and imaginary sums at `size` frequencies that mirror each other about zero.

    `cos` and `sin` are those of the upper half, `[links, paths, half]`. `xp` may be NumPy.
    """
    both = xp.concatenate([rows.real, rows.imag], 1)
    (real_cos, imag_cos), (real_sin, imag_sin) = (
        xp.split(xp.matmul(both, x), 2, 1) for x in (cos, sin)
    )
    above = [real_cos + imag_sin, imag_cos - real_sin]
    if size == 1:
        return above
    below = [real_cos - imag_sin, imag_cos + real_sin]
    below = [xp.flip(x[:, :, 1:] if size % 2 else x, 2) for x in below]
    return [xp.concatenate([low, high], 2) for low, high in zip(below, above, strict=True)]


def resource_subcarriers(size: int, spacing: float, like: Tensor) -> UniformGrid:
    """The grid of Sionna's `subcarrier_frequencies`."""
    return UniformGrid.of(-(size // 2) * spacing, spacing, size, like)


def subcarriers_at(given: Any, like: Tensor, carrier_frequency: float = math.inf) -> Columns:
    """The quickest form of a user's frequencies, in Hz from the carrier. They are read once."""
    _arguments.full_precision("frequencies", given)
    frequencies = xp.asarray(given, like)
    if len(frequencies.shape) != 1 or frequencies.shape[0] == 0:
        raise ValueError(
            f"frequencies has shape {list(frequencies.shape)}: give one axis of values in Hz."
        )
    if isinstance(given, list | tuple) and any(_checks.is_tensor(x) for x in given):
        given = frequencies
    values = _arguments.finite("frequencies", given)
    if values is not None and np.min(values) > carrier_frequency / 2:
        _checks.warn(
            f"frequencies starts at {np.min(values):g} Hz, which looks absolute: give offsets from "
            "the carrier."
        )
    if values is None or xp.needs_gradient(given):
        return Frequencies(frequencies)
    values = np.asarray(values, float)
    even, spacing = np.linspace(values[0], values[-1], len(values), retstep=True)
    rounding = _UNIFORM_ULPS * xp.eps(frequencies) * np.abs(values).max()
    if len(values) < 4 or not np.abs(values - even).max() <= rounding:
        return Frequencies(frequencies, values)
    return UniformGrid.of(values[0], spacing, len(values), frequencies)


def unit_power_scale(h: Complex, columns: Columns) -> Tensor:
    """`[links, 1, 1]`: what gives a link's subcarriers each, or its taps together, unit power."""
    _, num_rows, num_columns = xp.shape(h)
    energy = xp.sum_of_squares(h)
    count = num_rows if isinstance(columns, Taps) else num_rows * num_columns
    power = energy / (count if isinstance(count, int) else xp.asarray(count, energy))
    return xp.reshape(xp.rsqrt(xp.where(power > 0, power, 1.0)), [-1, 1, 1])
