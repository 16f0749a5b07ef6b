"""Matplotlib views of `Rays`. Each draws on `ax`, or on new axes, and returns them.

`link` picks one link: an index into the batch, or (example, BS, UT).
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .. import _checks
from ..antennas.horn import Horn
from ..antennas.pattern import Pattern
from ..rays import Rays
from . import power, spreads
from ._arrays import at_end, decibels, on_host
from ._axes import axes_for
from .beam_plots import plot_beam_patterns, plot_beam_squint
from .coverage import plot_coverage
from .eigenmodes import plot_eigenmodes
from .pattern_plots import plot_pattern_cuts, plot_pattern_sphere
from .track_plots import (
    plot_track_angles,
    plot_track_best_beam,
    plot_track_delay_profile,
    plot_track_first_arrival,
    plot_track_power,
)

__all__ = [
    "plot_angular_spread_cdf",
    "plot_beam_patterns",
    "plot_beam_squint",
    "plot_beam_sweep",
    "plot_cdf",
    "plot_coverage",
    "plot_delay_spread_cdf",
    "plot_eigenmodes",
    "plot_horn_pattern",
    "plot_path_loss",
    "plot_pattern_cuts",
    "plot_pattern_sphere",
    "plot_power_delay_profile",
    "plot_power_spectrum",
    "plot_power_spectrum_3d",
    "plot_track_angles",
    "plot_track_best_beam",
    "plot_track_delay_profile",
    "plot_track_first_arrival",
    "plot_track_power",
]

Link = int | tuple[int, int, int]

# Clusters have the default colours, so that none of these is taken for one in a shared figure.
_LOBE_COLOURS = {
    "aod": ("black", "goldenrod", "teal", "darkgrey", "darkolivegreen"),
    "aoa": ("navy", "magenta", "turquoise", "maroon", "greenyellow"),
}
_LEGEND_COLUMNS = 3


def plot_power_delay_profile(
    rays: Rays,
    link: Link = 0,
    *,
    horn: Horn | Pattern | None = None,
    tx_power_dbm: float = 30.0,
    range_db: float = 50.0,
    rf_bandwidth: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Power against delay by time cluster, down to `range_db` under the peak.

    With a `horn`, both ends point one at the strongest path. With `rf_bandwidth` in Hz, it is the
    profile that such a receiver resolves.
    """
    one = _one_link(rays, link)
    profile = power.directional_power_delay_profile(
        one, horn, horn, tx_power_dbm=tx_power_dbm, rf_bandwidth=rf_bandwidth
    )
    kind = "Omnidirectional" if horn is None else f"{_width(horn)} horns"
    return draw_profile(axes_for(ax), profile, one.cluster, kind, range_db)


def draw_profile(
    ax: Axes, profile: power.Profile, clusters: np.ndarray, kind: str, range_db: float = 50.0
) -> Axes:
    """One link's."""
    delays_ns = 1e9 * profile.delays.ravel()
    levels = decibels(profile.powers_mw.ravel())
    floor = levels.max() - _checks.positive("range_db", range_db)
    for index, shown in _groups(clusters, levels > floor):
        ax.vlines(delays_ns[shown], floor, levels[shown], color=f"C{index}", linewidth=0.8)
        ax.plot(
            delays_ns[shown], levels[shown], ".", color=f"C{index}", label=f"cluster {index + 1}"
        )
    spread_ns = 1e9 * spreads.rms_delay_spread(profile).item()
    ax.set(xlabel="Delay (ns)", ylabel="Received power (dBm)", ylim=floor)
    ax.set_title(f"{kind}: RMS delay spread {spread_ns:.1f} ns")
    # The legend gets a strip of its own, over the strongest path.
    rows = -(-len(ax.get_legend_handles_labels()[1]) // _LEGEND_COLUMNS)
    ax.set_ylim(top=levels.max() + range_db * (0.06 + 0.09 * rows))
    ax.legend(fontsize="small", loc="upper right", ncols=_LEGEND_COLUMNS, columnspacing=0.5)
    return ax


def plot_power_spectrum(
    rays: Rays,
    end: str = "aoa",
    link: Link = 0,
    *,
    tx_power_dbm: float = 30.0,
    range_db: float = 40.0,
    ax: Axes | None = None,
) -> Axes:
    """Each path's power against its azimuth at "aod" or "aoa", by lobe, on polar axes."""
    azimuth, _, lobe, levels = _directions(rays, end, link, tx_power_dbm)
    polar = axes_for(ax, "polar")
    floor = levels.max() - _checks.positive("range_db", range_db)
    for index, shown in _groups(lobe, levels > floor):
        colour = _lobe_colour(end, index)
        polar.vlines(azimuth[shown], floor, levels[shown], color=colour, linewidth=0.8)
        polar.plot(azimuth[shown], levels[shown], ".", color=colour, label=f"lobe {index + 1}")
    polar.set(ylim=(floor, levels.max() + 3), xlabel="Azimuth (°); radius is power (dBm)")
    polar.yaxis.set_major_locator(plt.MaxNLocator(4))
    polar.tick_params(labelsize="small")
    polar.set_title(f"{end.upper()} power spectrum")
    polar.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.0, 1.1))
    return polar


