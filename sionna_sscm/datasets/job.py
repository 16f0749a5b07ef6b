"""The work of one shard, in a form that can be sent to another process."""

import hashlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .. import _checks
from .. import backend as xp
from ..model import NYUSSCM
from ..rays import Rays
from ..topology.function import OwnPlaces, TopologyArguments
from ..topology.topology import Topology
from . import revisions, seeds, shard
from .description import describe_grid, describe_model, describe_topology, describe_tracks
from .files import write_draft
from .manifest import FORMAT_VERSION, Manifest
from .recipe import Recipe

# A shard is drawn in batches of at most this size. Changing either changes what a seed gives.
_BATCH_LINKS = 4096
_BATCH_RESPONSE_VALUES = 2**23
_UNCHECKED_DROPS = 256  # more are not asked of a topology function until its size is known
_SAMPLED_LINKS = 256  # from which a set's size on the disk is estimated
_COPIES_IN_MEMORY = 3  # of a shard, as it is joined, encoded and written

_REALS_PER_LINK = 17  # as a shard stores them
_REALS_PER_PATH = 16


class Draft(NamedTuple):
    """A shard that is on the disk under a hidden name."""

    name: str
    sha256: str
    size: int


class ShardJob:
    """Draws any shard of one set, as the release that began it did. `stored` is its manifest.

    `paired_values` is the size of a sample's response in the set whose batches this one follows.
    """

    def __init__(
        self,
        recipe: Recipe,
        seed: int,
        num_samples: int,
        shard_size: int,
        stored: Manifest | None,
        paired_values: int | None = None,
    ) -> None:
        self._recipe = recipe
        self._model = recipe.model
        self._seed = seed
        self._num_samples = num_samples
        self._shard_size = shard_size
        self._version = FORMAT_VERSION if stored is None else stored.format_version
        # The shapes are not known yet, so the first call is for a batch of single links.
        self._first_count = first_count(num_samples, shard_size)
        if self._first_count > _UNCHECKED_DROPS and (probe := recipe.probe()):
            with recipe.drawing(seeds.derive(seed, seeds.PROBES, 0)):
                probe.set_in(self._model)
            self._check_rays(self._model.ray_source.shape(None)[1:])
        recipe.prepare(seeds.derive(seed, seeds.SHARDS, 0), self._first_count, 1)
        placed = self._model.ray_source.topologies.current()
        is_redrawn = recipe.topology_function is not None
        own_batch = placed.link_shape()[0] if placed and not is_redrawn else None
        self._fixed_batch = own_batch
        self._own_places = None
        if own_batch and _is_cut(recipe, own_batch, shard_size, stored):
            self._fixed_batch = None
            self._own_places = OwnPlaces(placed)
        with recipe.drawing(seeds.derive(seed, seeds.PROBES, 0)):
            if self._own_places is not None:
                self._own_places.set_in(self._model, 0, 1)
            self.ray_shape = self._probed_shape(self._fixed_batch or 1)
        self._response_shape = [0]
        if recipe.responses is not None:
            pairs = self._model.synthesizer.pair_shape([1, *self.ray_shape])
            output = recipe.responses.output
            self._response_shape = [*pairs[1:], output.num_steps, output.columns.size]
        self._batched_values = math.prod(self._response_shape)
        if paired_values is not None:
            self._batched_values = paired_values
        elif (anchor := self._model.ray_source.settings.anchor) is not None:
            # The batches decide the places, so a band takes those that its anchor would.
            pairs = self._model.synthesizer.num_pairs
            self._batched_values = self._batched_values // pairs * anchor.num_antenna_pairs
        if self._version == 1 and self.batch_size() < self._first_count:
            recipe.forget_first()
        self.configuration = self._described(placed, own_batch)

    def _described(self, placed: Topology | None, own_batch: int | None) -> dict[str, Any]:
        recipe = self._recipe
        function = recipe.topology_function
        responses = recipe.responses
        configuration: dict[str, Any] = {
            "model": describe_model(self._model),
            "topology": placed and {"redrawn": function is not None, **describe_topology(placed)},
            "resource_grid": responses
            and describe_grid(responses.resource_grid, responses.output.normalize),
        }
        if function is not None and (tracks := describe_tracks(function.function)):
            configuration[revisions.TRACKS] = tracks
        has_more = self._num_samples > self._shard_size
        is_restarted = has_more and self._shard_size % (own_batch or 1) > 0
        revised = revisions.revisions(recipe, placed, is_restarted, self._own_places is not None)
        if revised:
            configuration[revisions.KEY] = revised
        return configuration

    def _probed_shape(self, batch_size: int) -> list[int]:
        shape = self._model.ray_source.shape(batch_size)[1:]
        if self._recipe.responses is not None and self._recipe.route.through == "__call__":
            raise TypeError(
                "model overrides __call__, so its responses need not be those of the stored rays: "
                "override sample_rays or cir in its place, or leave out resource_grid."
            )
        if not self._recipe.route.has_own_rays:
            return shape
        _, num_bs, num_ut, num_paths = self._model.sample_rays(batch_size).delays.shape
        return [num_bs, num_ut, max(num_paths, shape[2])]

    def _check_rays(self, ray_shape: list[int]) -> None:
        count = min(self._shard_size, self._num_samples)
        self._model.synthesizer.limit.check("A shard's rays", [count, *ray_shape], 6, "shard_size")

    def check_size(self, workers: int) -> None:
        """A shard is held in memory while it is written or read, by each of the local workers."""
        count = min(self._shard_size, self._num_samples)
        limit = self._model.synthesizer.limit
        self._check_rays(self.ray_shape)
        limit.check("A shard's responses", [count, *self._response_shape], 2, "shard_size")
        needed = workers * _COPIES_IN_MEMORY * count * self.bytes_per_sample(1.0)
        if needed > (memory := _machines_memory()):
            raise ValueError(
                f"shard_size={self._shard_size} needs over {needed / 1e9:,.1f} GB of memory with "
                f"workers={workers}, and this machine has {memory / 1e9:,.1f} GB: lower either."
            )

    def bytes_per_sample(self, paths_per_link: float) -> float:
        reals = _REALS_PER_LINK + paths_per_link * _REALS_PER_PATH
        reals = reals * self.ray_shape[0] * self.ray_shape[1] + 2 * math.prod(self._response_shape)
        return reals * self._model.synthesizer.limit.real_bytes

    def mean_paths(self) -> float:
        """Of a link, from a sample that is in no shard and passes through no user's code."""
        source = self._model.ray_source
        batch_size = None if source.topologies.current() else _SAMPLED_LINKS
        counts: list[int] = []
        with self._recipe.drawing(seeds.derive(self._seed, seeds.PROBES, 1)):
            while len(counts) < _SAMPLED_LINKS:
                counts += _checks.to_numpy(source.draw(batch_size).valid).sum(-1).ravel().tolist()
        return sum(counts) / len(counts)

    def write(self, folder: Path, index: int) -> Draft:
        content = shard.encode(self.drawn(index), index, self._version)
        draft = write_draft(folder, content)
        return Draft(draft.name, hashlib.sha256(content).hexdigest(), len(content))

    def drawn(self, index: int) -> shard.Packed:
        """The samples of one shard."""
        start = index * self._shard_size
        stop = min(start + self._shard_size, self._num_samples)
        with self._recipe.drawing(seeds.derive(self._seed, seeds.SHARDS, index)) as first:
            if self._fixed_batch:
                return shard.join(list(self._in_turn(start, stop, self._fixed_batch)))
            if self._own_places is not None:
                return shard.join(list(self._at_own_places(self._own_places, start, stop)))
            return shard.join([self._draw(count) for count in self._placed(start, stop, first)])

    def responses_of(self, rays: Rays) -> Any:
        responses: Any = self._recipe.responses
        return _checks.to_numpy(responses(rays=rays))

    def _in_turn(self, start: int, stop: int, size: int) -> Iterator[shard.Packed]:
        """Sample i stands where example i of the model's own topology does, round and round."""
        for at in range(start - start % size, stop, size):
            yield shard.samples_between(self._draw(size), max(start - at, 0), stop - at)

    def _at_own_places(self, places: OwnPlaces, start: int, stop: int) -> Iterator[shard.Packed]:
        for at in range(start, stop, self.batch_size()):
            count = min(self.batch_size(), stop - at)
            places.set_in(self._model, at, count)
            yield self._draw(count)

    def _placed(self, start: int, stop: int, first: TopologyArguments | None) -> Iterator[int]:
        """The size of each batch, once the model has its places."""
        topology_function = self._recipe.topology_function
        step = self.batch_size()
        while start < stop:
            is_first = start == 0 and topology_function is not None and self._version > 1
            count = self._first_count if is_first else min(step, stop - start)
            arguments = first or (topology_function and topology_function.draw(count, start))
            for at in range(0, count, step):
                if arguments:
                    (arguments if count <= step else arguments.part(at, at + step)).set_in(
                        self._model
                    )
                yield min(step, count - at)
            start = start + count
            first = None

    def batch_size(self) -> int:
        by_links = _BATCH_LINKS // (self.ray_shape[0] * self.ray_shape[1])
        by_values = _BATCH_RESPONSE_VALUES // max(self._batched_values, 1)
        return self._fixed_batch or max(min(by_links, by_values), 1)

    def _draw(self, batch_size: int) -> shard.Packed:
        with self._recipe.pinned() as pinned:
            rays = self._model.sample_rays(batch_size)
        self._check_shape(rays, batch_size)
        packed = shard.pack(rays.to_numpy())
        if self._recipe.responses is not None:
            packed[shard.RESPONSE] = self.responses_of(rays)
        if pinned is not None and self._version > 1:
            velocity = xp.asarray(rays.velocity, self._model.synthesizer.like)
            for name, value in pinned.places(velocity).items():
                packed[shard.PLACES + name] = _checks.to_numpy(value)
        return packed

    def _check_shape(self, rays: Rays, batch_size: int) -> None:
        found = list(rays.delays.shape)
        wanted = [batch_size, *self.ray_shape]
        if found[:3] != wanted[:3] or found[3] > wanted[3]:
            culprit = "model.sample_rays" if self._recipe.topology_function is None else "topology"
            raise ValueError(
                f"{culprit} gave rays of shape {found}, where the set needs {wanted}: keep the "
                "numbers of BSs and UTs fixed, and write a set for each."
            )


def first_count(num_samples: int, shard_size: int) -> int:
    """The examples of the first call of a topology function."""
    return min(num_samples, shard_size, _BATCH_LINKS)


def _is_cut(recipe: Recipe, batch_size: int, shard_size: int, stored: Manifest | None) -> bool:
    """Whether a shard draws only its own part of the model's topology.

    A topology of up to two shards is drawn whole, at a bounded cost, as earlier releases drew all.
    So is one that the model's other settings or methods may be tied to.
    """
    if stored is not None:
        return revisions.CUT in stored.configuration.get(revisions.KEY, ())
    model = recipe.model
    is_tied = (
        model.synthesizer.is_set_per_example
        or any(screens.is_set_per_example for screens in model.ray_source.screens)
        or type(model).set_topology is not NYUSSCM.set_topology
    )
    return batch_size > 2 * shard_size and not is_tied


def _machines_memory() -> float:
    """In bytes, where the system tells it."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf
