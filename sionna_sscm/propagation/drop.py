"""Steps 3 to 12 in order: the paths of one drop, and what is done to them at the end."""

from typing import Any, NamedTuple

from .. import backend as xp
from ..backend import Tensor
from ..scenarios.counts import Count
from ..scenarios.laws import Law
from ..scenarios.losses import HumanBlockage
from ..settings import Settings
from . import direct_path, polarization, spatial_lobes, time_clusters
from .draws import StateDraws
from .rays import INDEX_FIELDS, Rays
from .sizes import Sizes, axis_sizes
from .spatial_lobes import Directions
from .topology import Topology


class Drop(NamedTuple):
    """`[links, paths, ...]`."""

    excess_ns: Tensor
    powers: Tensor
    valid: Tensor
    cluster: Tensor
    phases: Tensor
    polarization_loss_db: Tensor
    directions: Directions  # at the BS, then at the UT
    is_shifted: bool  # whether the direct path's rule may have moved them

    def fields(self) -> dict[str, Tensor]:
        """The path fields of `Rays`, but for the delays and the blockage."""
        angles = spatial_lobes.azimuth_and_zenith(self.directions, self.is_shifted)
        (aod, aoa), (zod, zoa), lobes = [xp.unstack(x, 1) for x in (*angles, self.directions.lobe)]
        return {
            "powers": self.powers,
            "aod": aod,
            "zod": zod,
            "aoa": aoa,
            "zoa": zoa,
            "valid": self.valid,
            "cluster": self.cluster,
            "aod_lobe": lobes[0],
            "aoa_lobe": lobes[1],
            "phases": self.phases,
            "polarization_loss_db": self.polarization_loss_db,
        }


def prepared_sizes(settings: Settings) -> Sizes:
    """The axes' lengths. The laws make their tables now, as a compiler cannot trace that."""
    for state in (settings.scenario.los, settings.scenario.nlos):
        for value in list(vars(state).values()):
            if isinstance(value, Law | Count):
                value.prepare()
    return axis_sizes(settings.scenario)


def draw_drop(
    draws: StateDraws, settings: Settings, sizes: Sizes, bearing: tuple[Tensor, Tensor] | None
) -> Drop:
    """`bearing` is the UT's azimuth and elevation as the BS sees it, if it has a position."""
    slots = sizes.paths
    layout = time_clusters.lay_out(time_clusters.draw_subpath_counts(draws, sizes), slots)
    rho = time_clusters.draw_subpath_delays(draws, layout, settings.baseband_bandwidth)
    tau = time_clusters.draw_cluster_delays(draws, layout, rho)
    cluster_powers = time_clusters.draw_cluster_powers(draws, layout, tau)
    powers = time_clusters.draw_subpath_powers(draws, layout, rho, cluster_powers)
    phases = polarization.draw_phases(draws, slots)
    losses_db = polarization.draw_polarization_loss_db(draws, slots)
    excess_ns = layout.per_path(tau) + rho
    max_lobes = {"aod": sizes.aod_lobes, "aoa": sizes.aoa_lobes}
    directions = spatial_lobes.draw_directions(draws, max_lobes, slots)

    is_shifted = (settings.scenario.direct_path or bearing is not None) and draws.los is not False
    if is_shifted:
        powers = direct_path.put_strongest_first(draws.los_mask(), powers, layout.cluster)
        directions = direct_path.align(draws.los_mask(), directions, bearing)
    if settings.nlos_follows_bearing and draws.los is not True:
        most = max(sizes.aod_lobes, sizes.aoa_lobes)
        directions = direct_path.face(~draws.los_mask(), directions, powers, most, bearing)
    return Drop(
        excess_ns, powers, layout.valid, layout.cluster, phases, losses_db, directions, is_shifted
    )


def blocked_beamwidths(settings: Settings, ut_beamwidth_deg: Any) -> list[Any]:
    """W for each `HumanBlockage`. None stands for each lobe's own width."""
    losses = [loss for loss in settings.losses if isinstance(loss, HumanBlockage)]
    return [loss.beamwidth_deg or ut_beamwidth_deg for loss in losses]


def keep_strongest(paths: dict[str, Tensor], count: int) -> dict[str, Tensor]:
    """The strongest paths, still in order of delay, rescaled to the same total power."""
    slots = xp.largest_indices(paths["powers"], count)
    slots = xp.positions(slots)
    kept = {name: xp.take_per_row(x, slots) for name, x in paths.items()}
    kept["powers"] = kept["powers"] / xp.sum(kept["powers"], 1)[:, None]
    return kept


def as_rays(
    fields: dict[str, Tensor], devices: dict[str, Tensor], topology: Topology, shape: list[Any]
) -> Rays:
    """From the drawn links' `fields`, which are emptied to keep memory low."""
    for name in list(fields):
        x = fields.pop(name)
        x = xp.asindex(x, x) if name in INDEX_FIELDS else x
        x = x if topology.sharing is None else xp.take(x, topology.sharing.source, 0)
        devices[name] = xp.reshape(x, [*shape, *x.shape[1:]])
    return Rays(**devices)
