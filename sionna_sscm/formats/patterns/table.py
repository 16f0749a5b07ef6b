"""A pattern as a plain table, with a row for each direction."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..quantities import ANGLE, Vocabulary
from ..text import Labels, Table
from .far_field import FarField, chosen, folded

_LEVELS = dict.fromkeys(("dbi", "dbd", "db", "dbm", "lin"), 1.0)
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
            f"{part}_{x}": (f"{part}(al|ag)?e?{x}|e{x}{part}(al|ag)?", {"": 1.0, "v": 1.0})
            for x in ("theta", "phi")
            for part in ("re", "im")
        },
        **{f"cut{n}": (rf"[a-z]*(phi|cut){n}(deg)?", _LEVELS) for n in (0, 90)},
        "polarization": ("pol(ari[sz]ation)?", {"": 1.0}),
        "frequency": ("freq(uency)?", {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}),
    },
    {"elevation": "zenith", "level": "gain"},
)
_EXAMPLE = "zenith_deg (or elevation_deg), azimuth_deg and gain_dbi"
_NO_REFERENCE = "A level that is not in dBi needs peak_gain_db too."
_MOST_SCATTERED = 300_000


def read(
    path: Path,
    columns: Mapping[str, str | None],
    frequency: float | None,
    decimal: str | None,
    others: str,
) -> FarField:
    """`others` names the formats that the file is not in."""
    table = Table(path, _VOCABULARY.header_test(columns, _EXAMPLE, 1), decimal)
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
    levels = [name for name in found if re.match("gain|re_|cut", name)]
    if not levels:
        raise ValueError(f"{path} has no level: give a column gain_dbi, or level_db.{hint}")
    rows = table.columns({name: c.position for name, c in found.items()}, labels=("polarization",))
    labels = rows.pop("polarization", None)
    rows = {name: x * _VOCABULARY.factor(found[name]) for name, x in rows.items()}
    keep = ~np.isnan([rows[name] for name in levels]).all(0)
    if "frequency" in rows:
        listed = np.unique(rows["frequency"][keep]).tolist()
        keep &= rows["frequency"] == listed[chosen(path, listed, frequency)]
    if not keep.any():
        raise ValueError(f"{path} has no row with a level: give one for each direction.")
    for name in rows.keys() & {"zenith", "azimuth"}:
        bound = math.pi / 2 if found[name].quantity == "elevation" else 2 * math.pi
        if (wrong := keep & ~(np.abs(rows[name]) <= 2.02 * bound)).any():
            place = table.cell(table.lines[wrong.argmax()], found[name].position)
            raise ValueError(f"{place} is no {found[name].quantity}: check the unit in the name.")
    theta, phi = np.degrees(rows["zenith"]), np.degrees(rows.get("azimuth", 0 * rows["zenith"]))
    theta = 90 - theta if found["zenith"].quantity == "elevation" else theta

    def amplitude(name: str) -> np.ndarray:
        unit, values = found[name].unit, rows[name]
        if (
            unit == "lin"
            and (values[keep] < 0).any()
            or (values[keep] > 1e3 ** (1 + 3 * (unit == "lin"))).any()
        ):
            raise ValueError(
                f"{found[name].name!r} of {path} is no gain: check the unit in its name."
            )
        size = (
            np.sqrt(np.abs(values))
            if unit == "lin"
            else 10 ** ((values.clip(None, 1e3) + 2.15 * (unit == "dbd")) / 20)
        )
        return (
            size * np.exp(1j * rows.get(name.replace("gain", "phase"), 0 * values))
            if "gain" in name
            else size
        )

    assumed = []
    if has_cuts:
        parts = [
            (
                np.tile(theta[keep], 2),
                np.repeat([0.0, 90.0], keep.sum()),
                np.append(*(amplitude(name)[keep] for name in ("cut0", "cut90"))),
            )
        ]
    elif {"re_theta", "im_theta", "re_phi", "im_phi"} <= rows.keys():
        levels = ["re_theta"]
        parts = [
            (theta[keep], phi[keep], (rows[f"re_{x}"] + 1j * rows[f"im_{x}"])[keep])
            for x in ("theta", "phi")
        ]
    elif {"gain_theta", "gain_phi"} <= rows.keys():
        levels = ["gain_theta"]
        parts = [(theta[keep], phi[keep], amplitude(f"gain_{x}")[keep]) for x in ("theta", "phi")]
    elif "gain" in rows:
        levels = ["gain"]
        parts = [
            (theta[own], phi[own], amplitude("gain")[own])
            for own in _by_polarization(path, labels, np.asarray(keep))
        ]
    else:
        raise ValueError(
            f"{path} has only a part of the field, {found[levels[0]].name!r}: give both "
            f"polarisations, both cuts, or gain_dbi."
        )
    if not any(name.startswith(("phase", "im_")) for name in rows):
        assumed.append("the phase is the same everywhere")
    zenith, azimuth, fields = _gridded(path, parts, assumed)
    column, peak = found[levels[0]], np.linalg.norm(fields, axis=0).max()
    level = "field" if levels[0] == "re_theta" else "gain"
    if column.quantity == "level" or column.unit == "dbm":
        level = f"{column.name!r} is a level without a reference"
    elif level == "gain" and column.unit in ("db", "lin") and abs(peak - 1) < 2e-3:
        level = f"{column.name!r} is normalised to its peak"
    fields = fields if fields.imag.any() else fields.real
    return FarField(
        zenith, azimuth, fields[0], fields[1] if len(fields) > 1 else None, level, tuple(assumed)
    )


def _by_polarization(path: Path, labels: Labels | None, keep: np.ndarray) -> list[np.ndarray]:
    """The rows of Eθ and of Eφ, or all rows where the table has one polarisation."""
    if labels is None or len(labels.names) == 1:
        return [keep]
    words = ("p?v(ert.*)?|e?theta|co.*", "p?h(or.*)?|e?phi|cross.*|x.*")
    codes = [
        [n for n, name in enumerate(labels.names) if re.fullmatch(w, name.lower())] for w in words
    ]
    if len(labels.names) != 2 or not all(codes):
        raise ValueError(f"{path} has the polarisations {labels.names!r:.80}: call them V and H.")
    return [keep & (labels.codes == code) for (code,) in codes]


def _gridded(
    path: Path, parts: Sequence[tuple[np.ndarray, ...]], assumed: list[str]
) -> tuple[np.ndarray, ...]:
    """Zeniths, azimuths and `[parts, zeniths, azimuths]`. Rows need not fill a grid."""
    is_polarized, samples = len(parts) > 1, []
    for theta, phi, values in parts:
        own = np.isfinite(values)
        rows, zenith, azimuth, sign = folded(theta[own], phi[own])
        samples.append((zenith, azimuth, values[own][rows] * (sign if is_polarized else 1)))
    zenith, azimuth, _ = samples[0]
    axes = [np.unique(zenith), np.unique(azimuth)]
    if len(axes[0]) * len(axes[1]) > 2 * len(zenith):
        _, commonest = np.unique(zenith, return_counts=True)
        if len(np.unique(azimuth[zenith != axes[0][commonest.argmax()]])) <= 2:
            raise ValueError(
                f"{path} holds two crossing cuts, and no grid: save them as an MSI file."
            )
        axes = [np.arange(round(x[0]), round(x[-1]) + 1.0) for x in axes]
    if min(map(len, axes)) < 2:
        return *axes, np.ones((1, 1, 1))
    if len(zenith) > _MOST_SCATTERED and len(axes[0]) * len(axes[1]) > len(zenith):
        raise ValueError(
            f"{path} has too many rows to fill the gaps between them: give a full grid."
        )
    tables: list[np.ndarray] = []
    for zenith, azimuth, values in samples:
        azimuth = (azimuth - axes[1][0]) % 360 + axes[1][0]
        table = np.full([len(x) for x in axes], np.nan, complex)
        row, column = (
            np.searchsorted(x, at).clip(0, len(x) - 1)
            for x, at in zip(axes, (zenith, azimuth), strict=True)
        )
        exact = np.isclose(axes[0][row], zenith) & np.isclose(axes[1][column], azimuth)
        table[row[exact], column[exact]] = values[exact]
        if (missing := np.isnan(table)).any():
            table[missing] = _between(
                zenith, azimuth, values, np.stack(np.meshgrid(*axes, indexing="ij"), -1)[missing]
            )
            assumed += ["directions without a row lie between their neighbours"] * (not tables)
        tables.append(table)
    return *axes, np.array(tables)


def _between(
    zenith: np.ndarray, azimuth: np.ndarray, values: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """The amplitude is interpolated, and the phase is the nearest row's."""
    from scipy.interpolate import griddata

    points = np.column_stack([zenith, azimuth])
    nearest = griddata(points, values, wanted, "nearest")
    size = griddata(points, np.abs(values), wanted, "linear")
    return np.where(np.isnan(size), nearest, size * np.exp(1j * np.angle(nearest)))
