"""What a column holds, told from its name, and its values in the units of `Rays`."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

_ANGLE = {"deg": math.pi / 180, "rad": 1.0}
_UNITS: dict[str, dict[str, float]] = {
    "link": {"": 1.0},
    "delay": {"ns": 1e-9, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ps": 1e-12},
    "power": dict.fromkeys(("db", "dbm", "dbw", "mw", "w", "lin"), 1.0),
    "loss": {"db": 1.0},
    **dict.fromkeys(("phase", "aod", "zod", "eod", "aoa", "zoa", "eoa"), _ANGLE),
    "distance": {"m": 1.0, "km": 1e3, "cm": 1e-2, "ft": 0.3048},
    "los": {"": 1.0},
}
_UNIT_SPELLINGS = {
    "deg": "degree|degrees|degs",
    "rad": "radian|radians|rads",
    "s": "sec|second|seconds",
    "ns": "nsec|nanoseconds",
    "us": "usec|microseconds",
    "m": "meter|meters|metre|metres",
    "lin": "linear",
}
_SPELLINGS = {
    "link": "(link|run|snapshot|user|ue|rx|receiver)(id|index|no|number)?|simulationrunnumber",
    "delay": "(path|time|excess)?delays?|tau|toa",
    "power": "(path|received|rx)?(powers?|gains?)",
    "loss": "(path)?loss",
    "phase": "(path)?phases?",
    "distance": "(link|trseparation)?distance(3d)?",
    "los": "(is)?los|losstate",
}
for _end, _word in (("d", "departure"), ("a", "arrival")):
    _side = f"(ao{_end}|(of)?{_word})"
    _SPELLINGS[f"ao{_end}"] = f"ao{_end}|{_side}az(imuth)?|az(imuth)?{_side}"
    _SPELLINGS[f"zo{_end}"] = f"zo{_end}|{_side}zen(ith)?|zen(ith)?{_side}"
    _SPELLINGS[f"eo{_end}"] = f"eo{_end}|{_side}elev(ation)?|elev(ation)?{_side}"
    # DeepMIMO's "el" is a zenith, and most others' an elevation.
    _SPELLINGS[f"?o{_end}"] = f"{_side}(el|theta)|(el|theta){_side}"
_STANDS_FOR = {"loss": "power", "eod": "zod", "eoa": "zoa"}
_RECEIVED = {"dbm": 0.0, "dbw": 30.0, "mw": 0.0, "w": 30.0}  # dB to add, to reach dBm


class Column(NamedTuple):
    position: int
    name: str  # as the user wrote it
    quantity: str
    unit: str


def _compact(name: str) -> str:
    name = unicodedata.normalize("NFKC", name.replace("°", "deg")).replace("μ", "u").lower()
    return re.sub(r"[^a-z0-9]", "", name)


def meaning(name: str) -> tuple[str, str | None] | None:
    """A name's quantity and unit. The unit is None where it is needed and not given."""
    compact = _compact(name)
    for quantity, spelling in _SPELLINGS.items():
        for unit in _UNITS.get(quantity, _ANGLE):
            units = "|".join(filter(None, (unit, _UNIT_SPELLINGS.get(unit))))
            if re.fullmatch(f"({spelling})(in)?({units})", compact):
                return quantity, unit
        if re.fullmatch(spelling, compact):
            return quantity, None
    return None


def identify(
    names: Iterable[str], renamed: dict[str, str | None], how_to: Callable[[str, str], str]
) -> tuple[dict[str, Column], list[str]]:
    """The columns by what they give `Rays`, and the names of those that mean nothing here.

    `how_to(name, new_name)` words the way to tell what a column holds.
    """
    found: dict[str, list[Column]] = {}
    unknown = []
    for position, name in enumerate(names):
        alias = renamed.get(name, name)
        meant = meaning(alias) if alias else None
        if meant is None:
            unknown += [name] * bool(alias)
            continue
        quantity, unit = meant
        if quantity[0] == "?":
            zenith, elevation = (f"{kind}{quantity[1:]}_{unit or 'deg'}" for kind in "ze")
            raise ValueError(
                f"{name!r} may be a zenith, from straight up, or an elevation, from the horizon: "
                f"{how_to(name, zenith)} for the one, or {elevation!r} for the other."
            )
        if unit is None:
            first, *others = (f"{quantity}_{each}" for each in _UNITS[quantity])
            alternatives = f", or likewise {', '.join(others)}" if others else ""
            raise ValueError(f"{name!r} has no unit: {how_to(name, first)}{alternatives}.")
        found.setdefault(quantity, []).append(Column(position, name, quantity, unit))
    if "power" in found:
        found.pop("loss", None)  # beside the paths' own powers, it is the whole link's
    chosen: dict[str, Column] = {}
    for quantity, columns in found.items():
        for column in columns:
            field = _STANDS_FOR.get(quantity, quantity)
            if field in chosen:
                raise ValueError(
                    f"{chosen[field].name!r} and {column.name!r} both give the {field}: leave one "
                    "out, or map its name to None."
                )
            chosen[field] = column
    return chosen, unknown


def converted(
    column: Column, values: np.ndarray, tx_power_dbm: float | None, where: Callable[[int], str]
) -> np.ndarray:
    """In s, m, rad of azimuth or zenith, or dB of gain. `where` names a value by its index."""
    quantity, unit = column.quantity, column.unit

    def refuse(wrong: np.ndarray, why: str) -> None:
        if wrong.any():
            first = int(np.argmax(wrong))
            raise ValueError(f"{where(first)}: {values[first]:g} {why}.")

    if quantity == "loss":
        refuse(values == -np.inf, "is not a loss: give a finite one")
        return -values
    if quantity == "power":
        refuse(values == np.inf, "is not a power: give a finite one")
        if unit in ("mw", "w", "lin"):
            refuse(values < 0, "is negative: if it is in dB, say so in the name")
            with np.errstate(divide="ignore"):
                values = 10 * np.log10(values)
        if unit not in _RECEIVED:
            return values
        if tx_power_dbm is None:
            raise ValueError(
                f"{column.name!r} is a received power, and a channel needs the path's gain: give "
                "tx_power_dbm, the power that was sent."
            )
        return values + _RECEIVED[unit] - tx_power_dbm
    refuse(np.isinf(values), "is not finite: give a number, or nothing")
    scaled = values * _UNITS[quantity][unit]
    slack = 1e-3
    if quantity in ("delay", "distance"):
        refuse(scaled < 0, f"is negative: give a {quantity} of at least 0")
    if quantity == "delay":
        refuse(scaled > 1, f"{unit} is over a second: check the unit in the name")
    if quantity in ("aod", "aoa") and unit == "rad":
        refuse(np.abs(scaled) > 4 * np.pi, "rad is over two turns: check the unit in the name")
    if quantity in ("zod", "zoa"):
        why = f"is not a zenith: check the unit, or if it is an elevation call it e{quantity[1:]}"
        refuse(np.abs(scaled - np.pi / 2) > np.pi / 2 + slack, f"{why}_{unit}")
    if quantity in ("eod", "eoa"):
        why = f"is not an elevation: check the unit, or if it is a zenith call it z{quantity[1:]}"
        refuse(np.abs(scaled) > np.pi / 2 + slack, f"{why}_{unit}")
        return np.pi / 2 - scaled
    return scaled
