"""`read_pattern`: tells a file's format by its content."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ... import _checks
from ..._files import existing
from ...antennas.pattern import Pattern
from ..text import decoded, warn_if_cut
from ..workbook import is_workbook
from . import cst, feko, ffs, grasp, hfss, msi, table
from .far_field import Choices, FarField
from .finishing import as_pattern
from .turning import checked_axis

_FORMATS: tuple[Any, ...] = (feko, ffs, cst, hfss, grasp, msi)
_UAN_HEADER = "theta_deg phi_deg gain_theta_dbi gain_phi_dbi phase_theta_deg phase_phi_deg"
_LARGEST_FILE = 2**28  # bytes; a sphere at 0.25° has a third of that


def read_pattern(
    path: str | os.PathLike[str],
    frequency: float | None = None,
    boresight: str | None = None,
    up: str | None = None,
    *,
    peak_gain_db: float | None = None,
    columns: Mapping[str, str | None] | None = None,
    decimal: str | None = None,
    select: Mapping[str, Any] | None = None,
) -> Pattern:
    """A pattern from an MSI, CST, HFSS, FEKO or GRASP file, or a table.

    The level is the realised gain where the file tells it, else the gain, else the directivity.
    One warning says all that had to be assumed.

    Args:
        path: the file.
        frequency: Hz. It picks one pattern, where the file has several.
        boresight: the file's axis that becomes +x, such as "+z". By default the axes are kept.
        up: the file's axis that becomes +z. The polarisation turns with the pattern.
        peak_gain_db: dBi. The pattern is scaled to this peak. A file that tells no gain needs it.
        columns: for a plain table, its own column names mapped to ours, as in
            `{"Pan": "azimuth_deg"}`. None leaves a column out.
        decimal: "." or ",", where a plain table's numbers leave that open.
        select: chooses one of a table's patterns by its rows' values, as in `{"beam": 2}`, or by
            its `{"sheet": "A"}`; or one of GRASP's sets of cuts, as in `{"set": 2}`.
    """
    path = existing(path)
    axes = (checked_axis("boresight", boresight), checked_axis("up", up))
    _checks.instance("columns", columns, Mapping | None, "a dict from the file's names to ours")
    _checks.instance("select", select, Mapping | None, "a dict from a column's name to a value")
    if frequency is not None:
        frequency = _checks.number(
            "frequency", frequency, 1e3, 1e13, "Hz", "For 28 GHz write 28e9."
        )
    if peak_gain_db is not None:
        peak_gain_db = _checks.number("peak_gain_db", peak_gain_db, -100, 100, "dBi")
    if path.is_dir() or path.stat().st_size > _LARGEST_FILE:
        raise ValueError(
            f"path={str(path)!r} is a folder or too large: name one pattern's file of up to "
            f"{_LARGEST_FILE // 2**20} MiB, with fewer frequencies or a coarser grid."
        )
    choices = Choices(frequency, columns, decimal, select)
    field = _read(path, choices)
    if select and "select" in choices.unread():
        raise ValueError(
            f"select is for a table or GRASP's sets, and {path} is neither: leave it out."
        )
    choices.warn_of_unread(path)
    return as_pattern(path, field, *axes, peak_gain_db)


def _read(path: Path, choices: Choices) -> FarField:
    saved = "" if is_workbook(path) else decoded(path)
    text = saved.lower().replace("\r\n", "\n").replace("\r", "\n").replace("\u2212", "-") + "\n"
    if "begin_<parameters>" in text[:1000]:
        raise ValueError(
            f"{path} is Remcom's .uan, which is read as a table: replace its lines up to "
            f"end_<parameters> by '{_UAN_HEADER}', if it is in dB and degrees."
        )
    own = next((each for each in _FORMATS if not choices.columns and each.recognises(text)), None)
    if own is None:
        return table.read(path, choices, ", ".join(each.NAME for each in _FORMATS))
    warn_if_cut(path, saved)
    return own.read(path, text, choices)
