"""A pattern as a plain table, with a row for each direction."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..quantities import ANGLE, FREQUENCY, HERTZ, Column, Vocabulary
from ..tables import Labels, Table, tables_in
from .far_field import Choices, FarField, chosen
from .gridding import gridded

_LEVELS = dict.fromkeys(("dbi", "dbd", "db", "dbm", "lin"), 1.0)
_VOLTS = {"": 1.0, "v": 1.0, "mv": 1e-3, "uv": 1e-6}
_GAIN = "(reali[sz]ed|total)?(gain|dir|directivity)(total)?"
_VOCABULARY = Vocabulary(
    {
        "zenith": ("zen(ith)?|theta", ANGLE),
        "elevation": ("elev(ation)?|tilt", ANGLE),
        "azimuth": ("az(imuth)?|phi|pan", ANGLE),
        "gain": (_GAIN, _LEVELS),
        "level": (
            "level|power|snr(mean|norm)?|rssi|s21|magnitude|amplitude",
            {"db": 1.0, "dbm": 1.0},
        ),
        "phase": ("phase", ANGLE),
        **{f"gain_{x}": (f"{_GAIN}{x}", _LEVELS) for x in ("theta", "phi")},
        **{f"phase_{x}": (f"phasee?{x}", ANGLE) for x in ("theta", "phi")},
        **{
            f"{part}_{x}": (f"{part}(al|ag)?(r?e)?{x}|e{x}{part}(al|ag)?", _VOLTS)
            for x in ("theta", "phi")
            for part in ("re", "im")
        },
        **{f"cut{n}": (rf"[a-z]*(phi|cut){n}(deg)?", _LEVELS) for n in (0, 90)},
        "polarization": ("pol(ari[sz]ation)?", {"": 1.0}),
        "frequency": (FREQUENCY, HERTZ),
    },
    {"elevation": "zenith", "level": "gain"},
)
_EXAMPLE = "zenith_deg (or elevation_deg), azimuth_deg and gain_dbi"
# The columns that make a field, best first.
_FIELDS = (
    ("cut0", "cut90"),
    ("re_theta", "im_theta", "re_phi", "im_phi"),
    ("gain_theta", "gain_phi"),
    ("gain",),
)
# HFSS's rectangular report has a column for each cut, which its heading names.
_CUT = re.compile(r"db\(\w+total\).*\b(phi|theta)='(-?\d+\.?\d*)deg'", re.I)
_CUT_FREQUENCY = re.compile(r"freq='(\d+\.?\d*)([kmg]?hz)'", re.I)
_NO_REFERENCE = "A level that is not in dBi needs peak_gain_db too."


class _Rows(NamedTuple):
    """Those of one pattern, by what each column gives. Angles are in rad."""

    path: str
    found: dict[str, Column]
    values: dict[str, np.ndarray]
    polarization: Labels | None


def read(path: Path, choices: Choices, others: str) -> FarField:
    """`others` names the formats that the file is not in."""
    columns = choices.columns or {}
    is_header = _VOCABULARY.header_test(columns, _EXAMPLE, 1)
    table, *more = tables_in(path, is_header, choices.decimal, choices.select)
    if more:
        raise ValueError(
            f"{path} has patterns on the sheets {[each.sheet for each in (table, *more)]}: choose "
            f"one, as in select={{'sheet': {table.sheet!r}}}."
        )
    waived = {name.strip().lower() for name, alias in columns.items() if not alias}
    cuts = [name for name in table.header if _CUT.match(name) and name.lower() not in waived]
    if len(cuts) > 1:
        rows = _rows_of_cuts(table, cuts, columns, choices.frequency)
    else:
        rows = _rows(table, _identified(table, columns, others), columns, choices)
    has_phase = any(name.startswith(("phase", "im_")) for name in rows.values)
    assumed = [] if has_phase else ["the phase is the same everywhere"]
    column, parts = _samples(rows)
    groups = table.groupings([each.position for each in rows.found.values()])
    fix = f"choose one, as in select={groups}" if groups else "keep only one of them in the file"
    zenith, azimuth, fields = gridded(table.path, parts, assumed, fix)
    level = _level(column, float(np.linalg.norm(fields, axis=0).max()))
    fields = fields if fields.imag.any() else fields.real
    e_phi = fields[1] if len(fields) > 1 else None
    return FarField(zenith, azimuth, fields[0], e_phi, level, tuple(assumed))


def _identified(table: Table, columns: Mapping[str, str | None], others: str) -> dict[str, Column]:
    path = table.path
    if not table.header:
        first = next(filter(None, table.preamble), "")
        raise ValueError(
            f"{path} is no pattern file of {others}, and has no header that names its columns; it "
            f"begins {first!r:.120}. Head a table's columns {_EXAMPLE}, or map its own names, as "
            f"in columns={{'Pan': 'azimuth_deg'}}. {_NO_REFERENCE}"
        )
    try:
        found, unknown = _VOCABULARY.in_table(table, columns)
    except ValueError as error:
        raise ValueError(f"{error} {_NO_REFERENCE}") from None
    hint = (
        f" Its columns {', '.join(map(repr, unknown))} are not known: map them with columns=."
        * bool(unknown)
    )
    has_cuts = {"cut0", "cut90"} <= found.keys()
    for needed, example in (("zenith", "zenith_deg or elevation_deg"), ("azimuth", "azimuth_deg")):
        if needed not in found and not (has_cuts and needed == "azimuth"):
            raise ValueError(
                f"{path} has no column {example}, and a single cut is no sphere.{hint}"
            )
    if not _levels(found):
        raise ValueError(f"{path} has no level: give a column gain_dbi, or level_db.{hint}")
    used: Any = next((names for names in _FIELDS if set(names) <= found.keys()), None)
    if used is None:
        raise ValueError(
            f"{path} has only a part of the field, {found[_levels(found)[0]].name!r}: give both "
            "polarisations, both cuts, or gain_dbi."
        )
    used += (*(name.replace("gain", "phase") for name in used), "zenith", "azimuth")
    return {name: x for name, x in found.items() if name in (*used, "polarization", "frequency")}


def _levels(found: dict[str, Column]) -> list[str]:
    return [name for name in found if re.match("gain|re_|cut", name)]


def _rows_of_cuts(
    table: Table, cuts: list[str], columns: Mapping[str, str | None], frequency: float | None
) -> _Rows:
    """A row for each cell of the columns `cuts`."""
    named = [_CUT_FREQUENCY.search(name) for name in cuts]
    hertz = [float(x[1]) * HERTZ[x[2].lower()] if x else frequency or 0.0 for x in named]
    wanted = (listed := sorted(set(hertz)))[chosen(table.path, listed, frequency)]
    others = {**columns, **dict.fromkeys(cuts)}
    found, _ = _VOCABULARY.in_table(table, others)
    marks = [_CUT.match(x) for x, own in zip(cuts, hertz, strict=True) if own == wanted]
    held = {x.string: float(x[2]) for x in marks if x}
    fixed, running = ("azimuth", "zenith") if "phi='" in cuts[0].lower() else ("zenith", "azimuth")
    if running not in found:
        raise ValueError(f"{table.path} has cuts, and no column {running}_deg: export it again.")
    along = found[running]
    rows = table.columns({running: along.position, **{x: table.header.index(x) for x in held}})
    table.warn_of_unread([along.position], others)
    angles = rows.pop(running) * _VOCABULARY.factor(along)
    _check_angles(table, along, angles, np.ones(len(angles), bool))
    values = {
        running: np.tile(angles, len(held)),
        fixed: np.radians(np.repeat(list(held.values()), len(angles))),
        "gain": np.concatenate(list(rows.values())),
    }
    found = {running: along, fixed: Column(-1, fixed, fixed, "deg")}
    return _Rows(table.path, {**found, "gain": Column(-1, cuts[0], "gain", "db")}, values, None)


def _rows(
    table: Table,
    found: dict[str, Column],
    columns: Mapping[str, str | None],
    choices: Choices,
) -> _Rows:
    rows = table.columns({name: c.position for name, c in found.items()}, labels=("polarization",))
    table.warn_of_unread([column.position for column in found.values()], columns)
    labels = rows.pop("polarization", None)
    rows = {name: x * _VOCABULARY.factor(found[name]) for name, x in rows.items()}
    keep = ~np.isnan([rows[name] for name in _levels(found)]).all(0)
    if "frequency" in rows and keep.any():
        if (blank := keep & np.isnan(rows["frequency"])).any():
            place = table.cell(table.lines[blank.argmax()], found["frequency"].position)
            raise ValueError(f"{place} is empty: give the frequency in every row.")
        listed = np.unique(rows["frequency"][keep]).tolist()
        keep &= rows["frequency"] == listed[chosen(table.path, listed, choices.frequency)]
    if not keep.any():
        raise ValueError(f"{table.path} has no row with a level: give one for each direction.")
    for name in rows.keys() & {"zenith", "azimuth"}:
        _check_angles(table, found[name], rows[name], keep)
    labels = None if labels is None else labels._replace(codes=labels.codes[keep])
    return _Rows(table.path, found, {name: x[keep] for name, x in rows.items()}, labels)


def _check_angles(table: Table, column: Column, angles: np.ndarray, keep: Any) -> None:
    is_elevation = column.quantity == "elevation"
    if (wrong := keep & ~(np.abs(angles) <= (1.01 if is_elevation else 4.04) * math.pi)).any():
        place = table.cell(table.lines[wrong.argmax()], column.position)
        raise ValueError(f"{place} is no {column.quantity}: check it, and the unit in the name.")
    if is_elevation and angles[keep].min() > -0.1 and angles[keep].max() > math.pi / 2 + 0.1:
        raise ValueError(
            f"In {table.path}, {column.name!r} runs from 0 to over 90°, as a zenith does: give "
            f"columns={{{column.name!r}: 'zenith_{column.unit}'}}."
        )


def _samples(rows: _Rows) -> tuple[Column, list[tuple[np.ndarray, ...]]]:
    """The column that sets the level, and each polarisation's θ and φ in degrees and its fields."""
    found = rows.found
    values = rows.values
    theta, phi = np.degrees([values["zenith"], values.get("azimuth", 0 * values["zenith"])])
    theta = 90 - theta if found["zenith"].quantity == "elevation" else theta
    if "cut0" in values:
        fields = np.append(_field(rows, "cut0"), _field(rows, "cut90"))
        return found["cut0"], [(np.tile(theta, 2), np.repeat([0.0, 90.0], len(theta)), fields)]
    if "re_theta" in values:
        parts = (values[f"re_{x}"] + 1j * values[f"im_{x}"] for x in ("theta", "phi"))
        return found["re_theta"], [(theta, phi, part) for part in parts]
    if "gain_theta" in values:
        return found["gain_theta"], [
            (theta, phi, _field(rows, f"gain_{x}")) for x in ("theta", "phi")
        ]
    fields = _field(rows, "gain")
    return found["gain"], [(theta[own], phi[own], fields[own]) for own in _by_polarization(rows)]


