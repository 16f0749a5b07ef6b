"""Which samples a split or a rank has, and reading them from the shards."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from . import shard
from .files import DatasetError
from .manifest import Manifest

DEFAULT_FRACTIONS = (0.8, 0.1, 0.1)
_SPLITS = ("train", "validation", "test")
_SINGLE_DIGITS = 7


def checked_fractions(fractions: Any) -> tuple[float, ...]:
    try:
        shares = [_checks.number("fractions", share, 0, 1) for share in fractions]
    except TypeError:
        shares = []
    if len(shares) != 3 or abs(sum(shares) - 1) > 1e-6:
        raise ValueError(
            f"fractions={_checks.shown(fractions)} is not valid: give three that sum to 1."
        )
    # In single precision 0.8 is 0.80000001, which would move the edge of a large set's split.
    return tuple(round(x, _SINGLE_DIGITS) if x == float(np.float32(x)) else x for x in shares)


def part_of(
    count: int,
    fractions: tuple[float, ...],
    split: str | None,
    rank: Any,
    world_size: Any,
    groups: np.ndarray | None = None,
) -> Any:
    """One rank's samples of a split, out of `count`: a range, or rising numbers.

    Samples with equal `groups` stay in one split, and the fractions are then shares of the groups.
    """
    if groups is not None and split is not None:
        _, firsts, group = np.unique(groups, return_index=True, return_inverse=True)
        number = np.argsort(np.argsort(firsts))[group]  # in order of appearance
        chosen = part_of(len(firsts), fractions, split, 0, 1)
        members = np.flatnonzero((number >= chosen.start) & (number < chosen.stop))
        own = part_of(len(members), fractions, None, rank, world_size)
        return members[own.start : own.stop]
    start = 0
    stop = count
    if split is not None:
        edges = [round(count * edge) for edge in itertools.accumulate([0.0, *fractions[:2]])]
        position = _SPLITS.index(_checks.choice("split", split, _SPLITS))
        start, stop = [*(min(edge, count) for edge in edges), count][position : position + 2]
    rank = _checks.integer("rank", rank, 0)
    world_size = _checks.integer("world_size", world_size)
    if rank >= world_size:
        raise ValueError(f"rank={rank} is not valid: give one under world_size={world_size}.")
    count = stop - start
    return range(start + count * rank // world_size, start + count * (rank + 1) // world_size)


def require(samples: Any, least: int, split: str | None, rank: Any, world_size: Any) -> None:
    if len(samples) < least:
        raise ValueError(
            f"split={split!r} has {len(samples)} samples for rank {rank} of {world_size}: "
            "give a larger fraction, fewer ranks or workers, or a smaller batch_size."
        )


def pieces(
    folder: Path, manifest: Manifest, samples: Any, rng: Any = None, **contents: bool
) -> Iterator[shard.Packed]:
    """Each shard's part of the samples, once it has matched its checksum. See `shard.decode`."""
    size = manifest.shard_size
    is_run = isinstance(samples, range)
    indices: Any = (
        range(samples[0] // size, samples[-1] // size + 1) if is_run else np.unique(samples // size)
    )
    for index in map(int, indices if rng is None else rng.permutation(indices)):
        content, finding = manifest.read_shard(folder, index)
        if finding:
            raise DatasetError(f"In {folder}, {finding}. Create the set again to mend it.")
        packed = shard.decode(content, **contents)
        first = index * size
        del content
        if is_run:
            yield shard.samples_between(packed, max(samples.start - first, 0), samples.stop - first)
        else:
            yield shard.samples_where(
                packed, np.isin(first + np.arange(manifest.samples_in(index)), samples)
            )
