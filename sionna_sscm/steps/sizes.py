"""The static axis lengths that hold a scenario's random counts."""

from typing import Any, NamedTuple

import numpy as np

from ..scenarios import DiscreteUniform, Scenario

# With the tails cut from the single counts, this leaves under 1 link in 10,000 affected.
_OVERFLOW = 5e-5


class Sizes(NamedTuple):
    clusters: int
    paths: int
    aod_lobes: int
    aoa_lobes: int


def axis_sizes(scenario: Scenario) -> Sizes:
    """Sizes for both states of a scenario that is fixed at a carrier."""
    states = (scenario.los, scenario.nlos)

    def largest(name: str) -> int:
        return max(len(getattr(state, name).cdf) for state in states)

    return Sizes(
        clusters=largest("num_clusters"),
        paths=max(_path_slots(state) for state in states),
        aod_lobes=largest("num_aod_lobes"),
        aoa_lobes=largest("num_aoa_lobes"),
    )


def _path_slots(state: Any) -> int:
    """Room for every path where the counts are uniform, else for all but the rarest links."""
    laws = (state.num_clusters, state.num_subpaths, state.lone_cluster_subpaths)
    laws = (*laws[:2], laws[2] or laws[1])
    clusters, subpaths, lone = (np.diff([0.0, 0.0, *law.cdf]) for law in laws)  # P(k), from k = 0
    most = max((len(clusters) - 1) * (len(subpaths) - 1), len(lone) - 1)
    if all(isinstance(law, DiscreteUniform) for law in laws):
        return most
    total = np.zeros(most + 1)
    running = np.ones(1)
    for num_clusters in range(1, len(clusters)):
        running = np.convolve(running, subpaths)
        given = lone if num_clusters == 1 else running
        total[: len(given)] += clusters[num_clusters] * given
    return int(np.searchsorted(np.cumsum(total), 1 - _OVERFLOW))
