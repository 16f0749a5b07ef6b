"""The paths in NYUSIM's output, from 2016 on.

Its delays are in ns and its angles in degrees. An azimuth is a bearing, clockwise from +y, and the
vertical angle is an elevation, even where it is called ZOD or ZOA.
"""

import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from . import matlab, nyusim_folder
from .nyusim_folder import File, files_in
from .path_list import Options, PathList
from .tables import tables_in
from .text import is_numbers

NAME = "NYUSIM's output"
DIRECTIONAL_HEADER = (
    "Simulation Run Number",
    "T-R Separation Distance (m)",
    "Time Delay (ns)",
    "Received Power (dBm)",
    "Phase (rad)",
    "Azimuth AoD (degree)",
    "Elevation AoD (degree)",
    "Azimuth AoA (degree)",
    "Elevation AoA (degree)",
    "Path Loss (dB)",
    "RMS Delay Spread (ns)",
)
_PATH = ("delay", "power", "phase", "aod", "zod", "aoa", "zoa")
_COLUMNS = {
    "DirPDPInfo": ("link", "distance", *_PATH, "loss", "spread"),
    "OmniPDP": _PATH[:2],
    "OmniPDP_Snap": _PATH,
}
_LARGEST = {"phase": 4 * np.pi, "aod": 720, "aoa": 720, "zod": 135, "zoa": 135}
_MEANINGS = {
    "link": "run number",
    "phase": "phase in rad",
    "delay": "absolute delay in ns",
    **dict.fromkeys(("aod", "aoa"), "azimuth"),
    **dict.fromkeys(("zod", "zoa"), "elevation"),
}
_HIGHEST_DBM = 50.0
STRUCT_FIELDS = ("pathDelays", "pathPowers", "pathPhases", "AODs", "ZODs", "AOAs", "ZOAs")
_STRUCT_KINDS = ("Results", "CIR_MIMO")
_LOBE_KINDS = ("AODLobePowerSpectrum", "AOALobePowerSpectrum")
_BEST_FIRST = ("DirPDPInfo", *_STRUCT_KINDS, "OmniPDP_Snap", *_LOBE_KINDS, "OmniPDP")
_LACKS = {
    "OmniPDPInfo": "has one row for each link, and no paths",
    "SecondOrderStats": "has one row for each link, and no paths",
    "BasicParameters": "has settings, and no paths",
    "DirectionalPDP": "has the horns' gains in its powers, and no phases or angles",
    "DirectionalPDP_Snap": "has the horns' gains in its powers",
    "SmallScalePDP": "has no phases or angles",
}
_WHERE_PATHS_ARE = (
    "Whole paths are in DirPDPInfo, in OmniPDP_Snap files, in both ends' LobePowerSpectrum files "
    "and in Results files: name one of those, or their folder."
)
_METRES_PER_NS = 0.3  # NYUSIM's speed of light

Rows = dict[str, np.ndarray]


def recognises(path: Path, start: str) -> bool:
    if path.is_dir():
        return any(map(nyusim_folder.recognised, path.iterdir()))
    if nyusim_folder.recognised(path) or DIRECTIONAL_HEADER[0].lower() in start[:4096].lower():
        return True
    return matlab.is_mat(path) and _kind_in(path) is not None


def read(path: Path, options: Options) -> PathList:
    files = _chosen_files(path, options.polarization if path.is_dir() else None)
    decimal = None if all(file.is_mat for file in files) else options.decimal
    kind = files[0].kind
    folder = files[0].path.parent
    settings = nyusim_folder.settings_in(folder)
    names = (
        None if kind in _STRUCT_KINDS else {"run": [str(n) for n in sorted({f.run for f in files})]}
    )
    if kind == "DirPDPInfo":
        rows, names = _directional(files[0], decimal)
    elif kind in _STRUCT_KINDS:
        rows = _joined(_structs(files[0].path))
        settings = settings._replace(tx_power_dbm=None)
    elif kind in _LOBE_KINDS:
        runs = sorted({file.run for file in files})
        rows = _joined([_lobes(folder, run, files[0].suffix, decimal) for run in runs])
    else:
        rows = _joined([_one_run(file, decimal) for file in files])

    sent = rows.pop("tx_power", np.nan)
    stated = settings.tx_power_dbm if np.isnan(sent).any() else float(np.ravel(sent)[0])
    rows["power"] = rows["power"] - np.where(
        np.isnan(sent), options.power_sent(stated, path, "BasicParameters"), sent
    )
    rows["delay"] = rows["delay"] * 1e-9
    for name in rows.keys() & {"aod", "zod", "aoa", "zoa"}:
        rows[name] = np.radians(90 - rows[name])
    num_links = int(rows["link"].max()) + 1
    if "los" not in rows and np.size(settings.los) in (1, num_links) and settings.los is not None:
        rows["los"] = np.broadcast_to(settings.los, num_links)[rows["link"]]
    hint = _WHERE_PATHS_ARE if kind == "OmniPDP" else ""
    return PathList(
        rows,
        (num_links, 1, 1),
        str(path),
        lambda name, row: f"{path}, row {row + 1}, {name}",
        hint,
        names,
    )


