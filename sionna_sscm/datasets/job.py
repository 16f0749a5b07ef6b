"""The work of one shard, in a form that can be sent to another process."""

import copy
import hashlib
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sionna.phy import config

from .. import _checks
from ..model import NYUSSCM
from ..synthesis.ofdm import GenerateOFDMChannel
from . import seeds, shard
from .description import describe_model, plain
from .files import write_draft

# A shard is drawn in batches of at most this size. Changing either changes what a seed gives.
_BATCH_LINKS = 4096
_BATCH_RESPONSE_VALUES = 2**23


class Draft(NamedTuple):
    """A shard that is on the disk under a hidden name."""

    name: str
    sha256: str
    size: int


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
            self._place(1)
        placed = self._model._topologies.current()
        self._fixed_batch = placed.link_shape()[0] if placed and topology is None else None
        self.ray_shape = self._model._ray_shape(self._fixed_batch or 1)[1:]
        self.configuration = {
            "model": describe_model(model),
            # A function is code, so one drop that it gives stands for it.
            "topology": placed and {"redrawn": topology is not None, **plain(placed)},
            "resource_grid": grid,
        }
        self._response_shape = [0]
        if grid is not None:
            pairs = self._model._pair_shape([1, *self.ray_shape])[1:]
            self._response_shape = [*pairs, grid["num_ofdm_symbols"], grid["fft_size"]]

    def check_size(self, shard_size: int) -> None:
        """A shard is held in memory while it is written or read."""
        self._model._check_size("A shard's rays", [shard_size, *self.ray_shape], 6, "shard_size")
        shape = [shard_size, *self._response_shape]
        self._model._check_size("A shard's responses", shape, 2, "shard_size")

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
        return seeds.borrowed_generators(seed, self._precision, self._model._like)

    def _batch_size(self) -> int:
        by_links = _BATCH_LINKS // (self.ray_shape[0] * self.ray_shape[1])
        by_values = _BATCH_RESPONSE_VALUES // max(math.prod(self._response_shape), 1)
        return self._fixed_batch or max(min(by_links, by_values), 1)

    def _place(self, batch_size: int) -> None:
        if self._topology is None:
            return
        arguments = self._topology(batch_size)
        wanted = "a function that returns the arguments of set_topology, as a tuple or a dict"
        _checks.instance("topology(batch_size)", arguments, tuple | list | Mapping, wanted)
        self._model.reset_topology()
        if isinstance(arguments, Mapping):
            self._model.set_topology(**arguments)
        else:
            self._model.set_topology(*arguments)

    def _draw(self, batch_size: int) -> shard.Packed:
        self._place(batch_size)
        rays = self._model.sample_rays(batch_size)
        packed = shard.pack(rays.to_numpy())
        if self._responses is not None:
            packed[shard.RESPONSE] = _checks.to_numpy(self._responses._response(rays))
        return packed
