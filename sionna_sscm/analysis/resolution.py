"""What a receiver of a limited RF bandwidth resolves.

As in NYUSIM, a *bin* starts at a path and lasts 2/B, and the paths within it add as phasors.
"""

from typing import Any

import numpy as np

from .. import _checks

_SHORTER = 1 - 1e-3  # for the delays' rounding: at 800 MHz, Step 5's subpaths lie just 2/B apart


def checked_bandwidth(name: str, value: Any) -> float | None:
    if value is None:
        return None
    return _checks.number(name, value, 1e4, 1e11, "Hz", "For 800 MHz write 800e6.")


def starts_of_bins(delays: np.ndarray, rf_bandwidth: float | None) -> np.ndarray:
    """`[..., paths]`: whether each path is the first of its bin. The delays are in order."""
    is_start = np.ones(delays.shape, bool)
    if rf_bandwidth is None:
        return is_start
    start = delays[..., 0]
    for path in range(1, delays.shape[-1]):
        is_start[..., path] = delays[..., path] - start >= _SHORTER * 2 / rf_bandwidth
        start = np.where(is_start[..., path], delays[..., path], start)
    return is_start


def summed_phasors(powers: np.ndarray, phases: np.ndarray, is_start: np.ndarray) -> np.ndarray:
    """Each bin's complex amplitude in the place of its first path, and zero for the others."""
    phasors = np.sqrt(powers) * np.exp(1j * phases)
    starts = np.flatnonzero(np.broadcast_to(is_start, phasors.shape))
    sums = np.zeros(phasors.size, complex)
    sums[starts] = np.add.reduceat(phasors.ravel(), starts)
    return sums.reshape(phasors.shape)


def resolved_powers(powers: np.ndarray, phases: np.ndarray, is_start: np.ndarray) -> np.ndarray:
    """The powers of `summed_phasors`."""
    if not np.any(powers, where=~is_start):
        return powers
    return np.abs(summed_phasors(powers, phases, is_start)) ** 2


def strongest_of_bins(powers: np.ndarray, is_start: np.ndarray) -> np.ndarray:
    """`[..., paths]`: in the place of each bin's first path, the index of its strongest."""
    return np.lexsort((-powers, np.cumsum(is_start, -1)))
