"""MSI or Planet files, as makers publish them: a gain, and the losses along two cuts."""

import math
import re
from pathlib import Path

import numpy as np

from ..text import number_rows
from .far_field import FarField

NAME = "MSI or Planet"
_CUT = re.compile(r"^\W*(horizontal|vertical)[ \t,;|\"]+(\d+)[\W0]*?$", re.M)
_DIPOLE_DB = 2.15
_ASSUMED = (
    "the sphere follows from its two cuts",
    "its horizontal angles run clockwise from above",
    "the phase is the same everywhere",
)


def recognises(text: str) -> bool:
    return bool(_CUT.search(text))


def read(path: Path, text: str, frequency: float | None) -> FarField:
    marks, cuts, assumed = list(_CUT.finditer(text)), {}, list(_ASSUMED)
    for mark, end in zip(marks, [*(each.start() for each in marks[1:]), len(text)], strict=True):
        if mark[1] in cuts:
            raise ValueError(f"{path} has several {mark[1].upper()} cuts: keep one pattern in it.")
        rows = re.split(r"^[ \t]*[a-z]{4}", text[mark.end() : end], maxsplit=1, flags=re.M)[0]
        cuts[mark[1]] = number_rows(path, text, mark.end(), mark.end() + len(rows), 2, int(mark[2]))
    for name in ("horizontal", "vertical"):
        if name not in cuts:
            raise ValueError(
                f"{path} lacks its {name.upper()} cut, so it is cut off: copy it again."
            )
        if not np.isfinite(cuts[name]).all() or np.abs(cuts[name]).max() > 1e3:
            raise ValueError(f"The {name.upper()} cut of {path} holds no angles and losses in dB.")
        if cuts[name][:, 1].max() <= 0:  # some makers write gains in place of losses
            cuts[name][:, 1] *= -1
    gain = re.search(
        r"^\W*gain\b(?P<lead>[^\d\n+-]*)(?P<value>[-+]?\d+(?:[.,]\d+)?)(?P<rest>.*)", text, re.M
    )
    level, gain_db = "it has no line GAIN", 0.0
    if gain is not None:
        unit = gain["lead"] + gain["rest"]
        level, gain_db = (
            "gain",
            float(gain["value"].replace(",", ".")) + _DIPOLE_DB * ("dbi" not in unit),
        )
        assumed += ["its GAIN is in dBd"] * (not re.search("db[id]", unit))
    zenith, azimuth, loss_db = _sphere(cuts["horizontal"], cuts["vertical"])
    field = 10 ** ((min(gain_db, 1e3) - loss_db) / 20)
    return FarField(zenith, azimuth, field, None, level, tuple(assumed), _slant(text))


def _slant(text: str) -> float:
    word = re.search(r"^\W*polari[sz]ation[ \t,;:\"]+(h\w*|[-+]?45)\W*$", text, re.M)
    return 0.0 if word is None else math.radians(90 if word[1][0] == "h" else int(word[1]))


def _sphere(horizontal: np.ndarray, vertical: np.ndarray) -> tuple[np.ndarray, ...]:
    """Both cuts go through the peak, and the result has each of them there."""

    def along(cut: np.ndarray, angles: np.ndarray) -> np.ndarray:
        return np.interp(angles, cut[:, 0], cut[:, 1], period=360)

    azimuth = np.union1d(np.arange(-180.0, 180), ((180 - horizontal[:, 0]) % 360 - 180).round(1))
    down = np.union1d(
        np.arange(-90.0, 91), np.degrees(np.arcsin(np.sin(np.radians(vertical[:, 0])))).round(1)
    )
    level, front, back = (
        along(horizontal, -azimuth),
        along(vertical, down),
        along(vertical, 180 - down),
    )
    row = int(np.argmin(front + 1e-9 * np.abs(down)))
    ahead = azimuth[np.argmin(level + 1e-9 * np.abs(azimuth))]
    behind = np.maximum(-np.cos(np.radians(azimuth - ahead * (abs(ahead) < 90))), 0) ** 2
    upright = front[:, None] * (1 - behind) + back[:, None] * behind
    # Toward a pole all azimuths become one direction, so the level cut fades out.
    fade = np.minimum(np.cos(np.radians(down)) / max(math.cos(math.radians(down[row])), 1e-9), 1)
    loss_db = upright + fade[:, None] * (level - upright[row])
    both = np.concatenate([horizontal[:, 1], vertical[:, 1]])
    return 90 + down, azimuth, loss_db.clip(both.min(), both.max())
