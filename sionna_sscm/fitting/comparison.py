"""A table of measured links, set beside a scenario at the same distances and dynamic range."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import stats

from .. import _checks, _reprs
from .._files import existing
from ..analysis.path_loss import mean_loss_db
from ..analysis.spreads import weighted_rms
from ..formats.measurements import ANGLES, Case, read_cases
from ..scenarios import Scenario, get_scenario
from . import large_scale
from .judgement import simulated_rays
from .links import DynamicRange

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELS = {
    "delay_spread": ("delay spread (ns)", 1e9),
    **{n: (f"{x} (°)", 180 / np.pi) for n, x in ANGLES.items()},
}
_BINS = 360
_GAP = (
    "A gap is the largest distance between two CDFs: 0 is a match, and 1 none. Chance is what so "
    "few links would stay within, 95 times in 100, if the model were right."
)


class _Beside(NamedTuple):
    case: Case
    exponent: float
    shadowing_db: float
    spreads: dict[str, np.ndarray]  # of simulated links, under the names of the case's values

    def residuals_db(self) -> np.ndarray:
        """The model's mean loss less each measured one."""
        distance, loss_db = (
            self.case.values.get(name, np.zeros(0)) for name in ("distance", "loss")
        )
        if not len(loss_db):
            return loss_db
        residuals = mean_loss_db(distance, self.exponent, self.case.carrier) - loss_db
        return residuals[~np.isnan(residuals)]


