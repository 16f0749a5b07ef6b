"""Links of a trial scenario, from the model's own steps and always from the same uniforms.

So a change in their statistics is due to the parameters, and not to chance.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from sionna.phy import config

from .. import _checks
from .. import backend as xp
from ..backend import Tensor
from ..scenarios import Scenario, StateParameters
from ..steps import direct_path, spatial_lobes, time_clusters
from ..steps.draws import Draws, StateDraws, open_unit

_NUM_LINKS = 2500
_BANDWIDTH = 400e6  # `NYUSSCM`'s default
_HELD_SHARE = 0.99  # of the links, whose paths all get a slot


class Simulation:
    """It is its own pool of uniforms: the n-th call of `take` always reads the n-th table."""

    def __init__(
        self, scenario: Scenario, los: bool, seed: int, num_links: int = _NUM_LINKS
    ) -> None:
        self.num_links = num_links
        self.like = xp.scalar("single", getattr(config, "device", None))
        self._scenario = scenario
        self._los = los
        self._seed = seed
        self._tables: dict[tuple[int, int], Tensor] = {}
        self._stage = self._call = 0

    def take(self, count: int) -> Tensor:
        key = (self._stage, self._call)
        self._call = self._call + 1
        if key not in self._tables or self._tables[key].shape[1] < count:
            # Drawn column by column, so that a wider table begins as the narrower did.
            columns = np.random.default_rng([self._seed, *key]).random((count, self.num_links))
            self._tables[key] = open_unit(xp.asarray(columns.T, self.like))
        return self._tables[key][:, :count]

    def delays_and_powers(self, state: StateParameters) -> tuple[np.ndarray, np.ndarray]:
        """`[links, paths]`, in ns and as shares."""
        draws = self._draws(state, 0)
        num_clusters = time_clusters.draw_num_clusters(draws)
        most = _law(state, "num_clusters").cdf
        counts = time_clusters.draw_num_subpaths(draws, num_clusters, len(most))
        slots = int(np.ceil(np.quantile(_host(counts).sum(1), _HELD_SHARE)))
        clusters = time_clusters.lay_out(counts, slots)
        rho = time_clusters.draw_subpath_delays(draws, clusters, _BANDWIDTH)
        tau = time_clusters.draw_cluster_delays(draws, clusters, rho)
        cluster_powers = time_clusters.draw_cluster_powers(draws, clusters, tau)
        powers = time_clusters.draw_subpath_powers(draws, clusters, rho, cluster_powers)
        if self._los and self._scenario.direct_path:
            powers = direct_path.put_strongest_first(draws.los_mask(), powers, clusters.number)
        return _host(clusters.per_path(tau) + rho), _host(powers)

    def directions(self, state: StateParameters, end: str, num_paths: int) -> list[np.ndarray]:
        """Azimuths and elevations `[links, paths]` in rad. No spread depends on the alignment."""
        draws = self._draws(state, 1)
        num_lobes = len(_law(state, f"num_{end}_lobes").cdf)
        paths = spatial_lobes.draw_directions(draws, end, num_lobes, num_paths)
        return [_host(paths.azimuth), _host(paths.elevation)]

    def _draws(self, state: StateParameters, stage: int) -> StateDraws:
        self._stage = stage
        self._call = 0
        return StateDraws(Draws(self), replace(self._scenario, los=state, nlos=state), self._los)


def _law(state: StateParameters, name: str) -> Any:
    return getattr(state, name)


def _host(x: Tensor) -> np.ndarray:
    return _checks.to_numpy(x).astype(float)
