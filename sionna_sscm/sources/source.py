"""A scenario as a source of rays, with or without a topology."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

from .. import _arguments, _checks
from .. import backend as xp
from .._checks import SizeLimit
from .._units import SPEED_OF_LIGHT
from ..antennas.transceiver import Transceiver
from ..backend import Tensor
from ..losses.blockage import Width, with_self_blockage
from ..losses.screens import ScreenSet
from ..rays import REALS_PER_PATH, Guarantees, LargeScale, Rays, Speed
from ..scenarios.losses import SelfBlockage
from ..settings import Settings
from ..steps.sizes import Sizes
from ..topology import advice
from ..topology.sight import Sight
from ..topology.topology import LOCATIONS, Topology, given_states, merged
from . import idle_arguments
from .sampler import Sampler

# As in Sionna, turning an antenna or changing a speed draws no new state or shadowing.
_LEAVE_KEPT_DRAWS = ("ut_orientations", "bs_orientations", "ut_velocities", "time")
_FORETASTE = 256  # links


class PathSampler(Protocol):
    """A `Sampler` or a `World`."""

    sizes: Sizes
    num_paths: int

    def draws_to_keep(self, topology: Topology) -> Tensor:
        """What `always_generate_lsp=False` holds still."""

    def seeded(self, topology: Topology, generator: xp.Generator | None) -> Topology:
        """With the seed of each example's world, if there are worlds."""

    def sample(
        self,
        shape: list[Any],
        topology: Topology,
        generator: xp.Generator | None,
        ut_beamwidth_deg: Width,
    ) -> Rays:
        """Rays for the links `[batch, num_bs, num_ut]`. The topology may be an empty one."""

    def large_scale(
        self, shape: list[Any], topology: Topology, generator: xp.Generator | None
    ) -> LargeScale:
        """Their link fields alone."""