def _field(rows: _Rows, name: str) -> np.ndarray:
    """The amplitudes of a column of gains, with the phases of any column that goes with it."""
    column = rows.found[name]
    gains = rows.values[name]
    is_linear = column.unit == "lin"
    if ((gains < 0) | (gains > 1e12) if is_linear else gains > 1e3).any():
        raise ValueError(f"{column.name!r} of {rows.path} is no gain: check the unit in its name.")
    size = np.sqrt(gains) if is_linear else 10 ** ((gains + 2.15 * (column.unit == "dbd")) / 20)
    phases = rows.values.get(name.replace("gain", "phase")) if "gain" in name else None
    return size if phases is None else size * np.exp(1j * phases)


def _level(column: Column, peak: float) -> str:
    """As `FarField.level`."""
    if column.quantity == "re_theta":
        return "field"
    if column.quantity == "level" or column.unit == "dbm":
        return f"{column.name!r} is a level without a reference"
    if column.unit in ("db", "lin") and abs(peak - 1) < 2e-3:
        return f"{column.name!r} is normalised to its peak"
    return "gain"


def _by_polarization(rows: _Rows) -> list[Any]:
    """The rows of Eθ and of Eφ, or all rows where the table has one polarisation."""
    path = rows.path
    labels = rows.polarization
    if labels is None or len(labels.names) == 1:
        return [slice(None)]
    words = ("p?v(ert.*)?|e?theta|co.*", "p?h(or.*)?|e?phi|cross.*|x.*")
    codes = [
        [n for n, name in enumerate(labels.names) if re.fullmatch(w, name.lower())] for w in words
    ]
    if len(labels.names) != 2 or not all(codes):
        raise ValueError(f"{path} has the polarisations {labels.names!r:.80}: call them V and H.")
    return [labels.codes == code for (code,) in codes]
