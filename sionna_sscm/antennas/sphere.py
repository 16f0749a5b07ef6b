"""A pattern's grid, completed to the whole sphere with its seam and its poles."""

import math
from typing import Any, NamedTuple

import numpy as np

_SAME = 1e-5  # rad
_NEXT_STEP = 1.5  # an opening of up to so many of the widest steps is one more step, and no gap


class Sphere(NamedTuple):
    """The zeniths run from 0 to π, and the azimuths over exactly one turn."""

    zenith: np.ndarray
    azimuth: np.ndarray
    index: np.ndarray  # type: ignore[assignment]  # [zeniths, azimuths], into `sources`
    has_gaps: bool

    @classmethod
    def around(cls, zenith: np.ndarray, azimuth: np.ndarray) -> "Sphere":
        size = len(zenith) * len(azimuth)
        index, north, south, nothing = (
            np.arange(size).reshape(len(zenith), -1),
            *range(size, size + 3),
        )
        end = azimuth[0] + 2 * math.pi
        step = np.diff(azimuth).max()
        is_ring = end - azimuth[-1] <= _NEXT_STEP * step
        if end - azimuth[-1] > _SAME:
            # Into a gap, the field fades over half a step.
            fades = [] if is_ring else [azimuth[-1] + step / 2, end - step / 2]
            azimuth = np.append(azimuth, [*fades, end])
            index = np.column_stack(
                [index, np.full((len(index), len(fades)), nothing), index[:, 0]]
            )
        step = np.diff(zenith).max()
        rows = dict(zip(zenith.tolist(), index, strict=True))
        for edge, pole, cap in ((zenith[0], 0.0, north), (zenith[-1], math.pi, south)):
            if abs(pole - edge) > _NEXT_STEP * step:
                rows[edge + math.copysign(step / 2, pole - edge)] = np.full(len(azimuth), nothing)
                cap = nothing
            if abs(pole - edge) > _SAME:
                rows[pole] = np.full(len(azimuth), cap)
        index = np.array([rows[angle] for angle in sorted(rows)])
        return cls(np.array(sorted(rows)), azimuth, index, bool((index == nothing).any()))

    @staticmethod
    def sources(samples: Any, floor: Any, xp: Any) -> Any:
        """`[zeniths, azimuths, n]` samples as rows, then those of the two poles and the `floor`."""
        poles = xp.stack([xp.mean(samples[0], 0), xp.mean(samples[-1], 0), floor], 0)
        return xp.concatenate([xp.reshape(samples, [-1, samples.shape[2]]), poles], 0)

    def interpolated(
        self, samples: np.ndarray, floor: np.ndarray, zenith: Any, azimuth: Any
    ) -> np.ndarray:
        """`[..., n]` at some directions in rad, in NumPy. The arguments are those of `sources`."""
        from scipy.interpolate import interpn

        azimuth = (azimuth - self.azimuth[0]) % (2 * math.pi) + self.azimuth[0]
        points = np.stack(np.broadcast_arrays(zenith, azimuth), -1)
        table = self.sources(samples, floor, np)[self.index]
        found = interpn(
            (self.zenith, self.azimuth), table, points, bounds_error=False, fill_value=None
        )
        return found.reshape(*points.shape[:-1], -1)


def unit_vectors(zenith: Any, azimuth: Any) -> np.ndarray:
    """`[..., 3, 3]`, whose rows are the radial, θ and φ unit vectors."""
    sz = np.sin(zenith)
    cz = np.cos(zenith)
    sa = np.sin(azimuth)
    ca = np.cos(azimuth)
    parts = np.broadcast_arrays(sz * ca, sz * sa, cz, cz * ca, cz * sa, -sz, -sa, ca, 0 * sa)
    return np.stack(parts, -1).reshape(*parts[0].shape, 3, 3)
