"""Path tables: CSV or TSV with a row for each path."""

import csv
import functools
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._files import replacing
from ..rays import Rays
from . import link_names, quantities
from .path_list import Options, PathList, flat_links, joined, path_gains_db
from .quantities import PATHS, Column, may_be_state
from .tables import Labels, Table, columns_for, states_of, tables_in

COLUMNS = (
    *("link", "delay_ns", "power_db", "phase_rad"),
    *("aod_deg", "zod_deg", "aoa_deg", "zoa_deg", "distance_m", "los"),
)
_LINKS_AT_ONCE = 1000
_NYUSIM_TITLES = ("simulation run number", "azimuth aod (degree)", "azimuth aoa (degree)")
_OF_A_PATH = re.compile(
    "path|ray|cluster|lobe|tap|bounce|order|interact|reflect|diffract|type|pol|doppler", re.I
)


def read(path: Path, options: Options, others: str) -> PathList:
    """`others` names the formats that the file is not in."""
    columns = options.columns or {}
    tables = tables_in(path, PATHS.header_test(columns, ", ".join(COLUMNS)), options.decimal)
    parts = [_paths(x, columns_for(x, tables, columns), options, others) for x in tables]
    if len(parts) == 1:
        return parts[0]
    named = [
        part._replace(names={"sheet": [table.sheet] * part.shape[0], **(part.names or {})})
        for table, part in zip(tables, parts, strict=True)
    ]
    return joined(named, path)


def _paths(table: Table, columns: dict[str, str | None], options: Options, others: str) -> PathList:
    path = table.path
    if table.is_empty:
        raise ValueError(f"{path} is empty: give a header, and a row for each path.")
    if not table.header:
        raise ValueError(
            f"{path} has no header that names a delay and a power; it begins "
            f"{next(filter(None, table.preamble))!r:.80}. Head its columns {', '.join(COLUMNS)}, "
            f"or map its own names, as in columns={{'t': 'delay_ns', 'p': 'power_db'}}. {others}"
        )
    found, unknown = PATHS.in_table(table, columns)
    hint = f"Its columns {', '.join(map(repr, unknown))} are not known: map them with columns=."
    hint = hint if unknown else ""
    for field, example in (("delay", "delay_ns"), ("power", "power_db")):
        if field not in found:
            raise ValueError(f"{path} has no {field}: give a column {example}. {hint} {others}")

    parts = tuple(field for field in found if field.startswith("link"))
    suspects = {
        f"?{name}": table.header.index(name) for name in unknown if not _OF_A_PATH.search(name)
    }
    maybe_states = [name for name in unknown if "los" not in found and may_be_state(name)]
    suspects.update({f"?{name}": table.header.index(name) for name in maybe_states})
    wanted = {**{name: column.position for name, column in found.items()}, **suspects}
    rows = table.columns(wanted, ("los",), (*parts, *suspects), tentative=tuple(suspects))
    suspected = {name[1:]: rows.pop(name) for name in suspects if name in rows}
    for name in maybe_states:
        if name in suspected and not np.isnan(states := states_of(suspected[name])).any():
            found["los"] = Column(table.header.index(name), name, "los", "")
            rows["los"] = states
            del suspected[name]
            break
    table.warn_of_unread([column.position for column in found.values()], columns)
    table.warn_of_repeats()
    labels = {found[field].name: rows.pop(field) for field in parts}
    _refuse_totals(table, labels, rows["delay"])

    def where(field: str, row: int) -> str:
        return table.cell(table.lines[row], found[field].position)

    sent_dbm = options.tx_power_dbm if found["power"].unit in quantities.RECEIVED else None
    for field in rows:
        named = functools.partial(where, field)
        rows[field] = quantities.converted(found[field], rows[field], sent_dbm, named)
    _convert_bearings(table, found, rows)
    for field, own in zip(parts, labels.values(), strict=True):
        if "" in own.names:
            row = int(np.argmax(own.codes == own.names.index("")))
            raise ValueError(f"{where(field, row)} is empty: name the link.")
    rows["link"] = np.zeros(len(table.lines), int)
    names = None
    if labels:
        rows["link"], names = link_names.numbered(labels, path)
        _warn_of_merging(path, rows["link"], suspected)
    else:
        _checks.warn(f"{path} has no column link, so all its paths are one link's. {hint}".rstrip())
    return PathList(rows, (int(rows["link"].max()) + 1, 1, 1), path, where, hint, names)


