"""A radar's background: the link from each transmitter to each receiver (TR 38.901, 7.9.4.2).

Where the two are in one place, it is three NLOS links to *reference points* around them.
"""

import math

import numpy as np
from scipy.special import gammaincinv

from .. import backend as xp
from ..backend import Tensor
from ..scenarios import Scenario, standard
from ..steps.variables import Variable
from ..topology.topology import NEAREST, Topology
from ..world import keys
from .leg import LinkPaths, Ordinary, traced

# Table 7.9.4.2-1: a gamma law's shape, rate and shift, for a point's distance and its height in m.
_LAWS = {
    "umi": ((6.1996, 0.1558, 15.2697), (12.0487, 2.3261, 0.0157)),
    "uma": ((10.3370, 0.1317, 68.7778), (16.2253, 1.9218, 2.6142)),
    "rma": ((6.2025, 0.0391, 1.2940), (0.0007, 5.0146, 0.0522)),
    "inh": ((4.236, 0.19255, 4.99), (1.3293, 0.1442, -13.19)),
    "inf": ((0.039836, 0.179783, 1.130020), (0.283447, 0.435965, -17.043530)),
}
_QUANTILES = 512
_POINTS = 3
_DRAWS = Variable("reference_points", 1 + 2 * _POINTS)


class Clutter:
    def __init__(self, scenario: Scenario) -> None:
        levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        laws = _LAWS[standard.environment_of(scenario.shadow_correlation_distances)]
        self._tables = [
            tuple((gammaincinv(shape, levels) / rate + shift).tolist())
            for shape, rate, shift in laws
        ]

    def paths(self, model: Ordinary, senders: Topology, receivers: Topology) -> LinkPaths:
        """The devices are the BSs of two legs. Each receiver stands for three UTs of `model`."""
        batch_size = senders.link_shape()[0]
        tx, rx = [
            xp.broadcast_to(x.bs_loc, [batch_size, *x.bs_loc.shape[1:]])
            for x in (senders, receivers)
        ]
        num_tx, num_rx = tx.shape[1], rx.shape[1]
        apart = rx[:, None] - tx[:, :, None]
        is_monostatic = xp.sum(apart * apart, 3) < NEAREST**2  # [batch, tx, rx]
        has_points = (xp.count(is_monostatic, 1, rx) > 0)[..., None, None]
        points = xp.where(has_points, self._points(rx, senders.world_seed), rx[:, :, None])

        # Any other transmitter is moved along with the receiver, so that their link stays.
        moved = tx[:, :, None, None] + (points - rx[:, :, None])[:, None]
        seen = xp.where(is_monostatic[..., None, None], tx[:, :, None, None], moved)
        facing = xp.asarray(0 * rx, model.synthesizer.like)
        if receivers.bs_orientations is not None:
            facing = facing + receivers.bs_orientations
        topology = Topology(
            ut_loc=xp.reshape(points, [batch_size, num_rx * _POINTS, 3]),
            bs_loc=tx,
            ut_orientations=_for_each_point(facing, 1),
            bs_orientations=senders.bs_orientations,
            bs_virtual_loc=xp.reshape(seen, [batch_size, num_tx, num_rx * _POINTS, 3]),
            world_seed=senders.world_seed,
        )
        source = model.ray_source
        topology = topology if source.sight is None else source.sight.applied(topology)
        has_each = _for_each_point(is_monostatic, 2)
        los = source.sampler.large_scale(topology.link_shape(), topology, None).los
        rays = source.draw_at(topology._replace(los=los & ~has_each))
        is_used = has_each | (xp.arange(num_rx * _POINTS, rx) % _POINTS < 1)
        rays = rays._replace(powers=xp.where(is_used[..., None], rays.powers, 0.0))
        return _points_as_paths(traced(model, rays), num_rx)

    def _points(self, rx: Tensor, world_seed: Tensor) -> Tensor:
        """`[batch, rx, 3 points, 3]`, a third of a turn apart. They are a part of the world."""
        single = xp.scalar("single", rx.device)
        site = keys.site_keys(Topology(rx[:, :1], rx), keys.seed_words(world_seed), single)
        u = keys.uniforms(keys.fold(site, _DRAWS.word), 0, _DRAWS.count, rx)
        u = xp.reshape(u, [*xp.shape(rx)[:2], _DRAWS.count])
        bearing = 2 * math.pi * (u[..., :1] + xp.arange(_POINTS, u) / _POINTS)
        distance, height = [
            xp.take(xp.table(table, u), xp.asindex(_QUANTILES * each, u), 0)
            for table, each in zip(self._tables, xp.split(u[..., 1:], 2, 2), strict=True)
        ]
        x = rx[..., :1] + distance * xp.cos(bearing)
        y = rx[..., 1:2] + distance * xp.sin(bearing)
        return xp.stack([x, y, height], 3)


def _for_each_point(x: Tensor, axis: int) -> Tensor:
    return xp.take(x, xp.indices(x.shape[axis] * _POINTS, x) // _POINTS, axis)


def _points_as_paths(paths: LinkPaths, num_rx: int) -> LinkPaths:
    """The three points of a receiver lie end to end on its path axis."""
    batch_size, _, num_rx_ant, num_tx, num_tx_ant, width = xp.shape(paths.gains)

    def joined(x: Tensor, middle: list[int]) -> Tensor:
        x = xp.reshape(x, [batch_size, num_rx, _POINTS, math.prod(middle), width])
        return xp.reshape(
            xp.transpose(x, [0, 1, 3, 2, 4]), [batch_size, num_rx, *middle, _POINTS * width]
        )

    gains = xp.each(joined, paths.gains, [num_rx_ant, num_tx, num_tx_ant])
    return LinkPaths(gains, joined(paths.doppler, [num_tx]), joined(paths.delays, [num_tx]))
