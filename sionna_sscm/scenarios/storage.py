"""Scenarios as JSON. A file names its records and gives their numbers, so loading runs no code."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._files import replacing

FORMAT = "sionna-sscm scenario"
VERSION = 3
_LARGEST_FILE = 10**7  # bytes

Kinds = Mapping[str, type]  # the records that a file may name


def save(scenario: Any, path: Path, kinds: Kinds) -> None:
    content = {
        "format": FORMAT,
        "format_version": VERSION,
        "scenario": _plain(scenario, "scenario", kinds),
    }
    with replacing(path) as draft:
        draft.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", "utf-8")


def load(path: Path, kinds: Kinds) -> tuple[Any, set[str]]:
    """The scenario, and which of its fields the file has. An earlier format lacks some."""
    if not path.is_file() or path.stat().st_size > _LARGEST_FILE:
        raise ValueError(
            f"path={str(path)!r} is not a scenario's file: name one from Scenario.save."
        )
    try:
        content = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is not valid JSON ({error}): correct it, and save it as UTF-8."
        ) from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f"{path} is not a scenario's file: name one from Scenario.save.")
    if content.get("format_version") not in range(1, VERSION + 1):
        raise ValueError(
            f"{path} has format_version={content.get('format_version')!r}, and this release reads "
            f"the numbers 1 to {VERSION}: upgrade sionna-sscm, if the file is from a later one."
        )
    try:
        scenario = _built(content.get("scenario"), "scenario", kinds)
        if not isinstance(scenario, kinds["Scenario"]):
            raise ValueError("scenario: it is not a Scenario.")
    except ValueError as error:
        raise ValueError(f"In {path}, at {error}") from None
    return scenario, set(content["scenario"])


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if len(set(names)) < len(names):
        raise ValueError(f"{max(names, key=names.count)!r} is given twice")
    return dict(pairs)


def _plain(value: Any, place: str, kinds: Kinds) -> Any:
    if dataclasses.is_dataclass(value) and kinds.get(type(value).__name__) is type(value):
        names = (field.name for field in dataclasses.fields(value))
        fields = {name: _plain(getattr(value, name), f"{place}.{name}", kinds) for name in names}
        return {"type": type(value).__name__, **fields}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list):
        return [_plain(each, place, kinds) for each in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(
        f"{place}={value!r:.80} cannot be saved, as a file holds no code: use our laws."
    )


def _built(value: Any, place: str, kinds: Kinds) -> Any:
    if isinstance(value, list):
        return tuple(_built(each, place, kinds) for each in value)
    if place.endswith(".shift") and isinstance(value, float) and value.is_integer():
        return int(value)  # some JSON tools write every number with a point
    if not isinstance(value, dict):
        return value
    fields = {name: _built(each, f"{place}.{name}", kinds) for name, each in value.items()}
    kind = fields.pop("type", None)
    if not isinstance(kind, str) or kind not in kinds:
        raise ValueError(f"{place}: type={kind!r} is not one of {', '.join(kinds)}.")
    try:
        return kinds[kind](**fields)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{place}: {error}") from None
