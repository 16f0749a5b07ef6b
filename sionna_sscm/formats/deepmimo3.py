"""The MAT files of DeepMIMO 3: one for each BS and range of users, and `params.mat`."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from . import matlab
from .path_list import Options, PathList, joined, solver_rows

NAME = "DeepMIMO 3's .mat"
_FILE = re.compile(r"BS(\d+)_UE_(\d+)-\d+\.mat", re.I)
_ROWS = ("phase", "delay", "power", "aoa", "zoa", "aod", "zod")


def recognises(path: Path, start: str) -> bool:
    if path.is_dir():
        return bool(_files(path))
    return matlab.is_mat(path) and any(
        re.fullmatch("channels(_[VH]{2})?|carrier_freq", name) for name in matlab.names(path)
    )


def carrier(path: Path) -> float | None:
    return _setting(path, "carrier_freq")


def read(path: Path, options: Options) -> PathList:
    sent = options.power_sent(_setting(path, "transmit_power"), path, "DeepMIMO's params.mat")
    files = _files(path) if path.is_dir() else [path]
    return joined([_one_file(file, sent, options) for file in files], path)


def _files(folder: Path) -> list[Path]:
    found = {(int(m[1]), int(m[2])): f for f in folder.iterdir() if (m := _FILE.fullmatch(f.name))}
    return [found[key] for key in sorted(found)]


def _setting(path: Path, name: str) -> float | None:
    file = (path if path.is_dir() else path.parent) / "params.mat"
    value = matlab.variables(file).get(name) if file.is_file() else None
    return None if value is None else float(np.ravel(value)[0])


def _one_file(path: Path, sent_dbm: float, options: Options) -> PathList:
    content = matlab.variables(path, simplify=False)
    cells = _cells(path, content, options)
    try:
        users = [_paths(user) for user in content[cells].ravel()]
        counts = np.array([user.shape[1] for user in users])
        table = np.concatenate(
            [user for user in users if user.size] or [np.zeros((8, 0))], 1
        ).astype(float)
        rows = dict(zip(_ROWS, table[: len(_ROWS)], strict=True))
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} does not hold DeepMIMO 3's cell array of channels: name a file such as "
            "BS1_UE_0-100.mat, or its folder."
        ) from error
    rows["power"] = rows["power"] - sent_dbm
    links = {}
    if len(table) > len(_ROWS):
        link = np.repeat(np.arange(len(users)), counts)
        links["los"] = np.bincount(link, table[len(_ROWS)] == 1, len(users)) > 0
    if (
        (places := content.get("rx_locs")) is not None
        and places.shape[0] == len(users)
        and places.shape[1] > 3
    ):
        links["distance"] = places[:, 3]
    named = _FILE.fullmatch(path.name)
    first = 0 if named is None else int(named[2])
    names = {} if named is None else {"bs": [named[1]] * len(users)}
    names["user"] = [str(first + user) for user in range(len(users))]
    return solver_rows(path, rows, counts, links, names)


def _cells(path: Path, content: dict[str, Any], options: Options) -> str:
    """The variable to read. A dual-polarised scenario has one for each pair of polarisations."""
    pairs = [name[-2:] for name in content if re.fullmatch("channels_[VH]{2}", name)]
    if not pairs:
        return "channels"
    polarization = options.polarization
    wanted = (polarization or "VV").upper()
    if wanted not in pairs:
        raise ValueError(f"{path} has the channels {pairs}: give one of these as polarization.")
    if polarization is None and len(pairs) > 1:
        _checks.warn(
            f"Of the channels {pairs} in {path}, VV is read: polarization chooses another."
        )
    return f"channels_{wanted}"


def _paths(user: Any) -> np.ndarray:
    """`[rows, paths]`. A user is a struct, in a cell or in an array of structs."""
    table = user["p"]
    while table.dtype == object:
        table = table.flat[0]
    if not table.size:
        return np.zeros((8, 0))
    return table.T if table.shape[0] == 1 else table
