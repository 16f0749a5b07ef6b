"""`sionna-sscm routes`."""

import zipfile
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from .. import _checks
from .._files import existing
from .._units import SPEED_OF_LIGHT
from ..analysis.routes import RoutePaths, route_statistics
from ..rays import REALS_PER_PATH, Rays
from .command import flag_record
from .flags import ScenarioFlags, ScenarioName, Seed, seed_sionna

_FORM = (
    "an .npz file with xy, [routes, points, 2] in m from the BS, and paths, [routes, points, 6, "
    "paths]: linear power, absolute delay in s, and aod, zod, aoa and zoa in rad"
)
_RULES: dict[str, dict[str, Any]] = {
    "NYU's model": {},
    "nlos_follows_bearing": {"nlos_follows_bearing": True},
    "follow_geometry": {"follow_geometry": True},
}
_ROUTES_AT_ONCE = 64
_MOST_PATHS = 40
_STRAIGHT_M = np.arange(0, 41, 2)
_JUMP = np.radians(14)


@flag_record
class RoutesFlags(ScenarioFlags):
    files: Annotated[list[Path] | None, Argument(help="Traced or measured routes, as .npz.")] = None
    scenario: ScenarioName = "umi"
    bs_height: Annotated[float, Option(help="In m.")] = 10.0
    ut_height: Annotated[float, Option(help="In m.")] = 1.5
    num_routes: Annotated[int, Option(help="Simulated ones, each in a world of its own.")] = 512
    seed: Seed = 1


def routes(flags: RoutesFlags) -> None:
    """Tell how the paths follow a user's place, along your routes and in the model's worlds."""
    chosen = flags.chosen_scenario
    frequency = flags.carrier_frequency
    heights = [
        _checks.number(f"--{name}-height", x, 0, 1e4, "m")
        for name, x in (("bs", flags.bs_height), ("ut", flags.ut_height))
    ]
    count = _checks.integer("--num-routes", flags.num_routes)
    files = flags.files or []
    are_distinct = len({path.name for path in files}) == len(files)
    loaded = {path.name if are_distinct else str(path): _read(path) for path in files}
    num_points = max((xy.shape[1] for xy, _ in loaded.values()), default=len(_STRAIGHT_M))
    shape = [count, num_points, _MOST_PATHS]
    _checks.fits("The rays", shape, 8 * REALS_PER_PATH, _checks.size_limit(), "--num-routes")
    if len({xy.shape[1] for xy, _ in loaded.values()}) > 1:
        raise ValueError("The files' routes differ in their numbers of points: give one at a time.")
    columns = {
        name: route_statistics(_raised(xy, heights[1] - heights[0]), paths)
        for name, (xy, paths) in loaded.items()
    }

    seed_sionna(flags.seed)
    from ..model import NYUSSCM

    given = [xy for xy, _ in loaded.values()] or [_straight_routes(count, flags.seed)]
    xy = np.concatenate(given)[np.arange(count) % sum(map(len, given))]
    common: dict[str, Any] = {"scenario": chosen, "enable_spatial_consistency": True}
    for name, rule in _RULES.items():
        model = NYUSSCM(frequency, los=False, max_paths=_MOST_PATHS, **common, **rule)
        paths = RoutePaths.of(_drawn(model, xy, *heights))
        columns[name] = route_statistics(_raised(xy, heights[1] - heights[0]), paths)
    print("| NLOS points |", " | ".join(columns), "|\n|---|" + "---|" * len(columns))
    for row in columns["follow_geometry"]:
        digits = 2 if row.startswith("Share") else 1
        print(
            "|",
            row,
            "|",
            " | ".join(f"{round(x[row], digits) + 0.0:.{digits}f}" for x in columns.values()),
            "|",
        )

    print("\nIn LOS, jumps of the best beam by over 14° in 100 m:")
    for k_factor in (None, (9, 5)):
        model = NYUSSCM(60e9, los=True, k_factor_db=k_factor, max_paths=_MOST_PATHS, **common)
        print(
            f"  k_factor_db={k_factor}: {_jumps_in_100_m(model, max(count // 8, 1), *heights):.1f}"
        )


def _read(path: Path) -> tuple[np.ndarray, RoutePaths]:
    if zipfile.is_zipfile(existing(path)):
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        _checks.fits(f"Reading {path}, a file", [size], 8, _checks.size_limit(), "its routes")
    try:
        with np.load(path) as file:
            xy, paths = (np.asarray(file[name], float) for name in ("xy", "paths"))
    except (KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
        raise ValueError(f"{path} holds no routes: give {_FORM}.") from None
    fits = xy.ndim == 3 and xy.shape[2] == 2 and paths.shape[:-1] == (*xy.shape[:2], 6)
    if not (fits and paths.size and xy.shape[1] > 1 and np.diff(xy, axis=1).any()):
        raise ValueError(f"{path} has the shapes {xy.shape} and {paths.shape}: give {_FORM}.")
    if not (np.isfinite(xy).all() and np.isfinite(paths).all()):
        raise ValueError(f"{path} holds NaN or infinity: pad the paths with a power of zero.")
    return xy, RoutePaths(*np.moveaxis(paths, 2, 0)[:5])


def _straight_routes(count: int, seed: int) -> np.ndarray:
    """Of 40 m in steps of 2 m, in any direction, from anywhere 50 to 150 m away."""
    rng = np.random.default_rng(seed)
    bearing, heading = np.exp(2j * np.pi * rng.random((2, count, 1)))
    places = rng.uniform(50, 150, (count, 1)) * bearing + heading * _STRAIGHT_M
    return np.stack([places.real, places.imag], -1)


def _raised(xy: np.ndarray, z: float) -> np.ndarray:
    return np.concatenate([xy, np.full((*xy.shape[:2], 1), z)], -1)


def _drawn(model: Any, xy: np.ndarray, bs_height: float, ut_height: float) -> Rays:
    parts = []
    for start in range(0, len(xy), _ROUTES_AT_ONCE):
        ut_loc = _raised(xy[start : start + _ROUTES_AT_ONCE], ut_height)
        model.set_topology(ut_loc, np.tile([0.0, 0.0, bs_height], (len(ut_loc), 1, 1)))
        parts.append(model.sample_rays().to_numpy())
    return Rays(*map(np.concatenate, zip(*parts, strict=True)))


def _jumps_in_100_m(model: Any, count: int, bs_height: float, ut_height: float) -> float:
    """A car passes 20 m in front of 16 elements with 64 beams, which measure over 20 MHz."""
    from ..antennas.beams import Beams
    from ..antennas.codebooks import steering_weights
    from ..antennas.element_array import ElementArray
    from ..model import NYUSSCM

    carrier = model.carrier_frequency
    across = np.arange(-20, 20.1, 0.5)
    xy = np.tile(np.stack([0 * across + 20, across], -1), (count, 1, 1))
    line = ElementArray(np.outer(np.arange(16), [0, SPEED_OF_LIGHT / carrier / 2, 0]))
    azimuths = np.radians(np.linspace(-45, 45, 64))
    beams = NYUSSCM(carrier, bs_array=Beams(line, steering_weights(line, carrier, azimuths)))
    rays = _drawn(model, xy, bs_height, ut_height)
    h = _checks.to_numpy(beams.frequency_response(rays, np.linspace(-1e7, 1e7, 16), 1, 1.0, True))
    best = azimuths[(np.abs(h[:, :, 0, 0, :, 0]) ** 2).mean(-1).argmax(-1)]
    return float(100 * (np.abs(np.diff(best)) > _JUMP).sum() / (count * np.ptp(across)))
