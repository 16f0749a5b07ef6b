"""Checks of arguments that may be tensors, whose values compiled code hides."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import _checks
from . import backend as xp


def checked(check: Callable[[str, Any], Any], name: str, value: Any) -> Any:
    """The checked number, or the tensor itself where its value only exists at run time."""
    full_precision(name, value)
    seen = xp.value_of(value)
    if seen is not None or value is None:
        return check(name, seen)
    if len(value.shape):
        raise ValueError(f"{name} has shape {list(value.shape)}: give a scalar.")
    return value


def full_precision(name: str, value: Any) -> None:
    if xp.runs_python():
        _checks.full_precision(name, value)


def finite(name: str, value: Any) -> Any:
    """Refuse NaN and infinity where they can be seen. Returns the values, or None."""
    seen = xp.value_of(value) if xp.runs_python() else None
    if seen is not None and not np.isfinite(seen).all():
        raise ValueError(f"{name} holds NaN or infinity: give finite values.")
    return seen


def placement(precision: str | None, device: str | None) -> dict[str, Any]:
    """The checked keywords that give a Sionna object this precision and device."""
    if precision is not None:
        precision = _checks.choice("precision", precision, ("single", "double"))
    return xp.placement(precision, device)


def differ(one: Any, other: Any) -> bool:
    """Whether two axis lengths are known, and unequal."""
    return isinstance(one, int) and isinstance(other, int) and one != other
