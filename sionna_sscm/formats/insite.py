"""Remcom Wireless InSite's `.p2m` files: `paths`, or `cir` with `doa` and `dod`.

A file is one transmitter's. It gives the number of receivers, and for each a line with its number
and its count of paths, then those paths. Powers are received ones, with the antennas' gains.
"""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._files import contents
from .path_list import Options, PathList, joined, solver_rows
from .text import decoded, lines_of, spaced

NAME = "Wireless InSite's .p2m (paths, or cir with doa and dod)"
_KIND = re.compile(r"\.(paths|cir|doa|dod)\.(?=.*p2m$)", re.I)
_ANGLES = ("zoa", "aoa", "zod", "aod")
# A path's line, by the kind of file and its number of fields.
_FIELDS = {
    ("paths", 8): ("number", "interactions", "power", "delay", *_ANGLES),
    ("paths", 9): ("number", "interactions", "power", "phase", "delay", *_ANGLES),
    ("cir", 4): ("number", "phase", "delay", "power"),
    ("doa", 4): ("number", "aoa", "zoa", "power"),
    ("dod", 4): ("number", "aod", "zod", "power"),
}
_PATHS_AT_ONCE = 20_000


class _File(NamedTuple):
    receivers: list[str]
    counts: np.ndarray
    rows: dict[str, np.ndarray]  # of the paths
    links: dict[str, np.ndarray]  # of the receivers


def recognises(path: Path, start: str) -> bool:
    if path.is_dir():
        return any(_KIND.search(file.name) for file in contents(path))
    return path.suffix.lower() == ".p2m" or bool(
        re.match(r"\W*(transmitter|receiver) set:", start, re.I)
    )


def carrier(path: Path) -> float | None:
    return None


def read(path: Path, options: Options) -> PathList:
    if options.tx_power_dbm is None:
        raise ValueError(
            f"{path} is from Wireless InSite, whose files have received powers and not the power "
            "sent: give tx_power_dbm."
        )
    files = [path]
    if path.is_dir():
        sets = {_KIND.sub(".", f.name): f for f in contents(path) if _KIND.search(f.name)}
        files = [_sibling(file, "paths") or file for file in sets.values()]
    parts = []
    for file in files:
        receivers, counts, rows, links = _whole(file)
        rows["power"] = rows["power"] - options.tx_power_dbm
        names = {"file": [_KIND.sub(".", file.name)] * len(receivers)} if len(files) > 1 else {}
        parts.append(solver_rows(file, rows, counts, links, {**names, "rx": receivers}))
    hint = "A paths file of a newer InSite has them all, as have cir, doa and dod files together."
    return joined(parts, path)._replace(hint=hint)


def _sibling(path: Path, kind: str) -> Path | None:
    name = _KIND.sub(f".{kind}.", path.name).lower()
    found = (file for file in contents(path.parent) if file.name.lower() == name)
    return next(found, None) if _KIND.search(path.name) else None


def _kind(path: Path) -> str:
    if named := _KIND.search(path.name):
        return named[1].lower()
    start = decoded(path, 2**22).lower()
    if "interactions" in start or "tx-" in start:
        return "paths"
    if "time of arrival" in start and "phase" in start:
        return "cir"
    raise ValueError(
        f"{path} is from Wireless InSite, but holds no paths: name its paths or its cir file, "
        f"under the name that InSite gave it."
    )


def _whole(path: Path) -> _File:
    """With the files beside it that have the rest."""
    kind = _kind(path)
    if kind in ("doa", "dod"):
        if (other := _sibling(path, "cir") or _sibling(path, "paths")) is None:
            raise ValueError(
                f"{path} is InSite's {kind} file, with no delays: put its cir file beside it."
            )
        return _whole(other)
    file = _parsed(path, kind)
    for name in ("doa", "dod") if kind == "cir" else ():
        if (other := _sibling(path, name)) is None:
            continue
        more = _parsed(other, name)
        is_same = more.receivers == file.receivers and np.array_equal(more.counts, file.counts)
        if not is_same or not np.allclose(more.rows["power"], file.rows["power"], atol=0.05):
            raise ValueError(
                f"{other} lists other paths than {path}: give InSite's files of one run."
            )
        file.rows.update({angle: more.rows[angle] for angle in _ANGLES if angle in more.rows})
    return file


def _parsed(path: Path, kind: str) -> _File:
    lines = (
        line
        for line in lines_of(path)  # the first test settles most lines, and is the quickest
        if line[0].isalnum() or (line.strip(' \t\n,;"') and "#" not in line[:3])
    )
    receivers = []
    counts = []
    ends = []
    tables = []
    pending: list[str] = []
    try:
        for _ in range(int(spaced(next(lines)))):
            receiver, count = spaced(next(lines)).split()
            receivers.append(receiver)
            counts.append(int(count))
            if kind == "paths":
                ends.append(_with_interactions(lines, counts[-1], pending))
            else:
                pending += itertools.islice(lines, counts[-1])
            if len(pending) >= _PATHS_AT_ONCE:
                tables.append(_numbers(pending))
        tables += [_numbers(pending)] if pending else []
        table = np.concatenate(tables) if tables else np.zeros((0, 9 if kind == "paths" else 4))
        if len(table) != sum(counts) or next(lines, None) is not None:
            raise ValueError("its counts do not match its lines")
        rows = dict(zip(_FIELDS[kind, table.shape[1]], table.T, strict=True))
    except (StopIteration, KeyError, ValueError) as error:
        raise ValueError(
            f"{path} is not a whole {kind} file of Wireless InSite: it is cut off or damaged near "
            f"receiver {receivers[-1] if receivers else 1}. Copy it again."
        ) from error
    order = np.lexsort((rows.pop("number"), np.repeat(np.arange(len(counts)), counts)))
    rows = {name: x[order] for name, x in rows.items() if name != "interactions"}
    links = dict(zip(("distance", "los"), np.array(ends).T, strict=False))
    return _File(receivers, np.array(counts), rows, links)


def _with_interactions(lines: Iterator[str], count: int, pending: list[str]) -> tuple[float, float]:
    """Adds a receiver's paths to `pending`, and returns its distance and its state."""
    if not count:
        return math.nan, 0.0
    next(lines)  # the receiver's totals
    is_direct = False
    for _ in range(count):
        pending.append(next(lines))
        steps = next(lines).count("-")  # as in Tx-R-Rx
        sender, *_, receiver = [next(lines) for _ in range(steps + 1)]
        is_direct |= steps == 1
    return math.dist(*(list(map(float, spaced(x).split())) for x in (sender, receiver))), is_direct


def _numbers(pending: list[str]) -> np.ndarray:
    """Empties the list."""
    table = np.loadtxt(spaced("".join(pending)).splitlines(), ndmin=2)
    pending.clear()
    return table
