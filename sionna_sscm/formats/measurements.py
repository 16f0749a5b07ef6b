"""Measured tables: a row for each link, or for each case of a campaign's published figures."""

import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .quantities import (
    ANGLE,
    DELAY,
    DISTANCE,
    FREQUENCY,
    HERTZ,
    LENGTH,
    LOSS,
    MAYBE_STATE,
    PATHS,
    STATE,
    Column,
    Vocabulary,
)
from .tables import Labels, NoRows, Table, columns_for, states_of, tables_in

_PLAIN = {"": 1.0}
_OMNI = "(omni|omnidirectional)?(rms)?"
ANGLES = {"asa": "ASA", "asd": "ASD", "zsa": "ZSA", "zsd": "ZSD"}
_VOCABULARY = Vocabulary(
    {
        "distance": LENGTH,
        "loss": (f"{_OMNI}({LOSS}|pl)", {"db": 1.0}),
        "delay_spread": (f"(mean)?{_OMNI}(delayspread|ds)", DELAY),
        **{name: (f"(mean)?{_OMNI}{name}", ANGLE) for name in ANGLES},
        "exponent": ("(pathloss)?exponent|ple", _PLAIN),
        "shadowing": ("shadowing|shadowfading|sigma", {"db": 1.0}),
        "min_distance": ("mindistance", DISTANCE),
        "max_distance": ("maxdistance", DISTANCE),
        "state": (f"{STATE[0]}|{MAYBE_STATE}", _PLAIN),
        "frequency": (f"{FREQUENCY}|carrier", {**HERTZ, "": 1.0}),
        "campaign": ("campaign|scenario", _PLAIN),
    },
    {},
)
# The point-data format of NYU and USC fixes the units of these headings.
_STANDARD = {
    "tr sep": "distance_m",
    "pl": "loss_db",
    "omni pl": "loss_db",
    "omni ds": "delay_spread_ns",
}
_STANDARD |= {f"omni {name}": f"{name}_deg" for name in ANGLES}
_EXAMPLE = "distance_m, state, path_loss_db, delay_spread_ns and asa_deg"
_LIMITS = {
    "distance": (1, 1e5),
    "loss": (0, 300),
    "delay_spread": (0, 1e-3),
    "exponent": (0.1, 10),
    "shadowing": (0, 30),
    "min_distance": (1, 1e5),
    "max_distance": (1, 1e5),
    **dict.fromkeys(ANGLES, (0, 7)),
}


class Case(NamedTuple):
    """One campaign's rows at one carrier, in one state. Values are in SI units and dB, or NaN."""

    campaign: str
    carrier: float
    los: bool
    values: dict[str, np.ndarray]

    @property
    def is_summary(self) -> bool:
        """Whether a row holds published figures, and not a link."""
        return "distance" not in self.values

    @property
    def title(self) -> str:
        return f"{self.campaign} {self.carrier / 1e9:g} GHz {'LOS' if self.los else 'NLOS'}".strip()

    @property
    def spreads(self) -> list[str]:
        """The names of those that it has."""
        return [name for name in ("delay_spread", *ANGLES) if len(self.given(name))]

    def given(self, name: str) -> np.ndarray:
        values = self.values.get(name, np.zeros(0))
        return values[~np.isnan(values)]


def is_measured(path: Path, columns: Mapping[str, str | None]) -> bool:
    """Whether this is such a table, and not one of paths."""
    if path.is_dir():
        return False
    renamed = {name.strip().lower(): alias for name, alias in columns.items()}

    try:
        with warnings.catch_warnings():  # they come when it is read
            warnings.simplefilter("ignore")
            header = tables_in(path, _header_test(columns))[0].header
    except ValueError:
        return False
    meanings = (PATHS.meaning(renamed.get(name.lower()) or name) for name in header)
    return bool(header) and not any(meant and meant[0] == "delay" for meant in meanings)


def _header_test(columns: Mapping[str, str | None]) -> Callable[[list[str]], bool]:
    return _VOCABULARY.header_test({**_STANDARD, **columns}, _EXAMPLE)


def read_cases(
    path: Path,
    carrier_frequency: float | None,
    columns: Mapping[str, str | None] | None,
    select: Mapping[str, Any] | None,
    los: bool | None,
    decimal: str | None = None,
) -> list[Case]:
    """`select` keeps the rows whose named columns hold these values. Sheets are pooled."""
    _checks.instance("columns", columns, Mapping | None, "a dict from the file's names to ours")
    tables = tables_in(path, _header_test(columns or {}), decimal, select)
    pooled: dict[tuple[str, float, bool], list[Case]] = {}
    misses = []
    for table in tables:
        try:
            for case in _cases(
                table, carrier_frequency, columns_for(table, tables, columns or {}), los
            ):
                pooled.setdefault(case[:3], []).append(case)
        except NoRows as error:
            misses.append(error)
    if not pooled:
        raise ValueError(" ".join(map(str, misses[:3])))
    if len(tables) - len(misses) > 1:
        _checks.warn(
            f"The sheets {[table.sheet for table in tables]!r:.200} of {path} are pooled. If they "
            "are versions of the same links, choose one, as in select={'sheet': 'Final'}."
        )
    for miss in misses:
        _checks.warn(f"A sheet is left out. {miss}")
    return [_pooled(path, cases) for cases in pooled.values()]


def _pooled(path: Path, cases: list[Case]) -> Case:
    if len({case.is_summary for case in cases}) > 1:
        raise ValueError(
            f"{path} has both links and summary figures for {cases[0].title}: choose one sheet, as "
            "in select={'sheet': 'Links'}."
        )
    blanks = [np.nan * next(iter(case.values.values())) for case in cases]
    values = {
        name: np.concatenate(
            [x.values.get(name, blank) for x, blank in zip(cases, blanks, strict=True)]
        )
        for name in dict.fromkeys(name for case in cases for name in case.values)
    }
    return cases[0]._replace(values=values)


