"""`fit_scenario`: checks the arguments and joins the parts."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._files import check_output
from .._progress import progress_bar
from ..analysis.power import limit_path_loss
from ..analysis.structure import find_clusters_and_lobes
from ..formats.path_list import is_aligned
from ..rays import Rays
from ..scenarios import Scenario, get_scenario
from . import large_scale, links
from .judgement import judged
from .links import STATES, DynamicRange

_FEWEST_LINKS = 30  # of a state, or of each state for the LOS probability
_MOST_LINKS = 20_000  # of a state, for the search; more would not change its CDFs


def fit_scenario(
    rays: Rays,
    carrier_frequency: float,
    *,
    base: str | Scenario = "umi",
    name: str = "fitted",
    dynamic_range_db: float | None = None,
    holdout: float = 0.2,
    seed: int = 1,
    figure: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Scenario:
    """A scenario whose links have the statistics of these rays, at this carrier.

    What the data cannot tell stays as in `base`. A warning says what that is, and so does the
    scenario's `description`.

    Args:
        rays: of any shape; each link counts alone. Their cluster and lobe labels are not used.
        carrier_frequency: Hz.
        base: a name or a `Scenario`.
        name: the result's.
        dynamic_range_db: how far under its strongest path a link's paths could be seen. None
            finds that, and any floor on the gain, from the data.
        holdout: the share of the links that is kept from the cluster, subpath and lobe laws, to
            judge them on.
        seed: decides the held-out links and the simulations.
        figure: a picture to write, of the CDFs of the data, the fit and the base.
        progress: show a bar, and then print the table of the judgement.
    """
    carrier = _checks.carrier_frequency(carrier_frequency)
    base = get_scenario(base).at(carrier)
    _checks.instance("name", name, str, "text")
    holdout = _checks.number("holdout", holdout, 0, 0.9)
    seed = _checks.integer("seed", seed, 0)
    check_output("figure", None if figure is None else Path(figure), picture=True)
    data, num_empty = links.usable_links(rays)
    dynamic_range = DynamicRange.of(data, dynamic_range_db)
    if dynamic_range_db is not None:
        data = _within(data, dynamic_range.below_strongest_db)
    order = np.random.default_rng(seed).permutation(len(data.los))
    held_out, kept = np.split(order, [int(holdout * len(order))])
    parts = {state: kept[data.los.ravel()[kept] == los] for state, los in STATES.items()}
    if all(len(part) < _FEWEST_LINKS for part in parts.values()):
        counts = " and ".join(f"{len(part)} {state}" for state, part in parts.items())
        raise ValueError(
            f"rays has {counts} links to fit, after holdout={holdout:g}: give at least "
            f"{_FEWEST_LINKS} of one state."
        )

    as_base: list[str] = []
    scenario = replace(base, name=name, band=(carrier, carrier), source=f"Fitted, from {base.name}")
    scenario = _with_large_scale(scenario, data, dynamic_range, as_base)
    scenario = _with_small_scale(scenario, data, parts, dynamic_range, seed, progress, as_base)
    notes = dynamic_range.notes()
    if num_empty:
        notes.append(f"{num_empty:,} links have no paths, and the model has no such outage.")
    if as_base:
        notes.append(f"These stay as in {base.name!r}: {'; '.join(as_base)}.")
    if num_empty or as_base:
        _checks.warn(" ".join(notes))
    description = " ".join([f"Fitted to {len(order):,} links at {carrier / 1e9:g} GHz.", *notes])
    scenario = replace(scenario, description=description)

    if progress or figure is not None:
        basis = "links held out from the fit" if len(held_out) else "the links that were fitted"
        judgement = judged(
            links.chosen(data, held_out if len(held_out) else kept),
            {"fit": scenario, "base": base},
            carrier,
            dynamic_range,
            seed,
            [f"Judged on {basis}.", *notes],
            tuple(state for state, part in parts.items() if len(part) < _FEWEST_LINKS),
        )
        if progress:
            print(_large_scale_table(scenario, base), judgement.table(), sep="\n\n")
        if figure is not None:
            judgement.figure().savefig(figure, dpi=90)
    return scenario


def _large_scale_table(scenario: Scenario, base: Scenario) -> str:
    lines = []
    for state, los in STATES.items():
        law, before = (large_scale.law_of(each, los) for each in (scenario, base))
        origin = f", as in {base.name!r}" * (law == before)
        lines.append(f"{state} path loss: exponent {law[0]:.2f}, shadowing {law[1]:.1f} dB{origin}")
    ends = [*scenario.los.distance, *scenario.nlos.distance]
    distances = np.geomspace(min(ends), max(ends), 3)
    chances = scenario.los_probability.probability(distances, scenario.ut_height, np)
    listed = ", ".join(f"{p:.0%} at {d:.0f} m" for p, d in zip(chances, distances, strict=True))
    origin = f", as in {base.name!r}" * (scenario.los_probability == base.los_probability)
    return "\n".join([*lines, f"LOS probability: {listed}{origin}"])


def _within(data: Rays, range_db: float) -> Rays:
    """Without the paths that lie over `range_db` under their link's strongest."""
    with np.errstate(divide="ignore"):
        peak_db = (10 * np.log10(data.powers) - data.blockage_loss_db).max(-1)
    shift_db = peak_db - data.link_loss_db
    cut = limit_path_loss(data._replace(path_loss_db=data.path_loss_db + shift_db), range_db)
    return cut._replace(path_loss_db=cut.path_loss_db - shift_db)


