"""Every outside format ends in a list of paths, and this turns such a list into `Rays`."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._tracked import Tracked
from .._units import SPEED_OF_LIGHT, wrap
from ..analysis.structure import find_clusters_and_lobes
from ..rays import INDEX_FIELDS, LINK_FIELDS, PADDING, REALS_PER_PATH, Rays
from .quantities import Column, converted

NO_COUPLING_DB = 300.0
_WASTEFUL_SLOTS = 10**7
_ALIGNED = np.radians(0.5)
_MOST_ODD = 0.2  # of a tracer's paths; more are a fault of the whole file


class PathList(NamedTuple):
    """Rows in any order. One without a gain is no path, but still tells of its link.

    `rows` has "link", an index into `shape`, "delay" in s and "power", the gain in dB. It may have
    "phase", "aod", "zod", "aoa" and "zoa" in rad, "distance" in m, "los" as 1 or 0, and, under
    their own names, the lobes and the two 2 × 2 fields of `Rays`.
    """

    rows: dict[str, np.ndarray]
    shape: tuple[int, int, int]
    name: str  # of the source, for messages
    where: Callable[[str, int], str]  # names a row's value
    hint: str = ""  # where to find what is missing
    names: dict[str, list[str]] | None = None  # the parts of each link's name


@dataclass(frozen=True)
class Options(Tracked):
    """The arguments of `read_rays` that not every file has a use for."""

    columns: Mapping[str, str | None] | None = None
    tx_power_dbm: float | None = None
    polarization: str | None = None
    decimal: str | None = None
    los: bool | None = None
    add_flight_phase: bool | None = None
    carrier_frequency: float | None = None

    def __post_init__(self) -> None:
        given = vars(self)  # a check is no use of them
        wanted = "a dict from the file's names to ours"
        _checks.instance("columns", given["columns"], Mapping | None, wanted)
        wanted = "a suffix such as 'CoPol'"
        _checks.instance("polarization", given["polarization"], str | None, wanted)
        checks: dict[str, Callable[[str, Any], Any]] = {
            "tx_power_dbm": _checks.number,
            "los": _checks.flag,
            "add_flight_phase": _checks.flag,
            "carrier_frequency": lambda _, value: _checks.carrier_frequency(value),
        }
        for name, check in checks.items():
            if given[name] is not None:
                given[name] = check(name, given[name])

    def power_sent(self, stated: float | None, path: Path, home: str) -> float:
        """In dBm, for a file of received powers. `home` names the file that states it."""
        given = self.tx_power_dbm
        if given is not None and stated is not None and abs(given - stated) > 0.051:
            raise ValueError(
                f"tx_power_dbm={given:g} is not the {stated:g} of {path}: leave it out."
            )
        if (sent := stated if given is None else given) is None:
            raise ValueError(
                f"{path} has received powers, and the power sent is in {home}: put that file "
                "beside it, or give tx_power_dbm."
            )
        return sent


def solver_rows(
    source: Any,
    rows: dict[str, np.ndarray],
    counts: np.ndarray,
    links: dict[str, np.ndarray],
    names: dict[str, list[str]],
) -> PathList:
    """From a ray tracer's paths, link after link, with angles in degrees. `links` are per link."""
    link = np.repeat(np.arange(len(counts)), counts)

    def where(field: str, row: int) -> str:
        return f"In {source}, the {field} of a path of link {link[min(row, len(link) - 1)] + 1}"

    _blank_odd_paths(source, rows, link)
    for field in rows.keys() - {"power"}:
        column = Column(0, field, field, "s" if field == "delay" else "deg")
        rows[field] = converted(column, rows[field], None, functools.partial(where, field))
    # A row without a path for every link, so that empty ones have their own values too.
    listed = {name: np.append(rows.pop(name), np.full(len(counts), np.nan)) for name in list(rows)}
    listed["link"] = np.append(link, np.arange(len(counts)))
    listed.update({name: values[listed["link"]] for name, values in links.items()})
    return PathList(listed, (len(counts), 1, 1), str(source), where, names=names)


