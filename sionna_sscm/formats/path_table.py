"""Path tables: CSV or TSV with a row for each path."""

import functools
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .. import _checks
from .._files import replacing
from ..propagation.rays import Rays
from . import quantities
from .path_list import PathList, flat_links, path_gains_db
from .text import Table

COLUMNS = (
    *("link", "delay_ns", "power_db", "phase_rad"),
    *("aod_deg", "zod_deg", "aoa_deg", "zoa_deg", "distance_m", "los"),
)
_LINKS_AT_ONCE = 1000


def read_table(
    path: Path, columns: Mapping[str, str | None], tx_power_dbm: float | None, decimal: str | None
) -> PathList:
    renamed = {name.strip().lower(): alias for name, alias in columns.items()}
    for alias in filter(None, renamed.values()):
        if quantities.meaning(alias) is None:
            raise ValueError(
                f"columns maps to {alias!r}: give a name such as {', '.join(COLUMNS)}."
            )

    def is_header(cells: list[str]) -> bool:
        meanings = (quantities.meaning(renamed.get(cell.lower()) or cell) for cell in cells)
        return len({meant[0] for meant in meanings if meant}) > 1

    table = Table(path, is_header, decimal)
    if not table.header:
        first = next(filter(None, table.preamble), "")
        raise ValueError(
            f"{path} has no header that names a delay and a power; it begins {first!r:.80}. Head "
            f"its columns {', '.join(COLUMNS)}, or map its own names, as in "
            "columns={'t': 'delay_ns', 'p': 'power_db'}."
        )
    aliases = {name: renamed[name.lower()] for name in table.header if name.lower() in renamed}
    if absent := renamed.keys() - {name.lower() for name in aliases}:
        raise ValueError(
            f"columns names {min(absent)!r}, but {path} has {', '.join(table.header)}."
        )
    try:
        found, unknown = quantities.identify(table.header, aliases, _how_to)
    except ValueError as error:
        raise ValueError(f"In {path}, column {error}") from None
    hint = f"Its columns {', '.join(map(repr, unknown))} are not known: map them with columns=."
    hint = hint if unknown else ""
    for field, example in (("delay", "delay_ns"), ("power", "power_db")):
        if field not in found:
            raise ValueError(f"{path} has no {field}: give a column {example}. {hint}".rstrip())

    rows = table.columns({name: c.position for name, c in found.items()}, ("los",), ("link",))

    def where(field: str, row: int) -> str:
        return table.cell(table.lines[row], found[field].position)

    for field in found.keys() - {"link"}:
        named = functools.partial(where, field)
        rows[field] = quantities.converted(found[field], rows[field], tx_power_dbm, named)
    if "link" in rows:
        if (blank := rows["link"] == "").any():
            raise ValueError(f"{where('link', int(blank.argmax()))} is empty: name the link.")
        rows["link"] = _numbered(rows["link"], path)
    else:
        rows["link"] = np.zeros(len(table.lines), int)
        _checks.warn(f"{path} has no column link, so all its paths are one link's. {hint}".rstrip())
    return PathList(rows, (int(rows["link"].max()) + 1, 1, 1), str(path), where, hint)


def _how_to(name: str, new_name: str) -> str:
    return f"rename it, or give columns={{{name!r}: {new_name!r}}}"


def _numbered(labels: np.ndarray, path: Path) -> np.ndarray:
    """Links in the order of their numbers, or, if they have names, as these first appear."""
    seen: dict[str, int] = {}
    order = np.array([seen.setdefault(label, len(seen)) for label in labels])
    try:
        numbers = np.array([re.sub(r",(0*|0+e.*)$", "", label.lower()) for label in seen], float)
    except ValueError:
        return order
    if np.abs(numbers).max() > 2**53:  # too long to be told apart as numbers
        return order
    distinct, rank = np.unique(numbers, return_inverse=True)
    skipped = distinct[-1] - distinct[0] + 1 - len(distinct)
    if distinct[0] in (0, 1) and skipped >= 1:
        _checks.warn(
            f"{path} skips {skipped:,.0f} link numbers, and the links are counted on without them. "
            "If those links have no paths, give each a row with empty delay and power."
        )
    return rank[order]


def write_table(rays: Rays, path: Path) -> None:
    """A link without paths has one row, whose path cells are empty."""
    links, delimiter = flat_links(rays), "\t" if path.suffix.lower() == ".tsv" else ","
    digits = 17 if links.delays.dtype == np.float64 else 9
    layout = delimiter.join(["%d", *[f"%.{digits}g"] * 8, "%d"]) + "\n"
    with replacing(path) as draft, draft.open("w", encoding="ascii", newline="") as file:
        file.write(delimiter.join(COLUMNS) + "\n")
        for start in range(0, len(links.los), _LINKS_AT_ONCE):
            part = Rays(*(field[start : start + _LINKS_AT_ONCE] for field in links))
            angles = (np.degrees(x.astype(float)) for x in (part.aod, part.zod, part.aoa, part.zoa))
            delays_ns, phase = 1e9 * part.delays.astype(float), part.phases[..., 0, 0]
            link, values = listed(part, [delays_ns, path_gains_db(part), phase, *angles])
            table = np.column_stack([start + link, values, part.distance[link], part.los[link]])
            file.write("".join(layout % tuple(row) for row in table.tolist()).replace("nan", ""))


def listed(links: Rays, columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's link and its values: a row for each path, and one of NaN for an empty link."""
    shown = links.valid.copy()
    shown[:, 0] |= ~links.valid.any(1)
    values = np.stack([np.where(links.valid, column, np.nan)[shown] for column in columns], 1)
    return np.nonzero(shown)[0], values
