"""Knife-edge diffraction around screens: TR 38.901's blockage model B (7.6.4.2)."""

import math
from typing import Any, NamedTuple

from .. import _arguments, _checks
from .. import backend as xp
from .._units import SPEED_OF_LIGHT
from ..backend import Tensor
from ..frames import PathBasis, components
from ..rays import Rays
from ..scenarios.losses import Screens
from ..topology.topology import Topology
from ..tunables import Tunable

_ON_THE_LINE = 1e-3  # rad; a first path that arrives so near the BS's direction is the direct one
_TINY = 1e-6  # m
_BATCHED_RANKS = (3, 2, 2, 3)  # of the centres, the widths, the heights and the velocities
_SLAB_VALUES = 2**22  # of paths times screens


class _Links(NamedTuple):
    """All have a first axis of links. Places are in m from the UT."""

    angles: Tensor  # [2, paths]: the zeniths and the azimuths of arrival
    to_bs: Tensor  # [3]
    offsets: Tensor  # [screens, 3]
    widths: Tensor  # [screens]
    heights: Tensor


class ScreenSet:
    """One `Screens` of a model, which has the place `number` among its losses."""

    def __init__(
        self, screens: Screens, number: int, carrier_frequency: float, like: Tensor
    ) -> None:
        self.tunables = []
        for name in ("centers", "widths", "heights", "velocities"):
            value = 0.0 if (given := getattr(screens, name)) is None else given
            value = value if _checks.is_tensor(value) else xp.asdouble(value, like)
            self.tunables.append(Tunable(name, value, f"loss{number}_"))
        self._wavelength = SPEED_OF_LIGHT / carrier_frequency

    @property
    def is_set_per_example(self) -> bool:
        shapes = [x.get().shape for x in self.tunables]
        pairs = zip(shapes, _BATCHED_RANKS, strict=True)
        return any(len(shape) == rank and shape[0] != 1 for shape, rank in pairs)

    def applied(self, rays: Rays, topology: Topology) -> Rays:
        """The rays, with the screens' loss added to their blockage."""
        *shape, num_paths = xp.shape(rays.aoa)
        offsets, widths, heights = self._seen_from_uts(topology)
        count = offsets.shape[3]
        like = rays.aoa

        def per_link(x: Tensor, *tail: int) -> Tensor:
            return xp.reshape(xp.broadcast_to(xp.asarray(x, like), [*shape, *tail]), [-1, *tail])

        links = _Links(
            angles=xp.reshape(xp.stack([rays.zoa, rays.aoa], 3), [-1, 2, num_paths]),
            to_bs=per_link(topology.bs_positions() - topology.ut_loc[:, None], 3),
            offsets=per_link(offsets, count, 3),
            widths=per_link(widths, count),
            heights=per_link(heights, count),
        )
        size = max(_SLAB_VALUES // (count * num_paths), 1)
        (loss_db,) = xp.in_slabs(lambda slab: [_loss_db(slab, self._wavelength)], links, size)
        loss_db = xp.where(rays.valid, xp.reshape(loss_db, [*shape, num_paths]), 0.0)
        return rays._replace(blockage_loss_db=rays.blockage_loss_db + loss_db)

    def _seen_from_uts(self, topology: Topology) -> tuple[Tensor, Tensor, Tensor]:
        """The centres from each UT at its time, and the sizes: `[batch, 1, UTs, screens, ...]`."""
        ut = xp.asdouble(topology.ut_loc, topology.ut_loc)  # late in a run, screens have come far
        batch_size = topology.link_shape()[0]
        values = []
        for tunable, batched_rank in zip(self.tunables, _BATCHED_RANKS, strict=True):
            x = xp.asarray(tunable.get(), ut)
            if len(x.shape) == batched_rank:
                if x.shape[0] != 1 and _arguments.differ(x.shape[0], batch_size):
                    raise ValueError(
                        f"Screens.{tunable.name} has a batch of {x.shape[0]}, and the topology one "
                        f"of {batch_size}: make them equal, or leave that axis out."
                    )
                x = x[:, None, None]
            values.append(x)
        centers, widths, heights, velocities = values
        if topology.time is not None:
            time = xp.broadcast_to(xp.asarray(topology.time, ut), xp.shape(ut)[:2])
            centers = centers + velocities * time[:, None, :, None, None]
        return centers - ut[:, None, :, None], widths, heights


def _loss_db(links: _Links, wavelength: float) -> Tensor:
    """`[links, paths]`. Only the direct path's source is at a known distance."""
    arrivals = PathBasis.of(links.angles)
    to_bs = components(links.to_bs[:, None])
    first = PathBasis(*[xp.narrow(x, 2, 0, 1) for x in arrivals])
    level, length = first.level(to_bs), first.along(to_bs)
    aside = first.up(to_bs) ** 2 + first.right(to_bs) ** 2
    is_direct = (length > 0) & (aside < (_ON_THE_LINE * length) ** 2)
    is_direct = is_direct[:, 0] & (xp.arange(links.angles.shape[2], length) < 1)
    direct_db = _summed_db(first, links, wavelength, level, length)
    return xp.where(is_direct, direct_db, _summed_db(arrivals, links, wavelength, None, None))


def _summed_db(
    paths: PathBasis, links: _Links, wavelength: float, level: Any, length: Any
) -> Tensor:
    """(7.6-29), over all screens. The source is `length` away, and `level` as seen from above."""
    offsets = components(links.offsets)
    ahead, along = paths.level(offsets), paths.along(offsets)
    from_above = _edges(ahead, paths.right(offsets), links.widths[..., None], level, wavelength)
    from_the_side = _edges(along, paths.up(offsets), links.heights[..., None], length, wavelength)
    is_between = (ahead > 0) & (along > 0)
    if length is not None:
        is_between = is_between & (ahead < level) & (along < length)
    passed = xp.maximum(1 - xp.where(is_between, from_above * from_the_side, 0.0), xp.eps(along))
    return xp.sum(xp.log(passed), 1) * (-20 / math.log(10))


def _edges(ahead: Tensor, aside: Tensor, size: Tensor, length: Any, wavelength: float) -> Tensor:
    """F1 + F2 of (7.6-30), for a screen that is `ahead` along the path and `aside` of it."""
    legs = [ahead] if length is None else [ahead, length - ahead]
    legs = [xp.maximum(leg, _TINY) for leg in legs]

    def tangent(edge: Tensor) -> Tensor:
        # The detour over an edge is edge² / (hypotenuse + leg) on each leg. So its root has the
        # edge's own sign, which is the one that the standard chooses, and is smooth at zero.
        sums = [xp.hypot(leg, edge) + leg for leg in legs]
        total = sums[0] if length is None else 1 / (1 / sums[0] + 1 / sums[1])
        return edge * xp.rsqrt(total * (4 * wavelength / math.pi**3))

    far = tangent(aside + size / 2)
    near = tangent(aside - size / 2)
    return xp.arctan2(far - near, 1 + far * near) / math.pi  # the difference of their arctangents
