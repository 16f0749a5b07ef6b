"""CST's far-field text export, whose header says what the eight columns hold."""

import re
from pathlib import Path

import numpy as np

from ..text import number_rows
from .far_field import Choices, FarField, from_ludwig, on_grid

NAME = "CST text"
_HEADER = re.compile(r"^.*abs\s*\(.*abs\s*\(.*phase\s*\(.*$", re.M)
_MAGNITUDE = re.compile(r"abs\s*\(([^)]*)\)\s*\[([^\]]*)\]")


def recognises(text: str) -> bool:
    return bool(_HEADER.search(text[:5000]))


def read(path: Path, text: str, choices: Choices) -> FarField:
    header = next(_HEADER.finditer(text))
    columns = [(name.strip(" \t,;"), unit.strip()) for name, unit in _MAGNITUDE.findall(header[0])]
    if len(columns) != 3 or not re.match(r"\W*theta.*?phi.*?abs", header[0]):
        raise ValueError(f"{path} lacks CST's columns Theta, Phi and three Abs: export those.")
    rule = re.compile(r"[\s,;\"]*(-{5,}.*)?").match(text, header.end())
    theta, phi, _, *parts, _ = number_rows(
        path, text, rule.end() if rule and rule[1] else header.end(), len(text), 8
    ).T
    (quantity, unit), (first, _), (second, _) = columns
    is_gain = quantity.startswith(("dir", "gain", "grlz", "rlz", "real"))
    if not is_gain and quantity not in ("v", "e", "h"):
        raise ValueError(
            f"{path} holds Abs({quantity}): export a gain, a directivity or the E field."
        )

    def field(magnitude: np.ndarray, phase: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            size = (
                10 ** (magnitude / 20)
                if "db" in unit
                else np.sqrt(magnitude)
                if is_gain
                else magnitude
            )
            return size * np.exp(1j * np.radians(phase))

    named = {first[:3]: field(*parts[:2]), second[:3]: field(*parts[2:])}
    assumed = []
    if named.keys() == {"the", "phi"}:
        fields = named["the"], named["phi"]
    elif named.keys() == {"lef", "rig"}:
        fields = (named["rig"] + named["lef"]) / 2**0.5, 1j * (named["lef"] - named["rig"]) / 2**0.5
        assumed.append("its circular components are (Eθ ∓ jEφ)/√2 for left and right")
    elif named.keys() in ({"hor", "ver"}, {"cro", "cop"}):
        x, y = (named[name] for name in sorted(named, key=("hor", "cro", "ver", "cop").index))
        fields = from_ludwig(x, y, phi)
        assumed.append("its components follow Ludwig's third definition, along x and along y")
    else:
        raise ValueError(f"{path} has the components {first} and {second}: export Theta and Phi.")
    if quantity == "h":  # E = η H × r
        fields = fields[1], -fields[0]
    return on_grid(path, theta, phi, fields, "gain" if is_gain else "field", *assumed)