def _blank_odd_paths(source: Any, rows: dict[str, np.ndarray], link: np.ndarray) -> None:
    """A tracer that draws diffuse paths now and then gives one that cannot be."""
    given = [x for name, x in rows.items() if name != "power" and not np.isnan(x).all()]
    is_odd = ~np.isfinite(given).all(0) | ~(rows["power"] < np.inf) | (rows["delay"] < 0)
    for name in rows.keys() & {"zod", "zoa"}:
        is_odd |= np.abs(rows[name] - 90) > 90.05
    is_padding = np.isnan(rows["delay"]) & ~np.isfinite(rows["power"])
    rows.update({name: np.where(is_padding, np.nan, x) for name, x in rows.items()})
    is_odd &= ~is_padding
    count = np.sum(~is_padding)
    if not 0 < is_odd.sum() <= _MOST_ODD * count:
        return
    _checks.warn(
        f"In {source}, {is_odd.sum():,} of the {count:,} paths have a negative delay, a zenith "
        f"beyond a pole or a missing value, and are left out. The first is in link "
        f"{link[is_odd][0] + 1}."
    )
    rows.update({name: np.where(is_odd, np.nan, x) for name, x in rows.items()})


def joined(parts: list[PathList], source: Any) -> PathList:
    """The links of several files, one after another."""
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(part.shape[0] for part in parts)])
    for part, start in zip(parts, starts, strict=False):
        part.rows["link"] += start
    rows = {
        name: np.concatenate([part.rows.get(name, np.nan * part.rows["link"]) for part in parts])
        for name in set().union(*(part.rows for part in parts))
    }
    names = {
        key: [x for part in parts for x in (part.names or {}).get(key, [""] * part.shape[0])]
        for key in dict.fromkeys(key for part in parts for key in part.names or {})
    }
    return PathList(
        rows,
        (int(starts[-1]), 1, 1),
        str(source),
        lambda name, _: f"In {source}, a path's {name}",
        names=names,
    )


def as_rays(
    paths: PathList,
    los: Any = None,
    seed: int = 0,
    void_ns: float = 25.0,
    max_paths: int | None = None,
) -> Rays:
    """What is assumed, and how many links have no paths, is told in one warning each."""
    rows = paths.rows
    num_links = int(np.prod(paths.shape))
    is_path = np.isfinite(rows["power"])
    if not is_path.any():
        raise ValueError(f"{paths.name} holds no path with a power: give at least one.")
    _check_complete(paths, is_path)
    order = np.flatnonzero(is_path)
    lost_db = np.zeros(num_links)
    if max_paths is not None:
        order, lost_db = _strongest(rows, order, _checks.integer("max_paths", max_paths), num_links)
    order = order[np.lexsort((rows["delay"][order], rows["link"][order]))]
    counts = np.bincount(rows["link"][order], minlength=num_links)
    shape = [num_links, int(counts.max())]
    reduce = "the links, or the paths of the longest, to which all are padded, with max_paths"
    _checks.fits(
        f"The rays of {paths.name}", shape, 8 * REALS_PER_PATH, _checks.size_limit(), reduce
    )
    if math.prod(shape) > max(_WASTEFUL_SLOTS, 10 * len(order)) and counts.max() > 10 * np.median(
        counts[counts > 0]
    ):
        _checks.warn(
            f"One link of {paths.name} has {shape[1]:,} paths, and padding all to that takes "
            f"{math.prod(shape) * 8 * REALS_PER_PATH / 1e9:.1f} GB: max_paths keeps each link's "
            f"strongest."
        )
    valid = np.arange(shape[1]) < counts[:, None]

    def padded(values: np.ndarray, filler: float) -> np.ndarray:
        size = [*shape, *values.shape[1:]]  # zeros take no memory until they are written
        result = np.full(size, filler, values.dtype) if filler else np.zeros(size, values.dtype)
        result[valid] = values
        return result

    assumed: list[str] = []
    fields = _path_fields(rows, order, seed, assumed)
    fields = {name: padded(fields.pop(name), PADDING[name]) for name in list(fields)}
    fields["valid"] = valid
    fields["blockage_loss_db"] = np.zeros(shape)
    fields["delays"] = np.maximum.accumulate(padded(rows["delay"][order], 0.0), 1)
    gain_db = padded(rows["power"][order], -np.inf)
    peak_db = np.where(counts > 0, gain_db.max(1), 0.0)
    powers = 10 ** ((gain_db - peak_db[:, None]) / 10)
    total = np.where(counts > 0, powers.sum(1), 1.0)
    fields["powers"] = powers / total[:, None]
    del gain_db, powers

    fields.update({name: np.zeros(num_links) for name in LINK_FIELDS})
    fields["path_loss_db"] = -peak_db - 10 * np.log10(total) - lost_db
    fields["distance"] = _distances(paths, fields, assumed)
    fields["los"] = _states(paths, fields, los, assumed)
    fields["velocity"], fields["bs_orientation"] = np.zeros((2, num_links, 3))
    fields["ut_orientation"] = np.tile([np.pi, 0.0, 0.0], (num_links, 1))

    given = [name for name in INDEX_FIELDS if name in fields]
    fields.update({name: np.zeros(shape, np.int32) for name in INDEX_FIELDS if name not in given})
    rays = Rays(**{name: x.reshape(*paths.shape, *x.shape[1:]) for name, x in fields.items()})
    rays = find_clusters_and_lobes(rays, void_ns)._replace(**{n: getattr(rays, n) for n in given})
    if assumed:
        _checks.warn(f"{paths.name} has no {'; no '.join(assumed)}. {paths.hint}".rstrip())
    if empty := int((counts == 0).sum()):
        _checks.warn(
            f"{empty:,} of the {num_links:,} links of {paths.name} have no paths. They are kept, "
            "and their channel is zero: rays.valid.any(-1) marks the others."
        )
    return rays


