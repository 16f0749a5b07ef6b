"""Adjusts a state's parameters until its simulated links have the data's distributions.

Delays and powers come first, as no angle affects them. Each end's angles follow. Every search is a
least-squares fit of CDFs, from several starts, over steps away from the first estimates.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize

from ..rays import Rays
from ..scenarios import Exponential, Laplace, Normal, SpacedDelays, StateParameters, Tabulated
from . import estimates, links
from .estimates import DECAY_RANGE_NS, SHADOWING_RANGE_DB
from .links import DynamicRange, Statistics
from .simulation import Simulation

_LEVELS = (np.arange(32) + 0.5) / 32
_STEP = 0.15  # of the differences; far above the simulation's graininess
_FARTHEST = 4.0
_PULL = 0.01  # toward the estimates, which decides what the statistics leave open
_MOST_ROUNDS = 12
_PATHS_FOR_ANGLES = 48  # the strongest, which hold next to all of a link's power

_SEARCHES_PER_END = 5
SEARCHES_PER_STATE = 4 + 2 * _SEARCHES_PER_END

Build = Callable[[np.ndarray], StateParameters]


def fit_state(
    data: Rays,
    base: StateParameters,
    simulation: Simulation,
    dynamic_range: DynamicRange,
    unknown: set[str],
    advance: Callable[[int], None],
) -> StateParameters:
    """`data` holds one state's labelled links. Laws that bear only on `unknown` stay the base's."""
    wanted = {name: x for name, x in links.statistics(data).items() if name not in unknown}
    gains_db = links.link_gains_db(data)

    def seen(state: StateParameters) -> tuple[np.ndarray, np.ndarray]:
        delays_ns, powers = simulation.delays_and_powers(state)
        return delays_ns, dynamic_range.applied(powers, gains_db)

    first = estimates.time_estimates(data, base)
    starts = (first, first._replace(powers={name: getattr(base, name) for name in first.powers}))
    builds = [
        functools.partial(_with_time_laws, base, start, spaced)
        for start in starts
        for spaced in (False, True)
    ]
    state = _best(builds, 11, lambda trial: links.time_statistics(*seen(trial)), wanted, advance)

    powers = -np.sort(-seen(state)[1], 1)[:, :_PATHS_FOR_ANGLES]
    for end in ("aod", "aoa"):
        measured = [name in wanted for name in links.spread_names(end)]
        if not any(measured):
            advance(_SEARCHES_PER_END)
            continue

        def spreads(trial: StateParameters, end: str = end) -> Statistics:
            angles = simulation.directions(trial, end, powers.shape[1])
            return links.angle_statistics(end, angles[0], angles[1], powers)

        found = estimates.angle_estimates(data, end)
        # Lobes that lie close are found as one, so a second start has more, and narrower.
        finer = found._replace(lobes=found.lobes.mean() + 0 * np.arange(5), azimuth_offset_deg=5.0)
        # Steps are factors, which never reach lobes with no height, as NYU found at 140 GHz.
        flat = found._replace(elevation_offset_deg=0.0)
        tries = [*itertools.product((found, finer), (Normal, Laplace)), (flat, Normal)]
        builds = [
            functools.partial(_with_angle_laws, state, end, measured, *each) for each in tries
        ]
        state = _best(builds, 5, spreads, wanted, advance)
    return state


def _best(
    builds: list[Any],
    num_steps: int,
    simulate: Callable[[StateParameters], Statistics],
    wanted: Statistics,
    advance: Callable[[int], None],
) -> StateParameters:
    points = {name: np.quantile(x, _LEVELS, method="inverted_cdf") for name, x in wanted.items()}
    levels = {name: _cdf(wanted[name], at) for name, at in points.items()}

    def search(build: Build) -> tuple[float, StateParameters]:
        @functools.lru_cache(maxsize=4)
        def misses(steps: tuple[float, ...]) -> np.ndarray:
            found = simulate(build(np.array(steps)))
            gaps = [
                _cdf(found[name], points[name]) - levels[name] for name in found if name in points
            ]
            return np.concatenate([*gaps, _PULL * np.array(steps)])

        def slopes(steps: np.ndarray) -> np.ndarray:
            here = misses(tuple(steps))
            moves = _STEP * np.eye(num_steps)
            return np.stack([(misses(tuple(steps + move)) - here) / _STEP for move in moves], 1)

        # SciPy sizes its first move by the start's distance from the origin, so that is moved.
        result = optimize.least_squares(
            lambda x: misses(tuple(x - 0.5)),
            np.full(num_steps, 0.5),
            lambda x: slopes(x - 0.5),
            bounds=(-_FARTHEST, _FARTHEST),
            ftol=0.01,
            xtol=0.01,
            max_nfev=_MOST_ROUNDS,
        )
        advance(1)
        return result.cost, build(result.x - 0.5)

    return min(map(search, builds), key=lambda result: result[0])[1]


def _cdf(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.sort(values), points, "right") / len(values)


def _scaled(value: float, step: float, low: float = 0.0, high: float = np.inf) -> float:
    return float(f"{np.clip(value * np.exp(step), low, high):.4g}")


def _tilted(seen: np.ndarray, shift: float, width: float) -> Tabulated:
    """A histogram of counts, moved and widened on a logarithmic axis."""
    logs = np.log(np.arange(1, len(seen) + 1))
    logs -= np.average(logs, weights=seen)
    weights = seen * np.exp(shift * logs + width * logs**2 / 2)
    return Tabulated(tuple(np.trim_zeros((weights / weights.sum()).round(5), "b").tolist()))


def _with_time_laws(
    base: StateParameters, start: estimates.TimeEstimates, spaced: bool, steps: np.ndarray
) -> StateParameters:
    powers: dict[str, Any] = {
        name: _scaled(value, step, *(DECAY_RANGE_NS if "decay" in name else SHADOWING_RANGE_DB))
        for (name, value), step in zip(start.powers.items(), steps[7:], strict=True)
    }
    spacing = SpacedDelays(_scaled(0.3, steps[4], high=2.0))
    return replace(
        base,
        num_clusters=_tilted(start.clusters, *steps[:2]),
        num_subpaths=_tilted(start.subpaths, *steps[2:4]),
        lone_cluster_subpaths=None,
        subpath_delay_ns=spacing
        if spaced
        else Exponential(_scaled(start.subpath_delay_ns, steps[4])),
        cluster_delay_ns=Exponential(_scaled(start.cluster_delay_ns, steps[5])),
        void_ns=_scaled(base.void_ns, steps[6]),  # type: ignore[arg-type]
        **powers,
    )


def _with_angle_laws(
    base: StateParameters,
    end: str,
    measured: list[bool],
    start: estimates.AngleEstimates,
    law: Any,
    steps: np.ndarray,
) -> StateParameters:
    laws: dict[str, Any] = {}
    if measured[0]:
        laws[f"num_{end}_lobes"] = _tilted(start.lobes, *steps[:2])
        laws[f"{end}_azimuth_offset_deg"] = law(
            _scaled(start.azimuth_offset_deg, steps[2], high=180)
        )
    if measured[1]:
        std = _scaled(start.elevation_std_deg, steps[3], high=60)
        mean = start.elevation_mean_deg
        laws[f"{end}_lobe_elevation_deg"] = Normal(std, round(mean, 1))
        laws[f"{end}_elevation_offset_deg"] = law(
            _scaled(start.elevation_offset_deg, steps[4], high=90)
        )
    return replace(base, **laws)
