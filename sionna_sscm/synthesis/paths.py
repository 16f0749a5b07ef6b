"""Each path's complex gain between every pair of antennas (TR 38.901, 7.5, step 11)."""

import math
from typing import Any, NamedTuple

from .. import _complex
from .. import backend as xp
from .._complex import Complex
from .._records import mapped
from .._units import SPEED_OF_LIGHT
from ..antennas.array_fields import ArrayFields
from ..antennas.state import AntennaState, BandOffset
from ..backend import Tensor
from ..frames import PathBasis, components
from .links import Links, amplitude_of
from .near_field import Wavefronts


class Paths(NamedTuple):
    """Rays as the antennas see them."""

    gains: Complex  # [links, rx antennas · tx antennas, paths] at time zero
    doppler: Tensor  # [links, paths] rad/s
    delays: Tensor  # [links, paths] s
    sender: Tensor | None = None  # as in `Links`

    def trimmed(self, width: int) -> "Paths":
        """With only the first `width` path slots."""
        if width == self.delays.shape[1]:
            return self
        cut = [xp.each(xp.narrow, x, len(x.shape) - 1, 0, width) for x in self[:3]]
        return Paths(cut[0], cut[1], cut[2], self.sender)


class BothEnds(NamedTuple):
    """Both ends' antennas during one call, and how waves pass between them."""

    ut: AntennaState
    bs: AntennaState
    num_pairs: int
    wavelength: float
    uplink: bool
    spherical: bool
    squints: bool

    def aperture_delay(self) -> Tensor:
        """In s, as the positions and the beams' delays are now."""
        return self.ut.aperture_delay(self.wavelength) + self.bs.aperture_delay(self.wavelength)

    def trace(self, links: Links, frequencies: Tensor | None = None) -> Paths:
        """At the carrier, or at each of K offsets from it: `gains` is then `[links · K, ...]`."""
        at_ut, at_bs = PathBasis.of(links.ut.angles), PathBasis.of(links.bs.angles)
        doppler = _closing_speeds(links, at_ut, at_bs) * (2 * math.pi / self.wavelength)
        delays = links.delays if links.origin is None else links.delays - links.origin
        doppler, delays = xp.computed_once(doppler, delays)
        band = None
        if frequencies is not None:
            count = xp.shape(delays)[0]
            num_nodes = xp.shape(frequencies)[0]
            copies = xp.indices(count * num_nodes, delays)
            offsets = xp.reshape(xp.take(frequencies, copies % num_nodes, 0), [-1, 1, 1])
            band = BandOffset(offsets, 1 + offsets * (self.wavelength / SPEED_OF_LIGHT))
            original = copies // num_nodes
            links = mapped(lambda x: xp.take(x, original, 0), links)
            at_ut, at_bs = PathBasis.of(links.ut.angles), PathBasis.of(links.bs.angles)

        ends = [(self.ut, links.ut, at_ut), (self.bs, links.bs, at_bs)]
        ends = ends[::-1] if self.uplink else ends
        coupling = self._coupling(links)
        if self.spherical:
            gains = _spherical_gains(coupling, ends, self._wavefronts(links, ends), band)
        else:
            rx, tx = [antenna.fields(pose, basis, band) for antenna, pose, basis in ends]
            gains = _plane_gains(coupling, rx, tx)
        count, num_paths = xp.shape(links.delays)
        return Paths(_complex.reshape(gains, [count, self.num_pairs, num_paths]), doppler, delays)

    def pair_delays(self, links: Links) -> Tensor:
        """`[links, rx antennas, tx antennas, paths]`: how much later than between the centres."""
        ends = [(self.ut, links.ut), (self.bs, links.bs)][:: -1 if self.uplink else 1]
        seen = [(antenna, pose, PathBasis.of(pose.angles)) for antenna, pose in ends]
        if self.spherical:
            growth = self._wavefronts(links, seen).growth
        else:
            rx, tx = [b.along(components(antenna.offsets(pose))) for antenna, pose, b in seen]
            growth = -(rx[:, :, None] + tx[:, None])
        return growth * (self.wavelength / (2 * math.pi * SPEED_OF_LIGHT))

    def _coupling(self, links: Links) -> Complex:
        """`[rx part, tx part, links, paths]`."""
        order = [3, 2, 0, 1] if self.uplink else [2, 3, 0, 1]
        size = links.amplitudes * amplitude_of(xp.transpose(links.polarization_loss_db, order))
        cos, sin = xp.cos_sin(xp.transpose(links.phases, order))
        return xp.fast_complex(size * cos, size * sin)

    def _wavefronts(self, links: Links, ends: list[Any]) -> Wavefronts:
        radius = links.delays * (2 * math.pi * SPEED_OF_LIGHT / self.wavelength)
        rx, tx = [(antenna.offsets(pose), basis) for antenna, pose, basis in ends]
        return Wavefronts.between(rx, tx, radius)


