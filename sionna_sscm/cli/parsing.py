"""From the text of a flag to its value."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from ..scenarios import SCENARIOS, Scenario
from ..scenarios.losses import STANDARD, Screens
from ..settings import spread_range

SCREEN_FORM = "x,y,z,width,height in m, and optionally ,vx,vy in m/s"
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_PER_SECOND = {"": 1.0, "m": 1e3, "u": 1e6, "µ": 1e6, "n": 1e9}


def parse_select(texts: list[str] | None) -> dict[str, str]:
    if wrong := [text for text in texts or () if "=" not in text]:
        raise ValueError(
            f"--select={wrong[0]!r} is not valid: write COLUMN=VALUE, as campaign=nyu."
        )
    return _once_each("--select", [text.split("=", 1) for text in texts or ()])


def parse_columns(texts: list[str] | None) -> dict[str, str | None]:
    pairs = [text.rpartition("=") for text in texts or ()]
    for theirs, _, ours in pairs:
        if not theirs:
            raise ValueError(f"--column={ours!r} is not valid: write THEIRS=OURS, as t=delay_ns.")
    return _once_each("--column", [(theirs, ours or None) for theirs, _, ours in pairs])


def _once_each(name: str, pairs: list[Any]) -> dict[str, Any]:
    keys = [key.strip().lower() for key, _ in pairs]
    if repeated := [key for key in keys if keys.count(key) > 1]:
        _checks.warn(f"{name} names {repeated[0]!r} twice or more, and the last one counts.")
    return dict(pairs)


def load_scenario(name: str, text: str) -> Scenario:
    """A built-in scenario by its name, or else the one in this file."""
    if text.lower() not in SCENARIOS and (Path(text).suffix or Path(text).is_file()):
        return Scenario.load(text)
    return SCENARIOS[_checks.choice(name, text, SCENARIOS)]


def default_carrier(scenario: Scenario) -> float:
    return min(max(28e9, scenario.band[0]), scenario.band[1])


def checked_carrier(text: str) -> float:
    carrier = parse_frequency("--carrier", text)
    return _checks.number("--carrier", carrier, 1e8, 1e12, "Hz", "Write 28e9 or 28GHz.")


def parse_numbers(name: str, text: str, counts: tuple[int, ...], form: str) -> list[float]:
    """One of so many finite numbers, apart by commas."""
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) not in counts or not np.isfinite(values).all():
        raise ValueError(f"{name}={text!r} is not valid: write {form}.")
    return values


def parse_frequency(name: str, text: str) -> float:
    match = re.fullmatch(r"\s*(.+?)\s*(?:([kmgt]?)hz)?\s*", text.lower())
    try:
        return float(match[1]) * _PREFIXES[match[2] or ""] if match else float(text)
    except ValueError:
        raise ValueError(f"{name}={text!r} is not valid: write it as 28e9 or 28GHz.") from None


def parse_delay_spread(text: str) -> Any:
    if text.strip() == STANDARD:
        return STANDARD
    ends = []
    for part in text.lower().split(":"):
        match: Any = re.fullmatch(r"\s*(.*?)\s*(?:([nuµm]?)s)?\s*", part, re.S)
        try:
            ends.append(float(match[1]) / _PER_SECOND[match[2] or ""])
        except ValueError:
            raise ValueError(
                f"--delay-spread={text!r} is not valid: write 100ns, 30ns:300ns or {STANDARD}."
            ) from None
    return spread_range("--delay-spread", ends[0] if len(ends) == 1 else ends)


def parse_distance(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        ends = tuple(float(part) for part in text.split(":"))
    except ValueError:
        raise ValueError(f"--distance={text!r} is not valid: write 100 or 60:200, in m.") from None
    return _checks.distance_range("--distance", ends[0] if len(ends) == 1 else ends)


def parse_screens(texts: list[str] | None) -> list[Screens]:
    rows = [parse_numbers("--screen", text, (5, 7), SCREEN_FORM) for text in texts or ()]
    table = np.array([[*row, 0.0, 0.0, 0.0][:8] for row in rows])
    return [Screens(table[:, :3], table[:, 3], table[:, 4], table[:, 5:])] if rows else []


def parse_spacing(text: str) -> float:
    spacing = parse_frequency("--subcarrier-spacing", text)
    return _checks.number("--subcarrier-spacing", spacing, 1e3, 1e10, "Hz", "Write 120kHz.")
