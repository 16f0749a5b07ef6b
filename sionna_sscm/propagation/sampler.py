"""Runs the steps in order, from settings to `Rays`."""

from typing import Any

from .. import backend as xp
from .._units import SPEED_OF_LIGHT
from ..backend import Tensor
from ..scenarios.counts import Count
from ..scenarios.laws import Law
from ..scenarios.losses import HumanBlockage
from ..settings import Settings
from . import direct_path, path_loss, polarization, spatial_lobes, time_clusters
from .blockage import draw_blockage_db
from .draws import Draws, StateDraws, UniformPool
from .geometry import Geometry, draw_geometry, measure_geometry, motion_and_orientation
from .link_losses import LinkLosses
from .rays import INDEX_FIELDS, Rays, with_padding
from .sizes import axis_sizes
from .topology import Topology


class Sampler:
    """Draws rays. `ut_beamwidth_deg` is that of the UT's horn, if it has one."""

    def __init__(self, settings: Settings, ut_beamwidth_deg: Any, like: Tensor) -> None:
        for state in (settings.scenario.los, settings.scenario.nlos):
            for value in list(vars(state).values()):
                if isinstance(value, Law | Count):
                    value.prepare()
        self.settings = settings
        self.sizes = axis_sizes(settings.scenario)
        self.num_paths = min(settings.max_paths or self.sizes.paths, self.sizes.paths)
        self._link_losses = LinkLosses(settings)
        self._blocked_beamwidths = [
            loss.beamwidth_deg or ut_beamwidth_deg
            for loss in settings.losses
            if isinstance(loss, HumanBlockage)
        ]
        self._like = like
        # About what a link needs: 13 draws for each path, and a few for each cluster and lobe.
        clusters, paths, aod_lobes, aoa_lobes = self.sizes
        self._block = 13 * paths + 5 * clusters + 2 * (aod_lobes + aoa_lobes) + 16

    def sample(self, shape: list[Any], topology: Topology | None, generator: Any) -> Rays:
        """Rays for the links `[batch, num_bs, num_ut]`."""
        settings = self.settings
        plain = Draws(
            UniformPool(shape[0] * shape[1] * shape[2], self._block, self._like, generator)
        )
        if topology is None:
            geometry = draw_geometry(plain, settings)
        else:
            geometry = measure_geometry(topology, settings.los)
        los = geometry.los
        if los is None:
            los = path_loss.draw_los(
                plain, settings.scenario, geometry.distance_2d, geometry.ut_height
            )
        draws = StateDraws(plain, settings.scenario, los)

        link = self._draw_link(draws, geometry)
        paths = self._draw_paths(draws, geometry, link["los"])
        link.update(self._link_losses.draw(draws, geometry))
        if self.num_paths < self.sizes.paths:
            paths = _keep_strongest(paths, self.num_paths)
        fields = {**with_padding(paths, xp), **{name: x[:, 0] for name, x in link.items()}}
        for name in INDEX_FIELDS:
            fields[name] = xp.asindex(fields[name], self._like)
        if geometry.leader is not None:
            fields = {name: xp.take(x, geometry.leader, 0) for name, x in fields.items()}
        return Rays(
            **{name: xp.reshape(x, [*shape, *x.shape[1:]]) for name, x in fields.items()},
            **motion_and_orientation(plain, settings, topology or Topology(), shape),
        )

    def _draw_link(self, draws: StateDraws, geometry: Geometry) -> dict[str, Tensor]:
        settings = self.settings
        mean_db = path_loss.mean_path_loss_db(
            draws, settings.carrier_frequency, geometry.distance, geometry.bs_height
        )
        # Drawn even when switched off, so that a seed gives the same paths either way.
        shadowing_db = path_loss.draw_shadow_fading_db(draws)
        zero = draws.full(0.0, 1)
        return {
            "distance": geometry.distance,
            "los": xp.broadcast_to(xp.asbool(draws.los, zero), xp.shape(zero)),
            "path_loss_db": mean_db if settings.enable_pathloss else zero,
            "shadow_fading_db": shadowing_db if settings.enable_shadow_fading else zero,
        }

    def _draw_paths(self, draws: StateDraws, geometry: Geometry, los: Tensor) -> dict[str, Tensor]:
        sizes, slots = self.sizes, self.sizes.paths
        layout = time_clusters.lay_out(time_clusters.draw_subpath_counts(draws, sizes), slots)
        rho = time_clusters.draw_subpath_delays(draws, layout, self.settings.baseband_bandwidth)
        tau = time_clusters.draw_cluster_delays(draws, layout, rho)
        cluster_powers = time_clusters.draw_cluster_powers(draws, layout, tau)
        powers = time_clusters.draw_subpath_powers(draws, layout, rho, cluster_powers)
        phases = polarization.draw_phases(draws, slots)
        polarization_loss_db = polarization.draw_polarization_loss_db(draws, slots)
        excess_ns = xp.take_per_row(tau, layout.cluster) + rho
        delays = geometry.distance / SPEED_OF_LIGHT + 1e-9 * excess_ns  # Step 10
        departure = spatial_lobes.draw_directions(draws, "aod", sizes.aod_lobes, slots)
        arrival = spatial_lobes.draw_directions(draws, "aoa", sizes.aoa_lobes, slots)

        has_direct_path = self.settings.scenario.direct_path or geometry.bearing is not None
        if has_direct_path and draws.los is not False:
            powers = direct_path.put_strongest_first(los, powers, layout.cluster)
            departure, arrival = direct_path.align(los, departure, arrival, geometry.bearing)

        blockage_db = draws.full(0.0, slots)
        for beamwidth_deg in self._blocked_beamwidths:
            blockage_db = blockage_db + draw_blockage_db(
                draws, sizes, departure, arrival, layout.valid, beamwidth_deg
            )
        aod, zod = spatial_lobes.azimuth_and_zenith(departure)
        aoa, zoa = spatial_lobes.azimuth_and_zenith(arrival)
        return {
            "delays": delays,
            "powers": powers,
            "aod": aod,
            "zod": zod,
            "aoa": aoa,
            "zoa": zoa,
            "valid": layout.valid,
            "cluster": layout.cluster,
            "aod_lobe": departure.lobe,
            "aoa_lobe": arrival.lobe,
            "phases": phases,
            "polarization_loss_db": polarization_loss_db,
            "blockage_loss_db": blockage_db,
        }


def _keep_strongest(paths: dict[str, Tensor], count: int) -> dict[str, Tensor]:
    """The strongest paths, still in order of delay, rescaled to the same total power."""
    slots = xp.largest_indices(paths["powers"], count)
    kept = {name: xp.take_per_row(x, slots) for name, x in paths.items()}
    kept["powers"] = kept["powers"] / xp.sum(kept["powers"], 1)[:, None]
    return kept
