"""Each path's complex gain between every pair of antennas (TR 38.901, 7.5, step 11)."""

import math
from typing import Any, NamedTuple

from .. import _pairs
from .. import backend as xp
from .._pairs import Pair
from .._units import NEPER_PER_DB
from ..antennas.end import End, View
from ..antennas.frames import components, dot
from ..antennas.response import Response, through_weights
from ..backend import Tensor
from .near_field import spherical_factors

# The fields of `Rays` that have a value for each path, and that `trace_paths` reads.
PATH_INPUTS = (
    "delays",
    "powers",
    "aod",
    "zod",
    "aoa",
    "zoa",
    "phases",
    "polarization_loss_db",
    "blockage_loss_db",
)


class Paths(NamedTuple):
    """Rays as the antennas see them, on a flat axis of links."""

    gains: Pair  # [links, rx antennas · tx antennas, paths] at time zero
    doppler: Tensor  # [links, paths] rad/s
    delays: Tensor  # [links, paths] s
    powers: Tensor  # [links, paths]; zero on padding

    def lengths(self) -> Tensor:
        """`[links]`: the slots up to each link's last path with any power."""
        slots = xp.indices(xp.shape(self.powers)[1], self.powers) + 1
        return xp.max(xp.where(self.powers != 0, slots, 0), 1)


def trace_paths(
    rows: dict[str, Tensor], ut: End, bs: End, wavelength: float, uplink: bool, spherical: bool
) -> Paths:
    """`rows` has `PATH_INPUTS`, the ends' `per_link` values, "velocity", "first_delay" and perhaps
    "link_loss_db". Without that loss, a response that is to be normalised cannot underflow.
    """
    amplitude = xp.sqrt(rows["powers"]) * _amplitude(rows["blockage_loss_db"])
    at_ut = ut.view(rows, rows["aoa"], rows["zoa"], amplitude)
    at_bs = bs.view(rows, rows["aod"], rows["zod"], amplitude)
    if "link_loss_db" in rows:
        amplitude = amplitude * _amplitude(rows["link_loss_db"])

    order = [3, 2, 0, 1] if uplink else [2, 3, 0, 1]  # [rx part, tx part, links, paths]
    size = amplitude * _amplitude(xp.transpose(rows["polarization_loss_db"], order))
    cos, sin = xp.cos_sin(xp.transpose(rows["phases"], order))
    coupling = xp.pair(size * cos, size * sin)

    ends = [(bs, at_bs), (ut, at_ut)] if uplink else [(ut, at_ut), (bs, at_bs)]
    if spherical:
        gains = _spherical_gains(coupling, ends, rows["delays"], wavelength)
    else:
        gains = _plane_gains(coupling, *[_response(end, view) for end, view in ends])
    num_links, num_paths = xp.shape(amplitude)
    gains = _pairs.reshape(gains, [num_links, ut.num_ant * bs.num_ant, num_paths])

    (velocity,) = xp.computed_once(rows["velocity"] * (2 * math.pi / wavelength))
    doppler = dot(at_ut.basis.radial, components(velocity))
    doppler, delays = xp.computed_once(doppler, rows["delays"] - rows["first_delay"])
    return Paths(gains, doppler, delays, rows["powers"])


def _response(end: End, view: View) -> Response:
    response = end.elements.response(view.basis, view.axes, end.horn)
    return response if view.weights is None else through_weights(response, view.weights)


def _coupled(coupling: Pair, rx: Response, tx: Response) -> Pair:
    """`[links, rx kinds, tx kinds, paths]`."""
    terms = []
    for rx_part, rx_field in enumerate(rx.fields):
        sent = [_times(coupling[rx_part, part, :, None], f) for part, f in enumerate(tx.fields)]
        rx_field = None if rx_field is None else rx_field[:, :, None]
        terms.append(_times(_pairs.total(sent)[:, None], rx_field))
    return _pairs.total(terms)


def _plane_gains(coupling: Pair, rx: Response, tx: Response) -> Pair:
    """`[links, rx kinds, rx places, tx kinds, tx places, paths]`."""
    gains = _pairs.stored(_coupled(coupling, rx, tx))[:, :, None, :, None]
    if tx.steering is not None:
        gains = gains * tx.steering[:, None, None, None]
    if rx.steering is not None:
        gains = gains * rx.steering[:, None, :, None, None]
    return gains


def _spherical_gains(
    coupling: Pair, ends: list[tuple[End, View]], delays: Tensor, wavelength: float
) -> Pair:
    """A curved wavefront does not split into two ends, so beams are applied to element pairs."""
    patterns = [end.elements.patterns(view.basis, view.axes, end.horn) for end, view in ends]
    at_rx, at_tx = [end.elements.offsets(view.basis, view.axes) for end, view in ends]
    gains = _coupled(coupling, *patterns) * spherical_factors(at_rx, at_tx, delays, wavelength)
    rx_weights, tx_weights = [view.weights for _, view in ends]
    if tx_weights is not None:
        gains = _pairs.product(tx_weights[..., None, :, :], gains)
    if rx_weights is not None:
        num_links, num_rx_ant, num_tx_ant, num_paths = xp.shape(gains)
        gains = _pairs.reshape(gains, [num_links, num_rx_ant, num_tx_ant * num_paths])
        gains = _pairs.product(rx_weights, gains)
    return gains


def _amplitude(loss_db: Tensor) -> Tensor:
    return xp.exp(loss_db * (-NEPER_PER_DB / 2))


def _times(x: Pair, factor: Any) -> Pair:
    return x if factor is None else xp.times(x, factor)