def plot_power_spectrum_3d(
    rays: Rays,
    end: str = "aoa",
    link: Link = 0,
    *,
    tx_power_dbm: float = 30.0,
    range_db: float = 40.0,
    ax: Axes | None = None,
) -> Axes:
    """Each path's power over its azimuth and elevation, by lobe, on 3-D axes."""
    azimuth, zenith, lobe, levels = _directions(rays, end, link, tx_power_dbm)
    space = axes_for(ax, "3d")
    floor = levels.max() - _checks.positive("range_db", range_db)
    for index, shown in _groups(lobe, levels > floor):
        stems = space.stem(
            np.degrees(azimuth[shown]) % 360,
            90 - np.degrees(zenith[shown]),
            levels[shown],
            bottom=floor,
            markerfmt=".",
            basefmt="none",
            label=f"lobe {index + 1}",
        )
        plt.setp([stems.stemlines, stems.markerline], color=_lobe_colour(end, index), linewidth=0.8)
    space.set(xlabel="Azimuth (°)", ylabel="Elevation (°)", zlabel="Power (dBm)", xlim=(0, 360))
    space.set(xticks=range(0, 361, 90), title=f"{end.upper()} power spectrum")
    space.tick_params(labelsize="small", pad=0)
    space.locator_params(axis="y", nbins=4)
    space.locator_params(axis="z", nbins=4)
    space.set_box_aspect(None, zoom=0.85)
    space.legend(fontsize="small", loc="upper right", bbox_to_anchor=(0.0, 1.0))
    return space


def plot_horn_pattern(horn: Horn | Pattern, *, ax: Axes | None = None) -> Axes:
    """Gain against the azimuth offset from boresight, and the elevation's where that differs."""
    _checks.instance("horn", horn, Horn | Pattern, "a Horn or a Pattern")
    ax = axes_for(ax)
    offsets = np.linspace(-90, 90, 721)
    across = horn.gain(np.radians(offsets))
    up = horn.gain(0.0, np.radians(offsets))
    (line,) = ax.plot(offsets, decibels(across), label=f"{_width(horn)} horn")
    if not np.allclose(across, up):
        ax.plot(offsets, decibels(up), "--", color=line.get_color(), label="its elevation cut")
    ax.set(xlabel="Offset from boresight (°)", ylabel="Gain (dBi)")
    ax.grid(True, alpha=0.3)
    ax.legend()
    return ax


def plot_path_loss(rays: Rays, *, label: str = "", ax: Axes | None = None) -> Axes:
    """Each link's total loss against its distance, LOS and NLOS apart."""
    rays = on_host(rays)
    ax = axes_for(ax)
    loss_db = -power.received_power_dbm(rays)
    for state, shown in (("LOS", rays.los), ("NLOS", ~rays.los)):
        if shown.any():
            name = f"{label} {state}".strip()
            ax.plot(rays.distance[shown], loss_db[shown], ".", markersize=3, alpha=0.5, label=name)
    label_loss_axes(ax)
    ax.legend(markerscale=3)
    return ax