def _strongest(
    rows: dict[str, np.ndarray], order: np.ndarray, count: int, num_links: int
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of each link's strongest paths, and by how many dB these fall short of all."""
    order = order[np.lexsort((-rows["power"][order], rows["link"][order]))]
    link = rows["link"][order]
    gain_db = rows["power"][order]
    first = np.searchsorted(link, link)
    is_kept = np.arange(len(link)) - first < count
    powers = 10 ** ((gain_db - gain_db[first]) / 10)
    total, kept = (np.bincount(link, x, num_links).clip(1) for x in (powers, powers * is_kept))
    return order[is_kept], 10 * np.log10(total / kept)


def _check_complete(paths: PathList, is_path: np.ndarray) -> None:
    rows = paths.rows
    for name in ("phase", "aod", "zod", "aoa", "zoa"):
        if name in rows and np.isnan(rows[name][is_path]).all():
            del rows[name]  # an empty column is a missing one
    gaps = {"power": np.isnan(rows["power"]) & ~np.isnan(rows["delay"])}
    for name in ("delay", "phase", "aod", "zod", "aoa", "zoa"):
        if name in rows:
            gaps[name] = is_path & np.isnan(rows[name])
    for name, missing in gaps.items():
        if missing.any():
            raise ValueError(
                f"{paths.where(name, int(missing.argmax()))} is empty, though the path has other "
                "values: fill it in, or remove the path."
            )


def _path_fields(
    rows: dict[str, np.ndarray], order: np.ndarray, seed: int, assumed: list[str]
) -> dict[str, np.ndarray]:
    fields = {name: rows[name][order].astype(np.int32) for name in INDEX_FIELDS if name in rows}
    for azimuth, zenith in (("aod", "zod"), ("aoa", "zoa")):
        if azimuth in rows:
            fields[azimuth] = wrap(rows[azimuth][order], np)
        else:
            fields[azimuth] = np.full(len(order), np.nan)
            assumed.append(f"{azimuth}, which is NaN: that serves a fit, but not a channel")
        if zenith in rows:
            fields[zenith] = rows[zenith][order].clip(0, np.pi)
        else:
            fields[zenith] = np.full(len(order), np.pi / 2)
            assumed.append(f"{zenith}, so paths are level")
    if "phases" in rows:
        return {**fields, **{n: rows[n][order] for n in ("phases", "polarization_loss_db")}}
    if "phase" in rows:
        phase = rows["phase"][order]
    else:
        phase = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(order))
        assumed.append(f"phases, so they are drawn with seed={seed}")
    # Only θθ is known. φφ gets the same gain, with the sign of a direct path, and nothing leaks.
    fields["phases"] = (phase[:, None, None] + [[0.0, 0.0], [0.0, np.pi]]) % (2 * np.pi)
    leaks = NO_COUPLING_DB * (1 - np.eye(2))
    return {**fields, "polarization_loss_db": np.broadcast_to(leaks, (len(order), 2, 2))}


