"""CST's far-field source files: fields in volts, and the powers that they refer to."""

import math
import re
from pathlib import Path

from ..text import number_rows, numbers
from .far_field import IMPEDANCE, OWN_AXES, Choices, FarField, chosen, on_grid

NAME = "CST .ffs"
_COMMENT = re.compile(r"^[ \t\"]*//.*$", re.M)


def recognises(text: str) -> bool:
    return bool(re.search(r"//.*(far\W*field\W*source|#phi\W+samples)", text[:5000]))


def read(path: Path, text: str, choices: Choices) -> FarField:
    marks = list(_COMMENT.finditer(text))
    ends = [*(mark.start() for mark in marks[1:]), len(text)]

    def sections(pattern: str) -> list[tuple[int, int]]:
        return [
            (m.end(), end) for m, end in zip(marks, ends, strict=True) if re.search(pattern, m[0])
        ]

    counts = sections("samples")
    blocks = sections(r"re\W*\(")
    powers = [x for span in sections("radiated") for x in numbers(path, text, *span, alone=True)]
    if not blocks or len(powers) != 4 * len(blocks) or len(counts) != len(blocks):
        raise ValueError(
            f"{path} has {len(blocks)} blocks of fields for {len(powers) / 4:g} frequencies, so it "
            "is cut off or not of version 3.0: export it again."
        )
    sizes = [math.prod(number_rows(path, text, *span, 2, 1)[0]) for span in counts]
    number = chosen(path, powers[3::4], choices.frequency)
    for each in {number, len(blocks) - 1}:  # the last shows whether the file is whole
        rows = number_rows(path, text, *blocks[each], 6, sizes[each])
        if each == number:
            phi, theta, *parts = rows.T
    # The stimulated power gives the realised gain, the accepted the gain, the radiated directivity.
    power = next((x for x in powers[4 * number : 4 * number + 3][::-1] if x > 0), None)
    scale = 1.0 if power is None else math.sqrt(2 * math.pi / (IMPEDANCE * power))
    fields = [scale * (parts[at] + 1j * parts[at + 1]) for at in (0, 2)]
    axes = [x for span in sections("[zx]axis") for x in numbers(path, text, *span)]
    assumed = [OWN_AXES] * (axes not in ([], [0, 0, 1, 1, 0, 0]))
    return on_grid(path, theta, phi, fields, "field" if power is None else "gain", *assumed)
