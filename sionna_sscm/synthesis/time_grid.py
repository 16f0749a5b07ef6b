"""The instants at which a channel is evaluated.

Over a short time each path's Doppler phasor is a low-order polynomial, to rounding. A few nodes
then stand for all the time steps. They are the Gauss nodes of the steps, so that a weighted mean
power over the nodes equals the mean over the steps, and normalising needs only the nodes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import backend as xp
from ..backend import Tensor

_ROUNDING_ULPS = 16  # the interpolation error allowed, relative to a path's amplitude
_MOST_NODES = 48


class TimeGrid(NamedTuple):
    """`weights` times the scaled values at `times` gives the values at every step."""

    times: Tensor  # [nodes] s
    scales: Tensor | None  # [nodes]; None with `weights`
    weights: Tensor | None  # [steps, nodes]; None where every step is a node


def every_step(num_steps: Any, sampling_frequency: Any, like: Tensor) -> TimeGrid:
    return TimeGrid(xp.arange(num_steps, like) / xp.asarray(sampling_frequency, like), None, None)


def fewest_nodes(
    num_steps: int, sampling_frequency: float, max_doppler: float, like: Tensor
) -> TimeGrid:
    """The smallest grid that is exact to rounding up to `max_doppler` (Hz)."""
    steps = np.arange(num_steps)
    turn = 2 * math.pi * max_doppler / sampling_frequency  # rad for each step
    for num_nodes in range(1, min(3 * num_steps // 4, _MOST_NODES) + 1):
        nodes, shares = _gauss_rule(num_steps, num_nodes)
        # The remainder of polynomial interpolation, for a unit phasor.
        remainder = np.prod(turn * np.abs(steps[:, None] - nodes), axis=1).max()
        if remainder / math.factorial(num_nodes) <= _ROUNDING_ULPS * xp.eps(like):
            scales = np.sqrt(num_nodes * shares)
            parts = (nodes / sampling_frequency, scales, _lagrange(nodes, steps) / scales)
            return TimeGrid(*(xp.asarray(part, like) for part in parts))
    return every_step(num_steps, sampling_frequency, like)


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
