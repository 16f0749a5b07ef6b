"""What a column holds, told from its name, and its values in the units of `Rays`."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .tables import Table

ANGLE = {"deg": math.pi / 180, "rad": 1.0}
DELAY = {"ns": 1e-9, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ps": 1e-12}
DISTANCE = {"m": 1.0, "km": 1e3, "cm": 1e-2, "ft": 0.3048}
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_UNIT_SPELLINGS = {
    "deg": "degree|degrees|degs",
    "rad": "radian|radians|rads",
    "s": "sec|second|seconds",
    "ns": "nsec|nanoseconds",
    "us": "usec|microseconds",
    "m": "meter|meters|metre|metres",
    "lin": "linear",
}
_WIDEST_HEADER = 200  # cells that are looked at to tell a header
_WORD = r"[^\W\d_eE]"  # has a letter, and not only that of an exponent
RECEIVED = {"dbm": 0.0, "dbw": 30.0, "mw": 0.0, "w": 30.0}  # dB to add, to reach dBm


class Column(NamedTuple):
    position: int
    name: str  # as the user wrote it
    quantity: str
    unit: str


def _compact(name: str) -> str:
    name = unicodedata.normalize("NFKC", name.replace("°", "deg")).lower()
    # HFSS writes the unit in front, and the settings behind: dB(GainTotal) [] - Freq='28GHz'.
    name = re.sub(r"^db(?:10|20)?(?:normalize)?\((\w+)\).*", r"\1db", name)
    for letter, word in (("μ", "u"), ("θ", "theta"), ("φ", "phi")):
        name = name.replace(letter, word)
    return re.sub(r"[^a-z0-9]", "", name)


class Vocabulary(NamedTuple):
    """The quantities that one kind of table may hold. Several columns may give the "link"."""

    quantities: dict[str, tuple[str, dict[str, float]]]  # its spellings, and each unit's factor
    stands_for: dict[str, str]

    def meaning(self, name: str) -> tuple[str, str | None] | None:
        """A name's quantity and unit. The unit is None where it is needed and not given."""
        compact = "link" if name.lower().startswith(LINK_PREFIX) else _compact(name)
        for quantity, (spelling, units) in self.quantities.items():
            for unit in units:
                forms = "|".join(filter(None, (unit, _UNIT_SPELLINGS.get(unit))))
                if re.fullmatch(f"({spelling})(in)?({forms})", compact):
                    return quantity, unit
            if re.fullmatch(spelling, compact):
                return quantity, None
        return None

    def factor(self, column: Column) -> float:
        return self.quantities[column.quantity][1][column.unit]

    def header_test(
        self, columns: Mapping[str, str | None], examples: str, fewest: int = 2
    ) -> Callable[[list[str]], bool]:
        """Whether some cells name so many quantities, once a user's `columns` has renamed them."""
        renamed = {name.strip().lower(): alias for name, alias in columns.items()}
        for alias in filter(None, renamed.values()):
            if self.meaning(alias) is None:
                raise ValueError(f"columns maps to {alias!r}: give a name such as {examples}.")

        def is_header(cells: list[str]) -> bool:
            names = {renamed.get(cell.lower()) or cell for cell in cells[:_WIDEST_HEADER]}
            meanings = (self.meaning(x) for x in names if len(x) < 200 and re.search(_WORD, x))
            return len({meant[0] for meant in meanings if meant}) >= fewest

        return is_header

    def in_table(
        self, table: Table, columns: Mapping[str, str | None]
    ) -> tuple[dict[str, Column], list[str]]:
        """`identify`, for a table's header."""
        renamed = {name.strip().lower(): alias for name, alias in columns.items()}
        aliases = {name: renamed[name.lower()] for name in table.header if name.lower() in renamed}
        if absent := renamed.keys() - {name.lower() for name in aliases}:
            raise ValueError(
                f"columns names {min(absent)!r}, but {table.path} has {', '.join(table.header)}."
            )
        try:
            return self.identify(
                table.header, aliases, "rename it, or give columns={{{old!r}: {new!r}}}"
            )
        except ValueError as error:
            raise ValueError(f"In {table.path}, column {error}") from None

    def identify(
        self, names: Iterable[str], renamed: dict[str, str | None], how_to: str
    ) -> tuple[dict[str, Column], list[str]]:
        """The columns by what they give, and the names of those that mean nothing here.

        `how_to` words the way to tell that the column `old` holds `new`. Those that name the link
        are under "link", "link1", "link2" and so on.
        """
        found = []
        unknown = []
        for position, name in enumerate(names):
            alias = renamed.get(name, name)
            meant = self.meaning(alias) if alias else None
            if meant is None:
                unknown += [name] * bool(alias)
                continue
            quantity, unit = meant
            if quantity[0] == "?":
                zenith, elevation = (f"{kind}{quantity[1:]}_{unit or 'deg'}" for kind in "ze")
                raise ValueError(
                    f"{name!r} may be a zenith, from straight up, or an elevation, from the "
                    f"horizon: {how_to.format(old=name, new=zenith)} for the one, or "
                    f"{elevation!r} for the other."
                )
            if unit is None:
                first, *others = (f"{quantity}_{each}" for each in self.quantities[quantity][1])
                alternatives = f", or likewise {', '.join(others)}" if others else ""
                raise ValueError(
                    f"{name!r} has no unit: {how_to.format(old=name, new=first)}{alternatives}."
                )
            found.append(Column(position, name, quantity, unit))
        if any(column.quantity == "power" for column in found):
            # Beside the paths' own powers, a loss is the whole link's.
            found = [column for column in found if column.quantity != "loss"]
        chosen: dict[str, Column] = {}
        for column in found:
            field = self.stands_for.get(column.quantity, column.quantity)
            if field == "link":
                field += str(sum(name.startswith("link") for name in chosen) or "")
            if field in chosen:
                raise ValueError(
                    f"{chosen[field].name!r} and {column.name!r} both give the {field}: leave one "
                    "out, or map its name to None."
                )
            chosen[field] = column
        return chosen, unknown