def _with_large_scale(
    scenario: Scenario, data: Rays, dynamic_range: DynamicRange, as_base: list[str]
) -> Scenario:
    distance = data.distance.ravel()
    los = data.los.ravel()
    loss_db = -links.link_gains_db(data)
    is_placed = distance > 1  # and so not NaN
    changes: dict[str, Any] = {}
    for state, is_los in STATES.items():
        own = is_placed & (los == is_los)
        if own.sum() < _FEWEST_LINKS:
            as_base.append(f"{state} path loss ({own.sum()} links with a distance)")
            continue
        exponent, std_db = large_scale.path_loss_law(
            distance[own], loss_db[own], scenario.band[0], -dynamic_range.weakest_gain_db
        )
        if not (0 < exponent <= 10 and std_db <= 30):
            as_base.append(
                f"{state} path loss (the powers give an exponent of {exponent:.1f} and "
                f"{std_db:.0f} dB of shadowing, so they may not be absolute gains)"
            )
            continue
        changes[state.lower()] = replace(
            getattr(scenario, state.lower()),
            distance=(round(distance[own].min(), 1), round(distance[own].max(), 1)),
            path_loss_exponent=round(exponent, 3),
            shadow_fading_db=round(std_db, 2),
            exponent_height_slope=0.0,
        )
    if min((los & is_placed).sum(), (~los & is_placed).sum()) >= _FEWEST_LINKS:
        changes["los_probability"] = large_scale.los_law(distance[is_placed], los[is_placed])
    else:
        as_base.append("the LOS probability (it needs links of both states, with distances)")
    return replace(scenario, **changes)


def _with_small_scale(
    scenario: Scenario,
    data: Rays,
    parts: dict[str, np.ndarray],
    dynamic_range: DynamicRange,
    seed: int,
    progress: bool,
    as_base: list[str],
) -> Scenario:
    from .search import SEARCHES_PER_STATE, fit_state
    from .simulation import Simulation

    unknown = links.unknown_statistics(data)
    as_base += [
        f"the laws of the {name.split(' spread')[0]} (no such angles)" for name in sorted(unknown)
    ]
    if not unknown and data.los.sum() >= _FEWEST_LINKS:
        first = (x[data.los][:, 0] for x in (data.aod, data.zod, data.aoa, data.zoa))
        scenario = replace(scenario, direct_path=bool(is_aligned(*first).mean() > 0.5))
    fitted = {state: part for state, part in parts.items() if len(part) >= _FEWEST_LINKS}
    as_base += [
        f"{state} clusters, subpaths and lobes ({len(part)} links, under {_FEWEST_LINKS})"
        for state, part in parts.items()
        if state not in fitted
    ]
    changes: dict[str, Any] = {}
    with progress_bar(SEARCHES_PER_STATE * len(fitted), "searches", enabled=progress) as advance:
        for state, part in fitted.items():
            start = getattr(scenario, state.lower())
            own = find_clusters_and_lobes(
                links.chosen(data, part[:_MOST_LINKS]), start.void_ns or 1.0
            )
            simulation = Simulation(scenario, STATES[state], seed)
            changes[state.lower()] = fit_state(
                own, start, simulation, dynamic_range, unknown, advance
            )
    return replace(scenario, **changes)
