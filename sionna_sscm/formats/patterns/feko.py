"""FEKO's far fields: a block for each frequency and request, with fields and their levels."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..text import number_rows, numbers
from .far_field import OWN_AXES, Choices, FarField, chosen, on_grid

NAME = "FEKO .ffe"
_HEAD = re.compile(r'(?:^[ \t"]*(?:#|\*\*).*\n[\s,;]*?)+', re.M)
_FIELDS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_BEST_FIRST = ("real", "gain", "directivity")


def recognises(text: str) -> bool:
    return bool(
        re.search(r"#\W*(file\W+type\W+far\W*field|no\W+of\W+theta\W+samples)", text[:5000])
    )


def read(path: Path, text: str, choices: Choices) -> FarField:
    heads = [head for head in _HEAD.finditer(text) if "samples" in head[0]]
    if not heads:
        raise ValueError(f"{path} has no block of samples, so it is cut off: export it again.")

    def value(head: re.Match[str], key: str) -> float:
        found = re.compile(rf"#\W*{key}\W*?:(.+)").search(text, *head.span())
        given: Any = [] if found is None else numbers(path, text, *found.span(1), alone=True)
        if len(given) != 1:
            name = key.replace(r"\W+", " ")
            raise ValueError(f"{path} lacks the line '#{name}': export a spherical far field.")
        return float(given[0])

    def rank(head: re.Match[str]) -> tuple[float, int]:
        size = value(head, r"no\W+of\W+theta\W+samples") * value(head, r"no\W+of\W+phi\W+samples")
        kind = re.search(r"result\W+type\W+(\w*)", head[0])
        return size, -next(
            (n for n, x in enumerate(_BEST_FIRST) if kind and kind[1].startswith(x)), 3
        )

    frequencies = [value(head, "frequency") for head in heads]
    distinct = list(dict.fromkeys(frequencies))
    wanted = distinct[chosen(path, distinct, choices.frequency)]
    requests = [head for head, each in zip(heads, frequencies, strict=True) if each == wanted]
    head = max(requests, key=rank)
    assumed = [f"the fullest of its {len(requests)} requests is meant"] * (len(requests) > 1)
    if re.search(r"result\W+type\W+rcs", head[0]):
        raise ValueError(f"{path} holds a radar cross-section: export an antenna's gain.")
    axes = re.findall(r"[-+]?\d[\d.e+-]*", "".join(re.findall(r"[uv]-vector(.*)", head[0])))
    assumed += [OWN_AXES] * (list(map(float, axes)) not in ([], [1, 0, 0, 0, 1, 0]))
    names = re.findall(
        r"[a-z][\w ]*\([^)]*\)|theta|phi", head[0][head[0].rfind("#") :].split("\n")[0]
    )
    names = [name.replace(" ", "") for name in names]
    if missing := [name for name in _FIELDS if name not in names]:
        raise ValueError(f"{path} lacks the column {missing[0]}: export a spherical far field.")
    following = _HEAD.search(text, head.end())
    end = len(text) if following is None else following.start()
    rows = dict(
        zip(
            names,
            number_rows(path, text, head.end(), end, len(names), rank(head)[0]).T,
            strict=True,
        )
    )
    fields = np.array([rows[f"re(e{x})"] + 1j * rows[f"im(e{x})"] for x in ("theta", "phi")])
    total = next(
        (x for name, x in rows.items() if name.endswith("(total)") and "rcs" not in name), None
    )
    if total is not None:  # the fields' own scale is that of the source
        size = np.linalg.norm(fields, axis=0)
        fields *= 10 ** (total.clip(None, 1e3) / 20) / np.where(size > 0, size, 1)
        if "efficiency" in head[0] and "directivity(total)" in names:
            fields *= value(head, "efficiency") ** 0.5
    return on_grid(
        path,
        rows["theta"],
        rows["phi"],
        list(fields),
        "field" if total is None else "gain",
        *assumed,
    )
