"""GRASP's spherical cuts: for each a title, a line that spans it, and its complex fields."""

import re
from pathlib import Path

import numpy as np

from ..text import number_rows
from .far_field import Choices, FarField, chosen, from_ludwig, on_grid

NAME = "GRASP .cut"
_REAL = r"[-+]?[\d.,]+(?:[ed][-+]?\d+|[-+]\d{3})?"
_GAP = r"[ \t;,]+"
# The first angle, the step, the count, the other angle, the components, the kind and their number.
_SPAN = re.compile(
    rf"^[ \t]*{_GAP.join([_REAL, _REAL, r'[0-9]+', _REAL, '-?[0-9]', '[12]', '[23]'])}[ \t;,]*$",
    re.M,
)
_FREQUENCY = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?) *([mg])hz")
_THETA_PHI = 1
_CIRCULAR = 2
_LUDWIG = 3
_POLAR = 1
_OF_A_NEAR_FIELD = 3  # components


def recognises(text: str) -> bool:
    first = _SPAN.search(text[:1000])
    if first is None or len(text[: first.start()].strip().splitlines()) > 1:
        return False
    return len(re.findall(r"\d[^\s;]*", text[first.end() + 1 :][:500].split("\n")[0])) != 7


def read(path: Path, text: str, choices: Choices) -> FarField:
    """Several frequencies follow each other as sets of cuts, which only their titles may name."""
    marks = list(_SPAN.finditer(text))
    titles = []
    sets: list[list[np.ndarray]] = []
    seen: set[tuple[float, float]] = set()
    title = text[: marks[0].start()]
    for mark, end in zip(marks, [*(each.start() for each in marks[1:]), len(text)], strict=True):
        span = number_rows(path, text, *mark.span(), 7, 1)[0]
        if span[6] == _OF_A_NEAR_FIELD:
            raise ValueError(
                f"{path} has three components, so it holds a near field, which has no gain: "
                "export the far field."
            )
        *_, rest = text[mark.end() + 1 : end].split("\n", int(min(span[2], len(text))))
        if len(rest.strip().splitlines()) > (end < len(text)):
            line = text.count("\n", 0, mark.start()) + 1
            raise ValueError(
                f"{path} is cut off or damaged after line {line}'s cut: export it again."
            )
        if not sets or (span[3], span[5]) in seen:
            sets.append([])
            titles.append(title)
            seen.clear()
        seen.add((span[3], span[5]))
        values = number_rows(path, text, mark.end(), end - len(rest), 4, span[2])
        sets[-1].append(_samples(path, span, values[:, ::2] + 1j * values[:, 1::2]))
        title = rest
    if len(sets[-1]) < len(sets[0]):
        raise ValueError(f"{path} lacks cuts in its last set, so it is cut off: export it again.")
    theta, phi, *fields = np.concatenate(sets[_set(path, titles, choices)], 1)
    return on_grid(path, theta.real, phi.real, fields, "gain", "its fields are scaled to the gain")


def _samples(path: Path, span: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """θ, φ, Eθ and Eφ of one cut."""
    first, step, _, held, components, kind, _ = span
    angles = first + step * np.arange(len(fields)), np.full(len(fields), held)
    (theta, phi) = angles if kind == _POLAR else angles[::-1]
    (one, other) = fields.T
    if components == _CIRCULAR:  # right and left, about Ludwig's directions
        one, other = (one + other) / 2**0.5, 1j * (other - one) / 2**0.5
    if components in (_CIRCULAR, _LUDWIG):
        one, other = from_ludwig(one, other, phi)
    elif components != _THETA_PHI:
        raise ValueError(
            f"{path} has the components ICOMP={components:g}: export theta and phi, circular or "
            "linear ones, in the cut's own frame."
        )
    return np.array([theta, phi, one, other])


def _set(path: Path, titles: list[str], choices: Choices) -> int:
    named = [match for match in map(_FREQUENCY.search, titles) if match]
    hertz = [float(match[1]) * (1e9 if match[2] == "g" else 1e6) for match in named]
    if not choices.select and len(set(hertz)) == len(titles):
        return chosen(path, hertz, choices.frequency)
    numbered = [{"set": str(number + 1)} for number in range(len(titles))]
    given = {name: str(value) for name, value in (choices.select or {}).items()}
    if given in numbered or not given and len(titles) == 1:
        return int(given.get("set", 1)) - 1
    raise ValueError(
        f"{path} has {len(titles)} sets of cuts, and does not name their frequencies: give "
        f"select={{'set': 1}}, or another number up to {len(titles)}."
    )
