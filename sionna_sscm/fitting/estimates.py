"""First estimates of each law on its own, from links whose clusters and lobes are labelled."""

from typing import NamedTuple

import numpy as np

from .._units import NEPER_PER_DB, wrap
from ..analysis._arrays import at_end, decibels, relative_powers
from ..rays import Rays
from ..scenarios import StateParameters

_MOST_CLUSTERS = 24
_MOST_SUBPATHS = 200
_MOST_LOBES = 6
_FEWEST_FOR_A_SLOPE = 10
DECAY_RANGE_NS = (0.3, 5000.0)
SHADOWING_RANGE_DB = (0.1, 30.0)


class TimeEstimates(NamedTuple):
    clusters: np.ndarray  # how often each count from 1 on was seen
    subpaths: np.ndarray
    subpath_delay_ns: float  # the mean
    cluster_delay_ns: float  # the mean wait after the void
    powers: dict[str, float]  # the four fields of Steps 7 and 8


class AngleEstimates(NamedTuple):
    lobes: np.ndarray
    elevation_mean_deg: float
    elevation_std_deg: float
    azimuth_offset_deg: float
    elevation_offset_deg: float


class _Groups(NamedTuple):
    """The paths of all links on one axis, by cluster or by lobe."""

    of_path: np.ndarray
    first: np.ndarray  # each group's first path
    link: np.ndarray  # each group's

    @classmethod
    def of(cls, labels: np.ndarray, valid: np.ndarray) -> "_Groups":
        link = np.nonzero(valid)[0]
        keys = link * (labels.max() + 1) + labels[valid]
        _, first, of_path = np.unique(keys, return_index=True, return_inverse=True)
        return cls(of_path, first, link[first])

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_path, values) / np.bincount(self.of_path)


def time_estimates(links: Rays, base: StateParameters) -> TimeEstimates:
    groups = _Groups.of(links.cluster, links.valid)
    delays = 1e9 * links.delays[links.valid]
    powers = relative_powers(links)[links.valid]
    sizes = np.bincount(groups.of_path)
    leader = groups.first[groups.of_path]
    is_later_path = np.arange(len(delays)) != leader
    first_of_link = np.searchsorted(groups.link, groups.link)
    is_later = np.arange(len(sizes)) != first_of_link

    within = (delays - delays[leader])[is_later_path]
    starts = delays[groups.first]
    waits = (starts - delays[groups.first - 1])[is_later] - base.void_ns
    cluster_db = decibels(np.bincount(groups.of_path, powers))
    path_db = decibels(powers)
    excess = (starts - starts[first_of_link])[is_later]
    laws = {
        **_decay("cluster", excess, (cluster_db - cluster_db[first_of_link])[is_later], base),
        **_decay("subpath", within, (path_db - path_db[leader])[is_later_path], base),
    }
    return TimeEstimates(
        _histogram(np.bincount(groups.link), _MOST_CLUSTERS),
        _histogram(sizes, _MOST_SUBPATHS),
        max(float(within.mean()), 0.1) if len(within) else 1.0,
        max(float(waits.mean()), 1.0) if len(waits) else 1.0,
        laws,
    )


def angle_estimates(links: Rays, end: str) -> AngleEstimates:
    azimuth, zenith, lobe = at_end(links, end)
    groups = _Groups.of(lobe, links.valid)
    azimuth = np.nan_to_num(azimuth[links.valid])
    elevation = 90 - np.degrees(np.nan_to_num(zenith[links.valid], nan=np.pi / 2))
    centres = np.arctan2(groups.mean(np.sin(azimuth)), groups.mean(np.cos(azimuth)))
    heights = groups.mean(elevation)
    # A weak path that no lobe claims is put with the nearest, so the median is the safer measure.
    offsets = (
        np.degrees(wrap(azimuth - centres[groups.of_path], np)),
        elevation - heights[groups.of_path],
    )
    across, up = (max(1.48 * float(np.median(np.abs(x))), 0.5) for x in offsets)
    counts = _histogram(np.bincount(groups.link), _MOST_LOBES)
    return AngleEstimates(counts, float(heights.mean()), max(float(heights.std()), 0.5), across, up)


def _histogram(counts: np.ndarray, most: int) -> np.ndarray:
    """With a little room above the largest count, so that the search can move there."""
    length = min(int(counts.max()) + 2, most)
    return np.bincount(np.minimum(counts, length), minlength=length + 1)[1:] + 1 / length


def _decay(
    part: str, delays: np.ndarray, levels_db: np.ndarray, base: StateParameters
) -> dict[str, float]:
    """From levels relative to the first, which has the same shadowing as the others."""
    decay = getattr(base, f"{part}_decay_ns")
    shadowing = getattr(base, f"{part}_shadowing_db")
    usable = np.isfinite(levels_db)
    delays, levels_db = delays[usable], levels_db[usable]
    if len(delays) >= _FEWEST_FOR_A_SLOPE and delays.any():
        slope = min(delays @ levels_db / (delays @ delays), -1e-9)
        decay = -1 / (slope * NEPER_PER_DB)
        shadowing = np.sqrt(np.mean((levels_db - slope * delays) ** 2) / 2)
    return {
        f"{part}_decay_ns": float(np.clip(decay, *DECAY_RANGE_NS)),
        f"{part}_shadowing_db": float(np.clip(shadowing, *SHADOWING_RANGE_DB)),
    }
