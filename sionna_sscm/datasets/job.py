"""The work of one shard, in a form that can be sent to another process."""

import hashlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .. import _checks
from .. import backend as xp
from ..rays import Rays
from ..topology.function import TopologyArguments
from . import revisions, seeds, shard
from .description import describe_grid, describe_model, describe_topology
from .files import write_draft
from .recipe import Recipe

# A shard is drawn in batches of at most this size. Changing either changes what a seed gives.
_BATCH_LINKS = 4096
_BATCH_RESPONSE_VALUES = 2**23
_LEAST_REALS_PER_LINK = 30  # its own fields, and one path


class Draft(NamedTuple):
    """A shard that is on the disk under a hidden name."""

    name: str
    sha256: str
    size: int


class ShardJob:
    """Draws any shard of one set, in the layout of its format's version."""

    def __init__(
        self, recipe: Recipe, seed: int, num_samples: int, shard_size: int, version: int
    ) -> None:
        self._recipe = recipe
        self._model = recipe.model
        self._seed = seed
        self._num_samples = num_samples
        self._shard_size = shard_size
        self._version = version
        # The shapes are not known yet, so the first call is for a batch of single links.
        self._first_count = min(num_samples, shard_size, _BATCH_LINKS)
        recipe.prepare(seeds.derive(seed, seeds.SHARDS, 0), self._first_count, 1)
        placed = self._model.ray_source.topologies.current()
        is_redrawn = recipe.topology_function is not None
        self._fixed_batch = placed.link_shape()[0] if placed and not is_redrawn else None
        with recipe.drawing(seeds.derive(seed, seeds.PROBES, 0)):
            self.ray_shape = self._probed_shape(self._fixed_batch or 1)
        self._response_shape = [0]
        if recipe.responses is not None:
            pairs = self._model.synthesizer.pair_shape([1, *self.ray_shape])
            output = recipe.responses.output
            self._response_shape = [*pairs[1:], output.num_steps, output.columns.size]
        if version == 1 and self.batch_size() < self._first_count:
            recipe.forget_first()
        self.configuration: dict[str, Any] = {
            "model": describe_model(self._model),
            "topology": placed and {"redrawn": is_redrawn, **describe_topology(placed)},
            "resource_grid": describe_grid(recipe.responses),
        }
        is_restarted = num_samples > shard_size and shard_size % (self._fixed_batch or 1) > 0
        if revised := revisions.revisions(recipe, placed, is_restarted):
            self.configuration[revisions.KEY] = revised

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

    def check_size(self, shard_size: int) -> None:
        """A shard is held in memory while it is written or read."""
        limit = self._model.synthesizer.limit
        limit.check("A shard's rays", [shard_size, *self.ray_shape], 6, "shard_size")
        limit.check("A shard's responses", [shard_size, *self._response_shape], 2, "shard_size")

    def least_bytes_per_sample(self) -> int:
        reals = self.ray_shape[0] * self.ray_shape[1] * _LEAST_REALS_PER_LINK
        reals += 2 * math.prod(self._response_shape)
        return reals * self._model.synthesizer.limit.real_bytes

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
            return shard.join([self._draw(count) for count in self._placed(start, stop, first)])

    def responses_of(self, rays: Rays) -> Any:
        responses: Any = self._recipe.responses
        return _checks.to_numpy(responses(rays=rays))

    def _in_turn(self, start: int, stop: int, size: int) -> Iterator[shard.Packed]:
        """Sample i stands where example i of the model's own topology does, round and round."""
        for at in range(start - start % size, stop, size):
            yield shard.samples_between(self._draw(size), max(start - at, 0), stop - at)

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
        by_values = _BATCH_RESPONSE_VALUES // max(math.prod(self._response_shape), 1)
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
