"""The plots of an array's beams. Unlike the other plots, they need the framework."""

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
    _check_beams(beams)
    chosen = range(beams.num_ant) if ports is None else ports
    chosen = [_checks.index("ports", port, beams.num_ant) for port in chosen]
    if not chosen:
        raise ValueError("ports is empty: name at least one, or leave it out.")
    degrees = np.linspace(-90, 90, 1441)
    zenith = _checks.number("zenith", zenith, 0, math.pi, "rad")
    gains = _gains(
        beams, _checks.carrier_frequency(carrier_frequency), zenith, np.radians(degrees)
    )[0]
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


def plot_beam_squint(
    beams: Any,
    carrier_frequency: float,
    bandwidth: float,
    port: int = 0,
    *,
    zenith: float = math.pi / 2,
    range_db: float = 30.0,
    ax: Axes | None = None,
) -> Axes:
    """One port's gain over azimuth and frequency, around its peak. A beam that squints leans.

    Args:
        beams: `Beams` with one set of weights, and perhaps delays.
        carrier_frequency: Hz.
        bandwidth: Hz; the band is centred on the carrier.
        port: which to draw.
        zenith: rad; that of the cut.
        range_db: how far under the peak the colours go.
        ax: None for new axes.
    """
    _check_beams(beams)
    carrier = _checks.carrier_frequency(carrier_frequency)
    port = _checks.index("port", port, beams.num_ant)
    offsets = np.linspace(-0.5, 0.5, 61) * _checks.positive("bandwidth", bandwidth, carrier, "Hz")
    zenith = _checks.number("zenith", zenith, 0, math.pi, "rad")
    degrees = np.linspace(-90, 90, 3601)
    sweep = _gains(beams, carrier, zenith, np.radians(degrees), offsets[::30])[:, port]
    main = degrees[(sweep > sweep.max(1, keepdims=True) / 2).any(0)]
    margin = np.ptp(main) + 0.5
    degrees = np.linspace(max(main[0] - margin, -90), min(main[-1] + margin, 90), 401)
    levels = decibels(_gains(beams, carrier, zenith, np.radians(degrees), offsets)[:, port])
    floor = levels.max() - _checks.positive("range_db", range_db)
    ax = axes_for(ax)
    mesh = ax.pcolormesh(degrees, offsets / 1e9, levels.clip(floor), vmin=floor, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="Gain (dBi)")
    ax.set(xlabel="Azimuth from boresight (°)", ylabel="Offset from the carrier (GHz)")
    return ax


def _check_beams(beams: Any) -> None:
    from ..antennas.beams import Beams

    _checks.instance("beams", beams, Beams, "Beams(array, weights)")
    if len(getattr(beams.weights, "shape", ())) != 2:
        raise ValueError("beams has weights for each link: give one set, [num_ports, num_ant].")


def _gains(
    beams: Any, carrier: float, zenith: float, azimuths: np.ndarray, offsets: Any = (0.0,)
) -> np.ndarray:
    """`[offsets from the carrier, ports, azimuths]`, linear."""
    from sionna.phy import config

    from .. import backend as xp
    from ..antennas.arrays import geometry_of
    from ..antennas.state import BandOffset, Pose
    from ..antennas.transceiver import Transceiver
    from ..frames import PathBasis, own_axes

    elements = (group.element for group in geometry_of(beams.array).groups)
    owner = next((element for element in elements if hasattr(element, "precision")), config)
    like = xp.scalar(owner.precision, getattr(owner, "device", None))
    antenna = Transceiver("bs", beams, carrier, owner).read([1, 1, 1])
    angles = xp.asarray([[np.full_like(azimuths, zenith), azimuths]], like)
    pose = Pose(angles, own_axes(xp.asarray([[0.0] * 3], like)), None, None, None)
    gains = []
    for offset in offsets:
        band = BandOffset(*(xp.asarray([[[x]]], like) for x in (offset, 1 + offset / carrier)))
        fields = antenna.fields(pose, PathBasis.of(angles), band).fields
        gains.append(sum(np.abs(_checks.to_numpy(xp.joined(field))[0]) ** 2 for field in fields))
    return np.array(gains)