def carrier(path: Path) -> float | None:
    folder = path if path.is_dir() else path.parent
    file = nyusim_folder.recognised(path)
    if file and file.kind == "BasicParameters":
        return nyusim_folder.read_settings(path).carrier_frequency
    has_structs = any(files_in(folder, kind) for kind in _STRUCT_KINDS)
    if path.is_dir() and (files_in(path, "BasicParameters") or not has_structs):
        return nyusim_folder.settings_in(path).carrier_frequency
    first = _chosen_files(path, None)[0]
    if first.kind in _STRUCT_KINDS:
        # "2873_GHz" is a model pooled over two bands.
        match = re.match(r"\d+\.?\d*", str(_links_in(first.path)[0].get("frequency")))
        if match and float(match[0]) < 1000:
            return float(match[0]) * 1e9
    return nyusim_folder.settings_in(folder).carrier_frequency


def _chosen_files(path: Path, polarization: str | None) -> list[File]:
    if not path.is_dir():
        file = nyusim_folder.recognised(path) or _by_content(path)
        if file.kind in _LACKS:
            raise ValueError(f"{path} {_LACKS[file.kind]}. {_WHERE_PATHS_ARE}")
        return [file]
    has_snapshots = bool(files_in(path, "OmniPDP_Snap"))
    for kind in _BEST_FIRST:
        files = files_in(path, kind)
        suffixes = sorted({file.suffix for file in files})
        if kind in _STRUCT_KINDS and len(files) > 1:
            names = ", ".join(file.path.name for file in files)
            raise ValueError(f"{path} holds several results ({names}): name one of them.")
        if polarization is not None and kind not in _STRUCT_KINDS:
            files = [file for file in files if file.suffix.lower() == polarization.lower()]
        if suffixes and (not files or len({file.suffix for file in files}) > 1):
            raise ValueError(f"{path} has files for {suffixes}: give one of these as polarization.")
        # With spatial consistency, NYUSIM 3.0's DirPDPInfo has five columns and no paths.
        if files and not (
            kind == "DirPDPInfo" and has_snapshots and _matrix(files[0]).shape[1] == 5
        ):
            return files
    raise ValueError(f"{path} holds none of NYUSIM's files with paths. {_WHERE_PATHS_ARE}")


def _by_content(path: Path) -> File:
    """A file that has been renamed."""
    is_mat = matlab.is_mat(path)
    return File(path, (_kind_in(path) if is_mat else None) or "DirPDPInfo", 0, "", 0, is_mat)


def _kind_in(path: Path) -> str | None:
    names = " ".join(matlab.names(path))
    kinds = {"dirpdp(info|_content)": "DirPDPInfo", r"cir_\w+": "Results"}
    return next((kind for name, kind in kinds.items() if re.fullmatch(name, names, re.I)), None)


def _matrix(file: File, decimal: str | None = None) -> np.ndarray:
    if file.is_mat:
        return matlab.matrix(matlab.only_variable(file.path), file.path)
    names = [name.lower() for name in DIRECTIONAL_HEADER]

    def is_start(cells: list[str]) -> bool:
        return is_numbers(cells) or set(names) <= {cell.lower() for cell in cells}

    table = tables_in(file.path, is_start, decimal)[0]
    if not table.header:
        if not table.is_empty:
            raise ValueError(
                f"{file.path} has no rows of numbers, as NYUSIM's {file.kind} does: copy it again."
            )
        return np.zeros((0, 0))  # an empty lobe
    header = [cell.lower() for cell in table.header]
    filled = [column for column, cell in enumerate(header) if cell]
    columns = (
        range(filled[0], filled[-1] + 1) if is_numbers(header) else [*map(header.index, names)]
    )
    values = np.column_stack(list(table.columns({str(c): c for c in columns}).values()))
    table.warn_of_unread(columns, {})
    table.warn_of_repeats()
    if is_numbers(header):
        _check_columns(values, file)
    return values


