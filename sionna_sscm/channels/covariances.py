"""The covariances that an LMMSE channel estimator needs, worked out from the paths.

A link's power, and its covariance over time or space, are quadratic forms in its paths, with a
(paths × paths) matrix of overlaps for each axis that is averaged. So they are exact, fading and
normalisation included, at a cost that does not grow with the subcarriers.
"""

import copy
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from sionna.phy import config
from sionna.phy.ofdm import ResourceGrid

from .. import _checks
from .. import backend as xp
from ..backend import Tensor
from ..synthesis.conversions import cir_to_ofdm_channel
from .feed import Feed, place

_MIXTURES = 4  # for each link; see `_Sums.add`
_LINKS_AT_ONCE = 64
_VALUES_IN_A_BATCH = 2**24
_TYPICAL_PATHS = 180


class _Links(NamedTuple):
    """A path's coefficient is `gains` times `turns`, one of which has the time axis."""

    gains: np.ndarray  # [links, rx antennas, tx antennas, 1 or symbols, paths]
    turns: np.ndarray  # [links, symbols or 1, paths]
    delays: np.ndarray  # [links, paths] s


def channel_covariances(
    model: Any,
    resource_grid: Any,
    num_links: int = 10_000,
    *,
    topology: Callable[[int], Any] | None = None,
) -> tuple[Tensor, Tensor, Tensor]:
    """The covariances of the normalised channel, in the order that Sionna's estimators take.

    Those are `LMMSEInterpolator` and, in Sionna 2.2, `LMMSEChannelEstimator`.

    Args:
        model: any Sionna channel model. The links are drawn from Sionna's generator.
        resource_grid: a Sionna `ResourceGrid`.
        num_links: at least so many are averaged. An entry's error is about 1/√`num_links`.
        topology: a function from a batch size to the arguments of `set_topology`, for a new drop
            in each batch. Without it, a topology that the model has is used again and again.

    Returns:
        time: complex `[num_ofdm_symbols, num_ofdm_symbols]`.
        frequency: complex `[fft_size, fft_size]`, without any guard carriers and DC null, as the
            estimators see the grid.
        space: complex `[num_rx_ant, num_rx_ant]`. Each is Hermitian and positive semi-definite,
            with a mean diagonal of 1.
    """
    _checks.instance("resource_grid", resource_grid, ResourceGrid, "a Sionna ResourceGrid")
    if not callable(model):
        raise TypeError(f"model={model!r} is not valid: give a Sionna ChannelModel.")
    if topology is not None and not (callable(topology) and hasattr(model, "set_topology")):
        raise TypeError("topology is not valid: give a function, and a model with set_topology.")
    num_links, size = _checks.integer("num_links", num_links), int(resource_grid.fft_size)
    _checks.fits("The covariance", [size, size], 16, _checks.size_limit(), "fft_size")
    like = xp.scalar(getattr(model, "precision", config.precision), getattr(model, "device", None))
    sums = _Sums(size, float(resource_grid.subcarrier_spacing), like)
    count = 0
    for links in _batches(model, resource_grid, topology, num_links):
        # Links of like length are worked on together, without their padding.
        is_real = np.abs(links.gains).any((1, 2, 3))
        lengths = is_real.shape[1] - is_real[:, ::-1].argmax(1)
        order = np.argsort(lengths, kind="stable")
        for start in range(0, len(order), _LINKS_AT_ONCE):
            group = order[start : start + _LINKS_AT_ONCE]
            sums.add(_Links(*(x[..., : lengths[group[-1]]][group] for x in links)))
        count += len(order)
        if count >= num_links:
            break
    used = _checks.to_numpy(resource_grid.effective_subcarrier_ind)
    sums.totals[1] = sums.totals[1][np.ix_(used, used)]
    time, frequency, space = (xp.asarray(_tidied(x), xp.ascomplex(like)) for x in sums.totals)
    return time, frequency, space


def _batches(model: Any, grid: Any, topology: Any, num_links: int) -> Iterator[_Links]:
    num_symbols, rate = int(grid.num_ofdm_symbols), 1 / float(grid.ofdm_symbol_duration)
    feed = Feed(model, num_symbols, rate)
    is_placed = feed.has_rays and hasattr(model, "set_topology")
    if topology is not None and is_placed:
        model = copy.copy(model)  # the caller's keeps its topology
    has_own_batch = is_placed and model.ray_source.topologies.current() is not None
    batch_size = min(num_links, 8)
    while True:
        place(model, topology, batch_size)
        asked = None if has_own_batch and topology is None else batch_size
        links = (
            _from_rays(model, asked, num_symbols, rate)
            if feed.is_direct()
            else _from_cir(*model(asked, num_symbols, rate))
        )
        yield links
        per_example = links.gains.size / links.gains.shape[-1] * _TYPICAL_PATHS / batch_size
        most = min(
            _VALUES_IN_A_BATCH / per_example, min(num_links, 2048) * batch_size / len(links.gains)
        )
        batch_size = batch_size if asked is None else max(int(most), 1)


