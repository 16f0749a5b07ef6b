"""Independent drops: from settings to `Rays`."""

from typing import Any, NamedTuple

from .. import backend as xp
from ..backend import Tensor
from ..extensions.rule import Fields, Link
from ..losses.blockage import Width, blocked_beamwidths, draw_blockage_db
from ..losses.link_losses import LinkLosses
from ..rays import LargeScale, Rays, with_padding
from ..settings import Settings
from ..steps import path_loss, time_clusters
from ..steps.draws import Draws, KeptPool, StateDraws, UniformPool, open_unit
from ..steps.drop import draw_drop, prepared_sizes
from ..steps.variables import SHADOWING, STATE
from ..topology.occupancy import occupancy, seen_outdoors
from ..topology.topology import Topology
from .finishing import for_all_links
from .geometry import Geometry, draw_geometry, measure_geometry, motion_and_orientation
from .link_draws import PooledDraws, UserDraws, for_each_ut, num_columns
from .rules import Rules

_LARGE_SCALE_BLOCK = 16  # uniforms for each link, which serve most models


class _Links(NamedTuple):
    """The links of one call, once their states are known."""

    geometry: Geometry
    fresh: StateDraws
    variables: PooledDraws  # from the same uniforms, or from kept ones


class Sampler:
    """The order in which this takes its draws decides what a seed gives."""

    def __init__(self, settings: Settings, like: Tensor) -> None:
        self.settings = settings
        self.sizes = prepared_sizes(settings)
        self._rules = Rules(settings, self.sizes, self.sizes.paths)
        self.num_paths = self._rules.num_paths
        self._link_losses = LinkLosses(settings)
        self._like = like
        # About what a link needs: 13 draws for each path, and a few for each cluster and lobe.
        clusters, paths, aod_lobes, aoa_lobes = self.sizes
        self._block = 13 * paths + 5 * clusters + 2 * (aod_lobes + aoa_lobes) + 16

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Built anew, as a pickle from an earlier release lacks the later parts."""
        Sampler.__init__(self, state["settings"], state["_like"])

    def draws_to_keep(self, topology: Topology) -> Tensor:
        """Each link's uniforms for all its variables."""
        batch_size, num_bs, num_ut = topology.link_shape()
        has_in_state = not isinstance(occupancy(self.settings, topology).indoors, bool)
        walls = self._link_losses.variable(has_in_state)
        count = num_columns([STATE, SHADOWING, walls, *self._rules.variables])
        return open_unit(xp.uniform([batch_size * num_bs * num_ut, count], self._like))

    def seeded(self, topology: Topology, generator: xp.Generator | None) -> Topology:
        return topology

    def sample(
        self,
        shape: list[Any],
        topology: Topology,
        generator: xp.Generator | None,
        ut_beamwidth_deg: Width,
    ) -> Rays:
        """Rays for the links `[batch, num_bs, num_ut]`."""
        settings = self.settings
        geometry, fresh, variables = links = self._links(shape, topology, generator, self._block)
        drop = draw_drop(fresh, settings, self.sizes, geometry.line)
        blockage_db = fresh.full(0.0, self.sizes.paths)
        for beamwidth_deg in blocked_beamwidths(settings, ut_beamwidth_deg):
            blockage_db = blockage_db + draw_blockage_db(fresh, self.sizes, drop, beamwidth_deg)
        losses = self._losses(links, topology, shape)
        devices = motion_and_orientation(
            lambda: for_each_ut(fresh.uniform(2), topology, shape), settings, topology, shape
        )

        variables.take(self._rules.variables, fresh.los)
        line = geometry.line
        heights = geometry.bs_height, geometry.ut_height
        bearing = None if line is None else line.azimuth
        link = Link(fresh.los, geometry.distance, *heights, variables, line, bearing)
        drop = self._rules.on_drop(drop, link)
        paths = {
            **drop.fields(),
            "powers": self._rules.on_powers(drop.powers, link),
            "delays": time_clusters.absolute_delays(geometry.distance, drop.excess_ns),
            "blockage_loss_db": blockage_db,
        }
        paths = with_padding(self._rules.on_paths(paths, link), xp)
        losses = self._rules.on_users(losses, topology, UserDraws(variables, topology, shape))
        return Rays(**for_all_links(paths, topology, shape), **losses, **devices)

    def large_scale(
        self, shape: list[Any], topology: Topology, generator: xp.Generator | None
    ) -> LargeScale:
        links = self._links(shape, topology, generator, _LARGE_SCALE_BLOCK)
        losses = self._losses(links, topology, shape)
        links.variables.take(self._rules.variables, links.fresh.los)
        draws = UserDraws(links.variables, topology, shape)
        return LargeScale(**self._rules.on_users(losses, topology, draws))

    def _links(
        self,
        shape: list[Any],
        topology: Topology,
        generator: xp.Generator | None,
        block: int,
    ) -> _Links:
        settings = self.settings
        leaders = None if topology.sharing is None else topology.sharing.leaders
        pool = UniformPool(shape[0] * shape[1] * shape[2], leaders, block, self._like, generator)
        kept = topology.kept_draws
        variables = PooledDraws(pool if kept is None else KeptPool(kept, leaders))
        if topology.ut_loc is None:
            geometry = draw_geometry(Draws(pool), settings)
        else:
            geometry = measure_geometry(topology, settings)
        los = geometry.los
        if los is None:
            variables.take([STATE])
            u = variables.uniform(STATE)
            los = path_loss.has_los(u, settings.scenario, geometry.distance_2d, geometry.ut_height)
        if settings.hides_indoor_users:
            los = seen_outdoors(los, geometry.indoor)
        # Taken even when it is switched off, so that a seed gives the same paths either way.
        variables.take([SHADOWING])
        return _Links(geometry, StateDraws(Draws(pool), settings.scenario, los), variables)

    def _losses(self, links: _Links, topology: Topology, shape: list[Any]) -> Fields:
        """The link fields of `Rays`, from `distance` to `atmospheric_loss_db`."""
        settings = self.settings
        geometry, states, variables = links
        distance = geometry.distance
        mean_db = shadowing_db = 0 * distance
        if settings.enable_pathloss:
            mean_db = path_loss.mean_path_loss_db(
                states, settings.carrier_frequency, distance, geometry.bs_height
            )
        if settings.enable_shadow_fading:
            shadowing_db = path_loss.shadow_fading_db(states, variables.uniform(SHADOWING))
        variables.take([self._link_losses.variable(not isinstance(geometry.indoor, bool))])
        fields = {
            "distance": distance,
            "los": states.los_mask(),
            "path_loss_db": mean_db,
            "shadow_fading_db": xp.copy(shadowing_db),
            **self._link_losses.fields(distance, geometry.indoor, variables.normal),
        }
        return for_all_links({k: xp.squeeze(x, 1) for k, x in fields.items()}, topology, shape)
