"""MSI or Planet files, as makers publish them: a gain, and the losses along two cuts."""

import math
import re
from pathlib import Path

import numpy as np

from ..text import number_rows
from .far_field import Choices, FarField

NAME = "MSI or Planet"
_CUT = re.compile(r"^[^\w\n]*(horizontal|vertical)[ \t,;|\"]+(\d+)[\W0]*?$", re.M)
_DIPOLE_DB = 2.15
_AGREEING_DB = 3.0
_ASSUMED = (
    "the sphere follows from its two cuts",
    "its horizontal angles run clockwise from above",
    "the phase is the same everywhere",
)


def recognises(text: str) -> bool:
    return bool(_CUT.search(text))


def read(path: Path, text: str, choices: Choices) -> FarField:
    marks = list(_CUT.finditer(text))
    cuts = {}
    assumed = list(_ASSUMED)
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
            raise ValueError(
                f"The {name.upper()} cut of {path} holds no angles and losses in dB: copy it again."
            )
        if cuts[name][:, 1].max() <= 0:  # some makers write gains in place of losses
            cuts[name][:, 1] *= -1
    gain = re.search(
        r"^[^\w\n]*gain\b(?P<lead>[^\d\n+-]*)(?P<value>[-+]?\d+(?:[.,]\d+)?)(?P<rest>.*)",
        text,
        re.M,
    )
    level = "it has no line GAIN"
    gain_db = 0.0
    if gain is not None:
        unit = gain["lead"] + gain["rest"]
        level = "gain"
        gain_db = float(gain["value"].replace(",", ".")) + _DIPOLE_DB * ("dbi" not in unit)
        assumed += ["its GAIN is in dBd"] * (not re.search("db[id]", unit))
    zenith, azimuth, loss_db = _sphere(cuts["horizontal"], cuts["vertical"], assumed)
    field = 10 ** ((min(gain_db, 1e3) - loss_db) / 20)
    return FarField(zenith, azimuth, field, None, level, tuple(assumed), _slant(text))


def _slant(text: str) -> float:
    word = re.search(r"^[^\w\n]*polari[sz]ation[ \t,;:\"]+(h\w*|[-+]?45)\W*?$", text, re.M)
    return 0.0 if word is None else math.radians(90 if word[1][0] == "h" else int(word[1]))


def _sphere(
    horizontal: np.ndarray, vertical: np.ndarray, assumed: list[str]
) -> tuple[np.ndarray, ...]:
    """The cuts cross at the peak and again behind. The result has both, wherever they agree."""

    def along(cut: np.ndarray, angles: np.ndarray) -> np.ndarray:
        return np.interp(angles, cut[:, 0], cut[:, 1], period=360)

    azimuth = np.union1d(np.arange(-180.0, 180), ((180 - horizontal[:, 0]) % 360 - 180).round(1))
    down = np.union1d(
        np.arange(-90.0, 91), np.degrees(np.arcsin(np.sin(np.radians(vertical[:, 0])))).round(1)
    )
    level = along(horizontal, -azimuth)
    front = along(vertical, down)
    back = along(vertical, 180 - down)
    tilt = down[np.argmin(front + 1e-9 * np.abs(down))]
    ahead = azimuth[np.argmin(level + 1e-9 * np.abs(azimuth))]
    ahead = ahead * (abs(ahead) < 90)
    behind = np.maximum(-np.cos(np.radians(azimuth - ahead)), 0) ** 2
    upright = front[:, None] * (1 - behind) + back[:, None] * behind

    # Makers take the level cut on a cone through the peak, on the horizon, or in a tilted plane.
    tilts = np.array([tilt, 0.0, -tilt])
    misses = np.abs(np.interp(tilts, down, back) - along(horizontal, np.array(180 - ahead)))
    do_agree = misses.min() < _AGREEING_DB
    assumed += ["the horizontal cut is right where the two differ behind"] * (not do_agree)
    cut_down = tilt + (tilts[misses.argmin()] - tilt) * np.minimum(20 * behind, 1) * do_agree
    crossing = (
        np.interp(cut_down, down, front) * (1 - behind) + np.interp(cut_down, down, back) * behind
    )

    # Toward a pole all azimuths become one direction, so the level cut fades out.
    cos = np.cos(np.radians(down))[:, None]
    fade = np.minimum(cos / max(math.cos(math.radians(tilt)), 1e-9), 1)
    loss_db = upright + fade * (level - crossing)
    if do_agree:
        # A null at the crossing belongs there alone, so behind, the nearer cut counts for more.
        loss_db = np.maximum(loss_db, np.minimum(level, upright))
        off_level = np.abs(down[:, None] - cut_down)
        off_upright = cos * np.abs((azimuth - ahead) % 360 - 180)
        loss_db += (upright - loss_db) * behind * off_level / (off_level + off_upright + 1e-9)
    both = np.concatenate([horizontal[:, 1], vertical[:, 1]])
    return 90 + down, azimuth, loss_db.clip(both.min(), both.max())