@dataclass(frozen=True)
class Comparison:
    """The result of `compare_measurements`."""

    scenario: str
    _cases: tuple[_Beside, ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        fields = {"scenario": self.scenario, "cases": [each.case.title for each in self._cases]}
        return _reprs.described(self, fields, "see table() and figure()")

    def results(self) -> dict[str, dict[str, float]]:
        """The figures of each case, such as "nyu 6.75 GHz NLOS", by name.

        A case has "links" and "outages", and what its table allows of these: "loss_bias_db" (the
        model's less the measured) with "loss_chance_db"; "exponent" and "shadowing_db"; and for
        "delay_spread" in s, and "asa", "asd", "zsa" and "zsd" in rad, their "_median", "_mean",
        "_gap" and "_chance". The model's own values have "model_" in front.
        """
        return {each.case.title: _figures(each) for each in self._cases}

    def table(self) -> str:
        """The results, as text."""
        lines = []
        for title, found in self.results().items():
            counts = (
                f": {found['links']:.0f} links, {found['outages']:.0f} in outage"
                if "links" in found
                else ""
            )
            lines += [f"{title}{counts}", _row("", "measured", self.scenario[:10], "gap", "chance")]
            for name, label in (
                ("exponent", "path loss exponent"),
                ("shadowing_db", "shadowing (dB)"),
            ):
                if name in found:
                    lines.append(_row(label, f"{found[name]:.2f}", f"{found[f'model_{name}']:.2f}"))
            if "loss_bias_db" in found:
                lines.append(
                    _row(
                        "bias in loss (dB)",
                        "",
                        f"{found['loss_bias_db']:+.1f}",
                        "",
                        f"±{found['loss_chance_db']:.1f}",
                    )
                )
            for name, (label, scale) in _LABELS.items():
                kind = "median" if f"{name}_gap" in found else "mean"
                if f"{name}_{kind}" in found:
                    cells = [f"{scale * found[f'{x}{name}_{kind}']:.1f}" for x in ("", "model_")]
                    cells += [
                        f"{found[key]:.2f}"
                        for key in (f"{name}_gap", f"{name}_chance")
                        if key in found
                    ]
                    lines.append(_row(f"{kind} {label}", *cells))
            lines.append("")
        return "\n".join([*lines, *self.notes])

    def figure(self) -> "Figure":
        """A row for each case: the loss against distance, and the CDFs of the spreads."""
        from matplotlib.figure import Figure

        names = [name for name in _LABELS if any(name in each.spreads for each in self._cases)]
        figure = Figure(
            figsize=(3.0 * (len(names) + 1) + 0.3, 2.4 * len(self._cases)), layout="constrained"
        )
        rows = figure.subplots(len(self._cases), len(names) + 1, squeeze=False)
        for (loss, *others), each in zip(rows, self._cases, strict=True):
            _draw_loss(loss, each, self.scenario)
            for ax, name in zip(others, names, strict=True):
                (label, scale) = _LABELS[name]
                measured = each.case.given(name)
                if not len(measured):
                    ax.set_axis_off()
                    continue
                ax.ecdf(scale * each.spreads[name], color="C0")
                if each.case.is_summary:
                    ax.axvline(scale * measured.mean(), color="k")
                else:
                    ax.ecdf(scale * measured, color="k")
                extent = scale * max(measured.max(), np.quantile(each.spreads[name], 0.98))
                ax.set(xlabel=label, ylabel="CDF", xlim=(0, 1.05 * extent or 1))
                ax.grid(True, alpha=0.3)
        return figure


def compare_measurements(
    table: str | os.PathLike[str],
    scenario: str | Scenario,
    carrier_frequency: float | None = None,
    *,
    columns: Mapping[str, str | None] | None = None,
    select: Mapping[str, Any] | None = None,
    los: bool | None = None,
    dynamic_range_db: float = 25.0,
    angle_range_db: float | None = None,
    beamwidth_deg: float | None = None,
    decimal: str | None = None,
    seed: int = 1,
) -> Comparison:
    """Set measured links, or a campaign's published figures, beside a scenario.

    Each campaign, carrier and state of the table is a case of its own. Angular spreads are those of
    TR 38.901, √(−2 ln R).

    Args:
        table: a CSV or xlsx file, with a row for each link or for each case.
        scenario: a name or a `Scenario`.
        carrier_frequency: Hz. It picks the rows at that carrier, or tells it where they do not.
        columns: the table's own column names mapped to ours, as in `{"d": "distance_m"}`.
        select: keep only the rows with these values, as in `{"campaign": "nyu"}`.
        los: picks the rows of that state, or tells it where they do not.
        dynamic_range_db: how far under the strongest path the campaign counted paths.
        angle_range_db: the same for the angular spreads, where it differs.
        beamwidth_deg: that of the turned horn, if the angular spreads still include it.
        decimal: "." or ",", where the numbers themselves leave that open.
        seed: of the simulated links.
    """
    scenario = get_scenario(scenario)
    carrier = None if carrier_frequency is None else _checks.carrier_frequency(carrier_frequency)
    cases = read_cases(existing(table), carrier, columns, select, los, decimal)
    return compare_cases(cases, scenario, dynamic_range_db, angle_range_db, beamwidth_deg, seed)


def compare_cases(
    cases: list[Case],
    scenario: Scenario,
    dynamic_range_db: float,
    angle_range_db: float | None,
    beamwidth_deg: float | None,
    seed: int,
) -> Comparison:
    """`compare_measurements`, once the table is read."""
    seed = _checks.integer("seed", seed, 0)
    in_delay = _checks.positive("dynamic_range_db", dynamic_range_db, unit="dB")
    in_angle = (
        in_delay
        if angle_range_db is None
        else _checks.positive("angle_range_db", angle_range_db, unit="dB")
    )
    width = None if beamwidth_deg is None else _checks.beamwidth_deg("beamwidth_deg", beamwidth_deg)
    if not any(name in ANGLES for case in cases for name in case.spreads):
        for name, value in (("angle_range_db", angle_range_db), ("beamwidth_deg", beamwidth_deg)):
            if value is not None:
                _checks.warn(f"{name} has no effect on a table without angular spreads.")
    found = []
    for case in cases:
        batches: dict[str, list[np.ndarray]] = {name: [] for name in case.spreads}
        for rays in simulated_rays(scenario, case.carrier, case.los, seed) if batches else ():
            powers = DynamicRange(in_delay).applied(rays.powers[:, 0, 0], np.zeros(1))
            angles = {"asa": rays.aoa, "asd": rays.aod, "zsa": rays.zoa, "zsd": rays.zod}
            for name, own in batches.items():
                if name in angles:
                    own.append(_angular_spread(angles[name][:, 0, 0], powers, in_angle, width))
                else:
                    own.append(weighted_rms(rays.delays[:, 0, 0], powers))
        spreads = {name: np.concatenate(own) for name, own in batches.items()}
        found.append(
            _Beside(case, *large_scale.law_of(scenario.at(case.carrier), case.los), spreads)
        )
    horn = "" if width is None else f", as a {width:g}° horn sees them"
    notes = (
        f"Simulated links keep the paths within {in_delay:g} dB of their strongest, and angular "
        f"spreads the directions within {in_angle:g} dB{horn}. The bias is the model's mean loss "
        "less the measured one. Outages have no loss, and are left out.",
        _GAP,
    )
    return Comparison(scenario.name, tuple(found), notes)


def _angular_spread(
    angles: np.ndarray, powers: np.ndarray, range_db: float, width_deg: float | None
) -> np.ndarray:
    if width_deg is not None:
        bins = np.round(angles * (_BINS / (2 * np.pi))).astype(int) % _BINS
        flat = (np.arange(len(bins))[:, None] * _BINS + bins).ravel()
        angles = 2 * np.pi * np.arange(_BINS) / _BINS
        offsets_deg = np.degrees(np.angle(np.exp(1j * (angles[:, None] - angles))))
        powers = np.bincount(flat, powers.ravel(), len(bins) * _BINS).reshape(-1, _BINS)
        powers = powers @ 2 ** (-4 * (offsets_deg / width_deg) ** 2)
    powers = DynamicRange(range_db).applied(powers, np.zeros(1))
    length = np.abs((powers * np.exp(1j * angles)).sum(1)) / powers.sum(1)
    return np.sqrt(-2 * np.log(length.clip(1e-300, 1)))


def _figures(each: _Beside) -> dict[str, float]:
    case = each.case
    residuals = each.residuals_db()
    found = {"model_exponent": each.exponent, "model_shadowing_db": each.shadowing_db}
    if case.is_summary:
        given = {"exponent": case.given("exponent"), "shadowing_db": case.given("shadowing")}
        found.update({name: x.mean() for name, x in given.items() if len(x)})
    else:
        measured = np.array([x for name, x in case.values.items() if name != "distance"])
        outages = np.isnan(measured).all(0).sum()
        found.update(links=measured.shape[1] - outages, outages=outages)
    if len(residuals):
        found["exponent"], found["shadowing_db"] = large_scale.measured_law(case)
        found["loss_bias_db"] = residuals.mean()
        found["loss_chance_db"] = 1.96 * each.shadowing_db / len(residuals) ** 0.5
    for name, simulated in each.spreads.items():
        values = case.given(name)
        found.update({f"{name}_mean": values.mean(), f"model_{name}_mean": simulated.mean()})
        if not case.is_summary:
            found.update(
                {f"{name}_median": np.median(values), f"model_{name}_median": np.median(simulated)}
            )
            found[f"{name}_gap"] = stats.ks_2samp(values, simulated, method="asymp").statistic
            found[f"{name}_chance"] = stats.kstwo.ppf(0.95, len(values))
    return {name: float(value) for name, value in found.items()}


def _draw_loss(ax: Any, each: _Beside, name: str) -> None:
    case = each.case
    extent = np.concatenate([case.given(x) for x in ("distance", "min_distance", "max_distance")])
    distance = np.geomspace(
        *((0.9 * extent.min(), 1.1 * extent.max()) if len(extent) else (10, 100))
    )
    mean_db = mean_loss_db(distance, each.exponent, case.carrier)
    ax.fill_between(
        distance,
        mean_db - each.shadowing_db,
        mean_db + each.shadowing_db,
        color="C0",
        alpha=0.2,
        linewidth=0,
    )
    ax.plot(distance, mean_db, color="C0", label=name.replace("$", r"\$") + " ± σ")
    if "loss" in case.values:
        ax.plot(case.values["distance"], case.values["loss"], "k.", label="measured")
    for exponent in case.given("exponent"):
        ax.plot(
            distance,
            mean_loss_db(distance, exponent, case.carrier),
            "k",
            label="published",
        )
    ax.set(xscale="log", xlabel="Distance (m)", ylabel="Path loss (dB)")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:g}"[0] in "25" else "")
    ax.set_title(case.title, fontsize="medium", parse_math=False)
    ax.legend(fontsize="x-small")


def _row(first: str, *cells: str) -> str:
    return f"  {first:26}" + "".join(f"{cell:>11}" for cell in cells)
