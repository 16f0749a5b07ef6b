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
    if hasattr(value, "shape"):
        return f"<{'tensor' if _checks.is_tensor(value) else 'array'} {list(value.shape)}>"
    if type(value).__module__.startswith("sionna."):
        return _of_sionnas(value)
    return repr(value)


def _of_sionnas(value: Any) -> str:
    """These print as an address, or as a tree of modules."""
    name = type(value).__name__
    if hasattr(value, "num_ant"):
        return f"<{name} of {int(value.num_ant)}>"
    if hasattr(value, "fft_size"):
        shape = f"{int(value.num_ofdm_symbols)} × {int(value.fft_size)}"
        return f"<{name} of {shape} at {float(value.subcarrier_spacing) / 1e3:g} kHz>"
    return f"<{name}>"
