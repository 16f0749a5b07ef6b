"""Maps of a model's received power, line of sight and best site. They need the framework."""

import math
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .. import _checks
from .._progress import progress_bar

_LINKS_AT_ONCE = 2**15
_MARGINS = {False: 150.0, True: 25.0}  # m around the sites, outdoors and indoors
_SMALL_PLAN = 3.0  # buildings within so many margins are shown whole


class Coverage(NamedTuple):
    """The last four are `[len(y), len(x)]`, and those of the best site."""

    sites: np.ndarray
    walls: np.ndarray  # [walls, 2 ends, 2]
    x: np.ndarray
    y: np.ndarray
    received_power_dbm: np.ndarray
    los: np.ndarray
    site: np.ndarray
    is_outdoors: np.ndarray


def plot_coverage(
    model: Any,
    sites: Any,
    area: Any = None,
    *,
    num_points: int = 40_000,
    ut_height: float = 1.5,
    tx_power_dbm: float = 30.0,
    world_seed: int = 1,
) -> Figure:
    """Maps of the received power, line of sight and the best site, and the power's CDF.

    The power is that between isotropic antennas, from `sample_large_scale`. It returns the figure.

    Args:
        model: an `NYUSSCM`, best with spatial consistency. Its own topology is left as it is.
        sites: `[num_sites, 3]` in m.
        area: (x min, y min, x max, y max) in m. None is the buildings' if they are few, and else
            150 m around the sites, or 25 m indoors.
        num_points: about so many, on a square grid.
        ut_height: m.
        tx_power_dbm: each site's.
        world_seed: as in `set_topology`.
    """
    found = coverage(model, sites, area, num_points, ut_height, tx_power_dbm, world_seed)
    return drawn(found, plt.figure(layout="constrained"))


def coverage(
    model: Any,
    sites: Any,
    area: Any,
    num_points: int,
    ut_height: float,
    tx_power_dbm: float,
    world_seed: int,
    progress: bool = False,
) -> Coverage:
    if not hasattr(model, "sample_large_scale"):
        raise TypeError(f"model={_checks.shown(model)} is not valid: give an NYUSSCM.")
    sites = np.atleast_2d(_checks.fixed_array("sites", sites, "[num_sites, 3] in m"))
    if sites.ndim != 2 or sites.shape[1] != 3:
        raise ValueError(f"sites has shape {list(sites.shape)}: give [num_sites, 3] in m.")
    settings = model.ray_source.settings
    walls = np.zeros((0, 4)) if settings.buildings is None else settings.buildings.walls[:, :4]
    walls = walls.reshape(-1, 2, 2)
    if area is None:
        area = _usual_area(sites, walls, _MARGINS[settings.scenario.indoor])
    x, y = _grid(area, _checks.integer("num_points", num_points, 4))
    height = _checks.number("ut_height", ut_height, unit="m")
    points = np.stack([*np.meshgrid(x, y), np.full((len(y), len(x)), height)], -1).reshape(-1, 3)
    for site in sites:  # the path loss begins at 1 m
        is_near = np.linalg.norm(points - site, axis=1) < 1
        points[is_near, 2] = site[2] - 1

    model = model.detached_copy()
    world = {"world_seed": world_seed} if settings.enable_spatial_consistency else {}
    parts = []
    sees_out = np.zeros(len(sites), bool)
    with progress_bar(len(points), "points", enabled=progress) as advance:
        for part in np.array_split(points, math.ceil(len(points) * len(sites) / _LINKS_AT_ONCE)):
            model.reset_topology()
            model.set_topology(part[None], sites[None], **world)
            links = model.sample_large_scale().to_numpy()
            best = links.link_loss_db[0].argmin(0)
            own = (0, best, np.arange(len(part)))
            is_outdoors = links.penetration_loss_db[own] == 0
            parts.append([links.link_loss_db[own], links.los[own], best, is_outdoors])
            sees_out |= (links.los[0] & is_outdoors).any(1)
            advance(len(part))
    if len(walls) and settings.los is None and settings.enable_pathloss:
        for site in sites[~sees_out]:
            _checks.warn(
                f"The site at {site.tolist()} has line of sight to no place in the open. If it is "
                "inside a building, move it or raise it."
            )
    loss_db, *others = (
        np.concatenate(each).reshape(len(y), -1) for each in zip(*parts, strict=True)
    )
    return Coverage(
        sites, walls, x, y, _checks.number("tx_power_dbm", tx_power_dbm) - loss_db, *others
    )


