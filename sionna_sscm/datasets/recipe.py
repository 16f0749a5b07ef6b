"""What a stored set and a stream share: a model, its topologies and its responses, fixed now."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sionna.phy.ofdm import ResourceGrid

from .. import _checks
from ..channels.contract import OwnModel, asked, serves_stored_links, topology_function_for
from ..channels.ofdm import GenerateOFDMChannel
from ..channels.route import IN_FREQUENCY, RAYS
from ..topology.function import TopologyArguments
from ..topology.topology import Topology
from . import identity, seeds

REPEATED_WORLD = (
    "Every draw is from one world at the same places, so the samples repeat, and a test split "
    'equals its training split. Give world_seed="random" with always_generate_lsp=True, or a '
    "topology function that draws new places or a new world_seed."
)


_PROBES = 2  # examples


class Recipe:
    """`create_dataset` describes the arguments. The model is a copy, with a topology of its own."""

    def __init__(
        self,
        model: OwnModel,
        topology: Callable[[int], Any] | None,
        resource_grid: Any,
        normalize_channel: bool,
    ) -> None:
        if resource_grid is not None:
            _checks.instance("resource_grid", resource_grid, ResourceGrid, "a Sionna ResourceGrid")
        if _checks.switch("normalize_channel", normalize_channel) and resource_grid is None:
            _checks.warn("normalize_channel=True has no effect on rays: give a resource_grid too.")
        self.model: Any = model.detached_copy()
        self.topology_function = topology_function_for(self.model, topology)
        self.responses: GenerateOFDMChannel | None = None
        self.route = self.model.route_for(RAYS if resource_grid is None else IN_FREQUENCY)
        self._grid = resource_grid, normalize_channel
        self._settings = seeds.sionnas_settings()
        self._first: tuple[int, TopologyArguments, seeds.States] | None = None
        self._probes: list[TopologyArguments] = []

    def probe(self) -> TopologyArguments | None:
        """One example from the topology function, and the same whatever the seed is.

        It is asked twice. If it answers otherwise, it keeps a count or a list of its own, and the
        two examples become the first of the set, so that none is lost.
        """
        if self.topology_function is None:
            return None
        while len(self._probes) < _PROBES:
            with seeds.borrowed_generators(seeds.derive(0, seeds.PROBES, 0), self._settings):
                self._probes.append(self.topology_function.draw(1))
        return self._probes[0]

    def default_seed(self, count: int, *more: Any) -> int:
        """From all that describes the draws. The first call of the function is for `count`."""
        function = self.topology_function
        probe = self.probe() if count > _PROBES else None
        return seeds.default_for(
            [
                identity.identify_model(self.model),
                function and identity.identify_function(function.function, probe),
                *more,
            ]
        )

    def prepare(self, seed: int, count: int, probe: int) -> None:
        """Call the function for the first `count` examples, and place the first `probe` of them.

        That tells the shapes. The call is kept for `drawing`, so one that counts loses nothing.
        """
        if self.topology_function is not None:
            is_pure = not self._probes or self._probes[0].equals(self._probes[1])
            earlier = [] if is_pure else self._probes
            with seeds.borrowed_generators(seed, self._settings):
                first = self.topology_function.draw(count - len(earlier), len(earlier))
                first = TopologyArguments.joined([*earlier, first]) if earlier else first
                self._first = seed, first, seeds.States.now()
                self.place(first if probe == count else first.part(0, probe), probe, 0)
        if self._grid[0] is not None:
            self.responses = GenerateOFDMChannel(self.model, *self._grid)

    def place(self, drawn: TopologyArguments, count: int, start: int) -> None:
        """Set what the topology function drew for `count` examples, from number `start` on."""
        if self.topology_function is not None:
            self.topology_function.place(self.model.placed_models(), drawn, count, start)

    def from_the_start(self) -> "Recipe":
        """Itself, or a copy if drawing would move the model on through stored links."""
        if not serves_stored_links(self.model):
            return self
        twin = copy.copy(self)
        twin.model = self.model.detached_copy()
        if self.responses is not None:
            twin.responses = GenerateOFDMChannel(twin.model, *self._grid)
        return twin

    @contextmanager
    def drawing(self, seed: int) -> Iterator[TopologyArguments | None]:
        """Borrows Sionna's generators. Yields what `prepare` drew from this seed, if unused."""
        first = None
        start: int | seeds.States = seed
        if self._first is not None and self._first[0] == seed:
            (_, first, start) = self._first
            self._first = None
        with seeds.borrowed_generators(start, self._settings):
            yield first

    def leave_to_workers(self) -> None:
        """Each calls a copy of the function, which is right only if the seed decides the result."""
        if self._first is not None and self.topology_function is not None:
            (seed, first, _) = self._first
            self._first = None
            with self.drawing(seed):
                again = self.topology_function.draw(len(first.arguments["ut_loc"]))
            if not first.equals(again):
                _checks.warn(
                    "topology gives something else each time, and every worker has a copy of it, "
                    "so their drops may repeat: draw from Sionna's generators, or use one worker."
                )

    def forget_first(self) -> None:
        self._first = None

    @contextmanager
    def pinned(self) -> Iterator[Topology | None]:
        """For one draw, the model's topology has its worlds' seeds, so that they can be told."""
        source = self.model.ray_source
        usual = source.topologies.current()
        pinned = source.pinned()
        source.topologies.put(pinned)
        try:
            yield pinned
        finally:
            source.topologies.put(usual)

    def repeats_one_world(self) -> bool:
        if self.topology_function is not None:
            return False
        return any(asked(x).repeats_one_world() for x in self.model.leaf_models())
