"""Whole figures: a link's and a track's sheet, and counterparts of the paper's figures."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..antennas.horn import Horn
from ..rays import Rays
from . import plots, reference
from .validation import Result

_DELAY_SPREAD = "RMS delay spread (ns)"


def link_sheet(rays: Rays, horn: Horn, title: str) -> Figure:
    """The first link's profiles, spectra and beam sweep."""
    figure = Figure(figsize=(14, 8), layout="constrained")
    omni = plots.plot_power_delay_profile(rays, ax=figure.add_subplot(2, 3, 1))
    plots.plot_power_delay_profile(rays, horn=horn, ax=figure.add_subplot(2, 3, 2, sharex=omni))
    plots.plot_beam_sweep(rays, horn, ax=figure.add_subplot(2, 3, 3))
    plots.plot_power_spectrum(rays, "aod", ax=figure.add_subplot(2, 3, 4, projection="polar"))
    plots.plot_power_spectrum(rays, "aoa", ax=figure.add_subplot(2, 3, 5, projection="polar"))
    plots.plot_power_spectrum_3d(rays, "aoa", ax=figure.add_subplot(2, 3, 6, projection="3d"))
    figure.suptitle(title, parse_math=False)
    return figure


def track_sheet(rays: Rays, ut_loc: np.ndarray, title: str) -> Figure:
    """The first track's power, delays and angles."""
    figure = Figure(figsize=(11, 10), layout="constrained")
    power, delays, departures, arrivals = figure.subplots(4, sharex=True)
    plots.plot_track_power(rays, ut_loc, ax=power)
    plots.plot_track_delay_profile(rays, ut_loc, ax=delays)
    plots.plot_track_angles(rays, ut_loc, end="aod", ax=departures)
    plots.plot_track_angles(rays, ut_loc, end="aoa", ax=arrivals)
    for ax in (power, delays, departures):
        ax.set_xlabel("")
    figure.suptitle(title, parse_math=False)
    return figure


def geometry_sheet(tracks: dict[str, Rays], ut_loc: np.ndarray, title: str) -> Figure:
    """The best beam and the first arrival along one walk, under each of some named rules."""
    figure = Figure(figsize=(11, 7), layout="constrained")
    beam, arrival = figure.subplots(2, sharex=True)
    for name, rays in tracks.items():
        plots.plot_track_best_beam(rays, ut_loc, label=name, ax=beam)
        plots.plot_track_first_arrival(rays, ut_loc, label=name, ax=arrival)
    beam.set_xlabel("")
    figure.suptitle(title, parse_math=False)
    return figure


def validation_figures(results: list[Result]) -> Iterator[tuple[str, Figure]]:
    """Named figures. With every reference case they are the paper's seven, and NYUSIM 3's."""
    by_case = {result.case: result for result in results}
    example = by_case.get(reference.NLOS_28, results[-1])
    ax = plots.plot_power_delay_profile(example.example, ax=_new_axes())
    yield "fig1-power-delay-profile", _finished(ax, f"{example.case}\n{ax.get_title()}")
    ax = plots.plot_power_spectrum(example.example, ax=_new_axes("polar"))
    yield "fig2-aoa-spectrum", _finished(ax, f"{example.case}: {ax.get_title()}")

    pooled = [by_case[c] for c in (reference.POOLED_LOS, reference.POOLED_NLOS) if c in by_case]
    yield "fig3-delay-spread", _delay_spreads(pooled or results)
    bands = [by_case[c] for c in (reference.NLOS_28, reference.NLOS_73) if c in by_case]
    yield "fig4-directional-delay-spread", _directional_spreads(bands or results)
    numbers = {reference.NLOS_28: "fig5-", reference.NLOS_73: "fig6-"}
    for result in results:
        name = "-".join(str(result.case).lower().split()[:2])
        yield f"{numbers.get(result.case, '')}angular-spreads-{name}", _angular_spreads(result)
    yield "fig7-lobe-spreads", _lobe_spreads(by_case.get(reference.NLOS_73, results[-1]))


def _new_axes(projection: str | None = None) -> Axes:
    return Figure(figsize=(6.4, 4.2), layout="constrained").add_subplot(projection=projection)


def _finished(ax: Axes, title: str) -> Figure:
    ax.set_title(title, fontsize="medium")
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure


def _compared_cdf(ax: Axes, result: Result, statistic: str, xlabel: str, label: str) -> None:
    plots.plot_cdf(result.statistics[statistic], xlabel, label=label, ax=ax)
    theirs = reference.percentiles(result.case).get(statistic)
    if theirs is not None:
        colour = ax.lines[-1].get_color()
        ax.plot(theirs, reference.LEVELS, "o", color=colour, markersize=4, fillstyle="none")


def _legend(results: list[Result]) -> str:
    compared = any(reference.percentiles(result.case) for result in results)
    return "lines: this package; circles: the authors' simulator" if compared else "this package"


def _delay_spreads(results: list[Result]) -> Figure:
    ax = _new_axes()
    for result in results:
        _compared_cdf(ax, result, "rms_delay_spread_ns", _DELAY_SPREAD, str(result.case))
        if result.case in reference.PAPER_MEDIANS_NS:
            colour = ax.lines[-1].get_color()
            measured, simulated = reference.PAPER_MEDIANS_NS[result.case]
            ax.plot(measured, 0.5, "x", color=colour, label="paper's median, measured")
            ax.plot(simulated, 0.5, "+", color=colour, label="paper's median, simulated")
    ax.legend(fontsize="small", loc="lower right")
    return _finished(ax, f"Omnidirectional delay spread\n{_legend(results)}")


def _directional_spreads(results: list[Result]) -> Figure:
    ax = _new_axes()
    for result in results:
        for width, spread in result.directional_spread_ns.items():
            plots.plot_cdf(spread, _DELAY_SPREAD, label=f"{result.case}, {width}°", ax=ax)
    return _finished(ax, "Delay spread through horns aimed at the strongest path")


def _angular_spreads(result: Result) -> Figure:
    ax = _new_axes()
    for end in ("aod", "aoa"):
        for angle in ("azimuth", "elevation"):
            statistic = f"{end}_{angle}_spread_deg"
            label = f"{end.upper()} {angle}"
            _compared_cdf(ax, result, statistic, "RMS angular spread (°)", label)
    return _finished(ax, f"Global angular spreads, {result.case}\n{_legend([result])}")


def _lobe_spreads(result: Result) -> Figure:
    ax = _new_axes()
    theirs = reference.SIMULATOR_LOBE_SPREADS_DEG[-10.0]
    for index, angle in enumerate(("azimuth", "elevation")):
        spread = result.lobe_spreads_deg[-10.0][index]
        label = f"{angle}, mean {np.mean(spread):.1f}°"
        plots.plot_cdf(spread, "RMS lobe spread (°)", label=label, ax=ax)
        if result.case == reference.NLOS_73:
            colour = ax.lines[-1].get_color()
            printed = reference.PAPER_LOBE_SPREADS_DEG[index]
            ax.axvline(theirs[index], color=colour, ls="--", label="mean, authors' simulator")
            ax.axvline(printed, color=colour, ls=":", label="mean, paper")
    ax.legend(fontsize="small", loc="lower right")
    return _finished(ax, f"AOA lobe spreads within 10 dB of each lobe's peak, {result.case}")