def _usual_area(sites: np.ndarray, walls: np.ndarray, margin: float) -> np.ndarray:
    corners = np.r_[walls.reshape(-1, 2), sites[:, :2]]
    size = np.ptp(corners, axis=0)
    if len(walls) and size.min() > 0 and size.max() < _SMALL_PLAN * margin:
        border = 0.0 if margin == _MARGINS[True] else 0.15 * size.max()
        return np.r_[corners.min(0) - border, corners.max(0) + border]
    return np.r_[sites[:, :2].min(0) - margin, sites[:, :2].max(0) + margin]


def _grid(area: Any, num_points: int) -> list[np.ndarray]:
    """The middles of nearly square cells."""
    wanted = "(x min, y min, x max, y max) in m"
    ends = _checks.fixed_array("area", area, wanted)
    if ends.shape != (4,) or (ends[2:] <= ends[:2]).any():
        raise ValueError(f"area={_checks.shown(area)} is not valid: give {wanted}.")
    _checks.fits("The map", [num_points], 128, _checks.size_limit(), "num_points")
    size = ends[2:] - ends[:2]
    columns = min(max(round(math.sqrt(num_points * size[0] / size[1])), 2), num_points // 2)
    counts = columns, math.ceil(num_points / columns)
    return [ends[n] + size[n] * (np.arange(k) + 0.5) / k for n, k in enumerate(counts)]


def drawn(found: Coverage, figure: Figure) -> Figure:
    shape = np.clip(len(found.y) / len(found.x), 0.5, 1.2)
    figure.set_size_inches(11, 1.6 + 8 * shape)
    (power, sight), (best, cdf) = figure.subplots(2, 2)
    low, high = np.percentile(found.received_power_dbm, [1, 99.9])
    image = _map(
        power, found, found.received_power_dbm, "Received power (dBm)", vmin=low, vmax=high
    )
    figure.colorbar(image, ax=power, shrink=0.7)

    states = {"NLOS": "0.82", "LOS": "gold", "indoors": "0.6"}
    kinds = np.where(found.is_outdoors, found.los, 2)
    _categories(sight, found, kinds, states, "Line of sight to the best site")
    colours = {f"site {n}": f"C{n % 10}" for n in range(len(found.sites))}
    _categories(best, found, found.site, colours, "The best site")

    levels = np.linspace(0, 1, 501)
    groups = {"all": kinds >= 0, **{name: kinds == n for n, name in enumerate(states)}}
    for (name, is_in), colour in zip(
        groups.items(), ("black", "C0", "goldenrod", "0.5"), strict=True
    ):
        if is_in.any():
            values = np.quantile(found.received_power_dbm[is_in], levels)
            cdf.plot(values, levels, color=colour, label=f"{name}, {is_in.mean():.0%}")
    cdf.set(xlabel="Received power (dBm)", ylabel="CDF", ylim=(0, 1))
    cdf.grid(True, alpha=0.3)
    cdf.legend(fontsize="small", loc="lower right")
    return figure


def _categories(
    ax: Axes, found: Coverage, numbers: np.ndarray, colours: dict[str, str], title: str
) -> None:
    palette = ListedColormap(list(colours.values()))
    _map(ax, found, numbers, title, cmap=palette, vmin=-0.5, vmax=len(colours) - 0.5)
    used = [each for n, each in enumerate(colours.items()) if (numbers == n).any()]
    handles = [Patch(color=colour, label=name) for name, colour in used[:10]]
    ax.legend(handles=handles, fontsize="small", loc="upper right", framealpha=0.9)


def _map(ax: Axes, found: Coverage, values: np.ndarray, title: str, **style: Any) -> Any:
    left, right, bottom, top = (
        1.5 * axis[end] - 0.5 * axis[beside]
        for axis in (found.x, found.y)
        for end, beside in ((0, 1), (-1, -2))
    )
    extent = (left, right, bottom, top)
    image = ax.imshow(values, origin="lower", extent=extent, interpolation="nearest", **style)
    width = 1.5 if len(found.walls) < 500 else 0.4
    ax.add_collection(LineCollection(list(found.walls), colors="black", linewidths=width))
    ax.plot(*found.sites[:, :2].T, "^", color="white", markeredgecolor="black", markersize=9)
    ax.set(xlim=extent[:2], ylim=extent[2:], xlabel="x (m)", ylabel="y (m)", title=title)
    return image