def _per_link(paths: PathList, name: str) -> np.ndarray:
    """NaN where no row of a link gives it."""
    result = np.full(int(np.prod(paths.shape)), np.nan)
    if name not in paths.rows:
        return result
    values = paths.rows[name].astype(float)
    link = paths.rows["link"]
    given = np.flatnonzero(~np.isnan(values))
    result[link[given[::-1]]] = values[given[::-1]]
    differs = ~np.isclose(values[given], result[link[given]], rtol=1e-3)
    if differs.any():
        row = int(given[differs.argmax()])
        raise ValueError(
            f"{paths.where(name, row)}: {values[row]:g} differs from the {result[link[row]]:g} of "
            f"an earlier row of that link: give the link's own {name} in all its rows."
        )
    return result


def _distances(paths: PathList, fields: dict[str, np.ndarray], assumed: list[str]) -> np.ndarray:
    distance = _per_link(paths, "distance")
    missing = np.isnan(distance)
    flown = SPEED_OF_LIGHT * fields["delays"][:, 0]
    if (missing & fields["valid"][:, 0]).any():
        assumed.append("distance, so it is the first path's length, or NaN if that is under 1 m")
    return np.where(missing & (flown >= 1), flown, distance)


def _states(
    paths: PathList, fields: dict[str, np.ndarray], los: Any, assumed: list[str]
) -> np.ndarray:
    states = _per_link(paths, "los")
    if los is not None:
        states = np.where(np.isnan(states), _checks.flag("los", los), states)
    missing = np.isnan(states)
    if (missing & fields["valid"][:, 0]).any():
        assumed.append(
            "LOS state, so a link is LOS if its first path leaves and arrives along one line"
        )
    aligned = is_aligned(*(fields[name][:, 0] for name in ("aod", "zod", "aoa", "zoa")))
    return np.where(missing, aligned & fields["valid"][:, 0], states > 0)


def add_flight_phase(paths: PathList, carrier: float | None) -> None:
    """The carrier's turn over a path's delay, −2π f τ, which belongs to its phase in `Rays`."""
    if carrier is None:
        raise ValueError(f"{paths.name} does not record its carrier: give carrier_frequency too.")
    if "phase" not in paths.rows:
        raise ValueError(f"{paths.name} has no phases to add to: leave out add_flight_phase.")
    paths.rows["phase"] = paths.rows["phase"] - 2 * np.pi * carrier * paths.rows["delay"]


def lacks_states(paths: PathList) -> bool:
    return bool(np.isnan(_per_link(paths, "los")).any())


def is_aligned(aod: Any, zod: Any, aoa: Any, zoa: Any) -> np.ndarray:
    """Whether paths leave and arrive along one line."""
    cosine = np.sin(zod) * np.sin(zoa) * np.cos(aod - aoa) + np.cos(zod) * np.cos(zoa)
    return cosine < -np.cos(_ALIGNED)


def flat_links(rays: Rays) -> Rays:
    """NumPy rays with one leading axis of links, in C order."""
    _checks.instance("rays", rays, Rays, "the Rays that sample_rays or read_rays returns")
    return Rays(*(x.reshape(-1, *x.shape[3:]) for x in rays.to_numpy()))


def path_gains_db(links: Rays) -> np.ndarray:
    """Each path's gain between vertical isotropic antennas, with all losses."""
    with np.errstate(divide="ignore"):
        gain_db = 10 * np.log10(links.powers.astype(float)) - links.polarization_loss_db[..., 0, 0]
    return gain_db - links.link_loss_db[..., None] - links.blockage_loss_db
