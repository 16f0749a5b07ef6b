"""Steps 3 to 12 in order: the paths of one drop."""

from typing import NamedTuple

from ..backend import Tensor
from ..scenarios.counts import Count
from ..scenarios.laws import Law
from ..settings import Settings
from . import direct_path, polarization, spatial_lobes, time_clusters
from .direct_path import Line
from .draws import StateDraws
from .sizes import Sizes, axis_sizes
from .spatial_lobes import Directions


class Timing(NamedTuple):
    """What Steps 3 to 6 give, in ns."""

    clusters: time_clusters.Clusters
    rho: Tensor
    tau: Tensor


class Drop(NamedTuple):
    """`[links, paths, ...]`."""

    excess_ns: Tensor
    powers: Tensor
    valid: Tensor
    cluster: Tensor
    phases: Tensor
    polarization_loss_db: Tensor
    departures: Directions
    arrivals: Directions
    is_shifted: bool  # whether the direct path's rule may have moved them
    timing: Timing

    def fields(self) -> dict[str, Tensor]:
        """The path fields of `Rays`, but for the delays and the blockage."""
        aod, zod = spatial_lobes.azimuth_and_zenith(self.departures, self.is_shifted)
        aoa, zoa = spatial_lobes.azimuth_and_zenith(self.arrivals, self.is_shifted)
        return {
            "powers": self.powers,
            "aod": aod,
            "zod": zod,
            "aoa": aoa,
            "zoa": zoa,
            "valid": self.valid,
            "cluster": self.cluster,
            "aod_lobe": self.departures.lobe,
            "aoa_lobe": self.arrivals.lobe,
            "phases": self.phases,
            "polarization_loss_db": self.polarization_loss_db,
        }


def prepared_sizes(settings: Settings) -> Sizes:
    """The axes' lengths. The laws make their tables now, as a compiler cannot trace that."""
    for record in (settings.scenario, settings.scenario.los, settings.scenario.nlos):
        for value in list(vars(record).values()):
            if isinstance(value, Law | Count):
                value.prepare()
    return axis_sizes(settings.scenario)


def draw_drop(draws: StateDraws, settings: Settings, sizes: Sizes, line: Line | None) -> Drop:
    """`line` runs from the BS to the UT, if they have positions."""
    drop = _draw_steps(draws, sizes, settings.baseband_bandwidth)
    if (settings.has_direct_path or line is not None) and draws.los is not False:
        drop = _with_direct_path(draws.los_mask(), drop, line)
    return drop


def _draw_steps(draws: StateDraws, sizes: Sizes, bandwidth: float) -> Drop:
    """The order of these draws decides what a seed gives."""
    num_clusters = time_clusters.draw_num_clusters(draws)
    num_subpaths = time_clusters.draw_num_subpaths(draws, num_clusters, sizes.clusters)
    clusters = time_clusters.lay_out(num_subpaths, sizes.paths)
    rho = time_clusters.draw_subpath_delays(draws, clusters, bandwidth)
    tau = time_clusters.draw_cluster_delays(draws, clusters, rho)
    timing = Timing(clusters, rho, tau)
    return Drop(
        excess_ns=clusters.per_path(tau) + rho,
        powers=draw_powers(draws, timing),
        valid=clusters.valid,
        cluster=clusters.number,
        phases=polarization.draw_phases(draws, sizes.paths),
        polarization_loss_db=polarization.draw_polarization_loss_db(draws, sizes.paths),
        departures=spatial_lobes.draw_directions(draws, "aod", sizes.aod_lobes, sizes.paths),
        arrivals=spatial_lobes.draw_directions(draws, "aoa", sizes.aoa_lobes, sizes.paths),
        is_shifted=False,
        timing=timing,
    )


def draw_powers(draws: StateDraws, timing: Timing) -> Tensor:
    """Steps 7 and 8."""
    cluster_powers = time_clusters.draw_cluster_powers(draws, timing.clusters, timing.tau)
    return time_clusters.draw_subpath_powers(draws, timing.clusters, timing.rho, cluster_powers)


def _with_direct_path(los: Tensor, drop: Drop, line: Line | None) -> Drop:
    """The first path leaves and arrives along one line: without positions, its own departure."""
    departure, arrival = (direct_path.first_path(x) for x in (drop.departures, drop.arrivals))
    line = departure if line is None else line
    return drop._replace(
        powers=direct_path.put_strongest_first(los, drop.powers, drop.cluster),
        departures=direct_path.shifted(los, drop.departures, departure, line),
        arrivals=direct_path.shifted(los, drop.arrivals, arrival, line.reversed()),
        is_shifted=True,
    )
