"""Plots along a track: rays whose UT axis holds the points of one walk."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import _checks
from ..rays import Rays, require_rays
from . import power
from ._arrays import at_end, decibels
from ._axes import axes_for
from .routes import BEAM_AZIMUTHS, RoutePaths

_MOST_COLUMNS = 800  # a picture has no room for more points
_DELAY_BINS = 200
_RANGE_DB = 30.0  # the same in every panel, so that a colour means one level
_LINKS_AT_ONCE = 1024


def plot_track_power(
    rays: Rays,
    ut_loc: Any = None,
    link: int | tuple[int, int] = 0,
    *,
    tx_power_dbm: float = 30.0,
    ax: Axes | None = None,
) -> Axes:
    """Received power along a track, shaded where it has line of sight.

    Args:
        rays: their UT axis holds the points.
        ut_loc: as given to `set_topology`, to plot against the distance walked. None plots
            against the point's number.
        link: an index into the batch, or (example, BS).
        tx_power_dbm: the power sent, between isotropic antennas.
        ax: None for new axes.
    """
    track, along, label = _track(rays, ut_loc, link, None)
    ax = axes_for(ax)
    parts = (slice(at, at + _LINKS_AT_ONCE) for at in range(0, len(along), _LINKS_AT_ONCE))
    levels = [power.received_power_dbm(_points(track, part), tx_power_dbm) for part in parts]
    ax.plot(along, np.concatenate(levels, 2).ravel(), label="all paths")
    shading: dict[str, Any] = {
        "transform": ax.get_xaxis_transform(),
        "color": "C2",
        "alpha": 0.2,
        "linewidth": 0,
    }
    ax.fill_between(along, 0, 1, track.los.ravel(), label="line of sight", **shading)
    ax.set(xlabel=label, ylabel="Received power (dBm)")
    ax.margins(x=0)
    ax.grid(True, alpha=0.3)
    ax.legend(fontsize="small")
    return ax


def plot_track_delay_profile(
    rays: Rays,
    ut_loc: Any = None,
    link: int | tuple[int, int] = 0,
    *,
    range_db: float = _RANGE_DB,
    ax: Axes | None = None,
) -> Axes:
    """A waterfall: power against delay along a track, down to `range_db` under each point's total.

    The other arguments are `plot_track_power`'s.
    """
    track, along, label = _track(rays, ut_loc, link, _MOST_COLUMNS)
    shares, shown = _shares(track, range_db)
    delays_ns = 1e9 * track.delays[0, 0]
    edges = np.linspace(delays_ns[shown].min() - 5, delays_ns[shown].max() + 5, _DELAY_BINS + 1)
    binned = [np.histogram(d, edges, weights=w)[0] for d, w in zip(delays_ns, shares, strict=True)]
    levels = np.maximum(decibels(np.transpose(binned)), -range_db)
    ax = axes_for(ax)
    centres = (edges[1:] + edges[:-1]) / 2
    mesh = ax.pcolormesh(along, centres, levels, vmin=-range_db, vmax=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="Share of the power (dB)")
    ax.set(xlabel=label, ylabel="Delay (ns)")
    return ax


def plot_track_angles(
    rays: Rays,
    ut_loc: Any = None,
    link: int | tuple[int, int] = 0,
    *,
    end: str = "aoa",
    range_db: float = _RANGE_DB,
    ax: Axes | None = None,
) -> Axes:
    """Each path's azimuth at "aod" or "aoa" along a track, coloured by its share of the power.

    The other arguments are `plot_track_delay_profile`'s.
    """
    track, along, label = _track(rays, ut_loc, link, _MOST_COLUMNS)
    shares, shown = _shares(track, range_db)
    azimuths = np.degrees(at_end(track, end)[0][0, 0])
    order = np.argsort(shares[shown])
    x, y, level = (v[shown][order] for v in np.broadcast_arrays(along[:, None], azimuths, shares))
    ax = axes_for(ax)
    dots = ax.scatter(x, y, 4, decibels(level), vmin=-range_db, vmax=0, linewidths=0)
    dots.set_rasterized(True)
    ax.figure.colorbar(dots, ax=ax, label="Share of the power (dB)")
    ax.set(xlabel=label, ylabel=f"{end.upper()} azimuth (°)", ylim=(-180, 180))
    ax.set_yticks(range(-180, 181, 90))
    ax.margins(x=0)
    return ax


def plot_track_best_beam(
    rays: Rays,
    ut_loc: Any = None,
    link: int | tuple[int, int] = 0,
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The azimuth of the best of 144 beams at the BS along a track. Each is 10° wide.

    `label` names the line in a legend. The other arguments are `plot_track_power`'s.
    """
    track, along, name = _track(rays, ut_loc, link, _MOST_COLUMNS)
    best = BEAM_AZIMUTHS[RoutePaths.of(track).beam_powers()[0].argmax(-1)]
    ax = _line(along, np.degrees(best), label, ax)
    ax.set(xlabel=name, ylabel="Best beam's azimuth (°)", ylim=(-185, 185))
    ax.set_yticks(range(-180, 181, 90))
    return ax


