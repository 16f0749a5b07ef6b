"""The plot of an array's beams. Unlike the other plots, it needs the framework."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import _checks
from ._arrays import decibels
from ._axes import axes_for

_MOST_LABELS = 10


def plot_beam_patterns(
    beams: Any,
    carrier_frequency: float,
    *,
    zenith: float = math.pi / 2,
    ports: Iterable[int] | None = None,
    range_db: float = 40.0,
    ax: Axes | None = None,
) -> Axes:
    """Each port's gain against azimuth in the array's own frame, with its elements' pattern.

    Args:
        beams: `Beams` with one set of weights, `[num_ports, num_ant]`.
        carrier_frequency: Hz.
        zenith: rad; that of the cut.
        ports: which to draw; by default all.
        range_db: how far under the highest peak the axis goes.
        ax: None for new axes.
    """
    from ..antennas.beams import Beams

    _checks.instance("beams", beams, Beams, "Beams(array, weights)")
    if len(getattr(beams.weights, "shape", ())) != 2:
        raise ValueError("beams has weights for each link: give one set, [num_ports, num_ant].")
    chosen = range(beams.num_ant) if ports is None else ports
    chosen = [_checks.index("ports", port, beams.num_ant) for port in chosen]
    if not chosen:
        raise ValueError("ports is empty: name at least one, or leave it out.")
    degrees = np.linspace(-90, 90, 1441)
    zenith = _checks.number("zenith", zenith, 0, math.pi, "rad")
    gains = _gains(beams, _checks.carrier_frequency(carrier_frequency), zenith, np.radians(degrees))
    levels = decibels(gains[chosen].T)
    ax = axes_for(ax)
    lines = ax.plot(degrees, levels, linewidth=1)
    if len(chosen) <= _MOST_LABELS:
        ax.legend(lines, [f"port {port}" for port in chosen], fontsize="small")
    peak = float(levels.max())
    limits = (peak - _checks.positive("range_db", range_db), peak + 3)
    ax.set(xlabel="Azimuth from boresight (°)", ylabel="Gain (dBi)", xlim=(-90, 90), ylim=limits)
    ax.grid(True, alpha=0.3)
    return ax


def _gains(beams: Any, carrier: float, zenith: float, azimuths: np.ndarray) -> np.ndarray:
    """`[ports, azimuths]`, linear."""
    from .. import backend as xp
    from ..antennas.end import make_end
    from ..antennas.response import through_weights

    like = xp.scalar(beams.array.precision, getattr(beams.array, "device", None))
    end, azimuth = (
        make_end("bs", beams, None, carrier, beams.array, like),
        xp.asarray(azimuths[None], like),
    )
    view = end.view(
        {"bs_angles": xp.asarray([[0.0] * 3], like)}, azimuth, 0 * azimuth + zenith, None
    )
    response = through_weights(end.elements.response(view.basis, view.axes, ()), view.weights)
    fields = [_checks.to_numpy(xp.joined(field))[0] for field in response.fields]
    return (np.abs(fields) ** 2).sum(0)