class ScenarioSource(NamedTuple):
    """`generator` stands in for Sionna's, if it is given."""

    settings: Settings
    sampler: "PathSampler"
    topologies: xp.TopologyStore
    like: Tensor
    limit: SizeLimit
    warned: _checks.OnceEach
    ut: Transceiver  # blockers see its beamwidth, and its user's hand its frame
    screens: list[ScreenSet]
    generator: xp.Generator | None = None
    needs_topology: bool = False  # as Sionna's system-level models do
    bs: Transceiver | None = None  # only for advice
    sight: Sight | None = None

    def guarantees(self) -> Guarantees:
        return Guarantees(self._speed(), has_absolute_delays=True)

    def _speed(self) -> Speed:
        topology = self.topologies.outline()
        if topology is None or topology.ut_velocities is None:
            is_drawn = self.ut.velocity.given() is None
            return Speed(self.settings.max_speed, True) if is_drawn else self.ut.speed
        if not xp.runs_python():
            return Speed()  # torch.compile would start again for each new value
        # Once a graph is involved, the next draw may be from a newer topology.
        is_newest = xp.is_eager() and self.topologies.visible() is topology
        return topology.speed if is_newest else Speed(topology.speed.usual)

    def shape(self, batch_size: Any) -> list[Any]:
        topology = self.topologies.outline()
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
        for culprit, is_used in (
            ("Screens", bool(self.screens)),
            ("buildings", self.sight is not None),
            ("enable_spatial_consistency=True", self.settings.enable_spatial_consistency),
        ):
            if is_used:
                raise ValueError(f"{culprit} needs positions: call set_topology first.")
        if self.needs_topology:
            raise ValueError(
                "This model stands in for one of Sionna's system-level models, which need "
                "positions: call set_topology first. If the script does so only after an "
                "isinstance test, add NYUSSCM to that test."
            )
        if batch_size is None:
            raise ValueError(
                "batch_size=None needs a topology: call set_topology first, or give a batch "
                "size, as in model(batch_size, num_time_steps, sampling_frequency)."
            )
        if _checks.is_tensor(batch_size):
            batch_size = xp.asindex(batch_size, self.like)
        return [batch_size, 1, 1, self.sampler.num_paths]

    def pinned(self) -> Topology | None:
        """The topology for the next draw, with the seed of each example's world."""
        topology = self.topologies.current()
        return topology and self.sampler.seeded(topology, self.generator)

    def draw(self, batch_size: Any, pinned: Topology | None = None) -> Rays:
        return self._drawn(self.shape(batch_size)[:3], pinned or self.topologies.current())

    def draw_at(self, topology: Topology) -> Rays:
        """At places that the package has worked out itself, and so need no checks."""
        return self._drawn(topology.link_shape(), topology)

    def _drawn(self, shape: list[Any], topology: Topology | None) -> Rays:
        slots = max(self.sampler.num_paths, self.sampler.sizes.paths)
        self.limit.check("The rays", [*shape, slots], REALS_PER_PATH, "batch_size")
        beamwidth_deg = self.ut.beamwidth_deg
        if xp.runs_python():
            self._advise(topology)

        def sample(placed: Topology | None) -> Rays:
            return self.sampler.sample(shape, placed or Topology(), self.generator, beamwidth_deg)

        sharing = None if topology is None else topology.sharing
        if (
            topology is None
            or sharing is None
            or sharing.leaders is not None
            or not sharing.usual_count
        ):
            rays = sample(topology)
        else:  # the sectors of a site probably still share their rays, which are then drawn once
            fits, few = sharing.compacted(sharing.usual_count)
            options = [lambda: sample(topology), lambda: sample(topology._replace(sharing=few))]
            rays = xp.one_of(xp.asindex(fits, fits), options)
        velocity = self.ut.per_link(self.ut.velocity, shape)
        if velocity is not None and (topology is None or topology.ut_velocities is None):
            rays = rays._replace(velocity=xp.copy(xp.reshape(velocity, [*shape, 3])))
        for loss in self.settings.losses:
            if isinstance(loss, SelfBlockage):
                rays = with_self_blockage(rays, loss, self.ut.per_link(self.ut.orientation, shape))
        for screens in self.screens:
            rays = screens.applied(rays, topology or Topology())
        return rays

    def draw_large_scale(self, batch_size: Any) -> LargeScale:
        shape = self.shape(batch_size)[:3]
        self.limit.check("The links", shape, len(LargeScale._fields), "batch_size")
        topology = self.topologies.current()
        if xp.runs_python():
            self._advise(topology)
        return self.sampler.large_scale(shape, topology or Topology(), self.generator)

    def foretaste(self) -> Rays:
        """Independent drops, from a generator of their own."""
        los = given_states(self.topologies.visible() or Topology(), self.settings.los)
        # NLOS links are the longer ones. The time of flight is not known before the places are.
        settings = dataclasses.replace(
            self.settings, los=los is True, distance=self.settings.distance or (1.0, 1.0), losses=()
        )
        host = xp.scalar("single", "cpu")
        return Sampler(settings, host).sample(
            [_FORETASTE, 1, 1], Topology(), xp.new_generator(0, host), None
        )

    def _advise(self, topology: Topology | None) -> None:
        los = given_states(topology or Topology(), self.settings.los)
        self._warn(idle_arguments.when_drawn(self.settings, topology, los))
        if topology is None and los is True and self.warned.is_first("facing"):
            self._warn(idle_arguments.unaimed_antennas([self.ut, self.bs or self.ut]))

    def _warn(self, findings: Iterable[tuple[str, str]]) -> None:
        """Each only once."""
        for key, warning in findings:
            self.warned.give(key, warning)

    def start_from(self, topology: Topology | None) -> None:
        """Take over another source's topology, with the draws that it keeps."""
        if topology is None:
            return
        self.place(topology.arguments())
        if topology.kept_draws is not None:
            kept = xp.asarray(topology.kept_draws, self.like)
            self.topologies.put(self.topologies.current()._replace(kept_draws=kept))

    def place(self, arguments: dict[str, Any]) -> None:
        """Takes the arguments of `NYUSSCM.set_topology`."""
        settings = self.settings
        like = self.like
        given = {name: value for name, value in arguments.items() if value is not None}
        in_world = settings.enable_spatial_consistency
        for name, has_effect in (
            ("world_seed", in_world),
            ("time", in_world or bool(self.screens)),
        ):
            if name in given and not has_effect:
                raise ValueError(
                    f"{name} has no effect on independent drops: build the model with "
                    "enable_spatial_consistency=True, or leave it out."
                )
        place_like = xp.asdouble(like, like) if in_world else like
        earlier = self.topologies.visible() or Topology()
        topology, seen = merged(earlier, given, like, place_like, self.limit.most_bytes)
        unused: dict[str, Any] = dict.fromkeys(advice.unused_by_walls(settings))
        topology = topology._replace(**unused)
        if self.sight is not None:
            is_moved = any(name in given for name in LOCATIONS)
            kept = topology._replace(clearance=earlier.clearance, inside=earlier.inside)
            topology = self.sight.applied(topology) if is_moved else kept
        if xp.runs_python():
            if in_world:
                advice.check_precision(
                    seen,
                    getattr(given.get("ut_loc"), "dtype", None),
                    SPEED_OF_LIGHT / settings.carrier_frequency,
                )
            self._warn(advice.warnings_for(topology, seen, settings, xp.eps(place_like)))
            self._warn(idle_arguments.when_placed(settings, self.ut, given))
        if not settings.always_generate_lsp:
            is_kept = all(name in _LEAVE_KEPT_DRAWS for name in given)
            draws = earlier.kept_draws if is_kept else self.sampler.draws_to_keep(topology)
            topology = topology._replace(kept_draws=draws)
        changed = list(given)
        if "bs_loc" in given:
            changed.append("bs_virtual_loc")
        self.topologies.put(topology, changed)
