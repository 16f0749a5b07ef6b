"""Reading one stored set, or several as one."""

import functools
import itertools
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks, _reprs
from ..rays import Rays
from ..scenarios.buildings import Buildings
from . import samples, shard
from .files import DatasetError
from .stored_set import StoredSet, require_alike

_CONTENTS = ("rays", shard.RESPONSE, "both")

Folder = str | os.PathLike[str]
Arrays = dict[str, np.ndarray]  # the fields of `Rays`, the response and the places, by name


class Dataset:
    """A stored set, or several. A sample is one example of a batch: a link, a drop or a track.

    `dataset[i]` is one sample without a batch axis, and a slice or a list of numbers gives a
    batch. `configuration` describes the model that wrote the first folder.

    Args:
        folder: the set's, or a list of folders, whose samples are numbered in turn.
        fractions: the shares of the "train", "validation" and "test" splits, in every folder.
        split_by: "track" makes the splits consecutive runs of samples, so a track stays whole.
            "world" also keeps together all samples that have one world's seed.
        content: what a sample is. "rays" gives `Rays`, "frequency_response" the stored response,
            and "both" a pair of them.
    """

    def __init__(
        self,
        folder: Folder | Sequence[Folder],
        fractions: tuple[float, ...] = (0.8, 0.1, 0.1),
        *,
        split_by: str = "track",
        content: str = "rays",
    ) -> None:
        self.fractions = samples.checked_fractions(fractions)
        self.sets = _opened(folder)
        self.folder = self.sets[0].folder
        self.configuration = self.sets[0].configuration
        self.split_by = _checks.choice("split_by", split_by, ("track", "world"))
        self.content = self._checked_content(content)
        self._worlds = [x.world_seeds() for x in self.sets] if self.split_by == "world" else None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release has one folder, and opens it again."""
        vars(self).update(state)
        if "sets" not in state:
            split_by = state.get("split_by", "track")
            Dataset.__init__(self, self.folder, self.fractions, split_by=split_by)

    def __repr__(self) -> str:
        folders = [str(x.folder) for x in self.sets]
        fields = {"folder": folders if len(folders) > 1 else folders[0], "content": self.content}
        return _reprs.described(self, fields, f"{len(self):,} samples")

    def __len__(self) -> int:
        return sum(x.manifest.num_samples for x in self.sets)

    @property
    def buildings(self) -> Buildings | None:
        """Those of the model that wrote the first folder, if it had any."""
        record = self.configuration["model"].get("buildings")
        return None if record is None else Buildings.from_record(record)

    @property
    def num_slots(self) -> int:
        """The length of the rays' path axis."""
        return max(x.manifest.ray_shape[2] for x in self.sets)

    def __getitem__(self, index: Any) -> Any:
        numbers = self._numbers(index)
        flat = numbers.reshape(-1)
        ends = np.cumsum([x.manifest.num_samples for x in self.sets])
        owners = np.searchsorted(ends, flat, "right")
        flat = flat - np.append(0, ends)[owners]
        parts = []
        positions = []
        for owner in np.unique(owners):
            stored = self.sets[owner]
            shards, within = np.divmod(flat, stored.manifest.shard_size)
            for number in np.unique(shards[owners == owner]):
                positions.append(np.flatnonzero((owners == owner) & (shards == number)))
                packed = stored.picked(int(number), within[positions[-1]], self.content != "rays")
                every = np.arange(len(positions[-1]))
                parts.append(self._arrays(packed, shard.first_paths(packed), every, self.content))
        order = np.argsort(np.concatenate(positions)).reshape(numbers.shape)
        arrays = {name: x[order] for name, x in shard.join(parts).items()}
        return _assembled(arrays, self.content, False)

    def _numbers(self, index: Any) -> np.ndarray:
        count = len(self)
        if isinstance(index, slice):
            numbers = np.arange(*index.indices(count))
        else:
            numbers = _checks.to_numpy(index)
        if not numbers.size:
            raise IndexError(f"index={_checks.shown(index)} names none of the {count:,} samples.")
        if numbers.dtype.kind not in "iu" or numbers.ndim > 1:
            raise TypeError(
                f"index={_checks.shown(index)} is not valid: give an integer, a slice or a list of "
                "integers. A split comes from batches or loader."
            )
        if numbers.min() < -count or numbers.max() >= count:
            shown = _checks.shown(index)
            raise IndexError(f"index={shown} is out of range: give one from 0 to {count - 1}.")
        return numbers.astype(np.int64) % count

    def batches(
        self,
        batch_size: int,
        split: str | None = None,
        *,
        content: str | None = None,
        shuffle_seed: int | None = None,
        epochs: int | None = 1,
        rank: int = 0,
        world_size: int = 1,
        drop_remainder: bool = False,
        places: bool = False,
    ) -> Iterator[Any]:
        """Batches in NumPy, with one shard of each folder in memory at a time.

        Args:
            batch_size: samples in a batch.
            split: "train", "validation", "test", or None for the whole set.
            content: in place of the dataset's own.
            shuffle_seed: shuffle the shards and the samples of each, and mix the folders, anew in
                each epoch. None keeps the stored order.
            epochs: passes over the data, or None for no end.
            rank: read only this one of `world_size` disjoint parts.
            world_size: how many parts there are.
            drop_remainder: leave out an epoch's last batch if it is short.
            places: yield pairs of the content and a dictionary: the arguments of `set_topology`
                for those samples, with the batch first, and with each world's seed.
        """
        size = _checks.integer("batch_size", batch_size)
        wanted = self.content if content is None else self._checked_content(content)
        drop_remainder = _checks.switch("drop_remainder", drop_remainder)
        parts = self.parts(split, rank, world_size)
        if _checks.flag("places", places):
            self._require_places()
        samples.require(parts, size if drop_remainder else 1, split, rank, world_size)
        if shuffle_seed is not None:
            shuffle_seed = _checks.integer("shuffle_seed", shuffle_seed, 0)
        passes = itertools.count() if epochs is None else range(_checks.integer("epochs", epochs))

        def epoch(number: int) -> Iterator[Any]:
            seed = [shuffle_seed or 0, number, *(int(part[0]) for part in parts if len(part))]
            rng = None if shuffle_seed is None else np.random.default_rng(seed)
            return self._epoch(parts, size, wanted, places, rng, drop_remainder)

        return itertools.chain.from_iterable(map(epoch, passes))

    def parts(self, split: str | None, rank: int, world_size: int) -> list[Any]:
        """The numbers of one rank's samples in each folder: ranges, or rising arrays."""
        if self._worlds is not None and split is not None:
            whole: list[Any] = samples.split_by_groups(self._worlds, self.fractions, split)
        else:
            counts = [x.manifest.num_samples for x in self.sets]
            whole = [samples.split_of(count, self.fractions, split) for count in counts]
        return samples.of_rank(whole, rank, world_size)

    def loader(self, batch_size: int, split: str | None = None, **options: Any) -> Any:
        """`batches` as a `tf.data.Dataset`, or as a PyTorch `IterableDataset`.

        The workers of a `DataLoader(..., batch_size=None)` read disjoint parts.
        """
        from .. import backend

        self.batches(batch_size, split, **options)  # bad options fail here, not in a worker
        parts = functools.partial(self._worker_batches, batch_size, split, options)
        return backend.dataset(parts, lambda: next(parts(0, 1)))

    def verify(self) -> list[str]:
        """One line for each shard that is missing or damaged."""
        return [
            finding if len(self.sets) == 1 else f"In {stored.folder}, {finding}"
            for stored in self.sets
            for index in range(stored.manifest.num_shards)
            if (finding := stored.manifest.read_shard(stored.folder, index)[1])
        ]

    def summary(self) -> str:
        """A few lines on what each folder holds."""
        if len(self.sets) == 1:
            return self.sets[0].summary()
        return "\n\n".join(f"{'Folder':8} {x.folder}\n{x.summary()}" for x in self.sets)

    def _require_places(self) -> None:
        for stored in self.sets:
            stored.require_places("places=True")
        if len(self.sets) > 1:
            shapes = [x.shapes() for x in self.sets]
            told = [{k: x for k, x in each.items() if k != shard.RESPONSE} for each in shapes]
            require_alike(self.sets, "their places", [each or None for each in told])

    def _worker_batches(
        self, batch_size: int, split: str | None, options: dict[str, Any], worker: int, workers: int
    ) -> Iterator[Any]:
        rank = options.get("rank", 0) * workers + worker
        world_size = options.get("world_size", 1) * workers
        return self.batches(
            batch_size, split, **{**options, "rank": rank, "world_size": world_size}
        )

    def _checked_content(self, content: str) -> str:
        content = _checks.choice("content", content, _CONTENTS)
        for stored in self.sets:
            if content != "rays" and not stored.configuration["resource_grid"]:
                raise DatasetError(
                    f'content={content!r} is not in {stored.folder}: read "rays", or write a set '
                    "with a resource_grid."
                )
        return content

    def _epoch(
        self,
        parts: list[Any],
        batch_size: int,
        content: str,
        places: bool,
        rng: Any,
        drop_remainder: bool,
    ) -> Iterator[Any]:
        contents = {"with_response": content != "rays", "with_places": places}
        queues = [
            _Queue(samples.pieces(x.folder, x.manifest, part, rng, **contents), rng)
            for x, part in zip(self.sets, parts, strict=True)
        ]
        left = np.array([len(part) for part in parts])
        while left.sum() >= (batch_size if drop_remainder else 1):
            counts = _next_counts(left, min(batch_size, int(left.sum())), rng)
            left -= counts
            taken = itertools.chain.from_iterable(map(_Queue.take, queues, counts))
            arrays = shard.join([self._arrays(*each, content) for each in taken])
            if rng is not None and np.count_nonzero(counts) > 1:
                order = rng.permutation(counts.sum())
                arrays = {name: x[order] for name, x in arrays.items()}
            yield _assembled(arrays, content, places)

    def _arrays(
        self, packed: shard.Packed, first: np.ndarray, chosen: np.ndarray, content: str
    ) -> Arrays:
        arrays = {name: x[chosen] for name, x in packed.items() if shard.is_whole(name)}
        if content != shard.RESPONSE:
            rays = shard.unpack(packed, first, chosen, np.arange(self.num_slots), np)
            arrays.update(rays._asdict())
        return arrays