def _check_columns(values: np.ndarray, file: File) -> None:
    """Without a header, only the values can show that the columns are not NYUSIM's."""
    names = _COLUMNS.get(file.kind, (*_PATH[:3], "aod", "zod") if file.kind in _LOBE_KINDS else ())
    if values.shape[1] != len(names):
        return
    rows = dict(zip(names, values.T, strict=True))
    in_mw = file.kind not in ("DirPDPInfo", "OmniPDP")
    wrong = {name: np.abs(x) > _LARGEST.get(name, np.inf) for name, x in rows.items()}
    wrong["delay"] = rows["delay"] < np.fmax(rows.get("distance", 0) / (2 * _METRES_PER_NS), 0)
    wrong["power"] = rows["power"] < 0 if in_mw else rows["power"] > _HIGHEST_DBM
    if "link" in rows:
        wrong.update(link=rows["link"] % 1 > 0, distance=rows["distance"] <= 0)
    for name in rows.keys() & {"zod", "zoa"}:  # most paths are nearer to the horizon than to a pole
        is_steep = np.abs(rows[name]) > 60
        wrong[name] |= is_steep & (is_steep.sum() > max(np.isfinite(rows[name]).sum() / 2, 2))
    for column, name in enumerate(names):
        if wrong[name].any():
            raise ValueError(
                f"{file.path} has no header, and its column {column + 1} holds "
                f"{rows[name][wrong[name]][0]:g}, so it cannot be NYUSIM's "
                f"{_MEANINGS.get(name, name)}: restore NYUSIM's own file, or give it a header and "
                f"read it as a path table."
            )


def _named(values: np.ndarray, names: tuple[str, ...], path: Path) -> Rows:
    values = values if values.size else np.zeros((0, len(names)))
    if values.ndim != 2 or values.shape[1] != len(names):
        raise ValueError(
            f"{path} has {values.shape[-1]} columns, where NYUSIM writes {len(names)}: restore its "
            "own file."
        )
    return dict(zip(names, values.T, strict=True))


def _directional(file: File, decimal: str | None) -> tuple[Rows, dict[str, list[str]]]:
    values = _matrix(file, decimal)
    if not values.size:
        raise ValueError(f"{file.path} is empty: copy it again.")
    if values.shape[1] == 5:
        raise ValueError(
            f"{file.path} has NYUSIM 3.0's five columns for a moving user, and no paths: they are "
            "in the OmniPDP_Snap files, so name their folder."
        )
    rows = _named(values, _COLUMNS["DirPDPInfo"], file.path)
    if not len(values) or np.isnan(rows["link"]).any():
        raise ValueError(f"{file.path} lacks a run number in column 1: give one in every row.")
    run = rows["link"]
    distance = np.nan_to_num(rows["distance"])
    part = _joined_files(run, rows["delay"], rows["power"])
    keys, link = np.unique(np.column_stack([part, run, distance]), axis=0, return_inverse=True)
    rows["link"] = link.ravel()
    names = {"run": [f"{x:.0f}" for x in keys[:, 1]]}
    runs = np.unique(run)
    if len(keys) > len(runs):
        _checks.warn(
            f"In {file.path}, run numbers start again or come with several distances. Each such "
            f"run is a link of its own, which gives {len(keys):,} links."
        )
        counters = {name: itertools.count(1) for name in names["run"]}
        names["repeat"] = [str(next(counters[name])) for name in names["run"]]
    if (skipped := runs[-1] - runs[0] + 1 - len(runs)) >= 1:
        _checks.warn(
            f"{file.path} skips {skipped:,.0f} runs, and the links are counted without them."
        )
    return rows, names


