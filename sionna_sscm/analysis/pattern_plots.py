"""Plots of one element's pattern. They need no framework."""

import numpy as np
from matplotlib.axes import Axes

from .. import _checks
from ..antennas.pattern import Pattern
from ._arrays import decibels
from ._axes import axes_for


def plot_pattern_cuts(pattern: Pattern, *, range_db: float = 40.0, ax: Axes | None = None) -> Axes:
    """Gain along the level and the upright cut through the peak, down to `range_db` under it."""
    _checks.instance("pattern", pattern, Pattern, "a Pattern")
    ax = axes_for(ax)
    (offsets, level, upright) = pattern.cuts()
    for name, gains, width in (
        ("Azimuth", level, pattern.azimuth_hpbw_deg),
        ("Elevation", upright, pattern.elevation_hpbw_deg),
    ):
        ax.plot(np.degrees(offsets), decibels(gains), label=f"{name} cut, {width:.1f}° wide")
    peak = pattern.peak_gain_db
    ax.set(xlabel="Angle from the peak (°)", ylabel="Gain (dBi)", xlim=(-180, 180))
    ax.set(
        ylim=(peak - _checks.positive("range_db", range_db), peak + 8), xticks=range(-180, 181, 60)
    )
    ax.grid(True, alpha=0.3)
    ax.legend(fontsize="small", loc="upper right")
    return ax


def plot_pattern_sphere(
    pattern: Pattern, *, range_db: float = 40.0, ax: Axes | None = None
) -> Axes:
    """Gain over azimuth and elevation, as a map on which boresight is in the middle."""
    _checks.instance("pattern", pattern, Pattern, "a Pattern")
    azimuth = np.arange(-180, 181)
    elevation = np.arange(-90, 91)
    peak = pattern.peak_gain_db
    floor = peak - _checks.positive("range_db", range_db)
    levels = decibels(pattern.gain(np.radians(azimuth), np.radians(elevation)[:, None]))
    ax = axes_for(ax)
    mesh = ax.pcolormesh(
        azimuth, elevation, levels.clip(floor), vmin=floor, vmax=peak, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label="Gain (dBi)")
    ax.set(xlabel="Azimuth (°)", ylabel="Elevation (°)")
    ax.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
    return ax
