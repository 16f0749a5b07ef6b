"""Passes a signal through a channel known at a few instants, never forming it at every step."""

from .. import _pairs
from .. import backend as xp
from .._pairs import Pair
from ..backend import Tensor


def through_subcarriers(x: Tensor, nodal: Pair, weights: Tensor) -> Tensor:
    """`[batch, num_rx, num_rx_ant, symbols, subcarriers]`.

    `x` is `[batch, num_tx, num_tx_ant, symbols, subcarriers]`, `nodal` is `[*pairs, nodes,
    subcarriers]` and `weights` is `[symbols, nodes]`.
    """
    batch_size, num_rx, num_rx_ant, num_tx, num_tx_ant, num_nodes, width = xp.shape(nodal)
    num_symbols, inputs = weights.shape[0], num_tx * num_tx_ant
    x = _pairs.reshape(_pairs.as_pair(x), [batch_size, inputs, num_symbols, width])
    nodal = _pairs.reshape(nodal, [batch_size, num_rx, num_rx_ant, inputs, num_nodes, width])
    return xp.apply_rows(weights, nodal, x)


def through_nodal_taps(x: Tensor, taps: Tensor, weights: Tensor, fft_size: int) -> Tensor:
    """Convolve with each node's fixed taps, then interpolate the outputs over time.

    `x` is `[batch, num_tx, num_tx_ant, samples]` and `taps` is `[*pairs, nodes, l_tot]`.
    """
    spectra = xp.fft(taps, fft_size) * xp.fft(x, fft_size)[:, None, None, :, :, None]
    filtered = xp.ifft(xp.sum(spectra, [3, 4]))[..., : weights.shape[0]]
    return xp.sum(filtered * xp.ascomplex(xp.transpose(weights, [1, 0])), 3)


def through_taps(x: Tensor, taps: Tensor) -> Tensor:
    """Convolve with taps `[*pairs, steps, l_tot]` that differ at every step."""
    num_steps, num_taps = xp.shape(taps)[5:]
    step, lag = xp.indices(num_steps, x), xp.indices(num_taps, x)
    # A sample before the start or after the end is the zero that is put after the last.
    num_samples, sample = xp.shape(x)[3], step[:, None] - lag
    sample = xp.where(sample < 0, num_samples, xp.minimum(sample, num_samples))
    history = xp.take(xp.concatenate([x, 0 * x[..., :1]], 3), sample, 3)
    return xp.sum(xp.sum(taps * history[:, None, None], 6), [3, 4])
