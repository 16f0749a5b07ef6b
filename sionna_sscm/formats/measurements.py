"""Measured tables: a row for each link, or for each case of a campaign's published figures."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .quantities import ANGLE, DELAY, DISTANCE, PATHS, Column, Vocabulary
from .text import Labels, Table, as_name, check_size

_HERTZ = {"ghz": 1e9, "mhz": 1e6, "hz": 1.0}
_PLAIN, _OMNI = {"": 1.0}, "(omni|omnidirectional)?(rms)?"
ANGLES = {"asa": "ASA", "asd": "ASD", "zsa": "ZSA", "zsd": "ZSD"}
_VOCABULARY = Vocabulary(
    {
        "distance": ("(link|tr|txrx)?(distance|dist|separation|separationdistance)(3d)?", DISTANCE),
        "loss": (f"{_OMNI}(pathloss|loss|pl)", {"db": 1.0}),
        "delay_spread": (f"(mean)?{_OMNI}(delayspread|ds)", DELAY),
        **{name: (f"(mean)?{_OMNI}{name}", ANGLE) for name in ANGLES},
        "exponent": ("(pathloss)?exponent|ple", _PLAIN),
        "shadowing": ("shadowing|shadowfading|sigma", {"db": 1.0}),
        "min_distance": ("mindistance", DISTANCE),
        "max_distance": ("maxdistance", DISTANCE),
        "state": ("(is)?los|(los)?state|loctype|environment|condition", _PLAIN),
        "frequency": ("(carrier)?freq(uency)?|carrier", {**_HERTZ, "": 1.0}),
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
_LOS, _NLOS = "los|1(.0*)?|true|yes", "nlos|olos|0(.0*)?|false|no|outage"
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
_LARGEST_SHEET = 2**27  # bytes, unpacked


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

    def known(self, name: str) -> np.ndarray:
        values = self.values.get(name, np.zeros(0))
        return values[~np.isnan(values)]


def is_measured(path: Path, columns: Mapping[str, str | None]) -> bool:
    """Whether this is such a table, and not one of paths."""
    if path.is_dir() or zipfile.is_zipfile(path):
        return not path.is_dir()
    renamed = {name.strip().lower(): alias for name, alias in columns.items()}

    def meanings(cells: list[str], vocabulary: Vocabulary) -> set[str]:
        names = (renamed.get(x.lower()) or _STANDARD.get(x.lower(), x) for x in cells)
        return {meant[0] for meant in map(vocabulary.meaning, names) if meant}

    try:
        header = Table(path, lambda cells: len(meanings(cells, _VOCABULARY)) > 1).header
    except ValueError:
        return False
    return bool(header) and "delay" not in meanings(header, PATHS)


def read_cases(
    path: Path,
    carrier_frequency: float | None,
    columns: Mapping[str, str | None] | None,
    select: Mapping[str, Any] | None,
    los: bool | None,
    decimal: str | None = None,
) -> list[Case]:
    """`select` keeps the rows whose named columns hold these values."""
    _checks.instance("columns", columns, Mapping | None, "a dict from the file's names to ours")
    _checks.instance("select", select, Mapping | None, "a dict from a column's name to a value")
    given, lines = dict(columns or {}), _sheet_lines(path) if zipfile.is_zipfile(path) else None
    table = Table(path, _VOCABULARY.header_test({**_STANDARD, **given}, _EXAMPLE), decimal, lines)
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
    headings = [name.lower() for name in table.header]
    if absent := [name for name in select or {} if name.lower() not in headings]:
        raise ValueError(f"select names {absent[0]!r}, but {path} has {', '.join(table.header)}.")
    chosen = {f"={name}": headings.index(name.lower()) for name in select or {}}
    labels = ("state", "frequency", "campaign", *chosen)
    rows = table.columns({**{n: c.position for n, c in found.items()}, **chosen}, labels=labels)

    keep = np.ones(len(table.lines), bool)
    for name, wanted in (select or {}).items():
        keep &= _matching(path, name, rows[f"={name}"], wanted)
    if "distance" in found and (stray := keep & np.isnan(rows["distance"])).any():
        _checks.warn(
            f"{path} has {stray.sum()} rows without a distance, the first on line "
            f"{table.lines[stray.argmax()]}. They are no links, and are left out."
        )
        keep &= ~stray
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
    keep &= ~np.isnan(list(values.values())).all(0)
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
        raise ValueError(
            f"{path} has no row for this carrier_frequency and select. Its rows are at {listed} "
            f"GHz."
        )
    return cases


def _matching(path: Path, column: str, labels: Labels, wanted: Any) -> np.ndarray:
    def key(text: str) -> Any:
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return text.casefold()

    codes = [n for n, name in enumerate(labels.names) if key(name) == key(as_name(str(wanted)))]
    if not codes:
        raise ValueError(
            f"In {path}, no row has {column}={wanted!r}: select one of {labels.names!r:.200}."
        )
    return np.isin(labels.codes, codes)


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
            r"'?(\d+(?:\.\d*)?(?:e[-+]?\d+)?) ?([gm]?hz)?", name.lower().replace(",", ".")
        )
        hertz.append(
            np.nan if parts is None else float(parts[1]) * _HERTZ.get(parts[2] or column.unit, 1.0)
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
    is_los, is_nlos = (
        np.array([bool(re.fullmatch(words, x.lower())) for x in labels.names])[labels.codes]
        for words in (_LOS, _NLOS)
    )
    if (wrong := keep & ~is_los & ~is_nlos).any():
        raise ValueError(
            f"{table.cell(table.lines[wrong.argmax()], column.position)} is no state: write LOS "
            f"or NLOS."
        )
    if given is not None:
        keep &= is_los == _checks.flag("los", given)
    return is_los


def _sheet_lines(path: Path) -> Iterator[str]:
    """A workbook's first sheet as lines of text, with merged cells filled in."""
    import openpyxl

    check_size(path)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _LARGEST_SHEET:
                raise ValueError("it is too large")
        with path.open("rb") as file:
            sheet = openpyxl.load_workbook(file, data_only=True).worksheets[0]
    except Exception as error:  # openpyxl raises many kinds for a damaged file
        raise ValueError(
            f"{path} is no workbook that can be read ({error}): save it as CSV."
        ) from error
    rows = [
        ["" if x is None else as_name(str(x)) for x in row]
        for row in sheet.iter_rows(values_only=True)
    ]
    for merged in sheet.merged_cells.ranges:
        for row, column in merged.cells:
            rows[row - 1][column - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    top = next((n for n, row in enumerate(rows) if len(set(filter(None, row))) > 1), 0)
    if any(
        merged.min_row == top + 1 and merged.size["columns"] > 1
        for merged in sheet.merged_cells.ranges
    ):
        # A heading that spans several columns has their own names in the row under it.
        rows[top] = [
            a if b in ("", a) else f"{a} {b}" for a, b in zip(*rows[top : top + 2], strict=True)
        ]
        rows[top + 1] = []
    filled = [n for n, cell in enumerate(rows[top] if rows else []) if cell] or [0]
    end = next((n for n in range(filled[0], filled[-1]) if n not in filled), filled[-1] + 1)
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        row[filled[0] : end] if n >= top else [] for n, row in enumerate(rows)
    )
    return iter(text.getvalue().splitlines(keepends=True))
