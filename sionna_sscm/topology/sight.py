"""What buildings make of some places: who is under a roof, and how far each link is from a shadow.

All is in double precision. An eager call on a CPU meets each group of links only with the walls
near it, in NumPy. The formulas serve both, as `xp` is the backend or NumPy.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import backend as xp
from ..backend import Tensor
from ..scenarios.buildings import Buildings
from .topology import Topology

_CLEAR = 1e3  # m; the clearance of a link that no wall comes near
_ON_THE_WALL = 0.01  # m; a wall hides nothing from a BS so near its plane
_FACE = 10.0  # a shadow's fade is so many times narrower before its wall than beside it
_TINY = 1e-6  # m
_PAIRS = 2**20  # of a link and a wall, which are worked on at once
_GROUP = 256  # links


class _Ends(NamedTuple):
    """`[links, 3]`."""

    bs: Tensor
    ut: Tensor


class Sight:
    """`reach` is the clearance, in m, beyond which its value does not matter."""

    def __init__(self, buildings: Buildings, reach: float, like: Tensor) -> None:
        # One more wall and roof, far under the ground, so that no table is empty.
        buried = [[0.0, 0.0, 1.0, 0.0, -2e5, -1e5]]
        self._walls = np.r_[buildings.walls, buried]
        self._edges = np.r_[buildings.roof_edges, [[0.0, 0.0, 1.0, 0.0, -1e5, -1]]]
        self._reach = reach
        self._wall_tensor = xp.asdouble(self._walls, like)
        self._edge_tensor = xp.asdouble(self._edges, like)
        _, roof = np.unique(self._edges[:, 5], return_inverse=True)
        lows = np.full((roof.max() + 1, 2), np.inf)
        highs = -lows
        np.minimum.at(lows, roof, self._edges[:, :2])
        np.maximum.at(highs, roof, self._edges[:, :2])
        self._roof_lows, self._roof_highs = lows[roof], highs[roof]

    def applied(self, topology: Topology) -> Topology:
        """With its `clearance` and `inside`."""
        shape = topology.link_shape()
        like = self._wall_tensor
        ut = xp.asarray(topology.ut_loc, like)
        bs = xp.asarray(topology.bs_positions(), like)
        roof = xp.reshape(
            self._roofs(xp.without_gradient(xp.reshape(ut, [-1, 3]))), xp.shape(ut)[:2]
        )
        inside = roof > ut[..., 2]
        ends = _Ends(
            *[xp.reshape(xp.broadcast_to(x, [*shape, 3]), [-1, 3]) for x in (bs, ut[:, None])]
        )
        # Only the wall that decides need have a gradient.
        nearest = self._nearest_walls(_Ends(*map(xp.without_gradient, ends)))
        walls = xp.split(xp.take(self._wall_tensor, nearest, 0), 6, 1)
        clearance = _clearances(xp.split(ends.bs, 3, 1), xp.split(ends.ut, 3, 1), walls, xp)
        clearance = xp.minimum(xp.reshape(clearance, shape), self._reach)
        is_roofed = inside[:, None] & (bs[..., 2] >= roof[:, None])
        return topology._replace(clearance=xp.where(is_roofed, 0.0, clearance), inside=inside)

    def _nearest_walls(self, ends: _Ends) -> Tensor:
        """`[links]`: the wall whose shadow is nearest to each UT, or covers it most deeply."""
        if not _is_on_host(ends.ut):
            size = max(_PAIRS // len(self._walls), 1)
            return xp.in_slabs(partial(_nearest_of_all, self._wall_tensor), ends, size)[0]
        bs, ut = (xp.value_of(x) for x in ends)
        nearest = np.zeros(len(ut), int)
        bearing = np.arctan2(ut[:, 1] - bs[:, 1], ut[:, 0] - bs[:, 0])
        for group in _groups(np.lexsort([bearing, bs[:, 1], bs[:, 0]])):
            near = self._walls_near(np.r_[bs[group], ut[group]][:, :2], np.median(bearing[group]))
            for rows in _groups(group, max(_PAIRS // 16 // len(near), 1)):
                columns = bs[rows].T[..., None], ut[rows].T[..., None], self._walls[near].T
                nearest[rows] = near[_clearances(*columns, np).argmin(1)]
        return xp.asindex(nearest, ends.ut)

    def _walls_near(self, points: np.ndarray, bearing: float) -> np.ndarray:
        """Those that meet a box around the points, which is thin if they lie along the bearing."""
        turn = np.array([[np.cos(bearing), -np.sin(bearing)], [np.sin(bearing), np.cos(bearing)]])
        is_near = np.ones(len(self._walls), bool)
        for axis in turn.T:
            own = points @ axis
            a, b = (self._walls[:, n] * axis[0] + self._walls[:, n + 1] * axis[1] for n in (0, 2))
            is_near &= np.maximum(a, b) >= own.min() - 2 * self._reach
            is_near &= np.minimum(a, b) <= own.max() + 2 * self._reach
        is_near[-1] = True
        return np.flatnonzero(is_near)

    def _roofs(self, ut: Tensor) -> Tensor:
        """`[UTs]`: the height of the roof over each, or its own where it has none."""
        if not _is_on_host(ut):
            size = max(_PAIRS // len(self._edges), 1)
            return xp.in_slabs(partial(_roofs_of_all, self._edge_tensor), ut, size)[0]
        places = xp.value_of(ut)
        roofs = np.zeros(len(places))
        strip = max(np.ptp(places[:, 1]), _TINY) * np.sqrt(_GROUP / len(places))
        for group in _groups(np.lexsort([places[:, 0], places[:, 1] // strip])):
            low, high = places[group, :2].min(0), places[group, :2].max(0)
            near = self._edges[((self._roof_lows <= high) & (self._roof_highs >= low)).all(1)]
            for rows in _groups(group, max(_PAIRS // 16 // max(len(near), 1), 1)):
                roofs[rows] = _roof_heights(places[rows].T[..., None], near.T, np)
        return xp.asarray(roofs, ut)


def _is_on_host(x: Tensor) -> bool:
    return xp.is_eager() and xp.on_cpu(x) and xp.value_of(x) is not None


def _groups(order: np.ndarray, size: int = _GROUP) -> Iterator[np.ndarray]:
    return (order[at : at + size] for at in range(0, len(order), size))


def _nearest_of_all(walls: Tensor, ends: _Ends) -> list[Tensor]:
    found = _clearances(xp.split(ends.bs, 3, 1), xp.split(ends.ut, 3, 1), xp.unstack(walls, 1), xp)
    return [xp.asindex(xp.argmin(found, 1), walls)]


def _roofs_of_all(edges: Tensor, ut: Tensor) -> list[Tensor]:
    return [_roof_heights(xp.split(ut, 3, 1), xp.unstack(edges, 1), xp)]


def _clearances(bs: Any, ut: Any, wall: Any, xp: Any) -> Any:
    """How far over the ground a UT is outside a wall's shadow, in m. The arguments are columns.

    At the UT's height the shadow is convex, so this is the most by which it is beyond any side.
    """
    ux, uy, uz = ut[0] - bs[0], ut[1] - bs[1], ut[2] - bs[2]
    ax, ay, bx, by = wall[0] - bs[0], wall[1] - bs[1], wall[2] - bs[0], wall[3] - bs[1]
    length = _norm(bx - ax, by - ay, xp)
    area = ax * by - ay * bx
    is_left = area > 0

    def signed(x: Any) -> Any:
        return xp.where(is_left, x, -x)

    # How far the wall and the UT are from the BS, along the wall's normal.
    to_wall = xp.abs(area) / length
    to_ut = signed(ux * (by - ay) - uy * (bx - ax)) / length
    beside = xp.maximum(
        signed(ay * ux - ax * uy) / _norm(ax, ay, xp), signed(uy * bx - ux * by) / _norm(bx, by, xp)
    )
    # A wall that is seen almost edge on begins far beyond its plane.
    along = (ax * (bx - ax) + ay * (by - ay)) / length
    to_its_start = _norm(to_wall, xp.maximum(xp.maximum(along, -along - length), 0.0), xp)
    before = _FACE * xp.maximum(to_wall - to_ut, to_its_start - _norm(ux, uy, xp)) + _TINY
    below, above = wall[4] - bs[2], wall[5] - bs[2]
    under = (below * to_ut - uz * to_wall) / xp.maximum(xp.abs(below), _TINY)
    over = (uz * to_wall - above * to_ut) / xp.maximum(xp.abs(above), _TINY)
    clearance = xp.maximum(xp.maximum(beside, before), xp.maximum(under, over))
    return xp.where((to_wall > _ON_THE_WALL) & (above > -1e4), clearance, _CLEAR)


def _roof_heights(ut: Any, edge: Any, xp: Any) -> Any:
    """By the winding number of the roofs that are higher than the UT. Several give their mean."""
    x, y, z = ut
    left = (edge[2] - edge[0]) * (y - edge[1]) - (edge[3] - edge[1]) * (x - edge[0])
    is_up = (edge[1] <= y) & (edge[3] > y) & (left > 0) & (edge[4] > z)
    is_down = (edge[3] <= y) & (edge[1] > y) & (left < 0) & (edge[4] > z)
    one = 0 * left + 1
    turns = xp.where(is_up, one, 0.0) - xp.where(is_down, one, 0.0)
    count = xp.sum(turns, 1)
    return xp.where(count > 0, xp.sum(turns * edge[4], 1) / xp.maximum(count, 1.0), z[:, 0])


def _norm(x: Any, y: Any, xp: Any) -> Any:
    return xp.sqrt(x * x + y * y + _TINY**4)