def _from_cir(a: Tensor, tau: Tensor) -> _Links:
    if len(tau.shape) != 4:
        raise ValueError("model has a delay for each antenna: give one whose antennas share them.")
    gains = _checks.to_numpy(a).transpose(0, 1, 3, 2, 4, 6, 5)
    gains, delays = gains.reshape(-1, *gains.shape[3:]), _checks.to_numpy(tau)
    delays = delays.reshape(len(gains), -1)
    return _Links(gains, np.ones_like(delays, gains.dtype)[:, None], delays)


def _from_rays(model: Any, batch_size: int | None, num_symbols: int, rate: float) -> _Links:
    """Only Doppler acts over time, so the antennas are needed at one instant."""
    rays = model.sample_rays(batch_size)
    # Without the losses that normalising removes, no square can underflow.
    rays = rays._replace(path_loss_db=rays.path_loss_db - rays.link_loss_db)
    links = _from_cir(*model.cir(rays, 1, rate))
    zenith, azimuth, velocity = (_checks.to_numpy(x) for x in (rays.zoa, rays.aoa, rays.velocity))
    x, y, z = np.moveaxis(velocity[..., None], 3, 0)
    speed = np.sin(zenith) * (x * np.cos(azimuth) + y * np.sin(azimuth)) + z * np.cos(zenith)
    speed = speed if model.synthesizer.uplink else speed.swapaxes(1, 2)
    turn = speed.reshape(links.delays.shape) * (2 * np.pi / model.synthesizer.wavelength / rate)
    return links._replace(
        turns=_phasor(turn[:, None] * np.arange(num_symbols, dtype=turn.dtype)[:, None])
    )


class _Sums:
    def __init__(self, size: int, spacing: float, like: Tensor) -> None:
        self.totals: list[Any] = [0j, 0j, 0j]  # time, frequency and space
        self._size, self._spacing, self._like = size, spacing, like
        self._frequencies = (np.arange(size) - size // 2) * spacing
        self._rng = np.random.default_rng(0)

    def add(self, links: _Links) -> None:
        gains, turns, delays = links
        count, num_rx_ant, num_tx_ant, num_steps, num_paths = gains.shape
        peak = np.abs(gains).max((1, 2, 3, 4), keepdims=True)
        rows = (gains / np.where(peak > 0, peak, 1)).reshape(count, -1, num_paths)
        over_frequency = self._frequency_overlaps(delays)
        weighted = rows @ (over_frequency * _gram(turns))
        power = (weighted * rows.conj()).sum((1, 2)).real
        scale = (1 / np.sqrt(np.where(power > 0, power, np.inf)))[:, None, None]
        rows, weighted = rows * scale, weighted * scale

        def across(axis: int) -> np.ndarray:
            left, right = (np.moveaxis(x.reshape(gains.shape), axis, 0) for x in (weighted, rows))
            return left.reshape(len(left), -1) @ right.reshape(len(right), -1).conj().T

        if num_steps > 1:
            time = across(3)
        else:
            time = (turns @ (over_frequency * _gram(rows)) @ turns.conj().swapaxes(1, 2)).sum(0)
        # The exact form over frequency would cost paths × subcarriers² for each link. A mixture of
        # the antennas and symbols with random phases has the same mean, for one response's cost.
        mixed = (self._mixing(rows) @ rows) * (self._mixing(turns) @ turns)
        a, tau = mixed[:, None, :, None, None, :, None], delays[:, None, None]
        h = cir_to_ofdm_channel(self._frequencies, a, xp.asarray(tau, self._like))
        h = _checks.to_numpy(h).reshape(-1, self._size)
        for axis, part in enumerate((time, h.T @ h.conj(), across(1))):
            self.totals[axis] = self.totals[axis] + part.astype(complex)

    def _mixing(self, rows: np.ndarray) -> np.ndarray:
        phases = self._rng.uniform(0, 2 * np.pi, (len(rows), _MIXTURES, rows.shape[1]))
        return _phasor(phases.astype(rows.real.dtype))

    def _frequency_overlaps(self, delays: np.ndarray) -> np.ndarray:
        """The mean over the subcarriers of one path's phasor times another's conjugate."""
        cycles = self._spacing * (delays[:, :, None] - delays[:, None])
        whole = np.round(cycles)
        rest = cycles - whole
        # The grid is centred on zero, or half a subcarrier below it.
        offset = _phasor(np.pi * rest) if self._size % 2 == 0 else 1
        return offset * np.sinc(self._size * rest) / np.sinc(rest)


def _phasor(angle: np.ndarray) -> np.ndarray:
    return np.cos(angle) + 1j * np.sin(angle)


def _gram(rows: np.ndarray) -> np.ndarray:
    """`[links, paths, paths]`: the sum over the rows of one path times another's conjugate."""
    return rows.swapaxes(1, 2) @ rows.conj()


def _tidied(total: np.ndarray) -> np.ndarray:
    """Rounding leaves a sum of such forms slightly indefinite."""
    if not np.trace(total).real > 0:
        raise ValueError("model gave only channels of zero, which cannot be normalised.")
    values, vectors = np.linalg.eigh((total + total.conj().T) / 2)
    values = values.clip(0)
    matrix = (vectors * (values / values.mean())) @ vectors.conj().T
    return (matrix + matrix.conj().T) / 2
