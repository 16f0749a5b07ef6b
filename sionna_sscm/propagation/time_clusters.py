"""Steps 3 to 8: clusters, subpaths, their delays (ns) and their powers.

A link's paths lie on one flat axis, cluster after cluster. That puts them in order of delay with
the padding last. Counts and indices are whole floats.
"""

from typing import Any, NamedTuple

from .. import backend as xp
from .._units import NEPER_PER_DB
from ..backend import Tensor
from ..scenarios import SpacedDelays
from .draws import StateDraws, open_unit
from .sizes import Sizes

_NEVER_NS = 1e30
_WEAKEST_POWER = 1e-30  # keeps a real path's power from underflowing to the padding's zero


class Layout(NamedTuple):
    """Where each cluster lies on the path axis."""

    occupied: Tensor  # [links, clusters] whether the cluster has any path
    first: Tensor  # [links, clusters] its first slot
    last: Tensor  # [links, clusters] its last slot
    valid: Tensor  # [links, paths]
    cluster: Tensor  # [links, paths]; padding counts with the last cluster
    position: Tensor  # the same, as indices

    def per_path(self, x: Tensor) -> Tensor:
        """`[links, paths]`, from each cluster's value."""
        return xp.take_per_row(x, self.position)


def draw_subpath_counts(draws: StateDraws, sizes: Sizes) -> Tensor:
    """Steps 3 and 4: M_n as `[links, clusters]`, zero beyond the link's N clusters."""
    num_clusters = draws.sample("num_clusters", 1)
    u = draws.uniform(sizes.clusters)

    def in_state(state: Any) -> Tensor:
        counts = state.num_subpaths.quantile(u, xp)
        if state.lone_cluster_subpaths is None:
            return counts
        return xp.where(num_clusters < 2, state.lone_cluster_subpaths.quantile(u, xp), counts)

    exists = xp.arange(sizes.clusters, u) < num_clusters
    return xp.where(exists, draws.per_state(in_state), 0.0)


def lay_out(counts: Tensor, num_slots: int) -> Layout:
    """A slot belongs to the first cluster whose running subpath count exceeds it."""
    running = xp.cumsum(counts, 1)
    first, end = running - counts, xp.minimum(running, num_slots)
    slot, last = xp.arange(num_slots, counts), end - 1
    final = xp.columns(last, counts.shape[1] - 1, 1)
    cluster = xp.count(xp.expand(xp.minimum(slot, final), 1) > xp.expand(last, 2), 1, counts)
    return Layout(first < end, first, last, slot <= final, cluster, xp.positions(cluster))


def draw_subpath_delays(draws: StateDraws, layout: Layout, bandwidth: float) -> Tensor:
    """Step 5: each path's delay ρ within its cluster, `[links, paths]`."""
    first_slot = layout.per_path(layout.first)
    num_clusters, num_slots = layout.first.shape[1], layout.valid.shape[1]

    def spaced(x: Tensor) -> Tensor:
        spacing_ns = (xp.arange(num_slots, x) - first_slot) * (1e9 / bandwidth)
        return spacing_ns ** layout.per_path(1 + x)

    def drawn(law: Any) -> Tensor:
        # One sort orders each cluster's draws: the offsets keep clusters and padding apart.
        offset = 2 * xp.where(layout.valid, layout.cluster, float(num_clusters))
        u = open_unit(xp.sort(offset + draws.uniform(num_slots)) - offset)
        delays = law.quantile(u, xp)
        return xp.maximum(delays - xp.take_per_row(delays, first_slot), 0.0)

    def drawn_x(state: Any) -> Tensor:
        return state.subpath_delay_ns.x_max * draws.uniform(num_clusters)

    def in_state(state: Any) -> Tensor:
        law = state.subpath_delay_ns
        return spaced(drawn_x(state)) if isinstance(law, SpacedDelays) else drawn(law)

    laws = (draws.scenario.los.subpath_delay_ns, draws.scenario.nlos.subpath_delay_ns)
    if isinstance(laws[0], SpacedDelays) and isinstance(laws[1], SpacedDelays):
        return xp.computed_once(spaced(draws.per_state(drawn_x)))[0]
    return xp.computed_once(draws.per_state(in_state))[0]


def draw_cluster_delays(draws: StateDraws, layout: Layout, subpath_delays: Tensor) -> Tensor:
    """Step 6: each cluster's excess delay τ, `[links, clusters]`."""
    drawn = draws.sample("cluster_delay_ns", layout.first.shape[1])
    ordered = xp.sort(xp.where(layout.occupied, drawn, _NEVER_NS))
    gaps = xp.where(layout.occupied, ordered - xp.columns(ordered, 0, 1), 0.0)
    # A cluster starts after the earlier ones' lengths and voids, and all the gaps up to its own.
    spans = xp.take_per_row(subpath_delays, layout.last) + draws.parameter("void_ns")
    earlier = xp.concatenate([draws.full(0.0, 1), xp.columns(spans, 0, spans.shape[1] - 1)], 1)
    return xp.cumsum(earlier + gaps, 1)


def _decaying_powers(draws: StateDraws, part: str, delays: Tensor, present: Tensor) -> Tensor:
    std, decay = draws.parameter(f"{part}_shadowing_db"), draws.parameter(f"{part}_decay_ns")
    exponent = draws.normal(delays.shape[1], std=std * NEPER_PER_DB, mean=delays * (-1 / decay))
    return xp.where(present, xp.exp(exponent), 0.0)


def draw_cluster_powers(draws: StateDraws, layout: Layout, cluster_delays: Tensor) -> Tensor:
    """Step 7: each cluster's share of the link's power, `[links, clusters]`."""
    powers = _decaying_powers(draws, "cluster", cluster_delays, layout.occupied)
    return powers / xp.expand(xp.sum(powers, 1), 1)


def draw_subpath_powers(
    draws: StateDraws, layout: Layout, subpath_delays: Tensor, cluster_powers: Tensor
) -> Tensor:
    """Step 8: each path's share of the link's power, `[links, paths]`."""
    powers = _decaying_powers(draws, "subpath", subpath_delays, layout.valid)
    clusters = xp.expand(xp.arange(layout.first.shape[1], powers), 1)
    totals = xp.sum(
        xp.where(xp.expand(layout.cluster, 1) == clusters, xp.expand(powers, 1), 0.0), 2
    )
    scale = cluster_powers / xp.where(layout.occupied, totals, 1.0)
    powers = xp.maximum(powers * layout.per_path(scale), _WEAKEST_POWER)
    return xp.where(layout.valid, powers, 0.0)
