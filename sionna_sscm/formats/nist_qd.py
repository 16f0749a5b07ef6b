"""The output of NIST's Q-D realization software, as JSON or as the text that ns-3 reads.

A link is a pair of arrays at one time step.
"""

import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .path_list import Options, PathList, joined, solver_rows
from .text import decoded, lines_of

NAME = "NIST's Q-D output (qdOutput.json, or Tx0Rx1.txt)"
_KEYS = {
    "delay": "delay",
    "gain": "power",
    "phase": "phase",
    "aodel": "zod",
    "aodaz": "aod",
    "aoael": "zoa",
    "aoaaz": "aoa",
}
_IDS = {"tx": "tx", "rx": "rx", "paatx": "tx array", "paarx": "rx array"}
_PAIR = re.compile(r"tx(\d+)rx(\d+)\.txt", re.I)
_SETTINGS = "paraCfgCurrent.txt"


def recognises(path: Path, start: str) -> bool:
    if path.is_dir():
        return bool(_files(path))
    if start.lstrip()[:1] in ("{", "["):
        return bool(re.search(r'"(tx|delay)"\s*:', start, re.I))
    # A count of paths, and then as many delays of under a millisecond.
    first = re.match(r"[\s0]*([1-9]\d*)[ \t]*\n\s*([^\n]*)", start.replace("\r", "\n"))
    delay = (
        re.match(r"\d(\.\d*)?e-0*([4-9]|1\d)\s*(,|$)|0\.000\d+\s*(,|$)", first[2], re.I)
        if first
        else None
    )
    return bool(delay or _PAIR.fullmatch(path.name))


def carrier(path: Path) -> float | None:
    return _setting(path, "carrierFrequency")


def _setting(path: Path, name: str) -> float | None:
    """The settings lie beside the output, or in its scenario's `Input` folder."""
    folders = [path, *path.resolve().parents][:5]
    for file in (folder / part / _SETTINGS for folder in folders for part in ("", "Input")):
        if file.is_file() and (
            found := re.search(rf"^{name}\W+(\d+\.?\d*(e\+?\d+)?)", decoded(file), re.M | re.I)
        ):
            return float(found[1])
    return None


def read(path: Path, options: Options) -> PathList:
    parts = []
    for file in _files(path) if path.is_dir() else [path]:
        is_json = decoded(file, 100).lstrip()[:1] in ("{", "[")
        try:
            steps = list(_json_steps(file) if is_json else _text_steps(file))
            if not steps:
                raise ValueError("it is empty")
            table = np.concatenate([paths for _, paths in steps], 1)
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
            reason = f"{error} is missing" if isinstance(error, KeyError) else f"{error!s:.100}"
            raise ValueError(
                f"{file} is not a whole output file of NIST's Q-D software ({reason}): copy it "
                f"again."
            ) from None
        rows = dict(zip(_KEYS.values(), table, strict=True))
        rows["phase"] = np.degrees(rows["phase"])
        names = {key: [name.get(key, "") for name, _ in steps] for key in steps[0][0]}
        parts.append(solver_rows(file, rows, np.array([x.shape[1] for _, x in steps]), {}, names))
    return joined(parts, path)


def _files(folder: Path) -> list[Path]:
    own = folder / "Output" / "Ns3" / "QdFiles"
    files = sorted((own if own.is_dir() else folder).iterdir())
    pairs = {tuple(map(int, m.groups())): f for f in files if (m := _PAIR.fullmatch(f.name))}
    return [f for f in files if f.name.lower() == "qdoutput.json"] or [
        pairs[key] for key in sorted(pairs)
    ]


def _json_steps(path: Path) -> Iterator[tuple[dict[str, str], np.ndarray]]:
    pairs = list(_json_pairs(decoded(path)))
    if unread := {key for pair in pairs for key in pair} - {*_KEYS, *_IDS}:
        _checks.warn(f"In {path}, the keys {sorted(unread)!r:.200} are left out.")
    nested = (len(pair["delay"]) for pair in pairs if _is_nested(pair["delay"]))
    num_steps = max(nested, default=0) or _setting(path, "numberOfTimeDivisions")
    for pair in pairs:
        name = {ours: str(pair[theirs]) for theirs, ours in _IDS.items() if theirs in pair}
        # MATLAB writes no brackets around a lone path, nor around a lone step.
        delays = pair["delay"]
        has_steps = _is_nested(delays) or isinstance(delays, list) and len(delays) == num_steps
        columns = (pair[key] if has_steps else [pair[key]] for key in _KEYS)
        for step, values in enumerate(zip(*columns, strict=True)):
            yield {**name, "step": str(step)}, np.array(values, float).reshape(len(_KEYS), -1)


def _json_pairs(text: str) -> Iterator[dict[str, Any]]:
    """Its revisions spell a key as PAA_TX or as paaTx."""
    decoder = json.JSONDecoder()
    position = 0
    while start := re.compile(r"[^\s,\[\]]").search(text, position):
        pair, position = decoder.raw_decode(text, start.start())
        yield {key.lower().replace("_", ""): value for key, value in pair.items()}


def _is_nested(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(each, list) for each in value)


def _text_steps(path: Path) -> Iterator[tuple[dict[str, str], np.ndarray]]:
    """Within each time step, the text has a block for each pair of arrays."""
    blocks = list(_text_blocks(path))
    nodes = _PAIR.fullmatch(path.name)
    name = {} if nodes is None else {"tx": nodes[1], "rx": nodes[2]}
    num_steps = int(_setting(path, "numberOfTimeDivisions") or 0)
    num_pairs = len(blocks) // num_steps if num_steps and not len(blocks) % num_steps else 0
    if len(blocks) > 1 and not num_pairs:
        stated = f"its settings have {num_steps:,} steps" if num_steps else f"no {_SETTINGS}"
        _checks.warn(
            f"{path} has {len(blocks):,} blocks, and {stated}. Each is taken for a time step, "
            "which is wrong if a node has several arrays: put the run's own settings beside it."
        )
    for number, block in enumerate(blocks):
        step, pair = divmod(number, num_pairs or 1)
        arrays = {"pair of arrays": str(pair)} if num_pairs > 1 else {}
        yield {**name, **arrays, "step": str(step)}, block


def _text_blocks(path: Path) -> Iterator[np.ndarray]:
    lines = (line for line in lines_of(path) if line.strip())
    for number, line in enumerate(lines, 1):
        count = int(line)
        rows = [
            row.strip(" ,\n").split(",")
            for row in itertools.islice(lines, len(_KEYS) * (count > 0))
        ]
        if count and [len(row) for row in rows] != [count] * len(_KEYS):
            raise ValueError(f"block {number} lacks some of its {count} paths")
        yield np.array(rows, float).reshape(len(_KEYS), count)
