"""Beam squint: an array's response follows the frequency.

Every pair of elements meets a path at a delay of its own. It differs from that between the arrays'
centres by at most the *aperture delay*: the time that a wave takes to cross both arrays' radii.
Over a band, any mixture of such delays is, to rounding, a short filter with a few fixed taps. So
each path becomes a few *squint taps*, at delays that all antennas share. Their gains are fitted to
the arrays' response at as many frequencies. All later steps take these taps for paths.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from .. import _complex
from .. import backend as xp
from .._units import SPEED_OF_LIGHT
from ..backend import Tensor
from .paths import Paths

_ROUNDING_ULPS = 64  # the error allowed, relative to a path's amplitude
_FEWEST_TAPS = 3  # so that the gradient to a delay is right where all delays are zero
_TOLERATED_DB = 1.0


class SquintTaps(NamedTuple):
    aperture_delay: float  # s
    frequencies: Tensor  # [K] Hz from the carrier
    delays: Tensor  # [K] s
    # The fit is badly conditioned. In the two factors of its SVD, rounding still does no harm.
    to_modes: Tensor  # complex [modes, K]
    from_modes: Tensor  # complex [K, modes]

    @classmethod
    def over(cls, band: tuple[float, float], aperture_delay: float, like: Tensor) -> "SquintTaps":
        """For the offsets from the carrier between the two in `band`."""
        frequencies, delays, *factors = _plan(
            min(band), max(band), aperture_delay, _ROUNDING_ULPS * xp.eps(like)
        )
        with xp.outside_graphs():
            matrices = [xp.asarray(x, xp.ascomplex(like)) for x in factors]
            return cls(
                aperture_delay, xp.asarray(frequencies, like), xp.asarray(delays, like), *matrices
            )

    @property
    def size(self) -> int:
        return int(self.delays.shape[0])

    def of(self, paths: Paths) -> Paths:
        """From paths that were traced at `frequencies`. A path's taps are neighbours."""
        (count, num_paths) = xp.shape(paths.delays)
        size = self.size
        num_pairs = paths.gains.shape[1]
        gains = _complex.reshape(_complex.stored(paths.gains), [count, size, num_pairs * num_paths])
        for matrix in (self.to_modes, self.from_modes):
            gains = _complex.product(_complex.from_tensor(matrix), gains)
        gains = xp.each(xp.transpose, gains, [0, 2, 1])
        doppler = xp.broadcast_to(paths.doppler[..., None], [count, num_paths, size])
        return Paths(
            _complex.reshape(gains, [count, num_pairs, num_paths * size]),
            xp.reshape(doppler, [count, num_paths * size]),
            xp.reshape(paths.delays[..., None] + self.delays, [count, num_paths * size]),
        )


@functools.lru_cache(maxsize=16)
def _plan(low: float, high: float, aperture_delay: float, allowed: float) -> tuple[np.ndarray, ...]:
    nodes = _chebyshev_nodes(math.pi * (high - low) * aperture_delay, allowed)
    frequencies = (low + high + (high - low) * nodes) / 2
    delays = aperture_delay * nodes
    left, values, right = np.linalg.svd(np.exp(-2j * np.pi * frequencies[:, None] * delays))
    kept = values > values[0] * allowed / 4
    return frequencies, delays, (left[:, kept].conj() / values[kept]).T, right[kept].conj().T


def _chebyshev_nodes(turn: float, allowed: float) -> np.ndarray:
    """K of them give a phasor that turns by ±θ to within 2 (θ/2)^K / K!."""
    log_half_turn = math.log(max(turn / 2, 1e-300))
    count = next(
        k
        for k in itertools.count(_FEWEST_TAPS)
        if k * log_half_turn - math.lgamma(k + 1) <= math.log(allowed / 2)
    )
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def quadrature(columns: Any, aperture_delay: Any, like: Tensor) -> tuple[Tensor, Tensor]:
    """Frequencies and weights that give the mean of a path's power over the `columns`."""
    if columns.band is not None and isinstance(aperture_delay, float) and xp.runs_python():
        (low, high) = sorted(columns.band)
        allowed = _ROUNDING_ULPS * xp.eps(like)
        nodes = _chebyshev_nodes(2 * math.pi * (high - low) * aperture_delay, allowed)
        if len(nodes) < columns.size and high > low:
            terms = np.polynomial.chebyshev.chebvander
            last = len(nodes) - 1
            means = terms((2 * columns.on_host() - low - high) / (high - low), last).mean(0)
            shares = np.linalg.solve(terms(nodes, last).T, means)
            return xp.asarray((low + high + (high - low) * nodes) / 2, like), xp.asarray(
                shares, like
            )
    return columns.values, 0 * columns.values + 1 / xp.asarray(columns.size, like)


def loss_at_edge_db(positions: np.ndarray, offset: float) -> float:
    """What a beam steered to 45°, sideways or upward, loses `offset` Hz from the carrier.

    It is 0 where that is too little to mention.
    """
    leads = positions @ np.array([[1, 1], [1, 0], [0, 1]]) / (math.sqrt(2) * SPEED_OF_LIGHT)
    kept = np.abs(np.exp(2j * np.pi * offset * leads).mean(0)).min()
    loss_db = -20 * math.log10(max(kept, 1e-3))
    return loss_db if loss_db > _TOLERATED_DB else 0.0
