"""Parameters that depend on the carrier frequency."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks

NO_SETTING = "no setting"  # as `only_with`, for a field that the model itself never reads


@dataclass(frozen=True)
class Ramp:
    """A number that is linear in the carrier between `frequencies` (Hz), constant outside."""

    frequencies: tuple[float, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        paired = len(self.frequencies) == len(self.values) > 0
        if not paired or not np.all(np.diff(self.frequencies) > 0):
            raise ValueError(f"{self!r} is not valid: give rising frequencies, one for each value.")
        _warn_of_ghz("Ramp.frequencies", self.frequencies[-1])


@dataclass(frozen=True)
class Switch:
    """One law `below` a carrier `frequency` (Hz), and another from it on."""

    frequency: float
    below: Any
    above: Any

    def __post_init__(self) -> None:
        _warn_of_ghz("Switch.frequency", _checks.number("Switch.frequency", self.frequency))


def _warn_of_ghz(name: str, frequency: float) -> None:
    if 0 < frequency < 1e8:
        _checks.warn(
            f"{name} ends at {frequency:g} Hz, under every carrier: for 28 GHz write 28e9."
        )


def added_field(default: Any, only_with: str | None = None) -> Any:
    """A field that the first stored sets do not know.

    A set's manifest leaves it out while it has no effect, so that those sets still resume.
    That is while it has its default, or while the setting `only_with` is off.
    """
    return dataclasses.field(default=default, metadata={"only_with": only_with})


def at_carrier(value: Any, frequency: float) -> Any:
    """A copy of a record with each `Ramp` and `Switch` in it replaced by its value."""
    if isinstance(value, Ramp):
        return float(np.interp(frequency, value.frequencies, value.values))
    if isinstance(value, Switch):
        return at_carrier(value.below if frequency < value.frequency else value.above, frequency)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        names = [field.name for field in dataclasses.fields(value)]
        return dataclasses.replace(
            value, **{name: at_carrier(getattr(value, name), frequency) for name in names}
        )
    return value


def check_field(
    record: Any, name: str, *limits: Any, check: Callable[..., Any] = _checks.number
) -> None:
    """Check a record's field, at every carrier if it depends on the carrier."""

    def visit(value: Any) -> None:
        if isinstance(value, Ramp):
            for each in value.values:
                visit(each)
        elif isinstance(value, Switch):
            visit(value.below)
            visit(value.above)
        else:
            check(f"{type(record).__name__}.{name}", value, *limits)

    visit(getattr(record, name))
