"""The work of one shard, in a form that can be sent to another process."""

import copy
import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from sionna.phy import config

from .. import _checks
from ..channels.ofdm import GenerateOFDMChannel
from ..channels.placing import place
from ..model import NYUSSCM
from ..propagation.rays import Rays
from . import revisions, seeds, shard
from .description import describe_model, describe_topology
from .files import write_draft

# A shard is drawn in batches of at most this size. Changing either changes what a seed gives.
_BATCH_LINKS = 4096
_BATCH_RESPONSE_VALUES = 2**23
_LEAST_REALS_PER_LINK = 30  # its own fields, and one path

REPEATED_WORLD = (
    "Every draw is from one world at the same places, so the samples repeat, and a test split "
    'equals its training split. Give world_seed="random" with always_generate_lsp=True, or a '
    "topology function that draws new places or a new world_seed."
)


class Draft(NamedTuple):
    """A shard that is on the disk under a hidden name."""

    name: str
    sha256: str
    size: int


def check_recipe(model: Any, topology: Any, resource_grid: Any, normalize_channel: Any) -> None:
    """The arguments that a stored set and a stream share."""
    _checks.instance("model", model, NYUSSCM, "an NYUSSCM")
    if topology is not None and not callable(topology):
        raise TypeError("topology is not a function: give one from a batch size to a topology.")
    if _checks.switch("normalize_channel", normalize_channel) and resource_grid is None:
        _checks.warn("normalize_channel=True has no effect on rays: give a resource_grid too.")
    source = model.ray_source
    placed = source.topologies.current() if topology is None else None
    is_fixed = placed and (_checks.is_tensor(placed.world_seed) or placed.kept_draws is not None)
    if is_fixed and source.settings.enable_spatial_consistency:
        _checks.warn(REPEATED_WORLD)


class ShardJob:
    """Draws any shard of one set. `create_dataset` describes the arguments."""

    def __init__(
        self,
        model: NYUSSCM,
        topology: Callable[[int], Any] | None,
        resource_grid: Any,
        normalize_channel: bool,
        seed: int,
    ) -> None:
        self._model = copy.copy(model)  # the caller's keeps its topology
        self._topology = topology
        self._seed = seed
        self._precision = config.precision  # a topology function depends on it
        self._responses = None
        grid: dict[str, Any] | None = None
        if resource_grid is not None:
            self._responses = GenerateOFDMChannel(self._model, resource_grid, normalize_channel)
            grid = {
                "num_ofdm_symbols": int(resource_grid.num_ofdm_symbols),
                "fft_size": int(resource_grid.fft_size),
                "subcarrier_spacing": float(resource_grid.subcarrier_spacing),
                "ofdm_symbol_duration": float(resource_grid.ofdm_symbol_duration),
                "normalize_channel": bool(normalize_channel),
            }
        with self._generators(seeds.PROBES, 0):
            place(self._model, topology, 1)
            placed = self._model.ray_source.topologies.current()
            self._fixed_batch = placed.link_shape()[0] if placed and topology is None else None
            self.ray_shape = self._probed_shape(self._fixed_batch or 1)
        self.configuration: dict[str, Any] = {
            "model": describe_model(model),
            # A function is code, so one drop that it gives stands for it.
            "topology": placed and {"redrawn": topology is not None, **describe_topology(placed)},
            "resource_grid": grid,
        }
        if revised := revisions.revisions(model, placed, grid is not None):
            self.configuration[revisions.KEY] = revised
        self._response_shape = [0]
        if grid is not None:
            pairs = model.synthesizer.pair_shape([1, *self.ray_shape])[1:]
            self._response_shape = [*pairs, grid["num_ofdm_symbols"], grid["fft_size"]]

    def _probed_shape(self, batch_size: int) -> list[int]:
        shape = self._model.ray_source.shape(batch_size)[1:]
        if self._responses is not None and self._model.overrides.call:
            raise TypeError(
                "model overrides __call__, so its responses need not be those of the stored rays: "
                "override sample_rays or cir in its place, or leave out resource_grid."
            )
        if not self._model.overrides.sample_rays:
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

    def write(self, folder: Path, index: int, num_samples: int) -> Draft:
        parts = []
        step = self._batch_size()
        with self._generators(seeds.SHARDS, index):
            for start in range(0, num_samples, step):
                count = min(step, num_samples - start)
                parts.append(
                    shard.samples_between(self._draw(self._fixed_batch or count), 0, count)
                )
        content = shard.encode(shard.join(parts), index)
        draft = write_draft(folder, content)
        return Draft(draft.name, hashlib.sha256(content).hexdigest(), len(content))

    def _generators(self, purpose: int, index: int) -> Any:
        seed = seeds.derive(self._seed, purpose, index)
        return seeds.borrowed_generators(seed, self._precision, self._model.synthesizer.like)

    def _batch_size(self) -> int:
        by_links = _BATCH_LINKS // (self.ray_shape[0] * self.ray_shape[1])
        by_values = _BATCH_RESPONSE_VALUES // max(math.prod(self._response_shape), 1)
        return self._fixed_batch or max(min(by_links, by_values), 1)

    def _draw(self, batch_size: int) -> shard.Packed:
        place(self._model, self._topology, batch_size)
        rays = self._model.sample_rays(batch_size)
        self._check_shape(rays, batch_size)
        packed = shard.pack(rays.to_numpy())
        if self._responses is not None:
            packed[shard.RESPONSE] = _checks.to_numpy(self._responses(rays=rays))
        return packed

    def _check_shape(self, rays: Rays, batch_size: int) -> None:
        found, wanted = list(rays.delays.shape), [batch_size, *self.ray_shape]
        if found[:3] != wanted[:3] or found[3] > wanted[3]:
            culprit = "model.sample_rays" if self._topology is None else "topology"
            raise ValueError(
                f"{culprit} gave rays of shape {found}, where the set needs {wanted}: keep the "
                "numbers of BSs and UTs fixed, and write a set for each."
            )
