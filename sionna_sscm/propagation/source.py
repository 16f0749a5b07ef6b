"""A scenario as a source of rays, with or without a topology."""

from typing import Any, NamedTuple

from .. import _arguments, _checks
from .. import backend as xp
from .._checks import SizeLimit
from .._units import SPEED_OF_LIGHT
from ..backend import Tensor
from ..settings import Settings
from . import topology_advice
from .rays import REALS_PER_PATH, Rays
from .topology import Topology, merged
from .topology_store import TopologyStore


class ScenarioSource(NamedTuple):
    """`sampler` is a `Sampler` or a `World`. `generator` stands in for Sionna's, if it is given."""

    settings: Settings
    sampler: Any
    topologies: TopologyStore
    like: Tensor
    limit: SizeLimit
    warned: set[str]
    ut_beamwidth_deg: Any = None  # what blockers see of the UT's horn
    generator: Any = None

    @property
    def usual_speed(self) -> float:
        return self.settings.max_speed

    def top_speed(self) -> float | None:
        topology = self.topologies.current()
        if topology is None or topology.ut_velocities is None:
            return self.usual_speed
        return _arguments.known_top_speed(topology.ut_velocities)

    def shape(self, batch_size: Any) -> list[Any]:
        topology = self.topologies.current()
        if batch_size is not None:
            batch_size = _arguments.checked(_checks.integer, "batch_size", batch_size)
        if topology is not None:
            shape = topology.link_shape()
            if _arguments.differ(batch_size, shape[0]):
                raise ValueError(
                    f"batch_size={batch_size} contradicts the topology's {shape[0]}: give "
                    f"{shape[0]}, or call set_topology with a batch of {batch_size}."
                )
            return [*shape, self.sampler.num_paths]
        if self.settings.enable_spatial_consistency:
            raise ValueError(
                "enable_spatial_consistency=True needs positions: call set_topology first."
            )
        if batch_size is None:
            raise ValueError(
                "batch_size=None needs a topology: call set_topology first, or give a batch "
                "size, as in model(batch_size, num_time_steps, sampling_frequency)."
            )
        if _checks.is_tensor(batch_size):
            batch_size = xp.asindex(batch_size, self.like)
        return [batch_size, 1, 1, self.sampler.num_paths]

    def draw(self, batch_size: Any) -> Rays:
        shape = self.shape(batch_size)[:3]
        slots = max(self.sampler.num_paths, self.sampler.sizes.paths)
        self.limit.check("The rays", [*shape, slots], REALS_PER_PATH, "batch_size")
        topology = self.topologies.current()
        return self.sampler.sample(shape, topology, self.generator, self.ut_beamwidth_deg)

    def place(self, arguments: dict[str, Any]) -> None:
        """Takes the arguments of `NYUSSCM.set_topology`."""
        settings, like = self.settings, self.like
        given = {name: value for name, value in arguments.items() if value is not None}
        in_world = settings.enable_spatial_consistency
        for name in ("world_seed", "time"):
            if name in given and not in_world:
                raise ValueError(
                    f"{name} has no effect on independent drops: build the model with "
                    "enable_spatial_consistency=True, or leave it out."
                )
        place_like = xp.asdouble(like, like) if in_world else like
        earlier = self.topologies.visible() or Topology()
        topology = merged(earlier, given, like, place_like, self.limit.most_bytes)
        if xp.runs_python():
            if in_world:
                topology_advice.check_precision(given, SPEED_OF_LIGHT / settings.carrier_frequency)
            for key, doubt in topology_advice.doubts(given, settings, xp.eps(place_like)):
                if key not in self.warned:
                    self.warned.add(key)
                    _checks.warn(doubt)
        if not settings.always_generate_lsp:
            topology = topology._replace(kept_draws=self.sampler.draws_to_keep(topology))
        self.topologies.put(topology, [*given, *["bs_virtual_loc"] * ("bs_loc" in given)])
