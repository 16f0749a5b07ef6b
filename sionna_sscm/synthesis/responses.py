"""Sums over paths, as matrix products: (antenna pairs · time × paths) by (paths × columns).

The columns are subcarriers or taps. The products are real, which is the faster kind on a CPU.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import backend as xp
from ..backend import Tensor
from .paths import Paths
from .time_grid import TimeGrid


class Subcarriers(NamedTuple):
    """Frequencies in Hz, as `offsets` from a `centre`.

    With `num_mirrored` above zero, that many of the last offsets also count with a minus sign.
    Each such pair shares its sines and its products.
    """

    offsets: Tensor
    centre: float = 0.0
    num_mirrored: int = 0


class Nodal(NamedTuple):
    """A response at a time grid's nodes: two parts, `[links, antenna pairs · nodes, columns]`."""

    real: Tensor
    imag: Tensor


def uniform_subcarriers(count: int, spacing: float, like: Tensor) -> Subcarriers:
    """The grid of Sionna's `subcarrier_frequencies`."""
    frequencies = (np.arange(count) - count // 2) * spacing
    centre = float(frequencies[0] + frequencies[-1]) / 2
    return Subcarriers(xp.asarray(frequencies[count // 2 :] - centre, like), centre, count // 2)


def impulse_response(paths: Paths, times: Tensor) -> tuple[Tensor, Tensor]:
    """Sionna's `a` and `tau`."""
    rotation = xp.complex(*xp.cos_sin(paths.doppler[:, :, None] * times))
    a = paths.gains[..., None] * rotation[:, None, None]
    # Otherwise XLA fuses the making of `a` into Sionna's sum, and repeats it for each subcarrier.
    a, tau = xp.computed_once(
        paths.by_antenna(a, xp.shape(rotation)[1:]), paths.by_device(paths.delays)
    )
    return a, tau


def subcarrier_sums(
    paths: Paths, grid: TimeGrid, subcarriers: Subcarriers, normalize: bool
) -> Nodal:
    """The frequency response. Normalised, a link's subcarriers have unit mean power."""

    def sums(gains: Tensor, doppler: Tensor, delays: Tensor) -> Nodal:
        rows = _rows(gains, doppler, (2 * math.pi * subcarriers.centre) * delays, grid)
        cos, sin = xp.cos_sin(delays[:, :, None] * (2 * math.pi * subcarriers.offsets))
        h = _unfolded(_product(rows, cos), _product(rows, sin), subcarriers.num_mirrored)
        return _normalized(h, xp.mean) if normalize else h

    return Nodal(*xp.in_slabs(sums, paths.gains, paths.doppler, paths.delays))


def tap_sums(
    paths: Paths, grid: TimeGrid, lags: Tensor, bandwidth: float, normalize: bool
) -> Nodal:
    """The taps. Normalised, a link's taps together have unit mean power."""

    def sums(gains: Tensor, doppler: Tensor, delays: Tensor) -> Nodal:
        angle = math.pi * (lags - delays[:, :, None] * bandwidth)
        angle = xp.where(angle == 0, 1e-20, angle)
        h = _product(_rows(gains, doppler, 0 * delays, grid), xp.cos_sin(angle)[1] / angle)
        return _normalized(h, xp.sum) if normalize else h

    return Nodal(*xp.in_slabs(sums, paths.gains, paths.doppler, paths.delays))


def at_nodes(sums: Nodal, paths: Paths, grid: TimeGrid) -> Tensor:
    """Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, nodes, columns]`."""
    tail = [xp.shape(grid.times)[0], xp.shape(sums.real)[2]]
    return xp.complex(paths.by_antenna(sums.real, tail), paths.by_antenna(sums.imag, tail))


def at_every_step(sums: Nodal, paths: Paths, grid: TimeGrid) -> Tensor:
    """Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, steps, columns]`."""
    if grid.weights is None:
        return at_nodes(sums, paths, grid)
    num_steps, num_nodes = grid.weights.shape
    tail = [num_nodes, xp.shape(sums.real)[2]]
    real, imag = (paths.by_antenna(part, tail) for part in sums)
    mixed = xp.mix_rows(grid.weights, xp.reshape(real, [-1, *tail]), xp.reshape(imag, [-1, *tail]))
    return xp.reshape(mixed, [*xp.shape(real)[:5], num_steps, tail[1]])


def _rows(gains: Tensor, doppler: Tensor, lag: Tensor, grid: TimeGrid) -> Tensor:
    """`[links, 2 · antenna pairs · nodes, paths]`, turned back by the phase `lag`.

    The real parts come first, then the imaginary.
    """
    phase = doppler[:, None] * grid.times[:, None] - lag[:, None]
    cos, sin = xp.cos_sin(phase)
    if grid.scales is not None:
        cos, sin = cos * grid.scales[:, None], sin * grid.scales[:, None]
    num_links, num_rx_ant, num_tx_ant, num_paths = xp.shape(gains)
    gains = xp.reshape(gains, [num_links, num_rx_ant * num_tx_ant, 1, num_paths])
    real, imag, cos, sin = xp.computed_once(
        xp.real(gains), xp.imag(gains), cos[:, None], sin[:, None]
    )
    rows = xp.concatenate([real * cos - imag * sin, real * sin + imag * cos], 1)
    return xp.reshape(
        rows, [num_links, 2 * num_rx_ant * num_tx_ant * xp.shape(phase)[1], num_paths]
    )


def _product(rows: Tensor, columns: Tensor) -> Nodal:
    product = xp.matmul(rows, columns)
    half = xp.shape(product)[1] // 2
    return Nodal(product[:, :half], product[:, half:])


def _unfolded(even: Nodal, odd: Nodal, num_mirrored: int) -> Nodal:
    """Sums against exp(-jx) from those against cos x and sin x; before them, the mirror images."""
    above = Nodal(even.real + odd.imag, even.imag - odd.real)
    if not num_mirrored:
        return above
    below = Nodal(even.real - odd.imag, even.imag + odd.real)
    real, imag = (
        xp.concatenate([xp.flip(below[part][:, :, -num_mirrored:], 2), above[part]], 2)
        for part in (0, 1)
    )
    return Nodal(real, imag)


def _normalized(h: Nodal, over_columns: Callable[[Tensor, int], Tensor]) -> Nodal:
    power = xp.mean(over_columns(h.real * h.real + h.imag * h.imag, 2), 1)
    scale = 1 / xp.sqrt(xp.where(power > 0, power, 1.0))[:, None, None]
    return Nodal(h.real * scale, h.imag * scale)