LINK_PREFIX = "link:"  # makes any name that of a part of the link's name
_DEVICES = "user|ue|ut|rx|receiver|tx|transmitter|bs|basestation|gnb|ap|site|cell|sector|node"
_OCCASIONS = (
    "link|run|snapshot|drop|frame|slot|step|timestep|timestamp|time|realization|realisation"
)
LINK = (
    f"(({_DEVICES}|{_OCCASIONS})(id|idx|index|no|num|number|name)?|simulationrunnumber|(time|timestamp)m?s)",
    {"": 1.0},
)
# Every kind of table takes these spellings. A short one counts only with a unit behind it.
STATE = ("(is)?los|losstate", {"": 1.0})
MAYBE_STATE = "state|loctype|environment|condition"  # in a path table, if its cells are states
LENGTH = ("(link|tr|txrx)?((separation)?distance|(dist|separation)(?=.))(3d)?", DISTANCE)
LOSS = "(path)?loss|pl(?=.)"
FREQUENCY = "(carrier)?freq(uency)?|carrier(?=.)|f(?=[kmg]?hz)"
_QUANTITIES = {
    "link": LINK,
    "delay": ("(path|time|excess)?delays?|tau|toa", DELAY),
    "power": (
        "(path|received|rx)?(powers?|gains?)",
        dict.fromkeys(("db", "dbm", "dbw", "mw", "w", "lin"), 1.0),
    ),
    "loss": (LOSS, {"db": 1.0}),
    "phase": ("(path)?phases?", ANGLE),
    "distance": LENGTH,
    "los": STATE,
}
for _end, _word in (("d", "departure"), ("a", "arrival")):
    _side = f"(ao{_end}|(of)?{_word})"
    _QUANTITIES[f"ao{_end}"] = f"ao{_end}|{_side}az(imuth)?|az(imuth)?{_side}", ANGLE
    _QUANTITIES[f"zo{_end}"] = f"zo{_end}|{_side}zen(ith)?|zen(ith)?{_side}", ANGLE
    _QUANTITIES[f"eo{_end}"] = f"eo{_end}|{_side}elev(ation)?|elev(ation)?{_side}", ANGLE
    # DeepMIMO's "el" is a zenith, and most others' an elevation.
    _QUANTITIES[f"?o{_end}"] = f"{_side}(el|theta)|(el|theta){_side}", ANGLE
PATHS = Vocabulary(_QUANTITIES, {"loss": "power", "eod": "zod", "eoa": "zoa"})


def may_be_state(name: str) -> bool:
    return bool(re.fullmatch(MAYBE_STATE, _compact(name)))


def converted(
    column: Column, values: np.ndarray, tx_power_dbm: float | None, where: Callable[[int], str]
) -> np.ndarray:
    """In s, m, rad of azimuth or zenith, or dB of gain. `where` names a value by its index."""
    quantity = column.quantity
    unit = column.unit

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
        if unit not in RECEIVED:
            return values
        if tx_power_dbm is None:
            raise ValueError(
                f"{column.name!r} is a received power, and a channel needs the path's gain: give "
                "tx_power_dbm, the power that was sent."
            )
        return values + RECEIVED[unit] - tx_power_dbm
    refuse(np.isinf(values), "is not finite: give a number, or nothing")
    scaled = values * PATHS.factor(column)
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
