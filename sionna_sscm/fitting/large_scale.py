"""Path loss, shadowing and the probability of line of sight, by maximum likelihood."""

import math
from typing import Any

import numpy as np
from scipy import optimize, stats

from ..analysis.path_loss import fit_path_loss, mean_loss_db
from ..formats.measurements import Case
from ..scenarios import ExponentialLos, Scenario, UrbanLos
from ..scenarios.los import LosLaw
from ..scenarios.records import MAST_HEIGHTS


def law_of(scenario: Scenario, los: bool) -> tuple[float, float]:
    """The exponent and σ in dB of a scenario that is fixed at a carrier, with its own mast."""
    state: Any = scenario.los if los else scenario.nlos
    extra_height = float(np.clip(scenario.bs_height, *MAST_HEIGHTS)) / 35 - 1
    return state.path_loss_exponent * (
        1 - state.exponent_height_slope * extra_height
    ), state.shadow_fading_db


def measured_law(case: Case) -> tuple[float, float]:
    """Those of a table's links."""
    has_loss = ~np.isnan(case.values["loss"])
    return path_loss_law(
        case.values["distance"][has_loss], case.given("loss"), case.carrier, math.inf
    )


def path_loss_law(
    distance: np.ndarray, loss_db: np.ndarray, carrier_frequency: float, largest_db: float
) -> tuple[float, float]:
    """Step 2's exponent and σ in dB. Links that would lose over `largest_db` were never seen."""
    exponent, std_db = fit_path_loss(distance, loss_db, carrier_frequency)
    if np.isfinite(largest_db) and std_db > 0:
        first_metre_db = mean_loss_db(1.0, 0.0, carrier_frequency)
        x = 10 * np.log10(distance)
        y = loss_db - first_metre_db

        def cost(values: np.ndarray) -> float:
            law = stats.norm(values[0] * x, np.exp(values[1]))
            return -np.mean(law.logpdf(y) - law.logcdf(largest_db - first_metre_db))

        best = optimize.minimize(cost, [exponent, np.log(std_db)], method="Nelder-Mead").x
        exponent = best[0]
        std_db = np.exp(best[1])
    return float(exponent), float(std_db)


def los_law(distance: np.ndarray, los: np.ndarray) -> LosLaw:
    """The likelier of NYU's squared law and an exponential one."""

    def built(kind: Any, logs: np.ndarray) -> LosLaw:
        return kind(*(float(f"{x:.4g}") for x in np.exp(logs)))

    def cost(logs: np.ndarray, kind: Any) -> float:
        chance = np.clip(kind(*np.exp(logs)).probability(distance, None, np), 1e-3, 1 - 1e-3)
        return -np.mean(np.log(np.where(los, chance, 1 - chance)))

    middle = np.median(distance)
    bounds = [(math.log(0.1), math.log(1e5))] * 2
    tries = [
        (optimize.minimize(cost, np.log(start), (kind,), "Nelder-Mead", bounds=bounds), kind)
        for kind in (UrbanLos, ExponentialLos)
        for start in np.clip([[middle / 4, middle], [middle, middle / 4]], 0.2, 5e4)
    ]
    result, kind = min(tries, key=lambda each: each[0].fun)
    return built(kind, result.x)
