"""HFSS's far-field data: two lines that span the grid, then fields in volts without angles."""

import math
import re
from pathlib import Path

import numpy as np

from ..text import number_rows, numbers
from .far_field import IMPEDANCE, Choices, FarField, chosen, on_grid

NAME = "HFSS .ffd"
_NUMBER = r'"?[-+]?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?"?'
_GAP = r"[ \t,;|]"
_RANGE = rf"[\s,;]*{_NUMBER}{_GAP}+{_NUMBER}{_GAP}+{_NUMBER}{_GAP}*\n"
_START = re.compile(
    rf"({_RANGE}{_RANGE})(?=\W*freq|\s*(?:{_NUMBER}{_GAP}+){{3}}{_NUMBER}{_GAP}*\n)"
)
_FREQUENCY = re.compile(r"^[^\w\n]*frequency\b(.*)$", re.M)


def recognises(text: str) -> bool:
    return bool(_START.match(text[:1000]))


def read(path: Path, text: str, choices: Choices) -> FarField:
    start = next(_START.finditer(text[:1000])).end()
    spans = number_rows(path, text, 0, start, 3, 2)
    marks = list(_FREQUENCY.finditer(text))
    stated = re.search(r"freq(?:uencies|s)?\W+(\d+)", text[:1000])
    if stated and int(stated[1]) != len(marks):
        raise ValueError(
            f"{path} has {len(marks)} of its {stated[1]} frequencies, so it is cut off: export it "
            "again."
        )
    starts = [mark.end() for mark in marks] or [start]
    blocks = list(zip(starts, [*(mark.start() for mark in marks[1:]), len(text)], strict=True))
    listed = [x for mark in marks for x in numbers(path, text, *mark.span(1), alone=True)]
    if len(listed) != len(marks):
        raise ValueError(f"{path} has a line 'Frequency' without one number: export it again.")
    number = chosen(path, listed, choices.frequency) if listed else 0
    size = spans[:, 2].prod()
    rows = {
        each: number_rows(path, text, *blocks[each], 4, size) for each in {number, len(blocks) - 1}
    }[number]
    theta, phi = np.meshgrid(*(np.linspace(a, b, int(n)) for a, b, n in spans), indexing="ij")
    fields = (rows[:, ::2] + 1j * rows[:, 1::2]).T * math.sqrt(2 * math.pi / IMPEDANCE)
    return on_grid(path, theta.ravel(), phi.ravel(), list(fields), "gain", "it was driven by 1 W")
