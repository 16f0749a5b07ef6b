"""An endless source of fresh channels."""

import copy
import itertools
from collections.abc import Callable, Iterator
from typing import Any

from sionna.phy import config

from .. import _checks
from .. import backend as xp
from ..channels.ofdm import GenerateOFDMChannel
from ..channels.placing import place
from ..model import NYUSSCM
from . import seeds
from .job import check_recipe

_MOST_WORKERS = 1024  # on one rank


def stream(
    model: NYUSSCM,
    batch_size: int,
    resource_grid: Any = None,
    *,
    normalize_channel: bool = False,
    seed: int = 1,
    rank: int = 0,
    topology: Callable[[int], Any] | None = None,
) -> Any:
    """Endless batches, as a `tf.data.Dataset` or a PyTorch `IterableDataset`.

    Each rank, and each worker of a `DataLoader(..., batch_size=None)`, has draws of its own. They
    come from `seed` alone, not from Sionna's seed, so a new iterator starts over.

    Args:
        model: its present topology is used, unless `topology` is given.
        batch_size: examples in a batch.
        resource_grid: None gives `Rays`, and a grid the frequency response on it.
        normalize_channel: give each link's response unit mean power.
        seed: decides all draws, together with `rank`.
        rank: of this process, among several.
        topology: a function from a batch size to the arguments of `set_topology`, for a new drop
            in each batch. It should draw from Sionna's generators.
    """
    check_recipe(model, topology, resource_grid, normalize_channel)
    batch_size = _checks.integer("batch_size", batch_size)
    seed, rank = _checks.integer("seed", seed, 0), _checks.integer("rank", rank, 0)
    batches = _Batches(model, batch_size, resource_grid, normalize_channel, seed, rank, topology)
    source = xp.dataset(batches, lambda: next(batches(0, 1)))
    return xp.on_demand(source) if batches.runs_users_code else source


class _Batches:
    def __init__(
        self,
        model: NYUSSCM,
        batch_size: int,
        resource_grid: Any,
        normalize_channel: bool,
        seed: int,
        rank: int,
        topology: Callable[[int], Any] | None,
    ) -> None:
        self._model = model if topology is None else copy.copy(model)
        self._batch_size = batch_size
        self._seed, self._rank = seed, rank
        self._topology = topology
        self._precision = config.precision  # a topology function depends on it
        self.runs_users_code = topology is not None or any(model.overrides)
        with self._borrowed(seeds.derive(seed, seeds.PROBES, 0)):
            place(self._model, topology, batch_size)
        self._model.ray_source.shape(batch_size)
        self._responses = None
        if resource_grid is not None:
            self._responses = GenerateOFDMChannel(self._model, resource_grid, normalize_channel)
            self._responses.checked_shape(batch_size)

    def __call__(self, worker: int, num_workers: int) -> Iterator[Any]:
        own_seed = seeds.derive(self._seed, seeds.STREAMS, self._rank * _MOST_WORKERS + worker)
        return self._with_users_code(own_seed) if self.runs_users_code else self._plain(own_seed)

    def _plain(self, seed: int) -> Iterator[Any]:
        generator = xp.new_generator(seed, self._model.synthesizer.like)

        @xp.as_graph
        @xp.entry_point
        def draw() -> Any:
            rays = self._model.ray_source._replace(generator=generator).draw(self._batch_size)
            return rays if self._responses is None else self._responses(rays=rays)

        while True:
            yield draw()

    def _with_users_code(self, seed: int) -> Iterator[Any]:
        """Such code draws from Sionna's own generators, and may not survive being traced."""
        draw = self._model.sample_rays if self._responses is None else self._responses
        for index in itertools.count():
            with self._borrowed(seeds.derive(seed, seeds.STREAMS, index)):
                place(self._model, self._topology, self._batch_size)
                batch = draw(self._batch_size)
            yield batch

    def _borrowed(self, seed: int) -> Any:
        return seeds.borrowed_generators(seed, self._precision, self._model.synthesizer.like)
