"""Reading a stored set."""

import functools
import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from ..rays import Rays
from . import samples, shard
from .files import DatasetError
from .manifest import Manifest

_CONTENTS = ("rays", shard.RESPONSE, "both")


class Dataset:
    """A stored set. A sample is one example of a batch: a link, a drop or a track.

    `configuration` describes the model that wrote the set.

    Args:
        folder: the set's.
        fractions: the shares of the "train", "validation" and "test" splits.
        split_by: "track" makes the splits consecutive runs of samples, so a track stays whole.
            "world" also keeps together all samples that have one world's seed.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        fractions: tuple[float, ...] = (0.8, 0.1, 0.1),
        *,
        split_by: str = "track",
    ) -> None:
        self.fractions = samples.checked_fractions(fractions)
        self.folder = Path(folder)
        self._manifest = Manifest.load(self.folder)
        self.configuration = self._manifest.configuration
        self.split_by = _checks.choice("split_by", split_by, ("track", "world"))
        self._worlds = self._world_seeds() if self.split_by == "world" else None

    def __len__(self) -> int:
        return self._manifest.num_samples

    def batches(
        self,
        batch_size: int,
        split: str | None = None,
        *,
        content: str = "rays",
        shuffle_seed: int | None = None,
        epochs: int | None = 1,
        rank: int = 0,
        world_size: int = 1,
        drop_remainder: bool = False,
        places: bool = False,
    ) -> Iterator[Any]:
        """Batches in NumPy, with one shard in memory at a time.

        Args:
            batch_size: samples in a batch.
            split: "train", "validation", "test", or None for the whole set.
            content: "rays" gives `Rays`, "frequency_response" the stored response, and "both"
                a pair of them.
            shuffle_seed: shuffle the shards, and the samples of each, anew in each epoch. None
                keeps the stored order.
            epochs: passes over the data, or None for no end.
            rank: read only this one of `world_size` disjoint parts.
            world_size: how many parts there are.
            drop_remainder: leave out an epoch's last batch if it is short.
            places: yield pairs of the content and a dictionary: the arguments of `set_topology`
                for those samples, with the batch first, and with each world's seed.
        """
        size = _checks.integer("batch_size", batch_size)
        content = self._checked_content(content)
        drop_remainder = _checks.switch("drop_remainder", drop_remainder)
        chosen = self.part(split, rank, world_size)
        if _checks.flag("places", places):
            self._require_places("places=True")
        samples.require(chosen, size if drop_remainder else 1, split, rank, world_size)
        if shuffle_seed is not None:
            shuffle_seed = _checks.integer("shuffle_seed", shuffle_seed, 0)
        passes = itertools.count() if epochs is None else range(_checks.integer("epochs", epochs))

        def epoch(number: int) -> Iterator[Any]:
            seed = [shuffle_seed or 0, number, int(chosen[0])]
            rng = None if shuffle_seed is None else np.random.default_rng(seed)
            return self._epoch(chosen, size, content, places, rng, drop_remainder)

        return itertools.chain.from_iterable(map(epoch, passes))

    def part(self, split: str | None, rank: int, world_size: int) -> Any:
        """The numbers of one rank's samples."""
        return samples.part_of(len(self), self.fractions, split, rank, world_size, self._worlds)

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
        indices = range(self._manifest.num_shards)
        findings = (self._manifest.read_shard(self.folder, index)[1] for index in indices)
        return [finding for finding in findings if finding]

    def summary(self) -> str:
        """A few lines on what the set holds."""
        manifest = self._manifest
        model = self.configuration["model"]
        num_bs, num_ut, _ = manifest.ray_shape
        size = sum(entry["bytes"] for entry in manifest.shards.values())
        state = {True: "LOS", False: "NLOS", None: "LOS and NLOS"}[model["los"]]
        carrier_ghz = model["carrier_frequency"] / 1e9
        content = "rays"
        if self._has_places():
            content += ", places"
        if grid := self.configuration["resource_grid"]:
            content += (
                f", and responses on {grid['num_ofdm_symbols']} symbols × {grid['fft_size']} "
                f"subcarriers at {grid['subcarrier_spacing'] / 1e3:g} kHz"
            )
        versions = ", ".join(f"{name} {version}" for name, version in manifest.versions.items())
        rows = {
            "Samples": f"{len(self):,}, each of {num_bs} BS × {num_ut} UT",
            "Shards": f"{len(manifest.shards)} of {manifest.num_shards}, {size / 1e6:.1f} MB",
            "Content": f"{content}; {model['precision']} precision",
            "Model": f"{model['scenario']['name']}, {state}, {carrier_ghz:g} GHz",
            "Seed": f"{manifest.seed}, on {manifest.backend}",
            "Format": f"{manifest.format_version}, from {versions or 'unknown versions'}",
        }
        if self._has_lost_places():
            rows["Warning"] = "every shard starts its topology again: see docs/dataset-format.md"
        return "\n".join(f"{name:8} {text}" for name, text in rows.items())

    def _has_places(self) -> bool:
        return self._manifest.format_version > 1 and self.configuration["topology"] is not None

    def _has_lost_places(self) -> bool:
        manifest = self._manifest
        topology = self.configuration["topology"]
        if manifest.format_version > 1 or not topology or topology["redrawn"]:
            return False
        ut_loc = topology["ut_loc"]
        count = ut_loc["shape"][0] if isinstance(ut_loc, dict) else len(ut_loc)
        return manifest.num_shards > 1 and manifest.shard_size % count > 0

    def _require_places(self, argument: str) -> None:
        if not self._has_places():
            cause = "is in format 1" if self.configuration["topology"] else "had no topology"
            raise DatasetError(
                f"{argument} needs places, and {self.folder} has none, as it {cause}: write the "
                "set into a new folder, with topology=."
            )

    def _world_seeds(self) -> np.ndarray:
        self._require_places('split_by="world"')
        if not self.configuration["model"].get("enable_spatial_consistency"):
            raise DatasetError(
                f'split_by="world" needs worlds, and {self.folder} holds independent drops: '
                "leave it out."
            )
        pieces = samples.pieces(
            self.folder, self._manifest, range(len(self)), with_response=False, with_places=True
        )
        return np.concatenate([piece[shard.PLACES + "world_seed"] for piece in pieces])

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
        if content != "rays" and not self.configuration["resource_grid"]:
            raise DatasetError(
                f'content={content!r} is not in {self.folder}: read "rays", or write a set with '
                "a resource_grid."
            )
        return content

    def _epoch(
        self, part: Any, batch_size: int, content: str, places: bool, rng: Any, drop_remainder: bool
    ) -> Iterator[Any]:
        slots = np.arange(self._manifest.ray_shape[2])
        parts: list[dict[str, np.ndarray]] = []  # of the batch being filled
        missing = batch_size
        contents = {"with_response": content != "rays", "with_places": places}
        for packed in samples.pieces(self.folder, self._manifest, part, rng, **contents):
            count = len(packed["num_paths"])
            first = shard.first_paths(packed)
            order = np.arange(count) if rng is None else rng.permutation(count)
            whole = [name for name in packed if name.startswith((shard.RESPONSE, shard.PLACES))]
            while len(order):
                chosen = order[:missing]
                order = order[missing:]
                parts.append({name: packed[name][chosen] for name in whole})
                if content != shard.RESPONSE:
                    parts[-1].update(shard.unpack(packed, first, chosen, slots, np)._asdict())
                missing -= len(chosen)
                if not missing:
                    yield _assembled(shard.join(parts), content, places)
                    parts = []
                    missing = batch_size
        if parts and not drop_remainder:
            yield _assembled(shard.join(parts), content, places)


def _assembled(arrays: dict[str, np.ndarray], content: str, has_places: bool) -> Any:
    batch: Any = arrays.pop(shard.RESPONSE, None)
    if content != shard.RESPONSE:
        rays = Rays(*(arrays.pop(name) for name in Rays._fields))
        batch = rays if content == "rays" else (rays, batch)
    places = {name.removeprefix(shard.PLACES): x for name, x in arrays.items()}
    return (batch, places) if has_places else batch
