"""Which of NYUSIM's files are which, and what its `BasicParameters` say."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import matlab
from .text import decoded

_KINDS = (
    "DirPDPInfo",
    "OmniPDPInfo",
    "BasicParameters",
    "OmniPDP_Snap",
    "DirectionalPDP_Snap",
    "OmniPDP",
    "DirectionalPDP",
    "SmallScalePDP",
    "AODLobePowerSpectrum",
    "AOALobePowerSpectrum",
    "SecondOrderStats",
    "CIR_MIMO",
    "Results",
)
_NAME = re.compile(
    rf"({'|'.join(_KINDS)})(\d*)(?:[_ ](.*?))??(?:_Lobe(\d+))?\.(mat|txt|csv|tsv)", re.I
)
_SETTINGS = {"frequency": "frequencyghz", "txpower": "txpowerdbm", "environment": "environment"}


class File(NamedTuple):
    path: Path
    kind: str
    run: int  # 0 if the name has none
    suffix: str  # the polarisation, from NYUSIM 3.1 on
    lobe: int
    is_mat: bool


class Settings(NamedTuple):
    """Each is None where no file says."""

    carrier_frequency: float | None = None
    tx_power_dbm: float | None = None
    los: Any = None  # a bool, or an array with one for each link


def recognised(path: Path) -> File | None:
    match = _NAME.fullmatch(path.name)
    if match is None:
        return None
    kind = next(kind for kind in _KINDS if kind.lower() == match[1].lower())
    is_mat = match[5].lower() == "mat"
    if kind in ("Results", "CIR_MIMO") and not is_mat:  # anybody's table may be called so
        return None
    return File(path, kind, int(match[2] or 0), match[3] or "", int(match[4] or 0), is_mat)


def files_in(folder: Path, kind: str) -> list[File]:
    """In order of their runs. Where a file is there as MAT, its rounded text is left out."""
    found = [f for f in map(recognised, sorted(folder.iterdir())) if f and f.kind == kind]
    exact = {(f.run, f.suffix) for f in found if f.is_mat}
    kept = [f for f in found if f.is_mat or (f.run, f.suffix) not in exact]
    return sorted(kept, key=lambda f: (f.run, f.lobe))


def settings_in(folder: Path) -> Settings:
    """Those of the folder or, as users often keep them, of the one above."""
    files = files_in(folder, "BasicParameters")
    if not files and os.access(above := folder.resolve().parent, os.R_OK):
        files = files_in(above, "BasicParameters")
    return read_settings(files[0].path) if files else Settings()


def read_settings(path: Path) -> Settings:
    values = matlab.only_variable(path) if path.suffix.lower() == ".mat" else _named_values(path)
    named = (
        {re.sub(r"\W", "", str(k)).lower(): v for k, v in dict(values).items()}
        if isinstance(values, dict)
        else {}
    )
    ghz, dbm, state = (named.get(short, named.get(long)) for short, long in _SETTINGS.items())
    try:
        ghz, dbm = (float(str(x).replace(",", ".").replace("\u2212", "-")) for x in (ghz, dbm))
    except ValueError:
        raise ValueError(
            f"{path} gives Frequency={ghz!r} and TXPower={dbm!r}: restore NYUSIM's own file, or "
            "move this one away and give the values yourself."
        ) from None
    if "linkislos" in named:  # only in files that we wrote
        return Settings(ghz * 1e9, dbm, np.atleast_1d(named["linkislos"]) > 0)
    return Settings(ghz * 1e9, dbm, state_of(state))


def state_of(environment: Any) -> bool | None:
    return {"los": True, "nlos": False}.get(str(environment).strip().lower())


def _named_values(path: Path) -> dict[str, str]:
    """A line of names and a line of values, apart by tabs, semicolons, commas or spaces."""
    lines = [line for line in decoded(path).splitlines() if line.strip(" \t;,")]
    for names, values in zip(lines, lines[1:], strict=False):
        if "frequency" in names.lower() and "txpower" in names.lower():
            delimiter = next((mark for mark in "\t;," if mark in names), None)
            cells = (
                [x.strip().strip('"') for x in line.split(delimiter)] for line in (names, values)
            )
            return dict(zip(*cells, strict=False))
    return {}
