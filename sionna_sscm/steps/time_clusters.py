"""Steps 3 to 8 and 10: clusters, subpaths, their delays (ns) and their powers.

A link's paths lie on one flat axis, cluster after cluster. That puts them in order of delay with
the padding last. Counts and indices are whole floats.

The symbols, and the equations' numbers in brackets, are the paper's.
"""

from typing import Any, NamedTuple

from .. import backend as xp
from .._units import NEPER_PER_DB, SPEED_OF_LIGHT
from ..backend import Tensor
from ..scenarios import SpacedDelays
from .draws import StateDraws, open_unit

_NEVER_NS = 1e30
WEAKEST_POWER = 1e-30  # keeps a real path's power from underflowing to the padding's zero


class Clusters(NamedTuple):
    """Where each cluster lies on the path axis."""

    occupied: Tensor  # [links, clusters] whether the cluster has any path
    first: Tensor  # [links, clusters] its first slot
    last: Tensor  # [links, clusters] its last slot
    valid: Tensor  # [links, paths]
    number: Tensor  # [links, paths] n, from 0; padding counts with the last cluster
    position: Tensor  # the same, as indices

    def per_path(self, x: Tensor) -> Tensor:
        """`[links, paths]`, from each cluster's value."""
        return xp.take_per_row(x, self.position)

    def sums(self, x: Tensor) -> Tensor:
        """`[links, clusters]`, from each path's value."""
        member = xp.expand(self.number, 1) == xp.expand(xp.arange(self.first.shape[1], x), 1)
        return xp.sum(xp.where(member, xp.expand(x, 1), 0.0), 2)


def draw_num_clusters(draws: StateDraws) -> Tensor:
    """Step 3, (9): N, `[links, 1]`."""
    return draws.sample("num_clusters", 1)


def draw_num_subpaths(draws: StateDraws, num_clusters: Tensor, max_clusters: int) -> Tensor:
    """Step 4, (12): M_n, `[links, clusters]`. It is zero beyond the link's N clusters."""
    u = draws.uniform(max_clusters)

    def in_state(state: Any) -> Tensor:
        counts = state.num_subpaths.quantile(u, xp)
        if state.lone_cluster_subpaths is None:
            return counts
        return xp.where(num_clusters < 2, state.lone_cluster_subpaths.quantile(u, xp), counts)

    exists = xp.arange(max_clusters, u) < num_clusters
    return xp.where(exists, draws.per_state(in_state), 0.0)


def lay_out(counts: Tensor, num_slots: int) -> Clusters:
    """A slot belongs to the first cluster whose running subpath count exceeds it."""
    running = xp.cumsum(counts, 1)
    first = running - counts
    end = xp.minimum(running, num_slots)
    slot = xp.arange(num_slots, counts)
    last = end - 1
    final = xp.narrow(last, 1, counts.shape[1] - 1, 1)
    cluster = xp.count(xp.expand(xp.minimum(slot, final), 1) > xp.expand(last, 2), 1, counts)
    return Clusters(first < end, first, last, slot <= final, cluster, xp.positions(cluster))


def spaced_delays(clusters: Clusters, x: Tensor, bandwidth: float) -> Tensor:
    """Step 5, (13): ρ_mn = ((m − 1) / B_bb)^(1 + X), in ns, from each cluster's X."""
    m_less_1 = xp.arange(clusters.valid.shape[1], x) - clusters.per_path(clusters.first)
    return (m_less_1 * (1e9 / bandwidth)) ** clusters.per_path(1 + x)


def draw_sorted_delays(draws: StateDraws, clusters: Clusters, law: Any) -> Tensor:
    """NYUSIM 4's Step 5: each cluster's ρ_mn are drawn from a law, sorted, and start at 0."""
    # One sort orders each cluster's draws: the offsets keep clusters and padding apart.
    offset = 2 * xp.where(clusters.valid, clusters.number, float(clusters.first.shape[1]))
    u = open_unit(xp.sort(offset + draws.uniform(clusters.valid.shape[1])) - offset)
    delays = law.quantile(u, xp)
    return xp.maximum(delays - xp.take_per_row(delays, clusters.per_path(clusters.first)), 0.0)


def draw_subpath_delays(draws: StateDraws, clusters: Clusters, bandwidth: float) -> Tensor:
    """Step 5: ρ_mn, `[links, paths]`, by whichever of the two rules each link's state has."""

    def draw_x(state: Any) -> Tensor:
        return state.subpath_delay_ns.x_max * draws.uniform(clusters.first.shape[1])

    def in_state(state: Any) -> Tensor:
        if isinstance(state.subpath_delay_ns, SpacedDelays):
            return spaced_delays(clusters, draw_x(state), bandwidth)
        return draw_sorted_delays(draws, clusters, state.subpath_delay_ns)

    laws = (draws.scenario.los.subpath_delay_ns, draws.scenario.nlos.subpath_delay_ns)
    if isinstance(laws[0], SpacedDelays) and isinstance(laws[1], SpacedDelays):
        return xp.computed_once(spaced_delays(clusters, draws.per_state(draw_x), bandwidth))[0]
    return xp.computed_once(draws.per_state(in_state))[0]


def draw_cluster_delays(draws: StateDraws, clusters: Clusters, rho: Tensor) -> Tensor:
    """Step 6: τ_n, `[links, clusters]`."""
    count = clusters.first.shape[1]
    drawn = draws.sample("cluster_delay_ns", count)  # (15)
    ordered = xp.sort(xp.where(clusters.occupied, drawn, _NEVER_NS))
    delta_tau = xp.where(clusters.occupied, ordered - xp.narrow(ordered, 1, 0, 1), 0.0)  # (16)
    # (17): τ_1 = 0, and τ_n = τ_(n−1) + (the last ρ of cluster n − 1) + void + Δτ_n.
    spans = xp.take_per_row(rho, clusters.last) + draws.parameter("void_ns")
    previous_spans = xp.concatenate([draws.full(0.0, 1), xp.narrow(spans, 1, 0, count - 1)], 1)
    return xp.cumsum(previous_spans + delta_tau, 1)


def draw_cluster_powers(draws: StateDraws, clusters: Clusters, tau: Tensor) -> Tensor:
    """Step 7: P_n as a share of the link's power, `[links, clusters]`."""
    z = draws.normal(tau.shape[1], std=draws.parameter("cluster_shadowing_db"))  # (20)
    p = xp.exp(NEPER_PER_DB * z - tau / draws.parameter("cluster_decay_ns"))  # (18)
    p = xp.where(clusters.occupied, p, 0.0)
    return p / xp.expand(xp.sum(p, 1), 1)  # (19)


def draw_subpath_powers(draws: StateDraws, clusters: Clusters, rho: Tensor, p_n: Tensor) -> Tensor:
    """Step 8: Π_mn as a share of the link's power, `[links, paths]`."""
    u = draws.normal(rho.shape[1], std=draws.parameter("subpath_shadowing_db"))  # (23)
    pi = xp.exp(NEPER_PER_DB * u - rho / draws.parameter("subpath_decay_ns"))  # (21)
    pi = xp.where(clusters.valid, pi, 0.0)
    pi = pi * clusters.per_path(p_n / xp.where(clusters.occupied, clusters.sums(pi), 1.0))  # (22)
    return xp.where(clusters.valid, xp.maximum(pi, WEAKEST_POWER), 0.0)


def absolute_delays(distance: Tensor, excess_ns: Tensor) -> Tensor:
    """Step 10, (25): t_mn = d/c + τ_n + ρ_mn, in s, from the sum of the last two."""
    return distance / SPEED_OF_LIGHT + 1e-9 * excess_ns
