"""Independent drops: from settings to `Rays`."""

from typing import Any

from .. import backend as xp
from ..backend import Tensor
from ..extensions import following, stretch
from ..extensions.facing_lobes import with_facing_lobes
from ..extensions.k_factor import with_k_factor
from ..losses.blockage import blocked_beamwidths, draw_blockage_db
from ..losses.link_losses import LinkLosses
from ..losses.standard_walls import StandardWalls
from ..rays import Rays, with_padding
from ..scenarios import Normal
from ..settings import Settings
from ..steps import path_loss, time_clusters
from ..steps.draws import Draws, KeptPool, StateDraws, UniformPool, open_unit
from ..steps.drop import Drop, draw_drop, prepared_sizes
from ..topology.occupancy import seen_outdoors
from ..topology.topology import Topology
from .finishing import as_rays, keep_strongest
from .geometry import Geometry, draw_geometry, measure_geometry, motion_and_orientation


class Sampler:
    def __init__(self, settings: Settings, like: Tensor) -> None:
        self.settings = settings
        self.sizes = prepared_sizes(settings)
        self.num_paths = min(settings.max_paths or self.sizes.paths, self.sizes.paths)
        self._link_losses = LinkLosses(settings)
        self._walls = StandardWalls(settings)
        self._spreads = stretch.SpreadLaw(settings)
        self._like = like
        self._num_added_draws = 3 * settings.follow_geometry + (settings.k_factor_db is not None)
        self._num_added_draws += (settings.delay_spread is not None) + self._walls.num_draws
        # About what a link needs: 13 draws for each path, and a few for each cluster and lobe.
        clusters, paths, aod_lobes, aoa_lobes = self.sizes
        self._block = 13 * paths + 5 * clusters + 2 * (aod_lobes + aoa_lobes) + 16

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Built anew, as a pickle from an earlier release lacks the later parts."""
        Sampler.__init__(self, state["settings"], state["_like"])

    def draws_to_keep(self, topology: Topology) -> Tensor:
        """Each link's uniforms for its state, its shadowing, its walls and `_with_our_rules`."""
        batch_size, num_bs, num_ut = topology.link_shape()
        count = 2 + len(self._link_losses.walls(has_in_state=topology.in_state is not None))
        count += self._num_added_draws
        return open_unit(xp.uniform([batch_size * num_bs * num_ut, count], self._like))

    def sample(
        self, shape: list[Any], topology: Topology | None, generator: Any, ut_beamwidth_deg: Any
    ) -> Rays:
        """Rays for the links `[batch, num_bs, num_ut]`."""
        settings = self.settings
        like = self._like
        placed = topology or Topology()
        leaders = None if placed.sharing is None else placed.sharing.leaders
        pool = UniformPool(shape[0] * shape[1] * shape[2], leaders, self._block, like, generator)
        fresh = Draws(pool)
        slow = fresh if placed.kept_draws is None else Draws(KeptPool(placed.kept_draws, leaders))
        if topology is None:
            geometry = draw_geometry(fresh, settings)
        else:
            geometry = measure_geometry(topology, settings)
        los = geometry.los
        if los is None:
            los = path_loss.draw_los(
                slow, settings.scenario, geometry.distance_2d, geometry.ut_height
            )
        if settings.hides_indoor_users:
            los = seen_outdoors(los, geometry.indoor)

        link = self._draw_link(StateDraws(slow, settings.scenario, los), geometry)
        draws = StateDraws(fresh, settings.scenario, los)
        drop = draw_drop(draws, settings, self.sizes, geometry.line)
        if settings.nlos_follows_bearing and draws.los is not True:
            drop = with_facing_lobes(~draws.los_mask(), drop, self.sizes, geometry.line)
        blockage_db = draws.full(0.0, self.sizes.paths)
        for beamwidth_deg in blocked_beamwidths(settings, ut_beamwidth_deg):
            blockage_db = blockage_db + draw_blockage_db(draws, self.sizes, drop, beamwidth_deg)
        link.update(
            self._link_losses.fields(geometry.distance, geometry.indoor, lambda _: slow.normal(1))
        )

        def velocity_draws() -> Tensor:
            return _for_each_ut(fresh.uniform(2), placed, shape)

        devices = motion_and_orientation(velocity_draws, settings, placed, shape)
        drop = self._with_our_rules(drop, StateDraws(slow, settings.scenario, los), geometry)
        delays = time_clusters.absolute_delays(geometry.distance, drop.excess_ns)
        paths = {"delays": delays, "blockage_loss_db": blockage_db, **drop.fields()}
        if self.num_paths < self.sizes.paths:
            paths = keep_strongest(paths, self.num_paths)
        fields = {**with_padding(paths, xp), **{name: xp.squeeze(x, 1) for name, x in link.items()}}
        rays = as_rays(fields, devices, placed, shape)
        if not self._walls.num_draws:
            return rays
        normals = _for_each_ut(slow.normal(self._walls.num_draws), placed, shape)
        return self._walls.applied(rays, placed, normals)

    def _draw_link(self, draws: StateDraws, geometry: Geometry) -> dict[str, Tensor]:
        settings = self.settings
        mean_db = path_loss.mean_path_loss_db(
            draws, settings.carrier_frequency, geometry.distance, geometry.bs_height
        )
        # Drawn even when switched off, so that a seed gives the same paths either way.
        shadowing_db = path_loss.draw_shadow_fading_db(draws)
        return {
            "distance": geometry.distance,
            "los": draws.los_mask(),
            "path_loss_db": mean_db if settings.enable_pathloss else 0 * geometry.distance,
            "shadow_fading_db": shadowing_db
            if settings.enable_shadow_fading
            else 0 * geometry.distance,
        }

    def _with_our_rules(self, drop: Drop, draws: StateDraws, geometry: Geometry) -> Drop:
        """They draw last, so that a seed gives the same links with them and without."""
        settings = self.settings
        scenario = self.settings.scenario
        if settings.follow_geometry and geometry.line is not None and draws.los is not True:
            azimuths = following.strongest_azimuths(
                scenario, geometry.line.azimuth, draws.uniform(2)
            )
            delay_ns = following.excess_delay_ns(scenario, draws.uniform(1))
            nlos = ~draws.los_mask()
            drop = following.followed(
                nlos, drop, geometry.line, geometry.distance, azimuths, delay_ns
            )
        k_normal = None
        if settings.k_factor_db is not None and draws.los is not False:
            u = draws.uniform(1)
            mean_db, std_db = settings.k_factor_db
            k_db = Normal.scaled(u, std_db, mean_db, xp)
            k_normal = Normal.scaled(u, 1.0, 0.0, xp) if settings.delay_spread else None
            drop = drop._replace(powers=with_k_factor(draws.los_mask(), drop.powers, k_db))
        if settings.delay_spread is not None:
            wanted_ns = self._spreads.wanted_ns(draws.los_mask(), draws.normal(1), k_normal)
            excess_ns = stretch.stretched(
                drop.excess_ns, drop.powers, wanted_ns, settings.max_paths
            )
            drop = drop._replace(excess_ns=excess_ns)
        return drop


def _for_each_ut(draws: Tensor, topology: Topology, shape: list[Any]) -> Tensor:
    """`[batch, 1, num_ut, n]`: of the drawn links' `[links, n]`, those toward the first BS."""
    if topology.sharing is not None:
        draws = xp.take(draws, topology.sharing.source, 0)
    return xp.narrow(xp.reshape(draws, [*shape, draws.shape[1]]), 1, 0, 1)
