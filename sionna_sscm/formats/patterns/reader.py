"""`read_pattern`: tells a file's format by its content."""

import os
from collections.abc import Mapping
from typing import Any

from ... import _checks
from ..._files import existing
from ...antennas.pattern import Pattern
from ..text import decoded
from . import cst, feko, ffs, hfss, msi, table
from .far_field import as_pattern, checked_axis

_FORMATS: tuple[Any, ...] = (feko, ffs, cst, hfss, msi)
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
) -> Pattern:
    """A pattern from an MSI, CST (text or .ffs), HFSS .ffd or FEKO .ffe file, or a table.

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
    """
    path, axes = existing(path), (checked_axis("boresight", boresight), checked_axis("up", up))
    _checks.instance("columns", columns, Mapping | None, "a dict from the file's names to ours")
    if frequency is not None:
        frequency = _checks.number(
            "frequency", frequency, 1e3, 1e13, "Hz", "For 28 GHz write 28e9."
        )
    if peak_gain_db is not None:
        peak_gain_db = _checks.number("peak_gain_db", peak_gain_db, -100, 100, "dBi")
    if decimal is not None:
        decimal = _checks.choice("decimal", decimal, (".", ","))
    if path.is_dir() or path.stat().st_size > _LARGEST_FILE:
        raise ValueError(
            f"path={str(path)!r} is a folder or too large: name one pattern's file of up to "
            f"{_LARGEST_FILE // 2**20} MiB, with fewer frequencies or a coarser grid."
        )
    text = (
        decoded(path).lower().replace("\r\n", "\n").replace("\r", "\n").replace("\u2212", "-")
        + "\n"
    )
    own = None if columns else next((each for each in _FORMATS if each.recognises(text)), None)
    if own is not None:
        field = own.read(path, text, frequency)
    else:
        others = ", ".join(each.NAME for each in _FORMATS)
        field = table.read(path, columns or {}, frequency, decimal, others)
    return as_pattern(path, field, *axes, peak_gain_db)