def _joined_files(run: np.ndarray, delay: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The file that each row came from, if several were joined. Sorted rows are of one file."""
    steps = np.diff(np.unique(run, return_inverse=True)[1], prepend=np.inf)
    first = np.maximum.accumulate(np.where(steps != 0, np.arange(len(run)), 0))
    goes_back = (steps == 0) & (np.diff(delay, prepend=0) < 0)
    is_again = goes_back & (delay == delay[first])  # one file ends with the next one's first run
    falls = (steps < 0) & np.isfinite(steps)
    is_counting = np.sum(steps == 1) >= np.sum(steps > 1) and (goes_back == is_again).all()
    is_rare = (run[falls] == run.min()).all() or falls.sum() < len(np.unique(run)) / 4
    is_joined = (is_counting or is_rare) and not (_is_sorted(delay) or _is_sorted(power))
    return np.cumsum(falls | is_again) * is_joined


def _is_sorted(values: np.ndarray) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(np.count_nonzero(steps) > 5 and ((steps >= 0).all() or (steps <= 0).all()))


def _one_run(file: File, decimal: str | None) -> Rows:
    values = _matrix(file, decimal)
    if file.kind == "OmniPDP":
        return _with_distance(_named(values, _PATH[:2], file.path))
    return _with_distance(_in_dbm(_named(values, _PATH, file.path)))


def _lobes(folder: Path, run: int, suffix: str, decimal: str | None) -> Rows:
    """Each end's file lists the same paths, lobe by lobe."""
    ends = []
    for kind, end in zip(_LOBE_KINDS, "da", strict=True):
        files = [f for f in files_in(folder, kind) if (f.run, f.suffix) == (run, suffix)]
        if not files:
            raise ValueError(f"{folder} lacks {kind}{run}, which has the angles at that end.")
        tables = {file.lobe: _matrix(file, decimal) for file in files if not file.is_mat}
        if files[0].is_mat:
            lobes = _numbered_fields(matlab.only_variable(files[0].path), files[0].path)
            tables = {n: matlab.matrix(table, files[0].path) for n, table in lobes.items()}
        names = (*_PATH[:3], f"ao{end}", f"zo{end}")
        parts = [_named(table, names, files[0].path) for table in tables.values()]
        rows = {name: np.concatenate([part[name] for part in parts]) for name in names}
        rows[f"ao{end}_lobe"] = np.repeat(list(tables), [len(p["delay"]) for p in parts]) - 1
        order = np.lexsort((rows["power"], rows["delay"]))
        ends.append({name: values[order] for name, values in rows.items()})
    departing, arriving = (end["delay"] for end in ends)
    if departing.shape != arriving.shape or not np.allclose(departing, arriving):
        raise ValueError(f"In {folder}, the AOD and AOA lobes of run {run} list different paths.")
    return _with_distance(_in_dbm({**ends[0], **ends[1]}))


def _numbered_fields(struct: Any, path: Path) -> dict[int, Any]:
    found = (
        {re.search(r"\d+$", name): v for name, v in struct.items()}
        if isinstance(struct, dict)
        else {}
    )
    if not found or None in found:
        raise ValueError(
            f"{path} does not hold a struct of numbered fields, as NYUSIM's file does."
        )
    return dict(sorted(((int(m[0]), v) for m, v in found.items() if m), key=lambda item: item[0]))


def _links_in(path: Path) -> list[dict[str, Any]]:
    struct = matlab.only_variable(path)
    is_one = isinstance(struct, dict) and STRUCT_FIELDS[0] in struct
    links = [struct] if is_one else list(_numbered_fields(struct, path).values())
    for number, link in enumerate(links, 1):
        if missing := [
            name for name in STRUCT_FIELDS if not isinstance(link, dict) or name not in link
        ]:
            raise ValueError(
                f"Link {number} of {path} lacks {', '.join(missing)}. {_WHERE_PATHS_ARE}"
            )
    return links


def _structs(path: Path) -> list[Rows]:
    stated = nyusim_folder.settings_in(path.parent).tx_power_dbm
    links: list[Rows] = []
    for link in _links_in(path):
        columns = [matlab.matrix(link[name], path).ravel() for name in STRUCT_FIELDS]
        if len({len(column) for column in columns}) > 1:
            raise ValueError(
                f"In link {len(links) + 1} of {path}, the paths' fields differ in length."
            )
        rows = _with_distance(_in_dbm(dict(zip(_PATH, columns, strict=True))), link.get("TRSep"))
        state = nyusim_folder.state_of(link.get("environment"))
        for name, value in (("tx_power", link.get("TXPower", stated)), ("los", state)):
            rows[name] = np.full(len(rows["delay"]), np.nan if value is None else float(value))
        links.append(rows)
    return links


def _in_dbm(rows: Rows) -> Rows:
    with np.errstate(divide="ignore", invalid="ignore"):
        return {**rows, "power": 10 * np.log10(rows["power"])}


def _with_distance(rows: Rows, distance: Any = None) -> Rows:
    """One link's rows. A link without any gets one of NaN, which stands for it."""
    if not len(rows["delay"]):
        rows = {name: np.full(1, -1 if name.endswith("lobe") else np.nan) for name in rows}
    if distance is None:
        distance = _METRES_PER_NS * np.fmin.reduce(rows["delay"])
    return {**rows, "distance": np.full(len(rows["delay"]), float(distance))}


def _joined(links: list[Rows]) -> Rows:
    rows = {name: np.concatenate([link[name] for link in links]) for name in links[0]}
    return {**rows, "link": np.repeat(np.arange(len(links)), [len(x["delay"]) for x in links])}
