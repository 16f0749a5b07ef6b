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


def split_of(count: int, fractions: tuple[float, ...], split: str | None) -> range:
    """One split's run of `count` things."""
    if split is None:
        return range(count)
    edges = [round(count * edge) for edge in itertools.accumulate([0.0, *fractions[:2]])]
    position = _SPLITS.index(_checks.choice("split", split, _SPLITS))
    return range(*[*(min(edge, count) for edge in edges), count][position : position + 2])


def split_by_groups(
    groups: list[np.ndarray], fractions: tuple[float, ...], split: str
) -> list[np.ndarray]:
    """Each folder's samples of a split. A group stays in the split that its first folder gave it.

    The fractions are shares of the groups, in their order of appearance.
    """
    seen = chosen = groups[0][:0]
    for each in groups:
        in_order = each[np.sort(np.unique(each, return_index=True)[1])]
        new = in_order[~np.isin(in_order, seen)]
        run = split_of(len(new), fractions, split)
        seen = np.append(seen, new)
        chosen = np.append(chosen, new[run.start : run.stop])
    return [np.flatnonzero(np.isin(each, chosen)) for each in groups]


def of_rank(parts: list[Any], rank: Any, world_size: Any) -> list[Any]:
    """One rank's run of each folder's samples. The ranks' totals differ by at most one."""
    rank = _checks.integer("rank", rank, 0)
    world_size = _checks.integer("world_size", world_size)
    if rank >= world_size:
        raise ValueError(f"rank={rank} is not valid: give one under world_size={world_size}.")
    if len(parts) == 1:
        count = len(parts[0])
        return [parts[0][count * rank // world_size : count * (rank + 1) // world_size]]
    own = []
    dealt = 0  # as cards are, each folder going on with the rank at which the last one stopped
    for part in parts:
        sizes = [
            len(range((x - dealt) % world_size, len(part), world_size)) for x in range(rank + 1)
        ]
        own.append(part[sum(sizes[:-1]) : sum(sizes)])
        dealt += len(part)
    return own


def require(parts: list[Any], least: int, split: str | None, rank: Any, world_size: Any) -> None:
    if (count := sum(map(len, parts))) < least:
        raise ValueError(
            f"split={split!r} has {count} samples for rank {rank} of {world_size}: "
            "give a larger fraction, fewer ranks or workers, or a smaller batch_size."
        )


def checked_content(folder: Path, manifest: Manifest, index: int) -> bytes:
    content, finding = manifest.read_shard(folder, index)
    if finding:
        raise DatasetError(f"In {folder}, {finding}. Create the set again to repair it.")
    return content


def pieces(
    folder: Path, manifest: Manifest, samples: Any, rng: Any = None, **contents: bool
) -> Iterator[shard.Packed]:
    """Each shard's part of the samples, once it has matched its checksum. See `shard.decode`."""
    if not len(samples):
        return
    size = manifest.shard_size
    is_run = isinstance(samples, range)
    indices: Any = (
        range(samples[0] // size, samples[-1] // size + 1) if is_run else np.unique(samples // size)
    )
    for index in map(int, indices if rng is None else rng.permutation(indices)):
        packed = shard.decode(checked_content(folder, manifest, index), **contents)
        first = index * size
        if is_run:
            yield shard.samples_between(packed, max(samples.start - first, 0), samples.stop - first)
        else:
            yield shard.samples_where(
                packed, np.isin(first + np.arange(manifest.samples_in(index)), samples)
            )
