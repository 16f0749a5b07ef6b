"""Passes a signal through a channel known at a few instants, never forming it at every step.

A channel is a `Complex` `[links, rx antennas, tx antennas, nodes, columns]`. `weights`, `[steps,
nodes]`, interpolate it over time, and are None where every step is a node.
"""

from typing import Any

from .. import _complex
from .. import backend as xp
from .._complex import Complex
from ..backend import Tensor
from .columns import Columns, Taps


def through(columns: Columns, x: Tensor, h: Complex, weights: Tensor | None) -> Tensor:
    return (through_taps if isinstance(columns, Taps) else _through_subcarriers)(x, h, weights)


def working_values(columns: Columns, num_rx: int, num_tx: int, nodes: Any, steps: Any) -> Any:
    """The memory that `through` needs for one link, in complex numbers."""
    if isinstance(columns, Taps):
        return 2 * (num_rx + 1) * num_tx * steps * (columns.size if nodes == steps else nodes)
    return steps * columns.size * (num_rx + num_tx * (1 + nodes))


def _through_subcarriers(x: Tensor, h: Complex, weights: Tensor | None) -> Tensor:
    """`[links, rx antennas, symbols, subcarriers]`, from that with the tx antennas."""
    if weights is None:
        return xp.joined(xp.each(xp.sum, h * _complex.from_tensor(x)[:, None], 2))
    return xp.apply_rows(weights, h, _complex.from_tensor(x))


def through_taps(x: Tensor, taps: Complex, weights: Tensor | None) -> Tensor:
    """`[links, rx antennas, steps]`, from `[links, tx antennas, samples]`."""
    taps = xp.joined(taps)
    if weights is None:
        num_steps, num_taps = xp.shape(taps)[3:]
        step, lag = xp.indices(num_steps, x), xp.indices(num_taps, x)
        # A sample before the start or after the end is the zero that is put after the last.
        num_samples = xp.shape(x)[2]
        sample = step[:, None] - lag
        sample = xp.where(sample < 0, num_samples, xp.minimum(sample, num_samples))
        history = xp.take(xp.concatenate([x, 0 * x[..., :1]], 2), sample, 2)
        return xp.sum(xp.sum(taps * history[:, None], 4), 2)
    # Convolve with each node's fixed taps, then interpolate the outputs.
    size = _quick_length(weights.shape[0])
    spectra = xp.fft(taps, size) * xp.fft(x, size)[:, None, :, None]
    filtered = xp.ifft(xp.sum(spectra, 2))[..., : weights.shape[0]]
    return xp.sum(filtered * xp.ascomplex(xp.transpose(weights, [1, 0])), 2)


def _quick_length(least: int) -> int:
    """A length with small factors. torch.compile cannot trace SciPy's search for one."""
    lengths = []
    for length in (1, 3, 5, 9, 15, 25, 27):
        while length < least:
            length *= 2
        lengths.append(length)
    return min(lengths)
