"""Draws the reference cases and compares them with the authors' simulator."""

from typing import NamedTuple

import numpy as np

from ..antennas.horn import Horn
from ..rays import Rays
from ..scenarios import Scenario
from . import reference
from ._arrays import on_host
from .power import directional_power_delay_profile, limit_path_loss
from .reference import Case
from .spreads import angular_spreads, lobe_spreads, rms_delay_spread

BEAMWIDTHS_DEG = (7, 10, 30)
_BATCH = 10_000  # links; the statistics that are only reported come from one batch
_DECIMALS = 4  # of the reference, so that a spread of zero ties with theirs


class Check(NamedTuple):
    """One statistic of one case. The last two are None where there is nothing to compare."""

    statistic: str
    ours: float  # the median, or for a lobe spread the mean
    theirs: float | None
    gap: float | None  # between the CDFs, or for a lobe spread between the means
    tolerance: float

    @property
    def failed(self) -> bool:
        return self.gap is not None and not self.gap <= self.tolerance


class Result(NamedTuple):
    """One case's per-link values, as flat arrays."""

    case: Case
    statistics: dict[str, np.ndarray]  # named as the reference's
    limited_spread_ns: dict[str, np.ndarray]  # by reading of the 180 dB limit
    directional_spread_ns: dict[int, np.ndarray]  # by beamwidth, aimed at the strongest path
    lobe_spreads_deg: dict[float | None, np.ndarray]  # [2, lobes] by threshold
    example: Rays  # the first link

    def checks(self) -> list[Check]:
        theirs = reference.percentiles(self.case)
        tolerance = reference.tolerance(self.case)
        checks = []
        for name, values in self.statistics.items():
            median = float(np.median(theirs[name])) if name in theirs else None
            gap = cdf_gap(values, theirs[name]) if name in theirs else None
            checks.append(Check(name, float(np.median(values)), median, gap, tolerance))
        return checks + (self._lobe_checks() if self.case == reference.NLOS_73 else [])

    def _lobe_checks(self) -> list[Check]:
        checks = []
        for threshold, theirs in reference.SIMULATOR_LOBE_SPREADS_DEG.items():
            means = self.lobe_spreads_deg[threshold].mean(1)
            paths = "whole" if threshold is None else f"{threshold:g} dB"
            for angle, mean, wanted in zip(("azimuth", "elevation"), means, theirs, strict=True):
                name = f"lobe_{angle}_deg, {paths}"
                gap = abs(mean - wanted)
                checks.append(Check(name, mean, wanted, gap, reference.LOBE_TOLERANCE_DEG))
        return checks


def cdf_gap(values: np.ndarray, percentiles: np.ndarray) -> float:
    """The furthest that our CDF is from its level at their percentiles. Ties span a range."""
    values = values.round(_DECIMALS)
    below = (values[:, None] < percentiles).mean(0)
    up_to = (values[:, None] <= percentiles).mean(0)
    return float(np.maximum(below - reference.LEVELS, reference.LEVELS - up_to).clip(0).max())


def link_statistics(rays: Rays) -> dict[str, np.ndarray]:
    statistics = {"rms_delay_spread_ns": rms_delay_spread(rays) * 1e9}
    for end in ("aod", "aoa"):
        for angle, spread in angular_spreads(rays, end)._asdict().items():
            statistics[f"{end}_{angle}_spread_deg"] = np.degrees(spread)
    statistics["num_paths"] = rays.valid.sum(-1)
    statistics["path_loss_db"] = rays.link_loss_db
    return {name: values.ravel() for name, values in statistics.items()}


def run(
    case: Case, num_links: int = reference.NUM_LINKS, scenario: Scenario | None = None
) -> Result:
    """Draw one case from Sionna's generator. `scenario` stands in for the one that it names."""
    from ..model import NYUSSCM

    model = NYUSSCM(case.carrier_ghz * 1e9, scenario=scenario or case.scenario, los=case.los)
    batches = []
    for _ in range(-(-num_links // _BATCH)):
        rays = on_host(model.sample_rays(min(num_links, _BATCH)))
        batches.append(link_statistics(rays))

    def finite(values: np.ndarray) -> np.ndarray:
        return values[np.isfinite(values)]

    def through(horn: Horn) -> np.ndarray:
        return rms_delay_spread(directional_power_delay_profile(rays, horn, horn)).ravel()

    return Result(
        case,
        {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]},
        {
            mode: 1e9 * finite(rms_delay_spread(limit_path_loss(rays, mode=mode)))
            for mode in ("drop", "raise")
        },
        {width: 1e9 * through(Horn(width)) for width in BEAMWIDTHS_DEG},
        {
            threshold: np.degrees([finite(part) for part in lobe_spreads(rays, "aoa", threshold)])
            for threshold in reference.SIMULATOR_LOBE_SPREADS_DEG
        },
        Rays(*(field[:1].copy() for field in rays)),
    )
