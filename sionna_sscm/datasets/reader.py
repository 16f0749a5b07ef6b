"""Reading a stored set."""

import functools
import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from ..propagation.rays import Rays
from . import shard
from .files import DatasetError
from .manifest import FORMAT_VERSION, Manifest

_SPLITS = ("train", "validation", "test")
_CONTENTS = ("rays", shard.RESPONSE, "both")


class Dataset:
    """A stored set. A sample is one example of a batch: a link, or a whole drop.

    `fractions` are the shares of the "train", "validation" and "test" splits, which are
    consecutive runs of samples. `configuration` describes the model that wrote the set.
    """

    def __init__(
        self, folder: str | os.PathLike[str], fractions: tuple[float, ...] = (0.8, 0.1, 0.1)
    ) -> None:
        shares = [_checks.number("fractions", share, 0, 1) for share in fractions]
        if len(shares) != 3 or abs(sum(shares) - 1) > 1e-9:
            raise ValueError(f"fractions={fractions!r} is not valid: give three that sum to 1.")
        self.folder = Path(folder)
        self._manifest = Manifest.load(self.folder)
        self.configuration = self._manifest.configuration
        self._edges = [round(len(self) * edge) for edge in itertools.accumulate([0.0, *shares])]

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
    ) -> Iterator[Any]:
        """Batches in NumPy, with one shard in memory at a time.

        Args:
            split: "train", "validation", "test", or None for the whole set.
            content: "rays" gives `Rays`, "frequency_response" the stored response, and "both"
                a pair of them.
            shuffle_seed: shuffle the shards, and the samples of each, anew in each epoch. None
                keeps the stored order.
            epochs: passes over the data, or None for no end.
            rank, world_size: read only this one of so many disjoint parts.
            drop_remainder: leave out an epoch's last batch if it is short.
        """
        _checks.integer("batch_size", batch_size)
        content = self._checked_content(content)
        samples = self._samples(split, rank, world_size)
        if shuffle_seed is not None:
            _checks.integer("shuffle_seed", shuffle_seed, 0)
        passes = itertools.count() if epochs is None else range(_checks.integer("epochs", epochs))
        if len(samples) < (batch_size if drop_remainder else 1):
            raise ValueError(
                f"split={split!r} has {len(samples)} samples for rank {rank} of {world_size}: "
                "give a larger fraction, fewer ranks or workers, or a smaller batch_size."
            )

        def epoch(number: int) -> Iterator[Any]:
            seed = [shuffle_seed or 0, number, samples.start]
            rng = None if shuffle_seed is None else np.random.default_rng(seed)
            return self._epoch(samples, batch_size, content, rng, drop_remainder)

        return itertools.chain.from_iterable(map(epoch, passes))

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
        manifest, model = self._manifest, self.configuration["model"]
        num_bs, num_ut, _ = manifest.ray_shape
        size = sum(entry["bytes"] for entry in manifest.shards.values())
        state = {True: "LOS", False: "NLOS", None: "LOS and NLOS"}[model["los"]]
        carrier_ghz = model["carrier_frequency"] / 1e9
        content = "rays"
        if grid := self.configuration["resource_grid"]:
            content += (
                f", and responses on {grid['num_ofdm_symbols']} symbols × {grid['fft_size']} "
                f"subcarriers at {grid['subcarrier_spacing'] / 1e3:g} kHz"
            )
        rows = {
            "Samples": f"{len(self):,}, each of {num_bs} BS × {num_ut} UT",
            "Shards": f"{len(manifest.shards)} of {manifest.num_shards}, {size / 1e6:.1f} MB",
            "Content": f"{content}; {model['precision']} precision",
            "Model": f"{model['scenario']['name']}, {state}, {carrier_ghz:g} GHz",
            "Seed": f"{manifest.seed}, on {manifest.backend}",
            "Format": f"{FORMAT_VERSION}, from "
            + ", ".join(f"{name} {version}" for name, version in manifest.versions.items()),
        }
        return "\n".join(f"{name:8} {text}" for name, text in rows.items())

    def _worker_batches(
        self, batch_size: int, split: str | None, options: dict[str, Any], worker: int, workers: int
    ) -> Iterator[Any]:
        rank = options.get("rank", 0) * workers + worker
        world_size = options.get("world_size", 1) * workers
        return self.batches(
            batch_size, split, **{**options, "rank": rank, "world_size": world_size}
        )

    def _bytes_per_sample(self) -> int:
        """Of the rays alone, on average."""
        packed = shard.decode(self._shard_bytes(0), with_response=False)
        return sum(values.nbytes for values in packed.values()) // self._manifest.samples_in(0)

    def _checked_content(self, content: str) -> str:
        content = _checks.choice("content", content, _CONTENTS)
        if content != "rays" and not self.configuration["resource_grid"]:
            raise DatasetError(
                f'content={content!r} is not in {self.folder}: read "rays", or write a set with '
                "a resource_grid."
            )
        return content

    def _samples(self, split: str | None, rank: int, world_size: int) -> range:
        start, stop = 0, len(self)
        if split is not None:
            position = _SPLITS.index(_checks.choice("split", split, _SPLITS))
            start, stop = self._edges[position : position + 2]
        if _checks.integer("rank", rank, 0) >= _checks.integer("world_size", world_size):
            raise ValueError(f"rank={rank} is not valid: give one under world_size={world_size}.")
        count = stop - start
        return range(start + count * rank // world_size, start + count * (rank + 1) // world_size)

    def _pieces(self, samples: range, with_response: bool, rng: Any) -> Iterator[shard.Packed]:
        """Each shard's part of the samples."""
        size = self._manifest.shard_size
        indices = range(samples.start // size, -(-samples.stop // size))
        for index in indices if rng is None else rng.permutation(indices).tolist():
            packed = shard.decode(self._shard_bytes(index), with_response)
            start = max(samples.start - index * size, 0)
            yield shard.samples_between(packed, start, samples.stop - index * size)

    def _epoch(
        self, samples: range, batch_size: int, content: str, rng: Any, drop_remainder: bool
    ) -> Iterator[Any]:
        slots = np.arange(self._manifest.ray_shape[2])
        parts: list[list[np.ndarray]] = []  # of the batch being filled
        missing = batch_size
        for packed in self._pieces(samples, content != "rays", rng):
            count, first = len(packed["num_paths"]), shard.first_paths(packed)
            order = np.arange(count) if rng is None else rng.permutation(count)
            while len(order):
                chosen, order = order[:missing], order[missing:]
                part = [] if content == "rays" else [packed[shard.RESPONSE][chosen]]
                if content != shard.RESPONSE:
                    part += shard.unpack(packed, first, chosen, slots, np)
                parts.append(part)
                missing -= len(chosen)
                if not missing:
                    yield _assembled(parts, content)
                    parts, missing = [], batch_size
        if parts and not drop_remainder:
            yield _assembled(parts, content)

    def _shard_bytes(self, index: int) -> bytes:
        """A shard's file, once it has matched its checksum."""
        content, finding = self._manifest.read_shard(self.folder, index)
        if finding:
            raise DatasetError(f"In {self.folder}, {finding}. Create the set again to mend it.")
        return content


def _assembled(parts: list[list[np.ndarray]], content: str) -> Any:
    arrays = [np.concatenate(column) for column in zip(*parts, strict=True)]
    if content == "rays":
        return Rays(*arrays)
    return arrays[0] if content == shard.RESPONSE else (Rays(*arrays[1:]), arrays[0])
