"""The instants at which a channel is evaluated.

Over a short time each path's Doppler phasor is a low-order polynomial, to rounding. A few nodes
then stand for all the time steps. They are the Gauss nodes of the steps, so that a weighted mean
power over the nodes equals the mean over the steps, and normalising needs only the nodes.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import eigh_tridiagonal

from .. import _checks, _complex
from .. import backend as xp
from .._complex import Complex
from .._environment import BACKEND
from ..backend import Tensor
from .paths import Paths

_ROUNDING_ULPS = 16  # the interpolation error allowed, relative to a path's amplitude
_MOST_NODES = 48
# One node holds a standing user's channel exactly, but not its gradient to the velocity.
_NODES_FOR_A_GRADIENT = 3
# In m/s. Code that cannot see the speeds hopes for the first. It passes a long signal, whose taps
# at every step would not fit in memory, at up to the second.
_WALKING = 3.0
_FASTEST = 300.0
_LONG_SIGNAL = 256  # steps
_STEPS_AT_ONCE = 4096  # SciPy needs several times the memory of its result


class Motion(NamedTuple):
    """How fast some links' paths lengthen at most, in m/s."""

    top_speed: Any  # a number, or a tensor where compiled code hides it
    usual_speed: float  # what a hidden one probably is, or 0
    needs_gradient: bool  # to a velocity


class TimeGrid(NamedTuple):
    """`weights` times the scaled values at `times` gives the values at every step."""

    times: Tensor  # [nodes] s
    scales: Tensor | None  # [nodes, 1]; None with `weights`
    weights: Tensor | None  # [steps, nodes]; None where every step is a node
    top_speed: float = math.inf  # m/s; up to this it is exact to rounding

    @property
    def num_nodes(self) -> Any:
        return xp.shape(self.times)[0]

    def rotation(self, doppler: Tensor) -> Complex:
        """`[links, nodes, paths]`: each path's Doppler phasor, scaled."""
        rotation = _complex.phasor(xp.expand(doppler, 1) * xp.expand(self.times, 1))
        return rotation if self.scales is None else xp.times(rotation, self.scales)

    def rows(self, paths: Paths) -> Complex:
        """`[links, pairs · nodes, paths]`: the paths' coefficients at the nodes."""
        gains = _complex.stored(paths.gains)
        rotation = _complex.stored(self.rotation(paths.doppler))
        rows = xp.each(xp.expand, gains, 2) * xp.each(xp.expand, rotation, 1)
        count, num_pairs, num_nodes, num_paths = xp.shape(rows)
        return _complex.reshape(rows, [count, num_pairs * num_nodes, num_paths])


def every_step(num_steps: Any, sampling_frequency: Any, like: Tensor) -> TimeGrid:
    return TimeGrid(xp.arange(num_steps, like) / xp.asarray(sampling_frequency, like), None, None)