def _identified(table: Table, columns: Mapping[str, str | None]) -> dict[str, Column]:
    path = table.path
    given = dict(columns)
    if not table.header:
        raise ValueError(
            f"{path} has no header that names measured values. Head its columns {_EXAMPLE}, or map "
            "its own names, as in columns={'d': 'distance_m'}."
        )
    meant = {_VOCABULARY.meaning(alias)[0] for alias in given.values() if alias}  # type: ignore[index]
    for name in table.header:  # what the user maps takes the place of a column that we know
        own = _VOCABULARY.meaning(_STANDARD.get(name.lower(), name))
        if own is not None and name.lower() not in map(str.lower, given):
            given[name] = None if own[0] in meant else _STANDARD.get(name.lower(), name)
    found, unknown = _VOCABULARY.in_table(table, given)
    needed = (
        {"loss", "delay_spread", *ANGLES} if "distance" in found else {"exponent", "delay_spread"}
    )
    if not needed & found.keys() or ("loss" in found and "distance" not in found):
        raise ValueError(
            f"{path} needs a distance with a loss or a spread, or else a path_loss_exponent or a "
            f"delay spread. Its columns {', '.join(map(repr, unknown))} are not known: map them "
            f"with columns= to {_EXAMPLE}."
        )
    return found


def _cases(
    table: Table,
    carrier_frequency: float | None,
    columns: Mapping[str, str | None],
    los: bool | None,
) -> list[Case]:
    path = table.path
    found = _identified(table, columns)
    positions = {name: column.position for name, column in found.items()}
    rows = table.columns(positions, labels=("state", "frequency", "campaign"))
    table.warn_of_unread(positions.values(), columns)
    table.warn_of_repeats()

    stray = np.isnan(rows["distance"]) if "distance" in found else np.zeros(len(table.lines), bool)
    if stray.any():
        _checks.warn(
            f"{path} has {stray.sum()} rows without a distance, the first on line "
            f"{table.lines[stray.argmax()]}. They are no links, and are left out."
        )
    keep = ~stray
    carriers = _carriers(
        table, found.get("frequency"), rows.get("frequency"), carrier_frequency, keep
    )
    if carrier_frequency is not None:
        keep &= np.abs(carriers / carrier_frequency - 1) < 0.01
    values = {
        name: rows[name] * _VOCABULARY.factor(found[name]) for name in _LIMITS if name in found
    }
    for name, column in values.items():
        if (wrong := keep & ((column < _LIMITS[name][0]) | (column > _LIMITS[name][1]))).any():
            place = table.cell(table.lines[wrong.argmax()], found[name].position)
            raise ValueError(
                f"{place}: {rows[name][wrong.argmax()]:g} is out of range: check its sign and its "
                f"unit."
            )
    if (blank := keep & np.isnan(list(values.values())).all(0)).any():
        _checks.warn(f"{path}, line {table.lines[blank.argmax()]} has no figure, and is left out.")
        keep &= ~blank
    states = _states(table, found.get("state"), rows.get("state"), los, keep)
    campaigns = rows.get("campaign", Labels(np.zeros(len(keep), int), [""]))
    cases = []
    for code, carrier, is_nlos in sorted(
        set(zip(campaigns.codes[keep], carriers[keep], ~states[keep], strict=True))
    ):
        own = keep & (campaigns.codes == code) & (carriers == carrier) & (states != is_nlos)
        cases.append(
            Case(
                campaigns.names[code],
                float(carrier),
                not is_nlos,
                {n: x[own] for n, x in values.items()},
            )
        )
    if not cases:
        listed = ", ".join(f"{x / 1e9:g}" for x in np.unique(carriers[np.isfinite(carriers)]))
        raise NoRows(
            f"{path} has no row for this carrier_frequency and select. Its rows are at {listed} "
            f"GHz."
        )
    return cases


def _carriers(
    table: Table, column: Column | None, labels: Any, given: float | None, keep: np.ndarray
) -> np.ndarray:
    if column is None:
        if given is None:
            raise ValueError(f"{table.path} has no column frequency_ghz: give carrier_frequency.")
        return np.full(len(keep), given)
    hertz = []
    for name in labels.names:
        parts = re.fullmatch(
            r"'?(\d+(?:\.\d*)?(?:e[-+]?\d+)?) ?([kmg]?hz)?", name.lower().replace(",", ".")
        )
        hertz.append(
            np.nan if parts is None else float(parts[1]) * HERTZ.get(parts[2] or column.unit, 1.0)
        )
    carriers = np.array(hertz)[labels.codes]
    if (wrong := keep & ~((carriers >= 1e8) & (carriers <= 1e12))).any():
        place = table.cell(table.lines[wrong.argmax()], column.position)
        raise ValueError(f"{place} is no carrier: write 28 under frequency_ghz, or 28 GHz.")
    return carriers


def _states(
    table: Table, column: Column | None, labels: Any, given: bool | None, keep: np.ndarray
) -> np.ndarray:
    if column is None:
        if given is None:
            raise ValueError(
                f"{table.path} has no column state, of LOS or NLOS: add one, or give los."
            )
        return np.full(len(keep), _checks.flag("los", given))
    states = states_of(labels)
    is_los = states == 1
    if (wrong := keep & np.isnan(states)).any():
        raise ValueError(
            f"{table.cell(table.lines[wrong.argmax()], column.position)} is no state: write LOS "
            f"or NLOS."
        )
    if given is not None:
        keep &= is_los == _checks.flag("los", given)
    return is_los