def label_loss_axes(ax: Axes) -> None:
    ax.set(xscale="log", xlabel="Distance (m)", ylabel="Path loss (dB)")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:g}"[0] in "235" else "")
    ax.grid(True, which="both", alpha=0.3)


def plot_cdf(values: Any, xlabel: str, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The empirical CDF of any values, without their NaNs. `xlabel` should give the unit."""
    ax = axes_for(ax)
    levels = np.linspace(0, 1, 501)
    ax.plot(np.nanquantile(_checks.to_numpy(values), levels), levels, label=label)
    ax.set(xlabel=xlabel, ylabel="CDF", ylim=(0, 1))
    ax.grid(True, alpha=0.3)
    if label:
        ax.legend(fontsize="small", loc="lower right")
    return ax


def plot_delay_spread_cdf(
    rays: Rays,
    *,
    horn: Horn | Pattern | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The CDF of RMS delay spread; with a `horn`, both ends point one at the strongest path."""
    spread = spreads.rms_delay_spread(power.directional_power_delay_profile(rays, horn, horn))
    return plot_cdf(1e9 * spread, "RMS delay spread (ns)", label=label, ax=ax)


def plot_angular_spread_cdf(rays: Rays, end: str = "aoa", *, ax: Axes | None = None) -> Axes:
    """The CDFs of the global azimuth and elevation spreads at "aod" or "aoa"."""
    ax = axes_for(ax)
    for angle, spread in spreads.angular_spreads(rays, end)._asdict().items():
        label = f"{end.upper()} {angle}"
        plot_cdf(np.degrees(spread), "RMS angular spread (°)", label=label, ax=ax)
    return ax


def plot_beam_sweep(
    rays: Rays,
    horn: Horn | Pattern,
    link: Link = 0,
    *,
    tx_power_dbm: float = 30.0,
    ax: Axes | None = None,
) -> Axes:
    """A heat map of received power as a `horn` at each end turns in azimuth."""
    degrees = np.arange(0, 361, 2)
    one = _one_link(rays, link)
    levels = power.beam_sweep(one, horn, horn, np.radians(degrees), tx_power_dbm)[0, 0, 0]
    ax = axes_for(ax)
    mesh = ax.pcolormesh(degrees, degrees, levels.T, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="Received power (dBm)")
    ax.set(xlabel="BS azimuth (°)", ylabel="UT azimuth (°)", title=f"Sweep of {_width(horn)} horns")
    ax.set(xticks=range(0, 361, 90), yticks=range(0, 361, 90))
    return ax


def _one_link(rays: Rays, link: Link) -> Rays:
    rays = on_host(rays)
    index = link if isinstance(link, tuple) else (link, 0, 0)
    shape = rays.distance.shape
    if len(index) != 3 or any(
        _checks.integer("link", i, 0) >= size for i, size in zip(index, shape, strict=True)
    ):
        raise ValueError(f"link={link!r} is not in these rays: give indices under {shape}.")
    if not rays.valid[index].any():
        raise ValueError(f"link={link!r} has no paths to draw: choose another.")
    return Rays(*(field[index][None, None, None] for field in rays))


def _directions(rays: Rays, end: str, link: Link, tx_power_dbm: float) -> list[np.ndarray]:
    one = _one_link(rays, link)
    levels = decibels(power.power_delay_profile(one, tx_power_dbm).powers_mw)
    return [x.ravel() for x in (*at_end(one, end), levels)]


def _groups(labels: np.ndarray, shown: np.ndarray) -> list[tuple[int, np.ndarray]]:
    labels = labels.ravel()
    return [(index, shown & (labels == index)) for index in np.unique(labels[shown])]


def _width(horn: Horn | Pattern) -> str:
    return f"{_checks.to_numpy(horn.azimuth_hpbw_deg).item():.3g}°"


def _lobe_colour(end: str, index: int) -> str:
    colours = _LOBE_COLOURS[end.lower()]
    return colours[index % len(colours)]
