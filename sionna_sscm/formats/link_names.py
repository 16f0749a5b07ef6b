"""The names of links: telling links apart by them, and writing them so that they stay text."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import _checks
from .quantities import LINK_PREFIX, PATHS
from .tables import Labels
from .text import as_name

Names = dict[str, list[str]]  # for each column, that part of each link's name

# What a spreadsheet leaves alone: not a formula, a number, a date or a truth value.
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_PLAIN_TEXT = re.compile(rf"(?!(true|false|({_MONTHS})[a-z]*\W*\d.*)$)[^\W\d].*", re.I)


def numbered(parts: dict[str, Labels], path: str) -> tuple[np.ndarray, Names]:
    """Each row's link, and the links' names. Links differ where any part of the name does.

    They are in the order of their numbers or, if they have other names, as these first appear.
    """
    numbers = {column: _numbers(labels.names) for column, labels in parts.items()}
    link = np.zeros(len(next(iter(parts.values())).codes), np.int64)
    for column, labels in parts.items():
        _warn_of_lookalikes(path, column, labels.names, numbers[column])
        texts = [name.removeprefix("'") for name in labels.names]
        rank = np.unique(texts, return_inverse=True)[1]
        if (own := numbers[column]) is not None:
            rank[np.argsort(own, kind="stable")] = np.arange(len(own))
        _, first, link = np.unique(
            link * len(texts) + rank[labels.codes], return_index=True, return_inverse=True
        )
    if any(own is None for own in numbers.values()):
        link = np.argsort(np.argsort(first))[link]
        first = np.sort(first)
    elif len(parts) == 1:
        _warn_of_skipped(path, np.unique(next(iter(numbers.values()))))  # type: ignore[arg-type]
    return link, {
        re.sub(rf"^{LINK_PREFIX}\s*", "", column, flags=re.I): [
            labels.names[code].removeprefix("'") for code in labels.codes[first]
        ]
        for column, labels in parts.items()
    }


def _numbers(names: list[str]) -> np.ndarray | None:
    try:
        numbers = np.array([name.replace(",", ".") for name in names], float)
    except ValueError:
        return None
    return numbers if np.abs(numbers).max() <= 2**53 else None  # and so not NaN


def _warn_of_lookalikes(path: str, column: str, names: list[str], numbers: Any) -> None:
    seen: dict[Any, str] = {}
    for key, name in zip(
        map(str.casefold, names) if numbers is None else numbers, names, strict=True
    ):
        if seen.setdefault(key, name) != name:
            return _checks.warn(
                f"In {path}, {column} has both {seen[key]!r} and {name!r}. A name is text, so "
                f"these are two links: spell them alike if they are one."
            )


def _warn_of_skipped(path: str, numbers: np.ndarray) -> None:
    skipped = numbers[-1] - numbers[0] + 1 - len(numbers)
    if numbers[0] in (0, 1) and skipped >= 1:
        _checks.warn(
            f"{path} skips {skipped:,.0f} link numbers, and the links are counted on without them. "
            "If those links have no paths, give each a row with empty delay and power."
        )


def as_text(name: Any) -> str:
    """On one line, and with an apostrophe where a spreadsheet would not leave it alone."""
    text = as_name(str(name))
    return text if _PLAIN_TEXT.fullmatch(text) else f"'{text}"


def as_cells(names: Any, count: int) -> dict[str, list[str]]:
    """The headings and cells of a table's first columns."""
    names = names if isinstance(names, Mapping) else {"link": names}
    cells = {}
    for column, parts in names.items():
        if (
            isinstance(parts, str)
            or not isinstance(parts, Sequence | np.ndarray)
            or len(parts) != count
        ):
            raise ValueError(
                f"link_names={parts!r:.80} is not valid: give a name for each of the {count:,} "
                "links, or a dict of such lists."
            )
        column = as_name(str(column))
        is_known = PATHS.meaning(column) == ("link", "") and _PLAIN_TEXT.fullmatch(column)
        cells[column if is_known else f"{LINK_PREFIX} {column}"] = [as_text(x) for x in parts]
    if not cells or len(set(zip(*cells.values(), strict=True))) < count:
        raise ValueError(
            "link_names gives two links one name, which would merge them: make each its own."
        )
    return cells