class TimeSteps:
    """Gives some time steps the smallest grid that is exact to rounding for the speeds at hand.

    A `usual_speed` (m/s) gets its grids now, because torch.compile cannot trace the planning.
    """

    def __init__(
        self, num_steps: Any, rate: Any, wavelength: float, like: Tensor, usual_speed: Any = None
    ) -> None:
        self.num_steps = num_steps
        self._rate = rate
        self._wavelength = wavelength
        self._like = like
        self._can_plan = not (_checks.is_tensor(num_steps) or _checks.is_tensor(rate))
        self._grids: dict[int, TimeGrid] = {}
        self._usual_speed = usual_speed or 0.0
        self._usual = None if usual_speed is None else self._plan(usual_speed, 1)
        self._is_long = usual_speed is not None and num_steps >= _LONG_SIGNAL
        # It is large, so TensorFlow, which can plan as it traces, waits until it needs it.
        self._for_signals = self._plan_for_signals() if BACKEND == "torch" else None

    def evaluate(
        self, function: Callable[[TimeGrid], list[Tensor]], motion: Motion, is_signal: bool = False
    ) -> list[Tensor]:
        """`function` on a grid that is safe for this motion."""
        if (grid := self._chosen(motion)) is not None:
            return function(grid)
        top_speed = xp.asarray(motion.top_speed, self._like)
        general = partial(self._at_any_speed, function, top_speed, is_signal)
        if self._can_plan and xp.can_branch():
            hoped = motion.usual_speed or max(self._usual_speed, _WALKING)
            quick = self._plan(hoped, _NODES_FOR_A_GRADIENT)
            if quick.weights is not None:
                return xp.either(top_speed <= quick.top_speed, partial(function, quick), general)
        return general()

    def _at_any_speed(
        self, function: Callable[[TimeGrid], list[Tensor]], top_speed: Tensor, is_signal: bool
    ) -> list[Tensor]:
        grid = (self._for_signals or self._plan_for_signals()) if is_signal else None
        if grid is None or grid.weights is None:
            return function(every_step(self.num_steps, self._rate, self._like))
        spoilt = xp.where(top_speed <= grid.top_speed, self._like, math.nan)
        return function(grid._replace(times=grid.times + spoilt))

    def grid_for(self, motion: Motion) -> TimeGrid:
        """For eager code."""
        return self._chosen(motion) or every_step(self.num_steps, self._rate, self._like)

    def _chosen(self, motion: Motion) -> TimeGrid | None:
        """None where the speed is hidden, or no grid can be planned for it now."""
        if not isinstance(motion.top_speed, float) or not self._can_plan:
            return None
        if xp.runs_python():
            fewest = _NODES_FOR_A_GRADIENT if motion.needs_gradient else 1
            return self._plan(motion.top_speed, fewest)
        is_usual = motion.top_speed == self._usual_speed and not motion.needs_gradient
        return self._usual if is_usual else None

    def _plan_for_signals(self) -> TimeGrid | None:
        if not self._is_long:
            return None
        return self._plan(max(self._usual_speed, _FASTEST), _NODES_FOR_A_GRADIENT)

    def _plan(self, speed: float, fewest: int) -> TimeGrid:
        speed_per_turn = self._wavelength * self._rate / (2 * math.pi)
        like = self._like
        for count in range(fewest, min(3 * self.num_steps // 4, _MOST_NODES) + 1):
            limit = speed_per_turn * _largest_turn(self.num_steps, count, xp.eps(like))
            if speed <= limit:
                break
        else:
            count = 0
        if count not in self._grids:
            with xp.outside_graphs():
                grid = every_step(self.num_steps, self._rate, like)
                if count:
                    nodes, scales, weights = _interpolation(self.num_steps, count)
                    parts = [
                        xp.asarray(x, like) for x in (nodes / self._rate, scales[:, None], weights)
                    ]
                    grid = TimeGrid(parts[0], parts[1], parts[2], limit)
            self._grids[count] = grid
        return self._grids[count]


@lru_cache(maxsize=256)
def _largest_turn(num_steps: int, num_nodes: int, eps: float) -> float:
    """In rad for each step, from the remainder of polynomial interpolation for a unit phasor."""
    nodes, _ = _gauss_rule(num_steps, num_nodes)
    steps = np.linspace(0, num_steps - 1, min(num_steps, 1024))  # the largest error is at the ends
    log_product = np.max(sum(np.log(np.maximum(np.abs(steps - node), 1e-300)) for node in nodes))
    allowed = math.log(_ROUNDING_ULPS * eps) + math.lgamma(num_nodes + 1)
    return math.exp((allowed - log_product) / num_nodes)


@lru_cache(maxsize=4)
def _interpolation(num_steps: int, num_nodes: int) -> tuple[np.ndarray, ...]:
    nodes, shares = _gauss_rule(num_steps, num_nodes)
    scales = np.sqrt(num_nodes * shares)
    gaps = (nodes[:, None] - nodes) / num_steps + np.eye(num_nodes)
    lagrange = BarycentricInterpolator(nodes, np.diag(1 / scales), wi=1 / gaps.prod(1))
    weights = np.empty((num_steps, num_nodes))
    for steps in np.array_split(np.arange(num_steps), 1 + num_steps // _STEPS_AT_ONCE):
        weights[steps] = lagrange(steps)
    return nodes, scales, weights


def _gauss_rule(num_steps: int, num_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for the mean over 0..num_steps-1, from the Gram polynomials' recurrence."""
    k = np.arange(1.0, num_nodes)
    off_diagonal = k / 2 * np.sqrt((num_steps**2 - k**2) / (4 * k**2 - 1))
    nodes, vectors = eigh_tridiagonal(np.zeros(num_nodes), off_diagonal)
    return nodes + (num_steps - 1) / 2, vectors[0] ** 2