def plot_track_first_arrival(
    rays: Rays,
    ut_loc: Any = None,
    link: int | tuple[int, int] = 0,
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """How much longer than the distance the first path is: the error of ranging, along a track.

    Paths over 30 dB under the strongest are left out. The arguments are `plot_track_best_beam`'s.
    """
    track, along, name = _track(rays, ut_loc, link, _MOST_COLUMNS)
    ax = _line(along, RoutePaths.of(track).first_length()[0] - track.distance[0, 0], label, ax)
    ax.set(xlabel=name, ylabel="First arrival, after d/c (m)")
    return ax


def _line(along: np.ndarray, values: np.ndarray, label: str | None, ax: Axes | None) -> Axes:
    ax = axes_for(ax)
    ax.plot(along, values, ".", markersize=3, label=label)
    ax.margins(x=0)
    ax.grid(True, alpha=0.3)
    if label is not None:
        ax.legend(fontsize="small", markerscale=3)
    return ax


def _points(track: Rays, which: Any) -> Rays:
    return Rays(*(field[:, :, which] for field in track))


def _track(rays: Rays, ut_loc: Any, link: Any, most: int | None) -> tuple[Rays, np.ndarray, str]:
    """One track of at `most` so many points, where each lies, and the name of that axis."""
    require_rays(rays)
    rays = rays.to_numpy()
    batch_size, num_bs, count = rays.distance.shape
    indices = link if isinstance(link, tuple) else (link, 0)
    if len(indices) != 2 or count < 2:
        raise ValueError(
            f"link={link!r} is no track in rays of shape {list(rays.distance.shape)}: give an "
            "example or (example, BS), and rays with a point of the track for each UT."
        )
    example, bs = (
        _checks.index("link", i, n) for i, n in zip(indices, (batch_size, num_bs), strict=True)
    )
    along = np.arange(count, dtype=float)
    label = "Point"
    if ut_loc is not None:
        places = _checks.to_numpy(ut_loc)
        if places.shape not in ((count, 3), (batch_size, count, 3)):
            raise ValueError(
                f"ut_loc has shape {list(places.shape)}: give {[batch_size, count, 3]}."
            )
        steps = np.linalg.norm(
            np.diff(places[example] if places.ndim == 3 else places, axis=0), axis=1
        )
        if steps.any():  # a UT may stand still while blockers pass
            along = np.concatenate([[0.0], np.cumsum(steps)])
            label = "Distance walked (m)"
    every = slice(None, None, -(-count // (most or count)))
    track = Rays(*(field[example : example + 1, bs : bs + 1] for field in rays))
    return _points(track, every), along[every], label


def _shares(track: Rays, range_db: float) -> tuple[np.ndarray, np.ndarray]:
    powers = power.power_delay_profile(track).powers_mw[0, 0]
    shares = powers / np.maximum(powers.sum(1, keepdims=True), np.finfo(float).tiny)
    floor = 10 ** (-_checks.positive("range_db", range_db) / 10)
    return shares, (shares > 0) & (shares >= np.minimum(floor, shares.max(1, keepdims=True)))
