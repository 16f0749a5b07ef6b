"""The instants at which a channel is evaluated.

Over a short time each path's Doppler phasor is a low-order polynomial, to rounding. A few nodes
then stand for all the time steps. They are the Gauss nodes of the steps, so that a weighted mean
power over the nodes equals the mean over the steps, and normalising needs only the nodes.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .. import backend as xp
from .._arguments import known_top_speed
from ..backend import Tensor

_ROUNDING_ULPS = 16  # the interpolation error allowed, relative to a path's amplitude
_MOST_NODES = 48
_WALKING = 3.0  # m/s; what compiled code hopes for when it cannot see the speeds


class TimeGrid(NamedTuple):
    """`weights` times the scaled values at `times` gives the values at every step."""

    times: Tensor  # [nodes] s
    scales: Tensor | None  # [nodes]; None with `weights`
    weights: Tensor | None  # [steps, nodes]; None where every step is a node


def every_step(num_steps: Any, sampling_frequency: Any, like: Tensor) -> TimeGrid:
    return TimeGrid(xp.arange(num_steps, like) / xp.asarray(sampling_frequency, like), None, None)


class Clock:
    """Gives some time steps the smallest grid that is exact to rounding for the speeds at hand.

    A `usual_speed` (m/s) gets its grid now, because torch.compile cannot trace the planning.
    """

    def __init__(
        self, num_steps: Any, rate: Any, wavelength: float, like: Tensor, usual_speed: Any = None
    ) -> None:
        self.num_steps = num_steps
        self._rate = rate
        self._wavelength = wavelength
        self._like = like
        self._usual_speed = usual_speed
        self._usual = None if usual_speed is None else self._plan(usual_speed)[0]

    def evaluate(
        self, function: Callable[[TimeGrid], Any], velocities: Tensor, top_speed: float | None
    ) -> Any:
        """`function` on a grid that is safe for `velocities`, whose `top_speed` may be known."""
        if top_speed is None:
            top_speed = known_top_speed(velocities)
        if self._usual is not None and top_speed == self._usual_speed:
            return function(self._usual)
        can_plan = not (_checks.is_tensor(self.num_steps) or _checks.is_tensor(self._rate))
        if can_plan and top_speed is not None and xp.runs_python():
            return function(self._plan(top_speed)[0])
        if can_plan and xp.CAN_BRANCH:
            grid, limit = self._plan(max(self._usual_speed or 0.0, _WALKING))
            if grid.weights is not None:
                slow = xp.max(xp.sum(velocities * velocities, -1)) <= limit * limit
                return xp.either(slow, lambda: function(grid), lambda: function(self._all_steps()))
        return function(self._all_steps())

    def _all_steps(self) -> TimeGrid:
        return every_step(self.num_steps, self._rate, self._like)

    def _plan(self, speed: float) -> tuple[TimeGrid, float]:
        """The grid, and the highest speed for which it holds."""
        speed_per_turn = self._wavelength * self._rate / (2 * math.pi)
        for num_nodes in range(1, min(3 * self.num_steps // 4, _MOST_NODES) + 1):
            limit = speed_per_turn * _largest_turn(self.num_steps, num_nodes, xp.eps(self._like))
            if speed <= limit:
                nodes, scales, weights = _interpolation(self.num_steps, num_nodes)
                parts = (nodes / self._rate, scales, weights)
                return TimeGrid(*(xp.asarray(part, self._like) for part in parts)), limit
        return self._all_steps(), math.inf


@functools.lru_cache(maxsize=256)
def _largest_turn(num_steps: int, num_nodes: int, eps: float) -> float:
    """In rad for each step, from the remainder of polynomial interpolation for a unit phasor."""
    nodes, _ = _gauss_rule(num_steps, num_nodes)
    steps = np.arange(num_steps)
    log_product = np.max(sum(np.log(np.maximum(np.abs(steps - node), 1e-300)) for node in nodes))
    allowed = math.log(_ROUNDING_ULPS * eps) + math.lgamma(num_nodes + 1)
    return math.exp((allowed - log_product) / num_nodes)


@functools.lru_cache(maxsize=4)
def _interpolation(num_steps: int, num_nodes: int) -> tuple[np.ndarray, ...]:
    nodes, shares = _gauss_rule(num_steps, num_nodes)
    scales = np.sqrt(num_nodes * shares)
    return nodes, scales, _lagrange(nodes, np.arange(num_steps)) / scales


def _gauss_rule(num_steps: int, num_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for the mean over 0..num_steps-1, from the Gram polynomials' recurrence."""
    k = np.arange(1.0, num_nodes)
    off_diagonal = k / 2 * np.sqrt((num_steps**2 - k**2) / (4 * k**2 - 1))
    nodes, vectors = np.linalg.eigh(np.diag(off_diagonal, -1))
    return nodes + (num_steps - 1) / 2, vectors[0] ** 2


def _lagrange(nodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
    columns = []
    for index, node in enumerate(nodes):
        others = np.delete(nodes, index)
        columns.append(np.prod((steps[:, None] - others) / (node - others), axis=1))
    return np.stack(columns, axis=1)