def _refuse_totals(table: Table, labels: dict[str, Labels], delays: np.ndarray) -> None:
    names = [
        own.names[own.codes[-1]]
        for own in labels.values()
        if (own.codes == own.codes[-1]).sum() == 1
    ]
    is_named = any(
        re.fullmatch(r"(grand )?(totals?|sum\w*|mean|average|gesamt)\W*", x, re.I) for x in names
    )
    above = delays[:-1][~np.isnan(delays[:-1])]
    if (
        is_named
        and len(above)
        and (
            np.isnan(delays[-1]) or np.isclose(delays[-1], [above.sum(), above.mean()], 1e-3).any()
        )
    ):
        raise ValueError(
            f"{table.path}, line {table.lines[-1]} is a row of totals, and no path: remove it."
        )


def _convert_bearings(table: Table, found: dict[str, Column], rows: dict[str, np.ndarray]) -> None:
    """A table that keeps NYUSIM's own headings keeps its azimuths too."""
    if _NYUSIM_TITLES[0] not in map(str.lower, table.header):
        return
    bearings = [
        name
        for name in ("aod", "aoa")
        if name in found and found[name].name.lower() in _NYUSIM_TITLES
    ]
    rows.update({name: np.pi / 2 - rows[name] for name in bearings})
    if bearings:
        _checks.warn(
            f"{table.path} has NYUSIM's headings, so its azimuths are taken for bearings, "
            f"clockwise from +y."
        )


def _warn_of_merging(path: str, link: np.ndarray, unknown: dict[str, Labels]) -> None:
    """Of what suggests that rows with one name are of several links."""
    count = link.max() + 1
    runs = 1 + np.count_nonzero(np.diff(link))
    for name, own in unknown.items():
        finer = len(np.unique(link * len(own.names) + own.codes))
        in_blocks = np.count_nonzero(np.diff(own.codes) | np.diff(link)) < finer
        if count < finer and (
            finer <= len(link) / 2 or in_blocks and len(own.names) <= len(link) / 4
        ):
            return _checks.warn(
                f"In {path}, rows of one link differ in {name!r}, and are merged. If that names "
                f"the link too, give columns={{{name!r}: 'link'}}, and else map it to None."
            )
    if count < runs <= len(link) / 2 and runs >= 1.5 * count:
        _checks.warn(
            f"In {path}, the names of links start again further down, and rows of one name are "
            f"merged into {count:,} links. If they are {runs:,}, add a column such as run."
        )


def write_table(rays: Rays, path: Path, names: Any) -> None:
    """A link without paths has one row, whose path cells are empty."""
    links = flat_links(rays)
    delimiter = "\t" if path.suffix.lower() == ".tsv" else ","
    count = len(links.los)
    digits = 17 if links.delays.dtype == np.float64 else 9
    cells = (
        {"link": list(map(str, range(count)))}
        if names is None
        else link_names.as_cells(names, count)
    )
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
        [cells, *zip(*cells.values(), strict=True)]
    )
    heading, *starts = text.getvalue().split("\n")
    layout = delimiter.join(["", *[f"%.{digits}g"] * 8, "%d"]) + "\n"
    # Without the mark, a spreadsheet takes other letters than ASCII for those of its code page.
    encoding = "ascii" if text.getvalue().isascii() else "utf-8-sig"
    with replacing(path) as draft, draft.open("w", encoding=encoding, newline="") as file:
        file.write(delimiter.join([heading, *COLUMNS[1:]]) + "\n")
        for start in range(0, count, _LINKS_AT_ONCE):
            part = Rays(*(field[start : start + _LINKS_AT_ONCE] for field in links))
            angles = (np.degrees(x.astype(float)) for x in (part.aod, part.zod, part.aoa, part.zoa))
            delays_ns = 1e9 * part.delays.astype(float)
            phase = part.phases[..., 0, 0]
            link, values = listed(part, [delays_ns, path_gains_db(part), phase, *angles])
            table = np.column_stack([values, part.distance[link], part.los[link]]).tolist()
            file.writelines(
                starts[start + own] + (layout % tuple(row)).replace("nan", "")
                for own, row in zip(link.tolist(), table, strict=True)
            )


def listed(links: Rays, columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's link and its values: a row for each path, and one of NaN for an empty link."""
    shown = links.valid.copy()
    shown[:, 0] |= ~links.valid.any(1)
    values = np.stack([np.where(links.valid, column, np.nan)[shown] for column in columns], 1)
    return np.nonzero(shown)[0], values
