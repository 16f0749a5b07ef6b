"""Sionna's two conversions of `(a, tau)`, as matrix products. They take any model's."""

import math
from functools import partial
from typing import Any, NamedTuple

from sionna.phy import config

from .. import _arguments, _checks, _complex
from .. import backend as xp
from ..backend import Tensor
from . import late_paths
from .columns import Columns, Taps, subcarriers_at, unit_power_scale
from .grouping import in_slabs


class _Products(NamedTuple):
    rows: Tensor  # complex [products, rows, paths]
    delays: Tensor  # [products, paths]


@xp.entry_point
def cir_to_ofdm_channel(
    frequencies: Tensor, a: Tensor, tau: Tensor, normalize: bool = False
) -> Tensor:
    """Sionna's function of this name, without its tensor of antennas × paths × time × subcarriers.

    Args:
        frequencies: `[fft_size]`, in Hz.
        a: complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_paths, num_time_steps]`.
        tau: s, `[batch, num_rx, num_tx, num_paths]`, or with `a`'s first six axes.
        normalize: scale each link to unit mean power over antennas, time and frequency.

    Returns:
        Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_time_steps, fft_size]`.
    """
    a, tau = _checked(a, tau)
    columns = subcarriers_at(frequencies, tau)
    return sum_paths(a, tau, columns, normalize)


@xp.entry_point
def cir_to_time_channel(
    bandwidth: float, a: Tensor, tau: Tensor, l_min: int, l_max: int, normalize: bool = False
) -> Tensor:
    """Sionna's function of this name, without its tensor of antennas × paths × time × taps.

    Args:
        bandwidth: Hz.
        a: complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_paths, num_time_steps]`.
        tau: s, `[batch, num_rx, num_tx, num_paths]`, or with `a`'s first six axes.
        l_min: the first lag, in samples.
        l_max: the last lag.
        normalize: scale each link so that its taps together have unit mean power.

    Returns:
        Complex `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_time_steps,
        l_max - l_min + 1]`.
    """
    a, tau = _checked(a, tau)
    _arguments.checked(_checks.positive, "bandwidth", bandwidth)
    first = _arguments.checked(_lag, "l_min", l_min)
    last = _arguments.checked(_lag, "l_max", l_max)
    if isinstance(first, int) and isinstance(last, int):
        _checks.integer("l_max", last, first)
    taps = Taps(xp.asarray(first, tau), last - first + 1, xp.asarray(bandwidth, tau))
    h = sum_paths(a, tau, taps, normalize)
    late_paths.check_coefficients(taps, a, tau)
    return h


def _lag(name: str, value: Any) -> int:
    whole = _checks.number(name, value) % 1 == 0
    return _checks.integer(name, int(value) if whole else value, -math.inf)


def _checked(a: Any, tau: Any) -> tuple[Tensor, Tensor]:
    shapes = [list(getattr(x, "shape", ())) for x in (a, tau)]
    fits = len(shapes[0]) == 7 and len(shapes[1]) in (4, 6)
    if fits:
        axes = (0, 1, 3, 5) if len(shapes[1]) == 4 else range(6)
        pairs = [(shapes[0][axis], length) for axis, length in zip(axes, shapes[1], strict=True)]
        fits = not any(_arguments.differ(x, y) and 1 not in (x, y) for x, y in pairs)
    if not fits:
        raise ValueError(
            f"a has shape {shapes[0]} and tau {shapes[1]}: give [batch, num_rx, num_rx_ant, "
            "num_tx, num_tx_ant, num_paths, num_time_steps] and [batch, num_rx, num_tx, num_paths]."
        )
    _arguments.full_precision("tau", tau)
    if not _checks.is_tensor(tau):
        precision = "single" if "complex64" in str(a.dtype) else "double"
        tau = xp.asarray(tau, xp.scalar(precision, getattr(config, "device", None)))
    tau = xp.asarray(tau, tau)
    return xp.asarray(a, xp.ascomplex(xp.asarray(0.0, tau))), tau


@xp.entry_point
def sum_paths(a: Tensor, tau: Tensor, columns: Columns, normalize: Any) -> Tensor:
    """Either conversion, onto these columns."""
    a, tau = _checked(a, tau)
    per_antenna = len(tau.shape) == 6
    tau = tau if per_antenna else tau[:, :, None, :, None]
    *shape, num_steps = xp.shape(a)
    for axis, length in enumerate(xp.shape(tau)):
        if isinstance(shape[axis], int) and shape[axis] == 1:
            shape[axis] = length
    batch_size, num_rx, num_rx_ant, num_tx, num_tx_ant, num_paths = shape
    num_links = batch_size * num_rx * num_tx
    num_pairs = num_rx_ant * num_tx_ant

    # Antennas that share their delays are rows of one product.
    a = xp.transpose(xp.broadcast_to(a, [*shape, num_steps]), [0, 1, 3, 2, 4, 6, 5])
    antennas = [num_rx_ant, num_tx_ant] if per_antenna else [1, 1]
    tau = xp.transpose(tau, [0, 1, 3, 2, 4, 5])
    tau = xp.broadcast_to(tau, [batch_size, num_rx, num_tx, *antennas, num_paths])
    products, rows = (num_links * num_pairs, 1) if per_antenna else (num_links, num_pairs)
    if xp.runs_python():
        reduce = "the batch, the time steps, the subcarriers or taps, or the antennas"
        limit = _checks.size_limit()
        item_bytes = 8 if xp.eps(tau) > 1e-10 else 16
        _checks.fits(
            "The response", [*shape[:5], num_steps, columns.size], item_bytes, limit, reduce
        )

    record = _Products(
        xp.reshape(a, [products, rows * num_steps, num_paths]),
        xp.reshape(tau, [products, num_paths]),
    )
    values = num_paths * (rows * num_steps + 2 * columns.size)
    h = xp.from_parts(in_slabs(partial(_sums_of_slab, columns), record, values))
    h = _complex.reshape(h, [num_links, num_pairs * num_steps, columns.size])
    if _checks.switch("normalize", normalize):
        h = xp.rescaled(h, unit_power_scale(h, columns))
    h = _complex.reshape(
        h, [batch_size, num_rx, num_tx, num_rx_ant, num_tx_ant * num_steps * columns.size]
    )
    h = xp.joined(xp.each(xp.transpose, h, [0, 1, 3, 2, 4]))
    return xp.reshape(h, [*shape[:5], num_steps, columns.size])


def _sums_of_slab(columns: Columns, slab: _Products) -> list[Tensor]:
    return xp.parts(columns.sums(_complex.from_tensor(slab.rows), slab.delays))
