"""Short descriptions of objects, for a notebook's output."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _checks

_MOST_LISTED = 6


def described(owner: Any, fields: Mapping[str, Any], *notes: str) -> str:
    parts = [f"{name}={brief(value)}" for name, value in fields.items()]
    return f"{type(owner).__name__}({', '.join([*parts, *notes])})"


def of_record(record: Any) -> str:
    """A named tuple's or a dataclass's, without the fields that are None."""
    is_tuple = isinstance(record, tuple)
    names = record._fields if is_tuple else [x.name for x in dataclasses.fields(record)]
    fields = {name: getattr(record, name) for name in names}
    return described(record, {name: x for name, x in fields.items() if x is not None})


def brief(value: Any) -> str:
    if isinstance(value, float):
        power = next((n for n in (9, 6) if 10**n <= value < 1e13), 0)
        return f"{value / 10**power:g}e{power}" if power else f"{value:g}"
    if type(value) in (tuple, list):
        parts = [brief(each) for each in value[:_MOST_LISTED]]
        parts += [f"and {len(value) - _MOST_LISTED} more"] * (len(value) > _MOST_LISTED)
        return f"[{', '.join(parts)}]"
    if isinstance(value, np.ndarray | np.generic) and value.ndim < 2 and value.size <= _MOST_LISTED:
        return brief(value.tolist())
    return _checks.outline(value) or repr(value)
