"""A scenario from measured links or published figures, which tell only a few of its parameters."""

import dataclasses
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks
from .._files import existing
from ..analysis.spreads import weighted_rms
from ..formats.measurements import Case, read_cases
from ..scenarios import Exponential, Gamma, Ramp, Scenario, StateParameters, get_scenario
from . import large_scale
from .links import DynamicRange

_FEWEST_LINKS = 5
_SIMULATED_LINKS = 20_000
_STRETCHES = (0.01, 100.0)
_HALVINGS = 12
_TIMES = ("void_ns", "cluster_decay_ns", "subpath_decay_ns", "cluster_delay_ns", "subpath_delay_ns")


def fit_measurements(
    table: str | os.PathLike[str],
    carrier_frequency: float | None = None,
    *,
    base: str | Scenario = "umi",
    name: str = "fitted",
    columns: Mapping[str, str | None] | None = None,
    select: Mapping[str, Any] | None = None,
    los: bool | None = None,
    dynamic_range_db: float = 25.0,
    decimal: str | None = None,
    seed: int = 1,
) -> Scenario:
    """`base`, with the few parameters changed that a table without paths can tell.

    For each state those are the path loss exponent, the shadowing, the range of distances, and one
    factor on all the times of the clusters and subpaths, which gives the mean delay spread. The
    scenario's `description` says which were changed. With several carriers, they are linear in
    frequency between them. The other arguments are those of `compare_measurements`.

    Args:
        base: a name or a `Scenario`.
        name: the result's.
    """
    base = get_scenario(base)
    carrier = None if carrier_frequency is None else _checks.carrier_frequency(carrier_frequency)
    cases = read_cases(existing(table), carrier, columns, select, los, decimal)
    return fit_cases(cases, table, base, name, dynamic_range_db, seed)


def fit_cases(
    cases: list[Case], table: Any, base: Scenario, name: str, dynamic_range_db: float, seed: int
) -> Scenario:
    """`fit_measurements`, once the `table` is read."""
    seed = _checks.integer("seed", seed, 0)
    _checks.instance("name", name, str, "text")
    range_db = _checks.positive("dynamic_range_db", dynamic_range_db, unit="dB")
    if len(campaigns := list(dict.fromkeys(case.campaign for case in cases))) > 1:
        raise ValueError(
            f"{table} holds {', '.join(map(repr, campaigns))}, which one scenario should not pool: "
            "select one of them by its column."
        )
    changes: dict[str, Any] = {}
    notes: list[str] = []
    for state in ("los", "nlos"):
        own = [case for case in cases if case.los == (state == "los")]
        found = {case.carrier: _fitted(case, base, range_db, seed, notes) for case in own}
        fields = {}
        for field in dict.fromkeys(field for each in found.values() for field in each):
            values = {carrier: each[field] for carrier, each in found.items() if field in each}
            ends = (
                [end for each in values.values() for end in each] if field == "distance" else None
            )
            fields[field] = _over_carriers(values) if ends is None else (min(ends), max(ends))
        if fields:
            changes[state] = replace(getattr(base, state), **fields)
        elif not own:
            notes.append(f"{state.upper()} has no rows.")
    if not changes:
        raise ValueError(
            f"{table} tells no parameter: give {_FEWEST_LINKS} links of a state, or an exponent."
        )
    notes.append(
        f"All else stays as in {base.name!r}: counts, angles, polarisation and the LOS probability."
    )
    carriers = [case.carrier for case in cases]
    return replace(
        base,
        name=name,
        band=(min(carriers), max(carriers)),
        source=f"Fitted, from {base.name}",
        description=" ".join(notes),
        **changes,
    )


def _fitted(
    case: Case, base: Scenario, range_db: float, seed: int, notes: list[str]
) -> dict[str, Any]:
    """The fields of the case's state that it can tell."""
    fields: dict[str, Any] = {}
    told = []
    fewest = 1 if case.is_summary else _FEWEST_LINKS
    law = {
        "path_loss_exponent": case.given("exponent"),
        "shadow_fading_db": case.given("shadowing"),
    }
    if len(case.given("loss")) >= _FEWEST_LINKS:
        law = dict(zip(law, np.array(large_scale.measured_law(case))[:, None], strict=True))
    for (field, values), label in zip(law.items(), ("exponent {}", "shadowing {} dB"), strict=True):
        if len(values):
            fields[field] = round(float(values.mean()), 2)
            told.append(label.format(fields[field]))
    if "path_loss_exponent" in fields:
        fields["exponent_height_slope"] = 0.0
    if len(spreads := case.given("delay_spread")) >= fewest:
        scenario = base.at(case.carrier)
        factor, reached = _stretch(scenario, case.los, spreads.mean(), range_db, seed)
        fields.update(_stretched(scenario.los if case.los else scenario.nlos, factor))
        told.append(f"times × {factor:.3g}, for a mean delay spread of {1e9 * reached:.3g} ns")
        if abs(reached - spreads.mean()) > 0.05 * spreads.mean():
            told[-1] += f" where {1e9 * spreads.mean():.3g} were measured"
            _checks.warn(
                f"For {case.title}, {base.name!r} cannot reach the delay spread: try another base."
            )
    distances = np.concatenate(
        [case.given(x) for x in ("distance", "min_distance", "max_distance")]
    )
    if fields and len(distances) > 1:
        fields["distance"] = float(distances.min()), float(distances.max())
        told.append("distances {:g} to {:g} m".format(*fields["distance"]))
    notes.append(f"{case.title}: {'; '.join(told) or f'under {_FEWEST_LINKS} links, so nothing'}.")
    return fields


def _stretched(state: StateParameters, factor: float) -> dict[str, Any]:
    """Step 5's `SpacedDelays` follow the sounder's bandwidth, and stay."""

    def longer(value: Any) -> Any:
        if isinstance(value, Exponential | Gamma):
            name = "mean" if isinstance(value, Exponential) else "scale"
            return replace(value, **{name: longer(getattr(value, name))})
        return float(f"{factor * value:.4g}") if isinstance(value, int | float) else value

    return {name: longer(getattr(state, name)) for name in _TIMES}


def _stretch(
    scenario: Scenario, los: bool, wanted: float, range_db: float, seed: int
) -> tuple[float, float]:
    """The factor, by bisection on fixed random numbers, and the mean delay spread it gives."""
    from .simulation import Simulation

    state = scenario.los if los else scenario.nlos
    simulation = Simulation(scenario, los, seed, _SIMULATED_LINKS)
    (low, high) = _STRETCHES
    for _ in range(_HALVINGS):
        factor = math.sqrt(low * high)
        delays_ns, powers = simulation.delays_and_powers(
            replace(state, **_stretched(state, factor))
        )
        reached = (
            1e-9
            * weighted_rms(delays_ns, DynamicRange(range_db).applied(powers, np.zeros(1))).mean()
        )
        low, high = (factor, high) if reached < wanted else (low, factor)
    return factor, reached


def _over_carriers(values: dict[float, Any]) -> Any:
    """One value, with a `Ramp` for each number that differs between the carriers."""
    first = next(iter(values.values()))
    if all(value == first for value in values.values()):
        return first
    if len({type(value) for value in values.values()}) > 1:
        raise ValueError(
            "The base's laws differ between these carriers: give one carrier_frequency."
        )
    if not dataclasses.is_dataclass(first):
        return Ramp(tuple(values), tuple(values.values()))
    names = (field.name for field in dataclasses.fields(first))
    return replace(
        first, **{n: _over_carriers({f: getattr(x, n) for f, x in values.items()}) for n in names}
    )  # type: ignore[type-var]
