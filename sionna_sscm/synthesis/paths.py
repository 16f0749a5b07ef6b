"""Each path's complex gain between every pair of antennas (TR 38.901, 7.5, step 11)."""

import math
from typing import Any, NamedTuple

from .. import backend as xp
from .._units import NEPER_PER_DB
from ..antennas.frames import components, dot, spherical_basis
from ..antennas.pointing import Pointing
from ..antennas.response import Antenna
from ..backend import Tensor
from ..propagation.rays import Rays


class End(NamedTuple):
    """One end of the links."""

    antenna: Antenna
    pointing: Pointing


class Paths(NamedTuple):
    """Rays as the antennas see them, on a flat axis of links."""

    gains: Tensor  # [links, rx antennas, tx antennas, paths] at time zero
    doppler: Tensor  # [links, paths] rad/s
    delays: Tensor  # [links, paths] s
    link_shape: list[Any]  # [batch, num_bs, num_ut]
    uplink: bool

    def by_device(self, x: Tensor) -> Tensor:
        """`[links, ...]` as `[batch, num_rx, num_tx, ...]`."""
        x = xp.reshape(x, [*self.link_shape, *xp.shape(x)[1:]])
        return x if self.uplink else xp.transpose(x, [0, 2, 1, *range(3, len(x.shape))])

    def by_antenna(self, x: Tensor, tail: list[Any]) -> Tensor:
        """Values in the order `[links, rx antennas, tx antennas, *tail]`, in Sionna's axes.

        Those are `[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, *tail]`.
        """
        batch_size, num_bs, num_ut = self.link_shape
        num_rx, num_tx = (num_bs, num_ut) if self.uplink else (num_ut, num_bs)
        _, num_rx_ant, num_tx_ant, _ = self.gains.shape
        x = xp.reshape(x, [batch_size, num_bs, num_ut, num_rx_ant, -1])
        x = xp.transpose(x, [0, 1, 3, 2, 4] if self.uplink else [0, 2, 3, 1, 4])
        return xp.reshape(x, [batch_size, num_rx, num_rx_ant, num_tx, num_tx_ant, *tail])


def trace_paths(
    rays: Rays,
    ut: End,
    bs: End,
    wavelength: float,
    uplink: bool,
    normalize_delays: bool,
    with_link_loss: bool,
) -> Paths:
    """Without the link's loss, a response that is to be normalised cannot underflow."""
    shape = xp.shape(rays.distance)
    links = Rays(*[xp.reshape(x, [-1, *xp.shape(x)[3:]]) for x in rays])

    (velocity,) = xp.computed_once(links.velocity * (2 * math.pi / wavelength))
    amplitude = xp.sqrt(links.powers) * _amplitude(links.blockage_loss_db)
    at_ut, at_bs = spherical_basis(links.zoa, links.aoa), spherical_basis(links.zod, links.aod)
    ut_angles = ut.pointing.angles(shape, links.ut_orientation, links.aoa, links.zoa, amplitude)
    bs_angles = bs.pointing.angles(shape, links.bs_orientation, links.aod, links.zod, amplitude)
    ut_fields = ut.antenna.response(at_ut, ut_angles)
    bs_fields = bs.antenna.response(at_bs, bs_angles)
    if with_link_loss:
        amplitude = amplitude * _amplitude(links.link_loss_db)[:, None]

    order = [3, 2, 0, 1] if uplink else [2, 3, 0, 1]  # [rx part, tx part, links, paths]
    size = amplitude * _amplitude(xp.transpose(links.polarization_loss_db, order))
    cos, sin = xp.cos_sin(xp.transpose(links.phases, order))
    coupling = xp.complex(size * cos, size * sin)[:, :, :, None]

    rx_fields, tx_fields = (bs_fields, ut_fields) if uplink else (ut_fields, bs_fields)
    terms = []
    for rx_part, rx_field in enumerate(rx_fields):
        arriving = _total([coupling[rx_part, part] * f for part, f in enumerate(tx_fields)])
        terms.append(rx_field[:, :, None] * arriving[:, None])

    doppler = dot(at_ut.radial, components(velocity))
    delays = links.delays
    if normalize_delays:
        delays = delays - xp.min(delays, 1)[:, None]
    doppler, delays = xp.computed_once(doppler, delays)
    return Paths(_total(terms), doppler, delays, shape, uplink)


def _amplitude(loss_db: Tensor) -> Tensor:
    return xp.exp(loss_db * (-NEPER_PER_DB / 2))


def _total(terms: list[Tensor]) -> Tensor:
    return sum(terms[1:], terms[0])