class _Queue:
    """One folder's samples, a shard at a time."""

    def __init__(self, pieces: Iterator[shard.Packed], rng: Any) -> None:
        self._pieces = pieces
        self._rng = rng
        self._order = np.arange(0)

    def take(self, count: int) -> Iterator[tuple[shard.Packed, np.ndarray, np.ndarray]]:
        """Shards, where their links' paths start, and which of their samples come next."""
        while count:
            if not len(self._order):
                self._packed = next(self._pieces)
                self._first = shard.first_paths(self._packed)
                size = len(self._first)
                self._order = np.arange(size) if self._rng is None else self._rng.permutation(size)
            chosen, self._order = np.split(self._order, [count])
            count -= len(chosen)
            yield self._packed, self._first, chosen


def _next_counts(left: np.ndarray, size: int, rng: Any) -> np.ndarray:
    """How many samples of a batch each folder gives: in turn, or as from one shuffled pile."""
    if rng is None or len(left) == 1:
        return np.clip(size - (np.cumsum(left) - left), 0, left)
    return rng.multivariate_hypergeometric(left, size)


def _opened(folder: Any) -> list[StoredSet]:
    folders = list(folder) if isinstance(folder, list | tuple) else [folder]
    for each in folders or [folders]:
        _checks.instance("folder", each, str | os.PathLike, "a set's folder, or a list of them")
    sets = [StoredSet(Path(each)) for each in folders]
    if len(sets) == 1:
        return sets
    models = [x.configuration["model"] for x in sets]
    require_alike(sets, "their numbers of BSs and UTs", [x.manifest.ray_shape[:2] for x in sets])
    require_alike(sets, "precision", [x["precision"] for x in models])
    require_alike(sets, "their responses' grids", [x.configuration["resource_grid"] for x in sets])
    require_alike(sets, "their responses' shapes", [x.shapes().get(shard.RESPONSE) for x in sets])
    if len({x["carrier_frequency"] for x in models}) > 1:
        _checks.warn(
            "The folders have different carriers, which Rays do not record: train on their stored "
            "responses, or open each carrier as a Dataset of its own."
        )
    for one, other in itertools.combinations(sets, 2):
        if (one.manifest.seed, one.manifest.backend) == (
            other.manifest.seed,
            other.manifest.backend,
        ):
            _checks.warn(
                f"{one.folder} and {other.folder} both have seed={one.manifest.seed}, so they may "
                "hold the same links: write one anew, with another seed or with none."
            )
    return sets


def _assembled(arrays: Arrays, content: str, has_places: bool) -> Any:
    batch: Any = arrays.pop(shard.RESPONSE, None)
    if content != shard.RESPONSE:
        rays = Rays(*(arrays.pop(name) for name in Rays._fields))
        batch = rays if content == "rays" else (rays, batch)
    places = {name.removeprefix(shard.PLACES): x for name, x in arrays.items()}
    return (batch, places) if has_places else batch
