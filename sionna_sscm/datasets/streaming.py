"""An endless source of fresh channels."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

from .. import _checks
from .. import backend as xp
from ..channels.contract import OwnModel
from ..channels.route import RAYS, rays_for
from ..rays import Rays
from . import seeds
from .recipe import REPEATED_WORLD, Recipe

_MOST_WORKERS = 1024  # on one rank


def stream(
    model: OwnModel,
    batch_size: int,
    resource_grid: Any = None,
    *,
    normalize_channel: bool = False,
    seed: int | None = None,
    rank: int = 0,
    topology: Callable[[int], Any] | None = None,
    places: bool = False,
) -> Any:
    """Endless batches, as a `tf.data.Dataset` or a PyTorch `IterableDataset`.

    Each rank, and each worker of a `DataLoader(..., batch_size=None)`, has draws of its own. They
    come from `seed` alone, not from Sionna's seed, so a new iterator starts over.

    Args:
        model: its topology is taken as it is now. One without `sample_rays`, such as a
            `Mixture`, needs a resource grid.
        batch_size: examples in a batch.
        resource_grid: None gives `Rays`, and a grid the frequency response on it.
        normalize_channel: give each link's response unit mean power.
        seed: decides all draws, together with `rank`. None derives it from the model, the batch
            size and the topology, so that different streams are independent.
        rank: of this process, among several.
        topology: a function from a batch size to the arguments of `set_topology`, for a new drop
            in each batch. It should draw from Sionna's generators. What it leaves out stays as
            the model has it.
        places: yield pairs, whose second part is as in `Dataset.batches`.
    """
    _checks.instance("model", model, OwnModel, "an NYUSSCM, or another of this package's models")
    lacks_rays = resource_grid is None and not model.route_for(RAYS).has_rays
    if lacks_rays or (places and model.scenario_source() is None):
        raise ValueError(
            f"A {type(model).__name__} has no {'rays' if lacks_rays else 'places'} to stream: give "
            "a resource_grid, without places=True."
        )
    recipe = Recipe(model, topology, resource_grid, normalize_channel)
    batch_size = _checks.integer("batch_size", batch_size)
    places = _checks.flag("places", places)
    if seed is None:
        seed = recipe.default_seed(batch_size, batch_size)
    seed = _checks.integer("seed", seed, 0)
    rank = _checks.integer("rank", rank, 0)
    if recipe.repeats_one_world():
        _checks.warn(REPEATED_WORLD)
    batches = _Batches(recipe, batch_size, seed, rank, places)
    source = xp.dataset(batches, batches.example)
    return xp.on_demand(source) if batches.runs_users_code else source


class _Batches:
    def __init__(self, recipe: Recipe, batch_size: int, seed: int, rank: int, places: bool) -> None:
        self._recipe = recipe
        self._batch_size = batch_size
        self._has_places = places
        self._seed = seed
        self._rank = rank
        has_scenario = recipe.model.scenario_source() is not None
        is_plain = has_scenario and recipe.topology_function is None
        self.runs_users_code = not is_plain or recipe.route.runs_users_code
        recipe.prepare(seeds.derive(self._own_seed(0), seeds.STREAMS, 0), batch_size, batch_size)
        if not has_scenario:
            self.example()  # so that members that do not fit are refused now
            return
        recipe.model.ray_source.shape(batch_size)
        if recipe.responses is not None:
            recipe.responses.checked_shape(batch_size)
        if places and recipe.model.ray_source.topologies.current() is None:
            raise ValueError("places=True needs positions: give topology=, or call set_topology.")
        if places and recipe.responses is not None and recipe.route.through == "__call__":
            raise TypeError(
                "places=True cannot follow an overridden __call__: override sample_rays."
            )

    def __call__(self, worker: int, num_workers: int) -> Iterator[Any]:
        seed = self._own_seed(worker)
        return self._with_users_code(seed) if self.runs_users_code else self._plain(seed)

    def example(self) -> Any:
        """A batch that is in no stream, at the places that the model has."""
        with self._recipe.drawing(seeds.derive(self._seed, seeds.PROBES, 0)):
            return self._eager_batch(self._recipe.from_the_start())

    def _own_seed(self, worker: int) -> int:
        return seeds.derive(self._seed, seeds.STREAMS, self._rank * _MOST_WORKERS + worker)

    def _plain(self, seed: int) -> Iterator[Any]:
        model = self._recipe.model
        source = model.ray_source._replace(generator=xp.new_generator(seed, model.synthesizer.like))

        @xp.as_graph
        @xp.entry_point
        def draw() -> Any:
            pinned = source.pinned()
            return self._batch(source.draw(self._batch_size, pinned), pinned)

        while True:
            yield draw()

    def _with_users_code(self, seed: int) -> Iterator[Any]:
        """Such code draws from Sionna's own generators, and may not survive being traced."""
        recipe = self._recipe.from_the_start()
        count = self._batch_size
        for index in itertools.count():
            with recipe.drawing(seeds.derive(seed, seeds.STREAMS, index)) as first:
                if recipe.topology_function is not None:
                    drawn = first or recipe.topology_function.draw(count, index * count)
                    recipe.place(drawn, count, index * count)
                batch = self._eager_batch(recipe)
            yield batch

    def _eager_batch(self, recipe: Recipe) -> Any:
        source = recipe.model.scenario_source()
        if not self._has_places:
            # The stream's seed pairs a band's worlds with its anchor's, so they count as given.
            is_band = source is not None and source.settings.anchor is not None
            with recipe.pinned() if is_band else nullcontext():
                return (recipe.responses or recipe.model.sample_rays)(self._batch_size)
        with recipe.pinned() as pinned:
            return self._batch(rays_for(recipe.route, self._batch_size)[0], pinned)

    def _batch(self, rays: Rays, pinned: Any) -> Any:
        responses = self._recipe.responses
        batch = rays if responses is None else responses(rays=rays)
        return (batch, pinned.places(rays.velocity)) if self._has_places else batch
