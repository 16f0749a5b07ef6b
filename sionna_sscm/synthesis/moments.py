"""Sums, over links of unit power, of a channel's covariances in time, frequency and space.

A link's power, and its covariance over time or space, are quadratic forms in its paths, with a
(paths × paths) matrix of overlaps for each axis that is averaged. So they are exact, fading and
normalisation included, at a cost that does not grow with the subcarriers. Links with very many
paths are added as responses instead. Every sum over paths is the synthesiser's own.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from .columns import mirrored_sums

_MIXTURES = 4  # for each link; see `_add_mixtures`
MOST_PATHS_IN_PAIRS = 1024
_VALUES_AT_ONCE = 2**18  # few enough to stay in the processor's cache
_NODE_STEP = 32  # the numbers of frequency nodes are multiples of this


class HostPaths(NamedTuple):
    """A path's coefficient is `gains` times `turns`, one of which has the time axis."""

    gains: np.ndarray  # [links, rx antennas, tx antennas, 1 or steps, paths]
    turns: np.ndarray  # [links, nodes or 1, paths]
    delays: np.ndarray  # [links, paths] s
    weights: np.ndarray | None  # [steps, nodes], where the time axis holds a `TimeGrid`'s nodes


class Moments:
    def __init__(self, size: int, spacing: float) -> None:
        self._size = size
        self._spacing = spacing
        self._frequencies = (np.arange(size) - size // 2) * spacing
        self._centre = float(self._frequencies[[0, -1]].mean())
        self._time: Any = 0j
        self._space: Any = 0j
        # By the number of frequencies at which they were taken.
        self._spectra: dict[int, Any] = {}
        self._rng = np.random.default_rng(0)

    def add_paths(self, paths: HostPaths) -> None:
        count, num_rx_ant, num_tx_ant, num_steps, num_paths = paths.gains.shape
        num_rows = num_rx_ant * num_tx_ant * num_steps
        step = max(_VALUES_AT_ONCE // (num_paths * max(num_paths, num_rows)), 1)
        mixtures = []
        for start in range(0, count, step):
            gains, turns, delays = (x[start : start + step] for x in paths[:3])
            parts = np.ascontiguousarray(gains).view(gains.real.dtype)
            peak = np.maximum(parts.max((1, 2, 3, 4)), -parts.min((1, 2, 3, 4)))
            # Without the losses, no square can underflow. The phasor centres the subcarriers.
            scale = 1 / np.where(peak > 0, peak, 1)[:, None]
            scale = scale * _phasor(-2 * np.pi * self._centre * delays)
            part = HostPaths(gains * scale[:, None, None, None], turns, delays, paths.weights)
            mixtures.append(self._add_overlaps(part))
        self._add_mixtures(np.concatenate(mixtures), paths.delays)

    def add_responses(self, h: np.ndarray, weights: np.ndarray | None) -> None:
        """`h` is `[links, rx antennas, tx antennas, steps or nodes, subcarriers]`."""
        power = (np.abs(h) ** 2).mean((1, 2, 3, 4), keepdims=True)
        h = h / np.sqrt(np.where(power > 0, power, 1) * (h[0].size))
        space, time, spectrum = (_across(h, h, axis) for axis in (1, 3, 4))
        self._add(time, space, weights)
        self._spectra[self._size] = self._spectra.get(self._size, 0) + spectrum.astype(complex)

    def matrices(self, used: np.ndarray) -> list[np.ndarray]:
        """Over time, the `used` subcarriers and space, each with a mean diagonal of 1."""
        if not np.trace(self._time).real > 0:
            raise ValueError("model gave only channels of zero, which cannot be normalised.")
        roots = [
            self._interpolation(n)[used] @ _root(total) if n < self._size else _root(total)[used]
            for n, total in self._spectra.items()
        ]
        found = []
        for root in (_root(self._time), np.concatenate(roots, 1), _root(self._space)):
            matrix = root @ root.conj().T
            found.append((matrix + matrix.conj().T) / (2 * np.diagonal(matrix).real.mean()))
        return found

    def _add(self, time: np.ndarray, space: np.ndarray, weights: np.ndarray | None) -> None:
        time = time.astype(complex)
        if weights is not None:
            time = weights @ time @ weights.T * (weights.shape[1] / weights.shape[0])
        self._time = self._time + time
        self._space = self._space + space.astype(complex)

    def _add_overlaps(self, paths: HostPaths) -> np.ndarray:
        """Adds to time and space, and returns each link's mixtures, `[links, mixtures, paths]`."""
        gains, turns, delays, weights = paths
        rows = gains.reshape(len(gains), -1, gains.shape[4])
        over_frequency = self._overlaps(delays)
        weighted = rows @ (over_frequency * _gram(turns))
        conjugate = rows.conj()
        power = (weighted.reshape(len(rows), 1, -1) @ conjugate.reshape(len(rows), -1, 1)).real
        share = 1 / np.where(power > 0, power, np.inf)
        by_antenna = [x.reshape(len(rows), gains.shape[1], -1) for x in (weighted, conjugate)]
        space = ((by_antenna[0] @ by_antenna[1].swapaxes(1, 2)) * share).sum(0)
        if gains.shape[3] > 1:
            time = _across((weighted * share).reshape(gains.shape), gains, 3)
        else:
            kernel = over_frequency * (rows.swapaxes(1, 2) @ conjugate)
            time = ((turns @ kernel @ turns.conj().swapaxes(1, 2)) * share).sum(0)
        self._add(time, space, weights)
        mixed = (self._mixing(rows) @ rows) * (self._mixing(turns) @ turns)
        return mixed * np.sqrt(share / (_MIXTURES * self._size))

    def _add_mixtures(self, mixed: np.ndarray, delays: np.ndarray) -> None:
        """The exact form over frequency would cost paths × subcarriers² for each link.

        A mixture of the antennas and symbols with random phases has the same mean, for one
        response's cost. That is a polynomial in frequency, so a few nodes stand for the grid.
        """
        delays = np.where(mixed.any(1), delays, delays[:, :1])
        needed = self._nodes_for(delays.max(1), delays.min(1), mixed.real.dtype)
        for count in np.unique(needed).tolist():
            own = np.flatnonzero(needed == count)
            upper = (2 * np.pi * self._nodes(count)[count // 2 :]).astype(delays.dtype)
            parts = -(-len(own) * delays.shape[1] * count // (4 * _VALUES_AT_ONCE))
            for chosen in np.array_split(own, parts):
                angles = (delays[chosen, :, None] - self._middle(count)) * upper
                real, imag = mirrored_sums(mixed[chosen], np.cos(angles), np.sin(angles), count, np)
                h = (real + 1j * imag).reshape(-1, count)
                self._spectra[count] = self._spectra.get(count, 0) + (h.T @ h.conj()).astype(
                    complex
                )

    def _nodes_for(self, latest: np.ndarray, earliest: np.ndarray, kind: Any) -> np.ndarray:
        """How many nodes give each link's response to rounding: all the subcarriers at most."""
        needed = np.full(len(latest), self._size)
        if kind != np.float32:
            return needed
        counts = {_NODE_STEP * round(1.3**step) for step in range(24)}
        for count in sorted((n for n in counts if n < self._size // 2), reverse=True):
            middle = self._middle(count)
            needed[(latest <= 2 * middle) & (earliest >= -0.01 * middle)] = count
        return needed

    def _middle(self, count: int) -> float:
        """Half of the span of delays, from zero on, that so many nodes hold in single precision."""
        if count >= self._size:
            return 0.0
        # Chebyshev's terms die out within a few times θ^⅓ beyond a phasor's turn θ.
        turn = count - 5.5 * count ** (1 / 3)
        return turn / (math.pi * self._spacing * (self._size - 1))

    def _nodes(self, count: int) -> np.ndarray:
        """In Hz from the centre: Chebyshev's points over the band, or else every subcarrier."""
        offsets = self._frequencies - self._centre
        return (
            offsets
            if count >= self._size
            else offsets[-1] * np.polynomial.chebyshev.chebpts1(count)
        )

    def _interpolation(self, count: int) -> np.ndarray:
        """`[subcarriers, nodes]`, which also puts back the delay that was taken out."""
        offsets = self._frequencies - self._centre
        k = np.arange(count)
        weights = (-1.0) ** k * np.sin(np.pi * (k + 0.5) / count)  # known for these points
        lagrange = BarycentricInterpolator(self._nodes(count), np.eye(count), wi=weights)
        return _phasor(-2 * np.pi * offsets * self._middle(count))[:, None] * lagrange(offsets)

    def _mixing(self, rows: np.ndarray) -> np.ndarray:
        turns = self._rng.random((len(rows), _MIXTURES, rows.shape[1]), rows.real.dtype)
        return _phasor(2 * np.pi * turns)

    def _overlaps(self, delays: np.ndarray) -> np.ndarray:
        """The mean over the centred subcarriers of one path's phasor times another's conjugate."""
        angle = np.abs(delays[:, :, None] - delays[:, None]) * (np.pi * self._spacing)
        sign: Any = 1
        if angle.max() > np.pi / 2:  # it repeats, but for its sign
            whole = np.round(angle / np.pi)
            angle = np.abs(angle - np.pi * whole)
            sign = 1 - 2 * (whole * (self._size - 1) % 2)
        angle += 1e-20
        return np.sin(self._size * angle) / (np.sin(angle) * (self._size * sign))


def _phasor(angle: np.ndarray) -> np.ndarray:
    result = np.empty(angle.shape, np.result_type(angle, np.complex64))
    result.real = np.cos(angle)
    result.imag = np.sin(angle)
    return result


def _gram(rows: np.ndarray) -> np.ndarray:
    """`[links, paths, paths]`: the sum over the rows of one path times another's conjugate."""
    return rows.swapaxes(1, 2) @ rows.conj()


def _across(one: np.ndarray, other: np.ndarray, axis: int) -> np.ndarray:
    left, right = (np.moveaxis(x, axis, 0).reshape(x.shape[axis], -1) for x in (one, other))
    return left @ right.conj().T


def _root(total: np.ndarray) -> np.ndarray:
    """R with R R* equal to a sum of squares, which rounding has left slightly indefinite."""
    values, vectors = np.linalg.eigh((total + total.conj().T) / 2)
    return vectors[:, values > 0] * np.sqrt(values[values > 0])