def _closing_speeds(links: Links, at_ut: PathBasis, at_bs: PathBasis) -> Tensor:
    speeds = at_ut.along(components(links.ut.velocity))
    if links.bs.velocity is not None:
        speeds = speeds + at_bs.along(components(links.bs.velocity))
    return xp.squeeze(speeds, 1)


def _coupled(coupling: Complex, rx: ArrayFields, tx: ArrayFields) -> Complex:
    """`[links, rx kinds, tx kinds, paths]`."""
    rows = _complex.unstack(xp.each(xp.expand, coupling, 3), 0)
    sent = [
        xp.each(xp.expand, _weighted(_complex.unstack(row, 0), tx.fields), 1)
        for row in rows[: len(rx.fields)]
    ]
    return _weighted(sent, [x if x is None else xp.each(xp.expand, x, 2) for x in rx.fields])


def _weighted(parts: list[Complex], fields: list[Any]) -> Complex:
    """The θ part times the θ field, plus that of φ. An isotropic end takes the first as it is."""
    if fields[0] is None:
        return parts[0]
    if isinstance(parts[0], xp.Split):
        return xp.times(parts[0], fields[0]) + xp.times(parts[1], fields[1])
    return xp.add_product(parts[0] * fields[0], parts[1], fields[1])


def _plane_gains(coupling: Complex, rx: ArrayFields, tx: ArrayFields) -> Complex:
    """`[links, rx kinds, rx places, tx kinds, tx places, paths]`."""
    gains = _complex.stored(_coupled(coupling, rx, tx))
    count, rx_kinds, tx_kinds, num_paths = xp.shape(gains)
    gains = _complex.reshape(gains, [count, rx_kinds, 1, tx_kinds, 1, num_paths])
    if tx.steering is not None:
        gains = gains * _complex.reshape(tx.steering, [count, 1, 1, 1, -1, num_paths])
    if rx.steering is not None:
        gains = gains * _complex.reshape(rx.steering, [count, 1, -1, 1, 1, num_paths])
    return gains


def _spherical_gains(
    coupling: Complex, ends: list[Any], wavefronts: Wavefronts, band: BandOffset | None
) -> Complex:
    """A curved wavefront does not split into two ends, so beams are applied to element pairs."""
    rx, tx = [antenna.patterns(pose, basis) for antenna, pose, basis in ends]
    growth = wavefronts.growth if band is None else wavefronts.growth * band.stretch[..., None]
    gains = _coupled(coupling, rx, tx) * xp.times(_complex.phasor(-growth), wavefronts.spreading)
    rx_weights, tx_weights = [antenna.port_weights(pose, band) for antenna, pose, _ in ends]
    if tx_weights is not None:
        gains = _complex.product(tx_weights[..., None, :, :], gains)
    if rx_weights is not None:
        num_links, num_rx_ant, num_tx_ant, num_paths = xp.shape(gains)
        gains = _complex.reshape(gains, [num_links, num_rx_ant, num_tx_ant * num_paths])
        gains = _complex.product(rx_weights, gains)
    return gains
