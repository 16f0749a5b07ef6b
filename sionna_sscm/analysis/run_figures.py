"""The pictures of a run in NYUSIM's manner: one link, and the path losses of all."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ..rays import Rays
from . import plots
from .path_loss import PathLossFit, mean_loss_db
from .power import Profile

_COMPASS = {"theta_offset": np.pi / 2, "theta_direction": -1}
# The most points of each kind that still leave the others to be seen, and their style.
_SCATTERS: dict[str, tuple[int, dict[str, Any]]] = {
    "Directional": (10_000, {"color": "C0", "alpha": 0.15, "markersize": 2, "zorder": 1}),
    "Best direction": (500, {"color": "C1", "alpha": 0.7, "markersize": 4, "zorder": 2}),
    "Omnidirectional": (500, {"color": "C2", "alpha": 0.7, "markersize": 4, "zorder": 2}),
}
_OUTLINED = [withStroke(linewidth=4, foreground="white")]


class Losses(NamedTuple):
    """One kind of path loss in one state."""

    state: str
    kind: str
    distance: np.ndarray
    loss_db: np.ndarray
    fit: PathLossFit


def profiles_sheet(link: Rays, omni: Profile, directional: Profile, title: str) -> Figure:
    figure = Figure(figsize=(12, 4.5), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    plots.draw_profile(left, omni, link.cluster, "Omnidirectional")
    plots.draw_profile(right, directional, link.cluster, "Aimed at the strongest path")
    figure.suptitle(title, parse_math=False)
    return figure


def spectra_sheet(link: Rays, tx_power_dbm: float, title: str) -> Figure:
    """Its azimuths are bearings, as in NYUSIM's files."""
    link = link._replace(aod=np.pi / 2 - link.aod, aoa=np.pi / 2 - link.aoa)
    figure = Figure(figsize=(11, 9), layout="constrained")
    for column, end in enumerate(("aod", "aoa"), 1):
        above = figure.add_subplot(2, 2, column, projection="polar", **_COMPASS)
        below = figure.add_subplot(2, 2, column + 2, projection="3d")
        plots.plot_power_spectrum(link, end, tx_power_dbm=tx_power_dbm, ax=above)
        plots.plot_power_spectrum_3d(link, end, tx_power_dbm=tx_power_dbm, ax=below)
    figure.suptitle(title, parse_math=False)
    return figure


def path_loss_sheet(found: list[Losses], carrier_frequency: float, title: str) -> Figure:
    """A panel for each state, with each kind's points and its fitted line from 1 m."""
    states = list(dict.fromkeys(each.state for each in found))
    figure = Figure(figsize=(3 + 5 * len(states), 5.5), layout="constrained")
    axes = figure.subplots(1, len(states), sharey=True, squeeze=False)[0]
    for state, kind, distance, loss_db, fit in found:
        ax = axes[states.index(state)]
        most, style = _SCATTERS[kind]
        step = math.ceil(len(distance) / most)
        ax.plot(distance[::step], loss_db[::step], ".", **style)
        ends = np.array([1.0, distance.max()])
        label = f"{kind}: n = {fit.exponent:.2f}, σ = {fit.std_db:.1f} dB"
        line_db = mean_loss_db(ends, fit.exponent, carrier_frequency)
        ax.plot(ends, line_db, color=style["color"], label=label, zorder=3, path_effects=_OUTLINED)
    for state, ax in zip(states, axes, strict=True):
        plots.label_loss_axes(ax)
        ax.set_title(state)
        ax.legend(loc="upper left")
    figure.suptitle(title, parse_math=False)
    return figure
