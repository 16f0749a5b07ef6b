"""Sums over paths, as matrix products: (antenna pairs · time × paths) by (paths × columns).

The columns are subcarriers or taps. The products are real, which is the faster kind on a CPU.
"""

import math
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
    return paths.by_antenna(a, xp.shape(rotation)[1:]), paths.by_device(paths.delays)


def subcarrier_sums(paths: Paths, grid: TimeGrid, subcarriers: Subcarriers) -> Nodal:
    rows = _rows(paths, grid, subcarriers.centre)
    cos, sin = xp.cos_sin(paths.delays[:, :, None] * (2 * math.pi * subcarriers.offsets))
    even, odd = _product(rows, cos), _product(rows, sin)
    above = Nodal(even.real + odd.imag, even.imag - odd.real)
    if not subcarriers.num_mirrored:
        return above
    below = Nodal(even.real - odd.imag, even.imag + odd.real)
    count = subcarriers.num_mirrored
    real, imag = (
        xp.concatenate([xp.flip(below[part][:, :, -count:], 2), above[part]], 2) for part in (0, 1)
    )
    return Nodal(real, imag)


def tap_sums(paths: Paths, grid: TimeGrid, bandwidth: float, l_min: int, l_max: int) -> Nodal:
    lags = xp.arange(l_max - l_min + 1, paths.delays) + l_min
    angle = math.pi * (lags - paths.delays[:, :, None] * bandwidth)
    angle = xp.where(angle == 0, 1e-20, angle)
    return _product(_rows(paths, grid, 0.0), xp.cos_sin(angle)[1] / angle)


def normalized(sums: Nodal, sum_columns: bool) -> Nodal:
    """Unit mean power on each link: of a column, or of all columns together."""
    power = sums.real * sums.real + sums.imag * sums.imag
    power = xp.mean(xp.sum(power, 2) if sum_columns else xp.mean(power, 2), 1)
    scale = 1 / xp.sqrt(xp.where(power > 0, power, 1.0))[:, None, None]
    return Nodal(sums.real * scale, sums.imag * scale)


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


def _rows(paths: Paths, grid: TimeGrid, frequency: float) -> Tensor:
    """`[links, 2 · antenna pairs · nodes, paths]` at one frequency: real parts, then imaginary."""
    phase = paths.doppler[:, None] * grid.times[:, None]
    cos, sin = xp.cos_sin(phase - (2 * math.pi * frequency) * paths.delays[:, None])
    if grid.scales is not None:
        cos, sin = cos * grid.scales[:, None], sin * grid.scales[:, None]
    num_links, num_rx_ant, num_tx_ant, num_paths = xp.shape(paths.gains)
    gains = xp.reshape(paths.gains, [num_links, num_rx_ant * num_tx_ant, 1, num_paths])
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
